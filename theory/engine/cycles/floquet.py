"""Floquet multipliers, from the collocation equations of one segment of an orbit."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from mattis.theory.engine.core.tolerances import ROUNDING
from mattis.theory.engine.cycles.flow import Complex
from mattis.theory.engine.cycles.mesh import DEGREE, Mesh
from mattis.theory.engine.cycles.profile import Profile
from mattis.theory.engine.cycles.variation import Variation, factorised
from mattis.theory.engine.types import Array, Breakdown, singular_as_breakdown

_log = logging.getLogger(__name__)

LEADING = 7  # how many are sought, if there are infinitely many
_MOST_DENSE = 120  # the size above which Arnoldi's method is faster
_MOST_UNSTABLE = 100
_TRUSTED_DEFECT = 0.02
_LARGEST_EXPONENT = 690.0
_STRONG_GROWTH, _RESOLVED_DECAY = 8.0, 4.0  # e-foldings along the orbit, and within one piece
_MOST_ENTRIES, _LOST = 50_000, 1e30


@dataclass(frozen=True)
class Multipliers:
    """Of one segment and its symmetry, the largest first, without the 1 of a shift in time.

    defect: by how much the computation misses that 1, which gauges its accuracy.
    """

    values: Complex
    defect: float

    @cached_property
    def unstable(self) -> int:
        return int((np.abs(self.values) > 1).sum())

    @property
    def accurate(self) -> bool:
        return bool(self.defect < _TRUSTED_DEFECT)

    @cached_property
    def trusted(self) -> bool:
        """Whether the count of the `unstable` ones can be relied on."""
        largest = np.abs(self.values).max(initial=0.0)
        return self.accurate or bool((1 + self.defect) * largest < 0.5)

    @cached_property
    def parities(self) -> tuple[int, int]:
        """Of the number of real ones above 1, and below −1. Only a crossing there changes each."""
        real = self.values[self.values.imag == 0].real
        return int((real > 1).sum() % 2), int((real < -1).sum() % 2)

    def excess(self, rank: int) -> float:
        """A bounded number that passes zero as the multiplier of this rank leaves the circle."""
        size = abs(self.values[rank]) if rank < len(self.values) else 0.0
        return float((size - 1) / (size + 1))


@singular_as_breakdown()
def multipliers(variation: Variation) -> Multipliers:
    flow = variation.profile.flow
    values, defect = (_with_memory if flow.memory or flow.hidden_size else _instant)(variation)
    return Multipliers(values[np.lexsort((-values.imag, -np.abs(values)))], defect)


def _instant(variation: Variation) -> tuple[Complex, float]:
    """The product of the maps of the pieces, each between the planes across the orbit.

    The shear along the orbit, which is huge near a saddle, then never enters the product.
    """
    profile, scales = variation.profile, variation.scales
    n, jacobians = profile.flow.size, variation.jacobians.sum(axis=0)
    if n == 2 and profile.symmetry.order == 1:  # Liouville's formula
        exponent = profile.duration * profile.mesh.weights @ np.trace(jacobians, 0, 1, 2)
        return np.array([_bounded_exp(exponent)], complex), 0.0
    mesh, resolved = _mesh_for_decays(profile, jacobians)
    if mesh is not profile.mesh:
        variation = Variation(profile := profile.on(mesh), scales)
    maps = variation.pieces[1][:, -n:]
    ends = profile.places(DEGREE * np.arange(mesh.pieces + 1) - 1)
    velocities = profile.velocity.ravel()[ends] / scales
    across = np.linalg.qr(velocities[:-1, :, None], mode="complete")[0][..., 1:]
    across = np.append(across, across[:1, profile.symmetry.permutation], axis=0)
    product, exponent = np.eye(n - 1), 0.0
    for step in across[1:].transpose(0, 2, 1) @ maps @ across[:-1]:
        product = step @ product
        size = np.abs(product).max(initial=0.0) or 1.0
        product, exponent = product / size, exponent + np.log(size)
    missed = (maps @ velocities[:-1, :, None])[..., 0] - velocities[1:]
    factor = _bounded_exp(exponent)
    defect = max(np.abs(missed).max() / np.abs(velocities).max(), ROUNDING * factor)
    return factor * np.linalg.eigvals(product).astype(complex), float(defect if resolved else _LOST)


def _bounded_exp(exponent: float) -> float:
    return float(np.exp(np.clip(exponent, -_LARGEST_EXPONENT, _LARGEST_EXPONENT)))


def _mesh_for_decays(profile: Profile, jacobians: Array) -> tuple[Mesh, bool]:
    """A long piece damps a fast decay too little, which matters if a strong growth follows.

    With the mesh, whether it is fine enough.
    """
    mesh = profile.mesh
    exponents = (
        np.linalg.eigvals(jacobians[DEGREE // 2 :: DEGREE]) * profile.clock.durations[:, None]
    )
    if np.maximum(exponents.real.max(axis=1), 0).sum() < _STRONG_GROWTH:
        return mesh, True
    parts = np.ceil(np.abs(exponents).max(axis=1) / _RESOLVED_DECAY + 1e-9).astype(int)
    if parts.sum() * profile.flow.size**2 > _MOST_ENTRIES:
        return mesh, False
    return mesh.divided(parts), True


def _with_memory(variation: Variation) -> tuple[Complex, float]:
    """The map of the past, and of any hidden variables, over one segment."""
    profile, hidden = variation.profile, variation.hidden
    n, split = profile.flow.size, variation.past * profile.flow.size
    earlier, solve = variation.matrix[:, :split], factorised(variation.matrix[:, split:])
    undoing = np.argsort(profile.symmetry.permutation)

    def advance(columns: Array) -> Array:
        past, neurons = columns[:split], columns[split:]
        pushed = earlier @ past + (hidden.out @ neurons if hidden else 0.0)
        course = np.vstack([past, -solve(pushed)])
        past = course[-split:].reshape(variation.past, n, -1)[:, undoing].reshape(split, -1)
        if not hidden:
            return past
        neurons = hidden.fade[:, None] * neurons + hidden.into @ course
        return np.vstack([past, neurons[hidden.returning]])

    velocity = (profile.velocity / variation.scales).ravel()
    course = velocity[profile.places(np.arange(-variation.past, profile.mesh.size))].reshape(-1, 1)
    shift = course[:split]
    if hidden:
        shift = np.vstack([shift, hidden.periodic_start(hidden.into @ course)])
    shift = shift / np.linalg.norm(shift)
    # Near a saddle the map stretches every error along the orbit, as that is on the mesh. The
    # image has that very direction, so that removing it removes the stretching.
    image = advance(shift)
    defect = float(np.linalg.norm(image - shift))
    if not np.isfinite(defect):
        raise Breakdown("The multipliers overflow.")
    shift = image / np.linalg.norm(image) if _aligned(image, shift) else shift

    def deflated(columns: Array) -> Array:
        image = advance(columns.reshape(len(shift), -1))
        return image - shift @ (shift.T @ image)

    return _largest_eigenvalues(deflated, len(shift)), defect


def _aligned(image: Array, shift: Array) -> bool:
    return bool(abs(np.vdot(image, shift)) > (1 - _TRUSTED_DEFECT**2) * np.linalg.norm(image))


def _largest_eigenvalues(apply: Callable[[Array], Array], size: int) -> Complex:
    """All that lie outside the unit circle, and at least `LEADING` if there are so many."""
    count, arnoldi = LEADING + 1, scipy.sparse.linalg
    while size > max(_MOST_DENSE, 4 * count):
        operator = arnoldi.LinearOperator((size, size), apply, dtype=float)
        start = np.random.default_rng(0).standard_normal(size)
        settings = {"ncv": 3 * count + 16, "tol": 1e-9, "maxiter": 30, "v0": start}
        try:
            values = arnoldi.eigs(operator, count, return_eigenvectors=False, **settings)
        except arnoldi.ArpackError as failure:
            _log.debug("Arnoldi's method has not found all %d multipliers. %s", count, failure)
            if not isinstance(failure, arnoldi.ArpackNoConvergence):
                break
            values = failure.eigenvalues  # those that are left crowd together, further in
        inside = (np.abs(values) < 1).sum()
        if inside > 1 or (len(values) and count > _MOST_UNSTABLE):
            return np.asarray(values, complex)
        count *= 2
    values = scipy.linalg.eigvals(apply(np.eye(size)))
    values = values[np.argsort(-np.abs(values))]
    return values[: LEADING + (np.abs(values) > 1).sum()]
