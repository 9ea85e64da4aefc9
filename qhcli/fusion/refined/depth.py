"""The depth map: where each cell's focus peaks, refined to follow the picture's edges."""

import numpy as np

from qhcli.colour.gaps import spread_into_gaps
from qhcli.colour.units import Units
from qhcli.fusion.refined.focus import FocusCurves
from qhcli.fusion.refined.settings import FOCUS_CELL, REFINED
from qhcli.runtime.areas import in_bands
from qhcli.runtime.grids import reduced
from qhcli.runtime.jit import inlined, kernel
from qhcli.runtime.pixels import Array

_BISECTIONS = 12


def depth_map(curves: FocusCurves, pixels: Array, units: Units) -> Array:
    """The depth in frames of each pixel (H, W, C) of the fused picture."""
    guide = Units(units.low, units.span * REFINED.depth_edge).planes(pixels)
    colours = np.array([reduced(plane, FOCUS_CELL) for plane in guide])
    # Under a confidence of a quarter a peak counts for nothing, and over three quarters for all.
    peaks = spread_into_gaps(curves.peaks(), np.clip(2 * curves.confidence - 0.5, 1e-6, 1))
    medians = weighted_median(peaks, colours, REFINED.depth_radius)
    # On a slope, the median would only print the picture's texture into the depth.
    cells = np.where(np.abs(medians - peaks) > REFINED.depth_step * np.ptp(peaks), medians, peaks)
    return joint_upsample(cells, colours, guide)


def weighted_median(values: Array, colours: Array, radius: int) -> Array:
    """The median around each cell, weighted by the likeness of its `colours` (C, h, w).

    Cells on both sides of a sharp edge get its depth. This gives each the depth of its own colour.
    """
    result, padded = np.empty_like(values), _padded(values, colours, radius)
    in_bands(lambda rows: _medians(*padded, radius, rows.start, result[rows]), values.shape)
    return result


def joint_upsample(cells: Array, colours: Array, guide: Array) -> Array:
    """Enlarge `cells` to the size of `guide` (C, H, W), favouring cells of each pixel's colour."""
    result, padded = np.empty(guide.shape[1:], np.float32), _padded(cells, colours, 1)
    in_bands(lambda rows: _upsample(*padded, guide, rows.start, result[rows]), result.shape)
    return result


def _padded(values: Array, colours: Array, margin: int) -> tuple[Array, Array]:
    planes = np.pad([values, *colours], [(0, 0), (margin, margin), (margin, margin)], "edge")
    return planes[0], planes[1:]


@inlined
def _likeness(a: Array, y: int, x: int, b: Array, row: int, column: int) -> np.float32:
    """1 / (1 + |a[:, y, x] − b[:, row, column]|²)², and never 0."""
    distance = np.float32(1)
    for c in range(len(a)):
        distance += (a[c, y, x] - b[c, row, column]) ** 2
    return np.float32(1) / min(distance, np.float32(1e6)) ** 2


@kernel
def _medians(values: Array, colours: Array, radius: int, top: int, out: Array) -> None:
    """Weighted medians by bisection, a row at a time: that vectorises, and sorting does not."""
    side, width = 2 * radius + 1, out.shape[1]
    weights = np.empty((side, side, width), np.float32)
    for y in range(top, top + len(out)):
        low, high = out[y - top], values[y, :width].copy()
        for x in range(width):
            low[x] = high[x]
        for i, j in np.ndindex(side, side):
            for x in range(width):
                weights[i, j, x] = _likeness(colours, y + radius, x + radius, colours, y + i, x + j)
                low[x] = min(low[x], values[y + i, x + j])
                high[x] = max(high[x], values[y + i, x + j])
        for _ in range(_BISECTIONS):
            middle, balance = (low + high) / np.float32(2), np.zeros(width, np.float32)
            for i, j in np.ndindex(side, side):
                near, weight = values[y + i, j:], weights[i, j]
                for x in range(width):
                    balance[x] += weight[x] if near[x] > middle[x] else -weight[x]
            for x in range(width):
                low[x], high[x] = (middle[x], high[x]) if balance[x] > 0 else (low[x], middle[x])


@kernel
def _upsample(cells: Array, colours: Array, guide: Array, top: int, out: Array) -> None:
    side = 2 * FOCUS_CELL  # places are in half pixels, from the centre of the padding's cell
    for y in range(top, top + len(out)):
        above, down = divmod(2 * y + 1 + FOCUS_CELL, side)
        for x in range(out.shape[1]):
            left, across = divmod(2 * x + 1 + FOCUS_CELL, side)
            total = weights = np.float32(0)
            for i in range(2):
                for j in range(2):
                    area = (down if i else side - down) * (across if j else side - across)
                    weight = np.float32(area) * _likeness(guide, y, x, colours, above + i, left + j)
                    total, weights = total + weight * cells[above + i, left + j], weights + weight
            out[y - top, x] = total / weights
