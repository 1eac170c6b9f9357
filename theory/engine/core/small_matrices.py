"""Linear algebra for kernels. On a few unknowns, calling LAPACK costs more than the work does.

Each function is defined by NumPy, which takes over for larger matrices. Entries must be finite.
"""

import logging
import math

import numpy as np
import scipy

from mattis.theory.engine.native.kernels import (
    Matrix,
    Vector,
    hot_loops,
    in_place_of,
    kernel,
    loops,
)
from mattis.theory.engine.types import Array, Breakdown

_log = logging.getLogger(__name__)

_MOST_SWEEPS, _ROUNDING = 40, 2.3e-16


@hot_loops
def _eliminate(rows: Matrix) -> float:
    """To upper triangular form, with partial pivoting. Gives the sign of the determinant."""
    sign = 1.0
    for k in range(len(rows)):
        pivot = k
        for i in range(k + 1, len(rows)):
            pivot = i if abs(rows[i, k]) > abs(rows[pivot, k]) else pivot
        upper, lower = rows[k], rows[pivot]
        for j in range(k, len(upper)):
            upper[j], lower[j] = lower[j], upper[j]
        if upper[k] == 0:
            return 0.0
        sign *= math.copysign(1.0, upper[k] if pivot == k else -upper[k])
        for i in range(k + 1, len(rows)):
            factor = rows[i, k] / upper[k]
            for j in range(k + 1, len(upper)):
                rows[i, j] -= factor * upper[j]
    return sign


@in_place_of(lambda matrix: float(np.linalg.slogdet(matrix)[0]))
def determinant_sign(matrix: Matrix) -> float:
    return _eliminate(matrix.copy())


def _solved_by_lapack(matrix: Array, right: Array) -> tuple[np.ndarray, bool]:
    try:
        return np.linalg.solve(matrix, right), True
    except np.linalg.LinAlgError:
        _log.debug("A matrix is singular.")
        return np.zeros(len(right)), False


@in_place_of(_solved_by_lapack)
def solved(matrix: Matrix, right: Vector) -> tuple[Vector, bool]:
    """The solution, and whether the matrix is regular."""
    n = len(right)
    rows, x = np.concatenate((matrix.T, right[None])).T, np.zeros(n)
    if not _eliminate(rows):
        return x, False
    for k in range(n - 1, -1, -1):
        x[k] = (rows[k, n] - rows[k, k + 1 : n] @ x[k + 1 :]) / rows[k, k]
    return x, True


@loops
def _reflect(x: Vector, normal: Vector) -> None:
    """In a plane whose normal has length 1."""
    twice = 2 * (normal @ x)
    for k in range(len(x)):
        x[k] -= twice * normal[k]


@in_place_of(lambda matrix: np.linalg.qr(matrix.T, "complete")[0][:, -1])
def null_vector(matrix: Matrix) -> Vector:
    """Of length 1, for fewer rows than columns and entries up to about 1. By Householder's QR."""
    rows, x = matrix.copy(), np.zeros(matrix.shape[1])
    for k in range(len(rows)):
        normal = rows[k, k:]
        largest = np.abs(normal).max()
        if largest > 0:
            normal /= largest
            normal[0] += math.copysign(np.linalg.norm(normal), normal[0])
            normal /= np.linalg.norm(normal)
        for i in range(k + 1, len(rows)):
            _reflect(rows[i, k:], normal)
    x[-1] = 1.0
    for k in range(len(rows) - 1, -1, -1):
        _reflect(x[k:], rows[k, k:])
    return x


@hot_loops
def _rotate(rows: Matrix, i: int, j: int, angle: float) -> None:
    cosine, sine, a, b = math.cos(angle), math.sin(angle), rows[i], rows[j]
    for k in range(len(a)):
        a[k], b[k] = cosine * a[k] + sine * b[k], cosine * b[k] - sine * a[k]


def _least_by_lapack(matrix: Array) -> tuple[float, Array, Array]:
    left, values, right = np.linalg.svd(matrix)
    return float(values[-1]), left[:, -1], right[-1]


