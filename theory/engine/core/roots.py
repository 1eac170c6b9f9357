"""Root finding that checks its answer, in whatever units the equations are stated."""

import math
from dataclasses import dataclass

import numpy as np

from mattis.theory.engine.core.field import Field
from mattis.theory.engine.core.small_matrices import solved
from mattis.theory.engine.core.tolerances import (
    CONVERGED,
    HALF_THE_DIGITS,
    NEARLY_ZERO,
    ROUNDED_ZERO,
    ROUNDING,
    STEEPEST,
)
from mattis.theory.engine.native.kernels import Callback, Matrix, Vector, kernel
from mattis.theory.engine.types import Array, Breakdown, Linearisation, Workspace, attempt

_INCONSISTENT = 1e-10  # of more equations than unknowns, against the largest derivative
_LEAST_SINGULAR = 1e-15  # of the largest singular value; a smaller one is rounding
_STEADY = 1e-3  # the relative change of a Jacobian over a step, within which it is linear
_SWAMPING = 1e8  # in units: a slope that leaves the other terms under half of their digits
_ADVICE = " Try another starting guess."
_NO_CONVERGENCE = f"Newton's method does not converge from here.{_ADVICE}"
OVERFLOW = "The derivatives of the equations overflow here."


@dataclass(slots=True)
class Root:
    """A solution, an estimate of each component's error, and the Jacobian there."""

    u: Array
    error: Array
    jacobian: Array


def scale_of(u: Array, floors: Array) -> Array:
    return np.maximum(np.abs(u), floors)


@kernel
def unit_rows(matrix: Matrix) -> tuple[Matrix, Vector]:
    """The matrix with each row divided by its largest entry, and those divisors."""
    sizes = np.abs(matrix).max(axis=1)
    sizes = np.where(sizes == 0, 1.0, sizes)
    return matrix / sizes[:, None], sizes


def _require_finite(matrix: Array) -> None:
    # LAPACK would print its own complaint.
    if not np.isfinite(matrix).all():
        raise Breakdown(OVERFLOW)


def singular_decomposition(matrix: Array) -> tuple[Array, Array, Array]:
    _require_finite(matrix)
    return np.linalg.svd(matrix)


@kernel
def _regular_step(matrix: Matrix, residual: Vector, fixed: int) -> tuple[Vector, bool]:
    """The step, if as many components move as there are equations, and if these are regular."""
    is_held = np.arange(matrix.shape[1]) == fixed
    if len(matrix) + is_held.sum() != len(is_held):
        return residual, False
    rows, sizes = unit_rows(np.where(is_held, 0.0, matrix))
    if fixed < 0:
        return solved(rows, -residual / sizes)
    return solved(np.concatenate((rows, is_held[None])), np.concatenate((-residual / sizes, [0])))


def newton_step(matrix: Array, residual: Array, fixed: int = -1) -> Array:
    step, is_regular = _regular_step(matrix, residual, fixed)
    return step if is_regular else _shortest_step(matrix, residual, fixed, _LEAST_SINGULAR)


def _shortest_step(matrix: Array, residual: Array, fixed: int, rcond: float) -> Array:
    """By least squares, with no move along the directions that the equations do not feel."""
    step, moving = np.zeros(matrix.shape[1]), np.arange(matrix.shape[1]) != fixed
    matrix = matrix[:, moving]
    with np.errstate(all="ignore"):
        if len(matrix) == matrix.shape[1]:
            matrix, sizes = unit_rows(matrix)
            residual = residual / sizes
        _require_finite(np.column_stack([matrix, residual]))
        step[moving] = np.linalg.lstsq(matrix, -residual, rcond=rcond)[0]
    return step


@kernel
def _linear_problem(
    residual: Vector, jacobian: Matrix, u: Vector, guess: Vector, normal: Vector, floors: Vector
) -> tuple[Matrix, Vector]:
    """For a step in the scale of u, within the plane through `guess` unless `normal` is empty."""
    if len(normal):
        jacobian = np.concatenate((jacobian, normal[None]))
        residual = np.concatenate((residual, [normal @ (u - guess)]))
    return jacobian * scale_of(u, floors), residual


