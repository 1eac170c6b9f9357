"""r' = r·(μ + P(r²)) and θ' = 1 + b·r², in random coordinates and units.

The orbit with r² = R lies at μ = −P(R). It has the period 2π/(1 + bR) and the multiplier
exp(2R·P'(R)·period), and it folds where P'(R) = 0. A third direction decays at the rate k.
"""

import functools
import math

import numpy as np
import pytest
from numpy.polynomial import Polynomial

from mattis import theory

# By the number of unknowns: u and v from the scaled and shifted ones s, and then ds/dt.
COORDINATES = {
    2: {"l": "s0 + e*s1", "q": "s1 + f*l", "u": "sinh(l)", "v": "sinh(q) + bend*u^2"},
    3: {"u": "s0 + e*s2", "v": "s1"},
}
RATES = {
    2: {"dl": "du/cosh(l)", "d1": "(dv - 2*bend*u*du)/cosh(q) - f*dl", "d0": "dl - e*d1"},
    3: {"d1": "dv", "d2": "-k*(s2 + f*v) - f*dv", "d0": "du - e*d2"},
}


@functools.cache
def disguised(size):
    """One model serves all draws."""
    definitions = {
        **{f"s{i}": f"x{i}/unit{i} - shift{i}" for i in range(size)},
        **COORDINATES[size],
        "R": "u^2 + v^2",
        "g": "(p - p0)/punit + a1*R + a2*R^2 + a3*R^3",
        "du": "g*u - (1 + b*R)*v",
        "dv": "g*v + (1 + b*R)*u",
        **RATES[size],
    }
    return theory.model(
        unknowns={f"x{i}": f"unit{i}*shift{i}" for i in range(size)},
        rates={f"x{i}": f"unit{i}*d{i}/tau" for i in range(size)},
        definitions=definitions,
        parameters=NormalForm(0, size).values,
    )


class NormalForm:
    def __init__(self, seed, size):
        rng, self.size = np.random.default_rng(seed), size
        # The first fold may lie close to the Hopf point, and the second close to the first.
        first = 10 ** rng.uniform(-2, 0)
        self.folds = [first, first * (1 + 10 ** rng.uniform(-1.3, 0.3))][: seed % 3]
        slope = -math.prod((Polynomial([-x, 1]) for x in self.folds), start=Polynomial([1]))
        self.P = (slope * rng.uniform(0.3, 1) * rng.choice([1, 1, 1, -1])).integ()
        self.largest = max(self.folds, default=0.3) * rng.uniform(1.5, 2) + rng.uniform(0, 0.5)
        self.b, self.k = rng.uniform(0.1, 0.5), rng.uniform(0.1, 1)
        self.tau, self.punit = 10 ** rng.uniform(-3, 3, 2)
        self.p0 = self.punit * rng.uniform(-1, 1)
        self.values = dict(zip(("a1", "a2", "a3"), [*self.P.coef[1:], 0, 0], strict=False))
        self.values |= {x: getattr(self, x) for x in ("b", "tau", "punit", "p0")}
        self.values |= {x: rng.uniform(-0.7, 0.7) for x in ("bend", "e", "f")[size - 2 :]}
        for i in range(size):
            self.values |= {f"unit{i}": 10 ** rng.uniform(-4, 4), f"shift{i}": rng.uniform(-2, 2)}
        self.values |= {"k": self.k} if size == 3 else {}
        reach = 1.3 * np.abs(self.P([*self.folds, self.largest])).max()
        self.range = self.p0 + self.punit * reach * np.array([-1, 1]) * rng.uniform(1, 1.5, 2)
        self.values["p"] = self.range[0]

    @property
    def net(self):
        return disguised(self.size).replace(**self.values)

    def place(self, R):
        return self.p0 - self.punit * self.P(R)

    def period(self, R):
        return 2 * math.pi * self.tau / (1 + self.b * R)

    def start(self, R):
        """At u = √R and v = 0."""
        c, s = self.values, (math.sqrt(R), 0, 0)
        if self.size == 2:
            first = math.asinh(math.sqrt(R))
            s1 = math.asinh(-c["bend"] * R) - c["f"] * first
            s = first - c["e"] * s1, s1
        return {f"x{i}": c[f"unit{i}"] * (s[i] + c[f"shift{i}"]) for i in range(self.size)}


def check_branch(form):
    found = theory.branch(form.net, {"p": tuple(form.range)}, cycles=True)
    assert "status" not in found.attrs, found.attrs["note"]
    assert found["special_kind"].values.tolist() == ["hopf"] + ["fold-of-cycles"] * len(form.folds)
    word = "subcritical" if form.P.coef[1] > 0 else "supercritical"
    assert found["special_criticality"].values[0] == word
    squares, width = np.array([0, *form.folds]), np.ptp(form.range)
    misses = np.abs(found["special_p"].values - form.place(squares))
    assert (misses < 3 * found["special_error"].values + 1e-12 * form.punit).all()
    assert (found["special_error"].values < 1e-5 * width).all()
    assert found["special_period"].values == pytest.approx(form.period(squares), rel=1e-7)

    orbits = found.isel(point=np.isfinite(found["period"].values))
    R = (2 * math.pi * form.tau / orbits["period"].values - 1) / form.b
    assert orbits["p"].values == pytest.approx(form.place(R), abs=1e-4 * width)
    assert set(orbits["branch"].values) == {1}
    assert orbits["p"].values[-1] in form.range
    assert np.abs(np.diff(np.sqrt(np.abs(R)))).max() < 0.3 * math.sqrt(R[-1])
    clear = np.abs(R[:, None] - squares).min(axis=1) > 1e-5
    assert (orbits["stable"].values == (form.P.deriv()(R) < 0))[clear].all()


def check_cycle(form):
    """Whether the draw has a stable orbit, among those tried."""
    ends = [0, *form.folds, 2 * form.largest]
    tried = (np.add(ends[1:], ends[:-1]) / 2)[::-1]
    R = next((x for x in tried if x * form.P.deriv()(x) < -1e-4), None)
    if R is None:
        return False
    found = theory.cycle(form.net.replace(p=form.place(R)), **form.start(1.01 * R))
    period = form.period(R)
    assert abs(found.period - period) < 3 * found.error + 1e-10 * period
    rates = [0, 2 * R * form.P.deriv()(R), -form.k][: form.size]
    multipliers = sorted(np.exp(np.array(rates) * period / form.tau), reverse=True)
    assert found.multipliers == pytest.approx(multipliers, abs=3 * found.multiplier_error + 1e-8)
    assert found.stable
    return True


@pytest.mark.parametrize(
    ("seed", "size"),
    # In 137 and 317 two folds fit within one ordinary step. In 350 a step ends just beyond one.
    [
        (137, 3),
        (317, 2),
        (350, 2),
        *(pytest.param(x, 2 + x % 2, marks=pytest.mark.slow) for x in range(3, 11)),
    ],
)
def test_a_disguised_normal_form_has_its_exact_orbits(seed, size):
    form = NormalForm(seed, size)
    check_branch(form)
    check_cycle(form)