@in_place_of(_least_by_lapack)
def least_singular(matrix: Matrix) -> tuple[float, Vector, Vector]:
    """The least singular value of a square matrix, and its left and right vectors.

    Jacobi's rotations from both sides make one 2 by 2 block after the other diagonal.
    """
    n, a = len(matrix), matrix.copy()
    left, right = np.zeros((n, n)), np.zeros((n, n))
    for k in range(n):
        left[k, k] = right[k, k] = 1.0
    for _ in range(_MOST_SWEEPS):
        is_diagonal = True
        for i in range(n):
            for j in range(i):
                if abs(a[i, j]) + abs(a[j, i]) > _ROUNDING * (abs(a[i, i]) + abs(a[j, j])):
                    # The block is a multiple of a rotation, plus one of a reflection.
                    turn = math.atan((a[j, i] - a[i, j]) / (a[i, i] + a[j, j] + 1e-300))
                    mirror = math.atan((a[j, i] + a[i, j]) / (a[i, i] - a[j, j] + 1e-300))
                    _rotate(a, i, j, (mirror + turn) / 2)
                    _rotate(left, i, j, (mirror + turn) / 2)
                    _rotate(a.T, i, j, (mirror - turn) / 2)
                    _rotate(right, i, j, (mirror - turn) / 2)
                    a[i, j] = a[j, i] = 0.0
                    is_diagonal = False
        if is_diagonal:
            break
    least = 0
    for k in range(n):
        least = k if abs(a[k, k]) < abs(a[least, least]) else least
    return abs(a[least, least]), math.copysign(1.0, a[least, least]) * left[least], right[least]


def eigenvalues(matrix: Array) -> np.ndarray:
    """As complex numbers. Of a pair, the one with the positive imaginary part is first."""
    if len(matrix) <= 3:
        parts, is_finite = _in_closed_form(matrix) if len(matrix) < 3 else _decoupled(matrix)
        if is_finite:
            return parts.view(complex)
    return np.linalg.eigvals(matrix).astype(complex)


def eigenvectors(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The eigenvalues, and as columns the ψ with ψ·A = λψ and the φ with A·φ = λφ."""
    if np.iscomplexobj(matrix):
        values, left, right, failed = scipy.linalg.lapack.zgeev(matrix)
    else:
        real, imag, *parts, failed = scipy.linalg.lapack.dgeev(matrix)
        values, (left, right) = real + 1j * imag, (vectors := np.array(parts, complex))
        for k in np.flatnonzero(imag > 0).tolist():  # a pair comes as its two parts
            vectors[..., k : k + 2] = vectors[..., k : k + 2] @ [[1, 1], [1j, -1j]]
    if failed:
        raise Breakdown("The eigenvalues do not converge.")
    return values, left.conj(), right


@kernel
def _decoupled(matrix: Matrix) -> tuple[Vector, bool]:
    """`_in_closed_form` of three rows, if one mode keeps to itself, as an order that is 0 does."""
    block = np.zeros((2, 2))
    for k in range(3):
        i, j = (k + 1) % 3, (k + 2) % 3
        if (matrix[k, i] == 0 and matrix[k, j] == 0) or (matrix[i, k] == 0 and matrix[j, k] == 0):
            block[0, 0], block[0, 1] = matrix[i, i], matrix[i, j]
            block[1, 0], block[1, 1] = matrix[j, i], matrix[j, j]
            parts, is_finite = _in_closed_form(block)
            return np.concatenate((parts, [matrix[k, k], 0.0])), is_finite and math.isfinite(
                matrix[k, k]
            )
    return block[0], False


@kernel
def _in_closed_form(matrix: Matrix) -> tuple[Vector, bool]:
    """Real and imaginary parts in turn, and whether no product has left the range of floats."""
    parts = np.zeros(2 * len(matrix))
    parts[0] = matrix[0, 0]
    if len(matrix) == 1:
        return parts, math.isfinite(parts[0])
    half, coupling = (matrix[0, 0] - matrix[1, 1]) / 2, matrix[0, 1] * matrix[1, 0]
    square = half**2 + coupling
    if square < 0:
        parts[0] = parts[2] = matrix[1, 1] + half
        parts[1], parts[3] = math.sqrt(-square), -math.sqrt(-square)
    else:  # as a shift of each diagonal entry, so that a small one keeps its digits
        shift = coupling / (half + math.copysign(math.sqrt(square), half)) if coupling else 0.0
        parts[0], parts[2] = matrix[0, 0] + shift, matrix[1, 1] - shift
    is_triangular = matrix[0, 1] == 0 or matrix[1, 0] == 0
    return parts, (0.0 if is_triangular else 1e-250) <= half**2 + abs(coupling) < math.inf
