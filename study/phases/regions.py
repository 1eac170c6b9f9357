"""The regions into which lines divide the unit square, on a grid of pixels."""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import ndimage

PIXELS = 500
_LEAST_ROOM = 2.0  # pixels from its lines, for a region to count


class Regions:
    """`numbers[i, j]` is the region of the pixel at x = i and y = j; they count from 0.

    A pixel on a line, or in a sliver between two, belongs to the nearest region.
    """

    def __init__(self, lines: Iterable[np.ndarray]) -> None:
        walls = np.zeros((PIXELS, PIXELS), bool)
        for line in lines:
            counts = 1 + (2 * PIXELS * np.abs(np.diff(line, axis=0)).max(axis=1)).astype(int)
            corners = np.append(0, counts.cumsum())
            dots = [np.interp(np.arange(corners[-1] + 1), corners, x) for x in line.T]
            walls[_pixel(np.transpose(dots))] = True
        # Thick lines close the gap that one leaves short of a singular end.
        free = ~ndimage.binary_dilation(walls)
        self.room = ndimage.distance_transform_edt(np.pad(free, 1))[1:-1, 1:-1].copy()
        labels, count = ndimage.label(free)
        widest = np.zeros(count + 1)
        np.maximum.at(widest, labels.ravel(), self.room.ravel())
        kept = widest >= _LEAST_ROOM
        self._widest = widest[kept]
        nearest = ndimage.distance_transform_edt(
            ~kept[labels], return_distances=False, return_indices=True
        )
        self.count, self.numbers = int(kept.sum()), (np.cumsum(kept) - 1)[labels[tuple(nearest)]]
        self._areas = np.bincount(self.numbers.ravel().clip(0)) / PIXELS**2

    def at(self, places: np.ndarray) -> np.ndarray:
        return self.numbers[_pixel(places)]

    def holds(self, number: int, place: np.ndarray) -> bool:
        """Whether a place lies in this region, and clear of its lines."""
        return bool(self.at(place) == number and self.room[_pixel(place)] >= _LEAST_ROOM)

    def depth(self, place: np.ndarray) -> float:
        """The room around a place, as a share of the most in its region."""
        return float(self.room[_pixel(place)] / self._widest[self.at(place)])

    def area(self, number: int) -> float:
        return float(self._areas[number])

    def inner_places(self, number: int) -> Iterator[np.ndarray]:
        """The place with most room around it, and then each time one far from those before."""
        widest, inside = self._widest[number], np.flatnonzero(self.numbers == number)
        inside = inside[self.room.ravel()[inside] >= max(widest / 6, _LEAST_ROOM)]
        roomiest = np.flatnonzero(self.room.ravel()[inside] > 0.97 * widest)
        (x, y), k = np.divmod(inside, PIXELS), roomiest[len(roomiest) // 2]
        apart = np.full(len(inside), 2 * PIXELS**2)  # squared
        while apart[k]:
            yield (np.array([x[k], y[k]]) + 0.5) / PIXELS
            apart = np.minimum(apart, (x - x[k]) ** 2 + (y - y[k]) ** 2)
            k = apart.argmax()


def _pixel(places: np.ndarray) -> tuple[np.ndarray, ...]:
    return tuple((places * PIXELS).astype(int).clip(0, PIXELS - 1).T)