@kernel
def _is_root(matrix: Matrix, before: Matrix, residual: Vector, moved: Vector, square: bool) -> bool:
    """Whether short steps mean a root, and not a pole, a jump or a near miss such as x² + 1e-20.

    They do if the equations were linear over the step that `moved` here, or if their curvature
    does not account for the residual, which is then rounding. Neither test needs a unit.
    """
    if not residual.any():
        return True
    sizes = np.abs(matrix).max(axis=1) + 1e-300
    sizes = np.where(square, sizes, sizes.max())
    sizes = np.where(sizes > STEEPEST, 1e-3, sizes)
    if (np.abs(residual) > (HALF_THE_DIGITS if square else _INCONSISTENT) * sizes).any():
        return False
    # A row that holds a least singular value may change its sign as a whole.
    if (np.abs(np.abs(matrix) - np.abs(before)).max(axis=1) <= _STEADY * sizes).all():
        return True
    unexplained = residual - (matrix - before) @ moved / 2
    return bool(np.abs(unexplained / sizes).max() > 0.5 * np.abs(residual / sizes).max())


@kernel
def _iterate(
    fill: Callback,
    shorten: Callback,
    u: Vector,
    step: Vector,
    residual: Vector,
    jacobian: Matrix,
    guess: Vector,
    normal: Vector,
    floors: Vector,
    units: Vector,
    fixed: int,
    patience: int,
    damping: float,
    isolated: bool,
) -> bool:
    """Moves u, and tells whether it has reached a root. `step` is then its error.

    `fill` renews the residual and the Jacobian, and `shorten` gives the step if that is singular.
    """
    square = len(residual) + (len(normal) > 0) == len(u) - (fixed >= 0)
    previous, moved, before = math.inf, step.copy(), jacobian.copy()
    for count in range(15 + 10 * patience):
        if count:
            fill(u)
        matrix, target = _linear_problem(residual, jacobian, u, guess, normal, floors)
        scaled, is_regular = _regular_step(matrix, target, fixed)
        if not (is_regular and isolated):
            shorten(u, step)
            scaled = step
        scale = scale_of(u, floors)
        step[:] = scaled * scale
        if not np.abs(step).max() < 1e100:
            break
        length = np.abs(step / scale).max()
        if length > damping:
            u += step * damping / length
            previous = math.inf
            continue
        size = (np.abs(step) / scale_of(u + step, scale)).max()
        converged, stagnant = size <= CONVERGED, size > 0.9 * previous
        if (converged or stagnant) and (previous < math.inf or not target.any()):
            wide = np.maximum(scale, units)
            is_short = (np.abs(step) <= HALF_THE_DIGITS * scale + ROUNDED_ZERO * units).all()
            if previous == math.inf:
                moved, before = step.copy(), jacobian.copy()
            if is_short and _is_root(
                jacobian * wide, before * wide, residual, moved / wide, square
            ):
                rounding = ROUNDING * np.abs(u) * (np.arange(len(u)) != fixed)
                u += step * converged
                step[:] = np.abs(step) + rounding
                return True
            patience -= int(stagnant or size == 0)
            if patience < 0:
                break
        u += step
        previous, moved, before = size, step.copy(), jacobian.copy()
    return False


def _workspace(equations: Linearisation, u: Array) -> Workspace:
    """Filled at u."""
    residual, jacobian = equations(u.copy())
    residual, jacobian = residual.astype(float), jacobian.astype(float)

    def fill(u: Array) -> None:
        residual[:], jacobian[:] = equations(u.copy())

    return residual, jacobian, fill


def newton(
    equations: Linearisation,
    guess: Array,
    floors: Array,
    *,
    fixed: int | None = None,
    normal: Array | None = None,
    patience: int = 2,
    units: Array | None = None,
    damping: float | None = None,
    isolated: bool = True,
    workspace: Workspace | None = None,
) -> Root:
    """Solve from `guess`, holding component `fixed` or staying in the plane normal to `normal`.

    More equations than unknowns are fine if they are consistent and of like sizes.
    `patience` is the number of steps that may fail to shrink. `floors` and `units` are those of a
    `Field`, and the same by default. Near a singular point rounding keeps the steps from shrinking.
    They then count as converged if they have half of the digits, and their size is reported as the
    error.

    damping: a step is cut short, so that no component changes by more than this part of its scale.
    isolated: if not, as where a quantity is conserved, the nearest of a family of roots is sought.
    workspace: one that is filled with the same `equations`.
    """
    u, error, failure = guess.astype(float), np.empty(len(guess)), _NO_CONVERGENCE
    held, plane = -1 if fixed is None else fixed, u[:0] if normal is None else normal

    def shorten(u: Array, step: Array) -> None:
        problem = _linear_problem(residual, jacobian, u, guess, plane, floors)
        step[:] = _shortest_step(*problem, held, _LEAST_SINGULAR if isolated else ROUNDING)

    try:
        residual, jacobian, fill = workspace or _workspace(equations, u)
        if workspace:
            fill(u)
        problem = residual, jacobian, guess, plane, floors, floors if units is None else units
        if _iterate(
            fill, shorten, u, error, *problem, held, patience, damping or math.inf, isolated
        ):
            return Root(u, error, jacobian)
    except Breakdown as breakdown:
        # A root on the edge of the domain, such as a variance of zero, is easily overshot.
        failure = str(breakdown)
    moving = (np.arange(len(u)) != fixed) & (normal is None)
    return _at_zero(equations, u, floors, moving, failure)


