"""From pixels to a grid of square cells, and back."""

import cv2

from qhcli.runtime.areas import Area
from qhcli.runtime.pixels import Array


def reduced(plane: Array, factor: int) -> Array:
    """The mean of each square of `factor` pixels a side. Those at the edge repeat its pixels."""
    below, right = (-length % factor for length in plane.shape[:2])
    if below or right:
        plane = cv2.copyMakeBorder(plane, 0, below, 0, right, cv2.BORDER_REPLICATE)
    return cv2.resize(plane, None, fx=1 / factor, fy=1 / factor, interpolation=cv2.INTER_AREA)


def enlarged(cells: Array, factor: int, area: Area) -> Array:
    """Interpolate `cells` to a grid `factor` times as fine, and return that grid's `area`."""
    rows, columns = area
    top, left = (max(side.start // factor - 1, 0) for side in area)
    part = cells[top : rows.stop // factor + 2, left : columns.stop // factor + 2]
    fine = cv2.resize(part, None, fx=factor, fy=factor)
    fine = fine[rows.start - top * factor :, columns.start - left * factor :]
    return fine[: rows.stop - rows.start, : columns.stop - columns.start]


def smoothed(cells: Array, sigma: float) -> Array:
    return cv2.GaussianBlur(cells, (0, 0), sigma)
