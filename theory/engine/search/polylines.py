"""Polygonal lines in a plane, each as the rows of its corners."""

import numpy as np

from mattis.theory.engine.types import Array


def distances(points: Array, line: Array) -> Array:
    """From each of the points to a polygonal line."""
    (x, y), (dx, dy) = (
        (points[:, k, None] - line[:, k] for k in (0, 1)),
        np.diff(line, axis=0, append=line[-1:]).T,
    )
    shares = ((x * dx + y * dy) / (dx * dx + dy * dy + 1e-300)).clip(0, 1)
    return np.sqrt(((x - shares * dx) ** 2 + (y - shares * dy) ** 2).min(axis=1))


def crossings(one: Array, other: Array) -> Array:
    """Of two polygonal lines."""
    chords = np.diff(one, axis=0)
    # By chord and point: the area between them, which changes its sign across the chord's line.
    normals = chords[:, ::-1] * (-1, 1)
    areas = normals @ other.T - (normals * one[:-1]).sum(axis=1, keepdims=True)
    k, j = np.nonzero((areas[:, :-1] * areas[:, 1:] <= 0) & (areas[:, :-1] != areas[:, 1:]))
    share = areas[k, j] / (areas[k, j] - areas[k, j + 1])
    places = other[j] + share[:, None] * (other[j + 1] - other[j])
    along = ((places - one[k]) * chords[k]).sum(axis=1)
    return places[(along >= 0) & (along <= (chords[k] ** 2).sum(axis=1))]