def _at_zero(
    equations: Linearisation, u: Array, floors: Array, moving: np.ndarray, failure: str
) -> Root:
    """Newton's method only creeps towards a multiple root. At zero, one can be checked exactly."""
    small = moving & (np.abs(u) < NEARLY_ZERO * floors) & (u != 0)
    zeroed = np.where(small, 0.0, u)
    if small.any() and (there := attempt(equations, zeroed)) and not there[0].any():
        return Root(zeroed, ROUNDING * np.abs(zeroed), there[1])
    raise Breakdown(failure)


def without_advice(failure: str) -> str:
    """For a failure along a curve, where the user gave no guess that could be changed."""
    return failure.removesuffix(_ADVICE)


def root_of(field: Field, guess: Array, patience: int = 2, damping: float | None = None) -> Root:
    """`newton` for a field without free parameters."""
    root = newton(
        field.linearise,
        guess,
        field.floors,
        patience=patience,
        units=field.units,
        damping=damping,
        workspace=field.workspace(),
    )
    # Where one huge term swamps all others, a step is short for lack of digits.
    if _is_swamped(root.jacobian, field.units, field.residual_units):
        misfit = np.abs(field.linearise(root.u)[0] / field.residual_units).max()
        rows = unit_rows(root.jacobian * scale_of(root.u, field.units))[0]
        if misfit > 1e-6 and singular_decomposition(rows)[1][-1] < 1e-12:
            raise Breakdown(_NO_CONVERGENCE)
    return root


@kernel
def _is_swamped(jacobian: Matrix, units: Vector, residual_units: Vector) -> bool:
    return bool(np.abs(jacobian * units / residual_units[:, None]).max() > _SWAMPING)


@kernel
def _has_tiny(u: Vector, units: Vector, n: int) -> bool:
    return ((np.abs(u) < CONVERGED * units) & (u != 0))[:n].any()


def polished(field: Field, u: Array) -> Array:
    """A root with its tiny unknowns told apart: a far tail gets its digits, and rounding is 0."""
    u = u.copy()
    if not _has_tiny(u, field.units, field.size):
        return u
    with np.errstate(all="ignore"):
        resolved = attempt(_tails_resolved, field, u)  # zero may lie outside the domain
    return u if resolved is None else resolved


def _tails_resolved(field: Field, u: Array) -> Array:
    n, units = field.size, field.units[: field.size]
    tiny = np.abs(u[:n]) < CONVERGED * units
    zeroed = np.append(np.where(tiny, 0.0, u[:n]), u[n:])
    if not field.linearise(origin := zeroed.copy())[0][tiny].any():
        return origin

    def correction(at: Array) -> Array:
        residual, jacobian = field.linearise(at)
        block = jacobian[:, :n][np.ix_(tiny, tiny)]
        return newton_step(block * units[tiny], residual[tiny]) * units[tiny]

    # From zero, Newton's method reaches a tail with no cancellation.
    for _ in range(3):
        zeroed[:n][tiny] += correction(zeroed)
    # What rounding leaves of terms that cancel changes with their last digits. A tail does not.
    nudges = 1e-11 * np.sin(np.outer(np.arange(1, 7), np.arange(1, len(u) + 1)))
    changes = np.abs([correction(zeroed * (1 + nudge)) for nudge in nudges]).max(axis=0)
    is_tail = changes < 1e-3 * np.abs(zeroed[:n][tiny])
    is_tail &= ((zeroed >= 0) | ~field.never_negative)[:n][tiny]
    if any(
        field.conditions[x](zeroed)[0] < field.conditions[x](origin)[0] for x in field.variances
    ):
        is_tail[:] = False
    is_rounding = np.abs(u[:n][tiny]) < 50 * ROUNDED_ZERO * units[tiny]
    u[:n][tiny] = np.where(is_tail, zeroed[:n][tiny], np.where(is_rounding, 0.0, u[:n][tiny]))
    return u
