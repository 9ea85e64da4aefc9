"""The stuck pixels that were found in a picture, and mending them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from qhcli.colour.units import float_type
from qhcli.runtime.areas import Area, whole
from qhcli.runtime.pixels import Array

_NEAR = np.argwhere(np.ones((5, 5))).T - 2


class Faults(NamedTuple):
    """The pixels that a sensor's faults have spoilt. Demosaicing spreads a fault over several."""

    rows: Array
    columns: Array
    excess: Array
    """(N, C): the sensor's part in each pixel."""
    is_centre: Array

    @classmethod
    def none(cls, channels: int) -> "Faults":
        return cls(np.zeros(0, int), np.zeros(0, int), np.zeros((0, channels)), np.zeros(0, bool))

    @classmethod
    def at(cls, places: Array, image: Array) -> "Faults":
        """For pixels (N, 2) that are known to be stuck: their excess over the sound ones nearby."""
        y, x = around(places, _NEAR, image.shape)
        is_stuck = np.isin(y + 1j * x, places @ [1, 1j])
        weights = np.where(is_stuck, 1e-9, 1 / (np.square(_NEAR).sum(0) ** 2 + 1e-9))[..., None]
        ground = (weights * image[y, x]).sum(1) / weights.sum(1)
        rows, columns = places.T
        return cls(rows, columns, image[rows, columns] - ground, np.ones(len(places), bool))

    def mended(
        self, image: Array, area: Area | None = None, dtype: DTypeLike | None = None
    ) -> Array:
        """A copy of the `image` (H, W, C), or of an area of it, as floats without these faults."""
        area = area or whole(image.shape)
        pixels = image[area].astype(dtype or float_type(image))
        rows, columns, excess, _ = self.inside(area)
        pixels[rows, columns] -= excess
        return pixels

    def scaled(self, share: float) -> "Faults":
        return self._replace(excess=share * self.excess)

    def plus(self, later: "Faults") -> "Faults":
        """With those that were found after mending these. A pixel in both gets the sum."""
        if not len(self.rows):
            return later
        # Where spots overlap, a pixel is listed twice, and the last entry counts.
        sums: dict[tuple[int, int], Array] = {}
        for ys, xs, excess, is_centre in self, later:
            own = dict(zip(zip(ys, xs, strict=True), np.c_[excess, is_centre], strict=True))
            sums |= {place: sums.get(place, 0) + value for place, value in own.items()}
        ys, xs = np.transpose(list(sums))
        values = np.array(list(sums.values()))
        return Faults(ys, xs, values[:, :-1], values[:, -1] > 0)

    def inside(self, area: Area) -> "Faults":
        """Those in the area, counted from its corner."""
        rows, columns = area
        ys, xs, *rest = self
        kept = (rows.start <= ys) & (ys < rows.stop) & (columns.start <= xs) & (xs < columns.stop)
        return Faults(ys[kept] - rows.start, xs[kept] - columns.start, *(x[kept] for x in rest))


def around(places: Array, steps: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """The rows and columns (N, M) that steps (2, M) from places (N, 2) lead to.

    A step that would leave the picture is taken backwards.
    """
    y = places[:, :1] + steps[0]
    x = places[:, 1:2] + steps[1]
    is_outside = (y < 0) | (y >= shape[0]) | (x < 0) | (x >= shape[1])
    y -= 2 * steps[0] * is_outside
    x -= 2 * steps[1] * is_outside
    return y.clip(0, shape[0] - 1), x.clip(0, shape[1] - 1)
