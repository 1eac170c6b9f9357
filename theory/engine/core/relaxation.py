"""The state at which a guess comes to rest, if it moves as the equations tell it to."""

import logging
import math

import numpy as np

from mattis.theory.engine.core.field import Field
from mattis.theory.engine.core.roots import (
    Root,
    newton,
    newton_step,
    root_of,
    scale_of,
)
from mattis.theory.engine.core.small_matrices import eigenvalues
from mattis.theory.engine.core.tolerances import (
    CONVERGED,
    FAR_OUT,
    HALF_THE_DIGITS,
    NEARLY_ZERO,
    OUT_OF_REACH,
    SAME_STATE,
    STEEPEST,
)
from mattis.theory.engine.native.kernels import Matrix, Vector, kernel
from mattis.theory.engine.types import Array, Breakdown, Unbounded, attempt

_log = logging.getLogger(__name__)

_DAMPING, _SADDLE_SPREAD = 0.3, 1.5
_MOST_FAILURES = 30  # of evaluations, after which a relaxation counts as leaving the domain
_MOST_CREEPING = 120  # steps up to that edge
_BESIDE_THE_EDGE = 1e-3  # relative. A relaxation that keeps failing has come much nearer than this
# After a step below this share of the scale, one that is ten times as long is still a small one.
_CREEPING = 2e-3
_BISECTIONS = 50  # of that distance, down to the last digit


class Stranded(Breakdown):
    """A relaxation is about to come to rest, but has run out of numbers to do so."""


class AtEdge(Breakdown):
    """A relaxation ends at `u`, where the flow pushes these `axes` out of the domain."""

    def __init__(self, message: str, u: Array, axes: list[int]) -> None:
        super().__init__(message)
        self.u, self.axes = u, axes


def _saddle_near(field: Field, guess: Array) -> Root | None:
    """By damped Newton steps, from the guess and then from around it."""
    kept, axes = ~np.isin(np.arange(len(guess)), field.order), np.eye(len(guess))

    def equations(u: Array) -> tuple[Array, Array]:
        if not (u * guess >= guess**2 / 20)[kept].all():
            raise Breakdown("A variance or a block size shrinks away, to a degenerate solution.")
        return field.linearise(u)

    for u in guess * _SADDLE_SPREAD ** np.vstack([0 * guess, axes, -axes]):
        rough = attempt(newton, equations, u, field.units / 10, damping=_DAMPING)
        root = attempt(root_of, field, rough.u) if rough else None
        _log.info("Seeking a saddle point from %s: %s.", u, "found" if root else "nothing")
        if root:
            return root
    return None


def _pressed_edge(field: Field, u: Array) -> AtEdge | None:
    """The edge just ahead of u, if the flow arrives there with some speed and leads across."""
    scale = scale_of(u, field.units)

    def ahead(at: Array, length: float) -> Array:
        flow = field.relaxation(at)[0]
        return at + length * flow / (np.abs(flow / scale).max() or 1.0)

    def is_inside(at: Array) -> bool:
        return attempt(field.relaxation, at) is not None

    outside = ahead(u, _BESIDE_THE_EDGE)
    if is_inside(outside):
        return None
    for _ in range(_BISECTIONS):
        middle = (u + outside) / 2
        u, outside = (middle, outside) if is_inside(middle) else (u, middle)
    speeds = field.relaxation(u)[0] / field.residual_units
    nudges = HALF_THE_DIGITS * np.diag(scale * np.sign(speeds))
    axes = [
        k for k, x in enumerate(nudges) if abs(speeds[k]) > NEARLY_ZERO and not is_inside(u + x)
    ]
    if not axes or is_inside(ahead(u, HALF_THE_DIGITS)):
        return None
    place = field.place(np.where(np.abs(u) < CONVERGED * scale, 0.0, u))
    return AtEdge(f"The flow runs against the edge of the domain, at {place}.", u, axes)


def _root_by_edge(field: Field, u: Array, stops_at_edge: bool) -> Root:
    """Where a relaxation has met the edge of the domain, as m = 1 is that of log(1 - m)."""
    edge = _pressed_edge(field, u) if stops_at_edge else None

    def root_here() -> Root | None:
        root, reach = attempt(root_of, field, u), _BESIDE_THE_EDGE * scale_of(u, field.units)
        return None if root and edge and (np.abs(root.u - u) > reach)[edge.axes].any() else root

    if root := root_here():
        return root
    (residual, jacobian), share, misfits = field.relaxation(u), 1.0, [math.inf]
    for _ in range(_MOST_CREEPING):
        misfits.append(np.abs(residual / field.residual_units).max())
        # Only a barrier, such as that of a logarithm, holds a state back from the edge.
        if misfits[-1] > misfits[-2] or eigenvalues(jacobian).real.max() >= 0:
            break
        scale, digit = scale_of(u, field.units), np.spacing(np.abs(u))
        there = u + share * newton_step(jacobian * scale, residual) * scale
        if share == 1 and (np.abs(there - u) <= digit).all():
            field.relaxation(u + 4 * digit * np.sign(residual))  # fails if the edge itself attracts
            return Root(u, digit, jacobian)
        if (there == u).all() and NEARLY_ZERO < misfits[-1] < misfits[1]:
            raise Stranded(
                f"A stable state lies nearer to the edge of the domain, at {field.place(u)}, than "
                "double precision can tell. Use an unknown that resolves it, such as x with "
                "m = tanh(x), or solve the equation for the unknown within the logarithm."
            )
        if ahead := attempt(field.relaxation, there):
            (residual, jacobian), u, share = ahead, there, min(1.3 * share, 1)
        else:
            share /= 2
    if not edge:
        return root_of(field, u)
    if root := root_here():
        return root
    raise edge


