"""A first guess: the feedback of the noise, summed round by round while the overlaps settle.

This has the equations' own fixed points, and never meets their pole at κU = 1.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, lru_cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from mattis.models.lazy import sp
from mattis.theory.engine.core.stated import compiled_for_system
from mattis.theory.engine.deferred import known
from mattis.theory.engine.lowering.compiled import Compiled, Rows
from mattis.theory.engine.native.kernels import Callback, Matrix, Vector, loops
from mattis.theory.engine.types import Array
from mattis.theory.neurons.updates import Pairing

if TYPE_CHECKING:
    from mattis.theory.neurons.equations import MeanField

Guess = Mapping[str, Any]

_MOST_ROUNDS, _NEARLY_SETTLED, _DAMPING = 150, 1e-3, 0.6
# Many states of neighbouring patterns coexist, so the steps must keep close to the true dynamics.
_SHORT_STEP = 0.25
_CAUGHT = 0.01  # in units: from this near, a stable state attracts unless it is about to end
_STRONGEST = 0.97  # gain at which the steady crosstalk is still evaluated


def _others(theory: "MeanField") -> tuple[Any, ...]:
    return theory.v, theory.rule.names["Gamma"], theory.Gamma_b, theory.activity


@known
def _of_neurons(theory: "MeanField", loaded: bool) -> Rows:
    """The new overlaps; q, Q, U, flips, activity and Σm²; and the gains of the feedback."""
    system, overlaps = theory.loaded if loaded else theory.unloaded, theory.overlaps
    each = getattr(overlaps, "each", overlaps.unknowns)
    activity = system.equations.get(theory.activity, sp.S.Zero)
    flips = theory.flips if theory.is_paired else sp.S.Zero
    rows = [*map(system.equations.get, each), theory.q, theory.Q, theory.U, flips, activity]
    rows += [overlaps.squares, *theory.crosstalk.gains(theory.order)]
    point = (*(sp.Dummy() if x in each[:k] else x for k, x in enumerate(each)), *_others(theory))
    return Rows(
        tuple(map(system.reduced, rows)), tuple(map(sp.Symbol, theory.rule.parameters)), point
    )


@known
def _of_crosstalk(theory: "MeanField") -> Rows:
    """v, Γ and Γ_b in a steady state."""
    from mattis.theory.symbolic.system import System

    crosstalk, squares = theory.crosstalk, sp.Dummy()
    order = theory.order._replace(squares=squares)
    rows = [crosstalk.variance(order), crosstalk.reaction(order) if theory.reacts else 0]
    is_warm = theory.regime.pairing is Pairing.WARM
    rows.append(theory.noise_equations[theory.Gamma_b] if is_warm else 0)
    given = (theory.q, theory.Q, theory.U, theory.flips, squares, *_others(theory))
    reduced = tuple(System({}).reduced(sp.S(x)) for x in rows)
    return Rows(reduced, tuple(map(sp.Symbol, theory.rule.parameters)), given)


@compiled_for_system
def _compiled(rows: Rows) -> Rows:
    return rows


class FirstGuess:
    """A guess has the overlaps as `m`, and the unknowns in `others`. A point has both in a row."""

    def __init__(self, theory: "MeanField", loaded: bool) -> None:
        self.theory, self.loaded, self.others = theory, loaded, [x.name for x in _others(theory)]
        rows, overlaps = _of_neurons(theory, loaded), theory.overlaps
        self._count = len(rows.expressions) + (0 if overlaps.is_few else overlaps.count - 1)
        if overlaps.is_few:
            self._neurons = _compiled(rows).at
        else:
            from mattis.theory.engine.vectors.vector_lowering import lower_vectors

            lowered = lower_vectors(rows.expressions, [*rows.moving, *rows.fixed])
            self._neurons = partial(_on_vectors, lowered, overlaps)

    @cached_property
    def _crosstalk(self) -> Compiled:
        return _compiled(_of_crosstalk(self.theory))

    def _fixed(self, values: Guess) -> Array:
        return np.array([values[x] for x in self.theory.rule.parameters], float)

    def _point(self, guess: Guess) -> Array:
        """What the guess does not give is NaN."""
        point = np.empty(self.theory.overlaps.count + len(self.others))
        point[: -len(self.others)] = guess["m"]
        point[-len(self.others) :] = [guess.get(x, math.nan) for x in self.others]
        return point

    def answer(self, guess: Guess, values: Guess) -> tuple[Array, float]:
        """The overlaps after one round; and κU, times the largest strength."""
        rows, n = np.empty(self._count), self.theory.overlaps.count
        self._neurons(self._fixed(values))(self._point(guess), rows)
        return rows[:n], float(rows[n + 6 :].max())

    def settled(
        self, start: Guess, values: Guess, units: Mapping[str, float], seen: Sequence[Guess] = ()
    ) -> Guess | None:
        """None if the state travels on to other patterns, or comes close to a stable one that is
        `seen`. Such a one may give only some unknowns, and then stands for all that share them."""
        theory, n, damping = self.theory, self.theory.overlaps.count, _DAMPING
        if theory.has_neighbours and theory.cue:
            damping = 1.0 if theory.rule.updates == "parallel" else _SHORT_STEP
        points = np.array([self._point(x) for x in (start, units, *seen)])
        points[:, n] = np.sqrt(points[:, n])
        fixed, may_leave = self._fixed(values), theory.has_neighbours and not theory.is_equilibrium
        neurons = self._neurons(fixed)
        noise = self._crosstalk.at(fixed) if self.loaded else neurons
        room = np.empty(n + 4), np.empty(self._count), np.empty(9), np.empty(3)
        feedback = bool(theory.crosstalk.feeds_back), bool(theory.crosstalk.adds_sizes)
        now, stays = _rounds(
            neurons, noise, *room, points, damping, self.loaded, *feedback, bool(may_leave)
        )
        if not stays:
            return None
        now[n] **= 2
        found = dict(zip(self.others, now[n:].tolist(), strict=True))
        return {
            "m": now[:n].tolist() if theory.overlaps.is_vector else float(now[:n][:1].sum()),
            **found,
        }


def _on_vectors(neurons: Callable[..., Any], overlaps: Any, fixed: Array) -> Callback:
    n, is_live = overlaps.count, np.array(overlaps.classes) >= 0

    def fill(point: Array, rows: Array) -> None:
        with np.errstate(all="ignore"):
            m, *rows[n:] = neurons(point[:n].copy(), *point[n:], *fixed)
            rows[:n] = m * is_live

    return fill


@loops
def _rounds(
    neurons: Callback,
    crosstalk: Callback,
    point: Vector,
    rows: Vector,
    given: Vector,
    steady: Vector,
    points: Matrix,
    damping: float,
    is_loaded: bool,
    feeds_back: bool,
    adds_sizes: bool,
    may_leave: bool,
) -> tuple[Vector, bool]:
    """Where the state settles, and whether it is new and has stayed with its patterns.

    point, rows; given, steady: room for what each of the two functions takes and gives.
    points: the start, the units and the known states. These have √v for v, as has the result.
    """
    n, now, scale = len(point) - 4, points[0].copy(), points[1]
    # Strong inhibition would make the activity overshoot, and strong feedback would carry the
    # reaction away before the noise has grown to stop it.
    longest, before = np.where(np.arange(n + 4) > n, scale / 20, math.inf), np.zeros(n + 4)
    is_cued = points[0, :n] != 0
    for _ in range(int(_MOST_ROUNDS * max(1.0, _DAMPING / damping) + 0.5)):
        point[:] = now
        point[n] = now[n] * now[n]
        neurons(point, rows)
        later, gain = np.concatenate((rows[:n], [0.0, 0.0, 0.0, rows[n + 4]])), rows[n + 6 :].max()
        if is_loaded:
            loop = gain if feeds_back else 0.0
            weakened = _STRONGEST / max(_STRONGEST, abs(loop) if adds_sizes else loop)
            given[:] = np.concatenate((rows[n : n + 4], [rows[n + 5]], point[n:]))
            given[2] *= weakened
            crosstalk(given, steady)
            size, gap = math.sqrt(max(steady[0], 0.0)), 1 - loop * weakened
            repeated = loop * abs(now[n])
            later[n] = gap * size + repeated
            if adds_sizes:
                later[n] = math.sqrt(gap * (2 - gap) * size * size + repeated * repeated)
            later[n + 1], later[n + 2] = gap * steady[1] / weakened + loop * now[n + 1], steady[2]
        step = later - now
        if not np.isfinite(step).all():
            break
        if step[-1] * before[-1] < 0:
            longest[-1] /= 2
        before[:] = np.minimum(np.maximum(step, -longest), longest)
        now += damping * before / max(1.0, -gain)
        sizes = np.abs(now[:n])
        if may_leave and is_cued.any() and (sizes * is_cued).max() < sizes.max() / 2:
            return now, False
        for k in range(2, len(points)):
            if not (np.abs(now - points[k]) > _CAUGHT * scale).any():
                return now, False
        if (np.abs(step) <= _NEARLY_SETTLED * np.maximum(np.abs(now), scale / 100)).all():
            break
    return now, True


first_guess_of = lru_cache(maxsize=64)(FirstGuess)
