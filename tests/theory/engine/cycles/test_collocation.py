from dataclasses import replace

import numpy as np
import pytest

from mattis import theory
from mattis.models import ContinuousTime, Temporal
from mattis.theory.catalogue import theory_of
from mattis.theory.engine.cycles.approach import reached_orbit
from mattis.theory.engine.cycles.collocation import corrected
from mattis.theory.engine.cycles.floquet import multipliers
from mattis.theory.engine.cycles.mesh import Mesh
from mattis.theory.engine.cycles.profile import Profile
from mattis.theory.engine.cycles.variation import Free, Variation

UNEVEN = Mesh(np.array([0, 0.07, 0.2, 0.3, 0.45, 0.5, 0.62, 0.8, 0.9, 1]))


def travelling_sine(net):
    flow = theory_of(net).motion(net).flow
    wave = flow.symmetries()[0]
    x = 0.3 * np.cos(2 * np.pi * (UNEVEN.times[:, None] - np.arange(flow.size)) / wave.order)
    return Profile(flow, UNEVEN, x, 1.7, wave, np.ones(flow.size))


@pytest.mark.parametrize("lag", [0.03, 0.4, 1.0, 2.7])
def test_the_past_is_read_across_segments(lag):
    sine = travelling_sine(Temporal(p=3, T=0.5))
    phases = 2 * np.pi / 3 * (UNEVEN.times[:, None] - np.arange(3))
    turn = 2 * np.pi / 3 * lag
    assert sine.read(UNEVEN.delayed(lag)) == pytest.approx(0.3 * np.cos(phases - turn), abs=1e-9)
    mean = 0.3 * (np.sin(phases) - np.sin(phases - turn)) / turn
    assert sine.read(UNEVEN.averaged(lag)) == pytest.approx(mean, abs=1e-9)


@pytest.mark.parametrize(
    "net",
    [
        ContinuousTime(p=4, q=3, lam=0.7, a=0.2, tau=2.3),
        *(Temporal(p=3, T=0.4, lam=0.7, tau=2.3, kernel=x) for x in ("step", "exponential")),
    ],
    ids=repr,
)
def test_the_linearisation_is_that_of_the_residual(net):
    profile = travelling_sine(net)
    variation = Variation(profile, profile.scales)
    direction = np.random.default_rng(0).standard_normal(profile.x.shape)
    above, below = (
        variation.residual(replace(profile, x=profile.x + step * direction * profile.scales))
        for step in (1e-6, -1e-6)
    )
    assert variation.periodic @ direction.ravel() == pytest.approx((above - below) / 2e-6, abs=1e-7)


@pytest.mark.parametrize("way", [0, -1], ids=["wave", "no symmetry"])
def test_condensed_pieces_solve_the_whole_system(way):
    sine = travelling_sine(Temporal(p=3, T=0.4, lam=0.7, tau=2.3))
    rates = {"x": "mu*y - x^3", "y": "mu*z - y^3", "z": "mu*x - z^3"}
    net = theory.model(unknowns=dict.fromkeys(rates, 1), rates=rates, parameters={"mu": -2})
    symmetry = sine.flow.symmetries()[way]
    profile = replace(sine, flow=theory_of(net).motion(net).flow, symmetry=symmetry)
    variation, free = Variation(profile, profile.scales), Free("mu", 1.0)
    side, *borders = np.random.default_rng(1).standard_normal((3, profile.x.size + 2))
    step = variation.bordered(np.array(borders), free)(side)
    above, below = (
        variation.residual(variation.change(x * step, free).applied(profile, free))
        for x in (1e-7, -1e-7)
    )
    assert np.append((above - below) / 2e-7, borders @ step) == pytest.approx(side, abs=1e-5)


def test_a_segment_of_a_wave_has_the_roots_of_the_whole_orbits_multipliers():
    motion = theory_of(net := ContinuousTime(p=4, lam=0.9)).motion(net)
    segment = reached_orbit(motion.flow, motion.start)
    whole = corrected(segment.twice().twice())
    assert (segment.symmetry.order, whole.symmetry.order) == (4, 1)
    assert whole.period == pytest.approx(segment.period, rel=1e-10)
    few, all_ = (multipliers(Variation(x, x.scales)).values[:3] for x in (segment, whole))
    assert np.abs(few) ** 4 == pytest.approx(np.abs(all_), rel=1e-6)