@kernel
def _overshoots(before: Vector, after: Vector, units: Vector) -> bool:
    """Whether a step has leapt over a steep stretch, so that the next would only leap back."""
    a, b = before / units, after / units
    return bool(a @ b < -0.5 * (a @ a) and a @ a > NEARLY_ZERO**2)


@kernel
def _without_steps(jacobian: Matrix, residual: Vector, u: Vector) -> tuple[Matrix, bool]:
    """The slopes but those of a step, which holds nothing, and whether only rounding is left."""
    slopes = np.where(np.abs(jacobian) > STEEPEST, 0.0, jacobian)
    return slopes, bool((np.abs(residual) <= 1e-15 * np.abs(slopes) @ np.abs(u)).all())


@kernel
def _implicit(jacobian: Matrix, u: Vector, units: Vector, dt: float) -> Matrix:
    """The matrix of an Euler step in the scale of u."""
    places = np.arange(len(u))
    return (jacobian - (places[:, None] == places) / dt) * scale_of(u, units)


@kernel
def _moved(u: Vector, step: Vector, units: Vector) -> tuple[Vector, bool, bool]:
    """Where that step leads, whether it is short enough, and whether it could be far longer."""
    scale = scale_of(u, units)
    reach = np.where(scale > FAR_OUT * units, 0.5, 0.1)
    return u + step * scale, bool((np.abs(step) <= reach).all()), np.abs(step).max() < _CREEPING


@kernel
def _runs_away(
    u: Vector, units: Vector, residual: Vector, residual_units: Vector, fastest: float
) -> bool:
    """Exponential feedback reaches any size in a finite time, but never in such steps."""
    explodes = (residual * np.sign(u) > OUT_OF_REACH * residual_units) & (fastest > 0)
    return bool((np.abs(u) > np.where(explodes, 3.0, OUT_OF_REACH) * units).any())


@kernel
def _is_short(u: Vector, there: Vector, floors: Vector) -> bool:
    return bool((np.abs(there - u) <= SAME_STATE * scale_of(there, floors)).all())


def relax(field: Field, guess: Array, *, stops_at_edge: bool = False) -> Root:
    """The state that dx/dt = F(x) reaches from `guess`, in a field without free parameters.

    Implicit Euler steps that grow into Newton steps (pseudo-transient continuation). Unlike
    Newton's method alone, it cannot leap over an attracting state on its way. From the edge of the
    domain Newton's method goes on, to any root, unless it `stops_at_edge`.
    """
    if field.seeks_saddles and (saddle := _saddle_near(field, guess)):
        return saddle
    u, units, dt = guess.astype(float), field.units, 0.1 / field.rate_unit
    holding = [
        test_function for test_function in field.conditions.values() if test_function(u)[0] > 0
    ]
    (residual, jacobian), failures = field.relaxation(u), 0
    has_signs = field.never_negative.any()
    for _ in range(400):
        jacobian, is_at_rest = _without_steps(jacobian, residual, u)
        if is_at_rest:
            break
        rates = eigenvalues(jacobian)
        if (fastest := max(rates.real.tolist())) > 0:
            dt = min(dt, 0.5 / fastest)
        is_barred = False
        for _ in range(120):
            step = newton_step(_implicit(jacobian, u, units, dt), residual)
            there, is_near, creeps = _moved(u, step, units)
            if is_near and not (has_signs and field.is_negative(there)):
                try:
                    if not all(test_function(there)[0] > 0 for test_function in holding):
                        is_barred = True
                    else:
                        ahead = field.relaxation(there)
                        if not _overshoots(residual, ahead[0], field.residual_units):
                            residual, jacobian = ahead
                            break
                except Breakdown as failure:
                    _log.debug("A step of relaxation leaves the domain, and is cut. %s", failure)
                    if (failures := failures + 1) > _MOST_FAILURES or field.seeks_saddles:
                        return _root_by_edge(field, u, stops_at_edge)
            dt /= 2
        else:
            break
        if _runs_away(there, units, residual, field.residual_units, fastest):
            place = field.place(there)
            raise Unbounded(f"The state runs away: it grows without bound, beyond {place}.")
        is_short = _is_short(u, there, field.floors)
        u, longest = there, 1e30 / field.rate_unit
        # A flow that presses against a condition would creep up to it for ever.
        if is_short and (is_barred or dt * np.abs(rates).min() > 10 or dt == longest):
            break
        dt = min((10 if creeps and not failures else 2) * dt, longest)
    # A variance that would turn negative is held back before anything fails.
    met_edge = failures or (stops_at_edge and _pressed_edge(field, u))
    return _root_by_edge(field, u, stops_at_edge) if met_edge else root_of(field, u)
