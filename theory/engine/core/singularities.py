"""Where equations are sharp: quantities within them that a step must not pass unseen."""

from typing import NamedTuple

import numpy as np

from mattis.theory.engine.native.kernels import Matrix, Vector, kernel
from mattis.theory.engine.types import Array

WALL = -1.0  # stands for the width of a divisor, or of the argument of a root or a logarithm

_APPROACH = 0.75  # of the distance to a sharp place, in one step
# Of a wall's natural size: where a step may try to cross it, and where it limits steps no more.
_NEAR, _TOUCHING = 1e-2, 1e-6
_ON_IT = 1e-13


class Singularities(NamedTuple):
    """Quantities at whose zeros the equations change, and their gradients in u.

    widths: over how much of each the change goes. It is 1 for the argument of tanh, 0 for a
        corner such as that of abs, and `WALL` where the equations may end.
    """

    values: Array
    gradients: Array
    widths: Array

    def sizes(self, scale: Array) -> Array:
        """How much each changes as u changes by its `scale`."""
        return np.abs(self.gradients) @ scale[: self.gradients.shape[1]]

    def rates(self, tangent: Array) -> Array:
        return self.gradients @ tangent[: self.gradients.shape[1]]

    def sides(self, scale: Array) -> Array:
        """The sign of each; 0 for one that a state sits on."""
        return np.sign(self.values) * (np.abs(self.values) > _ON_IT * self.sizes(scale))

    def touches(self, scale: Array) -> np.ndarray:
        return np.abs(self.values) <= _NEAR * self.sizes(scale)

    def hop(self, tangent: Array, scale: Array) -> float:
        """The step that leads as far beyond a near wall as it lies ahead; 0 if there is none.

        A removable singularity must be passed from afar, since rounding grows towards it.
        """
        return _hop(*self, tangent, scale)

    def longest_step(self, tangent: Array, scale: Array) -> float:
        """Steps shrink towards a sharp place, until they resolve it or touch its wall."""
        return _longest_step(*self, tangent, scale)

    def next_corner(self, tangent: Array, scale: Array) -> tuple[float, int]:
        """The step that leads to the nearest corner ahead, and which that is."""
        if 0 not in self.widths.tolist():
            return np.inf, -1
        rates = self.rates(tangent)
        ahead = np.flatnonzero((self.widths == 0) & (self.sides(scale) * rates < 0))
        return min(((-self.values[k] / rates[k], int(k)) for k in ahead), default=(np.inf, -1))


@kernel
def _hop(
    values: Vector, gradients: Matrix, widths: Vector, tangent: Vector, scale: Vector
) -> float:
    n, distances = gradients.shape[1], np.abs(values)
    rates, sizes = gradients @ tangent[:n], np.abs(gradients) @ scale[:n]
    ahead = (widths == WALL) & (np.sign(values) * rates < 0)
    ahead = ahead & (distances <= _NEAR * sizes) & (distances > _NEAR**2 * sizes)
    if not ahead.any():
        return 0.0
    step = 2 * np.where(ahead, distances / np.abs(rates), np.inf).min()
    others = np.where(ahead, 4 * values, values)
    return step if step <= _longest_step(others, gradients, widths, tangent, scale) else 0.0


@kernel
def _longest_step(
    values: Vector, gradients: Matrix, widths: Vector, tangent: Vector, scale: Vector
) -> float:
    n, distances = gradients.shape[1], np.abs(values)
    rates = gradients @ tangent[:n]
    nearing = np.sign(values) * rates < 0
    touching = distances <= _TOUCHING * (np.abs(gradients) @ scale[:n])
    limiting = np.where(
        widths == WALL,
        nearing & ~touching,
        (widths > 0) & (nearing | (distances < 2 * widths)) & (rates != 0),
    )
    reach = np.maximum(distances, 2 * widths) / np.abs(rates)
    return _APPROACH * np.where(limiting, reach, np.inf).min()
