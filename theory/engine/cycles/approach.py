"""The periodic orbit that a start reaches: run until the motion repeats, then solve for it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import scipy

from mattis.models.errors import ComputationError, NoStateError
from mattis.theory.engine.core.tolerances import NEUTRAL, ROUNDING
from mattis.theory.engine.cycles.collocation import corrected, resolved, thinned
from mattis.theory.engine.cycles.floquet import Multipliers, multipliers
from mattis.theory.engine.cycles.flow import Flow, Symmetry
from mattis.theory.engine.cycles.mesh import FEWEST_PIECES, Mesh
from mattis.theory.engine.cycles.profile import JUMPS, STILL, Profile
from mattis.theory.engine.cycles.transient import SAMPLES_PER_STEP, Transient
from mattis.theory.engine.cycles.variation import Variation
from mattis.theory.engine.search.starts import Search
from mattis.theory.engine.types import Array, Breakdown, attempt

ROUGH = 1e-6  # the tolerance of orbits that are only passed through
MOST_STEPS = 60_000
_MOST_DOUBLINGS = 45
_REPEATS, _REPEATS_EXACTLY = 0.03, 1e-4  # mismatches of a run with itself, in amplitudes
_MOST_RETURNS, _MOST_GUESSES = 64, 3
_PRIMES = [k for k in range(2, _MOST_RETURNS) if all(k % j for j in range(2, k))]
_STEPS_PER_PIECE = 5
_AT_REST, _NUDGE = 1e-5, 1e-3  # in the sizes of the unknowns
_STILL_NEARING = 0.995  # the most that is left of a distance, a quarter of the run later
_INFLATIONS = (4, 30)


class Runaway(ComputationError):
    """The run grows without bound, or leaves the range in which the rates are defined."""


class NoOrbitReached(ComputationError):
    """The run has reached neither rest nor an isolated periodic orbit."""


def outcome(flow: Flow, start: Array, most_steps: int = MOST_STEPS) -> Profile | Array:
    """The orbit or the steady state that a past spent at `start` leads to."""
    try:
        return _outcome(Transient(flow, start), most_steps)
    except Breakdown as failure:
        raise Runaway(
            f"{failure} The unknowns may grow without bound, or leave the range in which the "
            "rates are defined. Try another start."
        ) from None


def reached_orbit(flow: Flow, start: Array, most_steps: int = MOST_STEPS) -> Profile:
    """Raises `NoStateError` if the start comes to rest. An unstable rest is left by a nudge."""
    found = outcome(flow, start, most_steps)
    if not isinstance(found, Profile) and _growth(flow, found) > 0:
        sizes = np.maximum(np.abs(start), np.abs(found))
        # Where all unknowns are zero, nothing tells how large a small nudge is.
        share = _NUDGE if sizes.any() else _NUDGE**4
        sizes = flow.filled(found, sizes, 1 / np.abs(flow.modes(found)).max())
        uneven = np.sqrt(np.linspace(1, 0.3, flow.size))
        found = outcome(flow, found + share * sizes * uneven, most_steps)
    if not isinstance(found, Profile):
        shown = ", ".join(f"{name} = {_short(x)}" for name, x in flow.unpack(found).items())
        raise NoStateError(
            f"The start reaches no periodic orbit: it comes to rest at {shown}. Another start may "
            "reach one, and `branch --cycles` finds those born at Hopf points."
        )
    if condition := flow.violated_condition(found.states):
        raise NoStateError(
            f"The start reaches an orbit of period {found.period:.6g} that violates the condition "
            f"{condition!r}, so the equations do not apply to it."
        )
    if found.jumps:
        raise NoOrbitReached(
            f"The start reaches an orbit of period near {found.period:.5g}. {JUMPS}"
        )
    return found


def _growth(flow: Flow, rest: Array) -> float:
    """The rate of the leading mode. It is NaN, and decides nothing, where a slope is infinite."""
    modes = attempt(flow.modes, rest)
    return math.nan if modes is None else float(modes.real.max())


def _short(x: Array) -> str:
    numbers = [f"{value:.6g}" for value in np.ravel(x)]
    return f"({', '.join(numbers[:3])}{', ...' * (len(numbers) > 3)})" if x.ndim else numbers[0]


def _outcome(run: Transient, most_steps: int) -> Profile | Array:
    """An orbit, or a steady state."""
    duration, exact_repeats, decays = 4 * run.flow.memory + 30 * run.pace, 0, 0
    for _ in range(_MOST_DOUBLINGS):
        run.advance(duration, most_steps)
        duration = run.times[-1]
        rest, distances = _nearby_rest(run)
        if rest is not None and _has_stopped(run, rest, distances):
            return rest
        guesses = list(_guesses(run))
        for guess, mismatch in guesses:
            if orbit := _attracting(guess, mismatch, growing=distances[1] > distances[0]):
                return orbit
        decays = decays + 1 if rest is not None and _decays_linearly(run, rest, distances) else 0
        if rest is not None and decays > 1:
            return rest
        exact_repeats += any(mismatch < _REPEATS_EXACTLY for _, mismatch in guesses)
        if exact_repeats > 2:
            raise NoOrbitReached(
                f"The run repeats after about {guesses[0][0].period:.5g}, but no isolated smooth "
                "orbit lies there. If a quantity is conserved, use it to eliminate an unknown. "
                "If a rate jumps, smooth it."
            )
        if run.steps >= most_steps:
            break
    raise NoOrbitReached(
        f"By t = {run.times[-1]:.3g} the start has reached neither a periodic orbit nor rest. The "
        "motion may be chaotic, quasi-periodic or unbounded, or settle very slowly. Try another "
        "start, or `branch --cycles`, which also finds unstable orbits."
    )


def _nearby_rest(run: Transient) -> tuple[Array | None, tuple[float, float]]:
    """A steady state, and how far the run strays from it in its third and its fourth quarter."""
    half, last = np.searchsorted(run.times, np.array([0.5, 0.75]) * run.times[-1])
    sizes = run.sizes
    if (rest := attempt(run.flow.steady_state, run.states[last:].mean(axis=0), sizes)) is None:
        return None, (0.0, 0.0)
    distances = np.abs((run.states[half:] - rest) / sizes).max(axis=1)
    return rest, (distances[: last - half + 1].max(), distances[last - half :].max())


def _has_stopped(run: Transient, rest: Array, distances: tuple[float, float]) -> bool:
    earlier, later = distances
    if later > _AT_REST:
        return False
    # Near an unstable state the run may only be passing by, or circling on a tiny orbit.
    if later < 1e-12 or later < earlier / 100:
        return True
    # At a critical point no mode decays, and the run nears it only as a power of the time.
    growth = _growth(run.flow, rest)
    return bool(growth < 0 or (growth < ROUNDING / run.pace and later < _STILL_NEARING * earlier))


def _decays_linearly(run: Transient, rest: Array, distances: tuple[float, float]) -> bool:
    """Whether the run nears `rest` at the rate of its slowest mode, however slow that is."""
    earlier, later = distances
    if not 0 < later < _STILL_NEARING * earlier:
        return False
    expected = _growth(run.flow, rest) * run.times[-1] / 4
    return bool(abs(math.log(later / earlier) - expected) < -0.15 * expected)


def _guesses(run: Transient) -> Iterator[tuple[Profile, float]]:
    """Stretches after which the run nearly repeats, the shortest first, and their mismatches."""
    flow, sizes = run.flow, run.sizes
    first = np.searchsorted(run.times, run.times[-1] / 8)
    times, distinct = np.unique(run.times[first:], return_index=True)
    states = run.states[first:][distinct]
    late = min(np.searchsorted(times, 0.7 * times[-1]), len(times) - 2)
    if late < 2 * SAMPLES_PER_STEP:
        return
    scales = flow.shared(np.maximum(np.ptp(states[late:], axis=0), STILL * sizes))
    course = scipy.interpolate.CubicSpline(times, states)
    # The section goes through a point of fast motion near the end, across that motion.
    speeds = np.linalg.norm(course(times[late:], 1) / scales, axis=1)
    peaks = (speeds >= 0.8 * speeds.max()) & (speeds >= np.roll(speeds, 1))
    end = late + np.flatnonzero(peaks)[-1]
    normal = course(times[end], 1) / scales**2
    for symmetry in flow.symmetries():
        heights = (states[:end, symmetry.permutation] - states[end]) @ normal
        crossings = np.flatnonzero((heights[:-1] < 0) & (heights[1:] >= 0))[::-1]
        found = 0
        for k in crossings[:_MOST_RETURNS]:
            duration = times[end] - np.interp(0, heights[k : k + 2], times[k : k + 2])
            since = times[end] - max(duration, flow.memory)
            if since - duration < times[0] or found == _MOST_GUESSES:
                break
            window = times[np.searchsorted(times, since) : end + 1]
            now, before = course(window), course(window - duration)[:, symmetry.permutation]
            amplitude = (np.ptp(np.vstack([now, now[:, symmetry.permutation]]), 0) / scales).max()
            # A mean over time, because the timing of a sudden jump is never exact.
            apart = np.abs((now - before) / scales).max(axis=1)
            mismatch = max(apart[-1], np.trapezoid(apart, window) / (times[end] - since))
            if mismatch < _REPEATS * amplitude and amplitude > 0.01:
                found += 1
                steps = np.append(times[end] - duration, times[k + 1 : end + 1])
                yield _closed(run, course, steps, symmetry), mismatch / amplitude


def _closed(
    run: Transient, course: Callable[..., Array], times: Array, symmetry: Symmetry
) -> Profile:
    """The run over these `times` with its ends joined, on a mesh that follows its steps."""
    duration = times[-1] - times[0]
    pieces = FEWEST_PIECES + len(times) // (SAMPLES_PER_STEP * _STEPS_PER_PIECE)
    places = np.linspace(0, len(times) - 1, pieces + 1)
    mesh = Mesh((np.interp(places, np.arange(len(times)), times) - times[0]) / duration)
    gap = course(times[0])[symmetry.permutation] - course(times[-1])
    x = course(times[0] + duration * mesh.times) + np.outer(mesh.times, gap)
    late, ever = np.abs(x).max(axis=0), run.sizes
    sizes = run.flow.shared(np.where(late > STILL**2 * ever, late, ever))
    return thinned(Profile(run.flow, mesh, x, duration, symmetry, sizes), ROUGH)


def _attracting(guess: Profile, mismatch: float, *, growing: bool) -> Profile | None:
    """The orbit near the guess, if the run is bound for it."""

    def solved(factor: float) -> tuple[float, Profile, Multipliers]:
        inflated = replace(guess, x=guess.mean + factor * (guess.x - guess.mean))
        orbit = _primitive(resolved(corrected(inflated, jacobians=12), ROUGH))
        return factor, orbit, multipliers(Variation(orbit, orbit.scales))

    # Just beyond a Hopf point the run spirals out for very long, and Newton's method falls back.
    search = Search(f"an orbit of period {guess.period:.5g}, with the run's amplitude as the unit,")
    for factor, orbit, spectrum in search.each(solved, (1, *(_INFLATIONS if growing else ()))):
        if orbit.errors.max() > 100 * ROUGH or (np.abs(spectrum.values - 1) < NEUTRAL).any():
            return None
        if spectrum.unstable:
            # A symmetric start may stay on an orbit that is unstable in other directions.
            apart = np.abs((orbit.on(guess.mesh).x - guess.x) / orbit.scales).max()
            return orbit if max(mismatch, apart / 10) < _REPEATS_EXACTLY / 3 else None
        return orbit if factor > 1 or _resemble(guess, orbit) else None
    return None


def _resemble(guess: Profile, orbit: Profile) -> bool:
    """Whether they have one shape, whatever their sizes."""
    times = guess.mesh.times * guess.duration / orbit.duration
    turns = round(guess.duration / orbit.duration)
    first = (guess.x - guess.mean) / guess.scales
    second = (orbit.at(guess.mesh.times * turns) - orbit.mean) / orbit.scales
    moving = orbit.amplitudes > STILL * orbit.sizes
    alike = guess.mesh.weights @ np.abs(first - second)[:, moving].max(axis=1, initial=0.0) < 0.15
    return bool(alike and turns and abs(times[-1] / turns - 1) < 0.2)


def _primitive(orbit: Profile) -> Profile:
    """One turn of an orbit that Newton's method has found as several.

    Near a period doubling the errors of the mesh set the turns apart. So if they are only alike,
    the single turn is solved for. It is the attractor if it is stable.
    """
    order = orbit.symmetry.order
    for length in (order / k for k in _PRIMES if orbit.repeats_after(order / k, _REPEATS)):
        edges = np.add.outer(range(order), orbit.mesh.edges[:-1]).ravel() / length
        mesh, unshifted = Mesh(np.append(edges[edges < 0.999], 1)), orbit.flow.symmetries()[-1]
        x, duration = orbit.at(mesh.times * length), orbit.duration * length
        guess = replace(orbit, mesh=mesh, x=x, duration=duration, symmetry=unshifted)
        if orbit.repeats_after(length):
            return _primitive(resolved(corrected(guess), ROUGH))
        turn = attempt(corrected, guess)
        if turn and not multipliers(Variation(turn, turn.scales)).unstable:
            return _primitive(resolved(turn, ROUGH))
    return orbit
