"""The depth map: from the cells' peaks to a continuous surface with the picture's edges."""

import numpy as np

from qhcli.fusion.refined.focus import FocusCurves
from qhcli.fusion.refined.grid import CELL, reduced
from qhcli.fusion.refined.settings import REFINED
from qhcli.fusion.stack.areas import in_bands
from qhcli.fusion.stack.gaps import spread_into_gaps
from qhcli.fusion.stack.units import Units
from qhcli.runtime.jit import kernel
from qhcli.runtime.pixels import Array


def depth_map(curves: FocusCurves, pixels: Array, units: Units) -> Array:
    """The depth in frames of each pixel (H, W, C) of the fused picture."""
    guide = Units(units.low, units.span * REFINED.depth_edge).planes(pixels)
    colours = np.array([reduced(plane, CELL) for plane in guide])
    peaks = spread_into_gaps(curves.peaks(), np.clip(2 * curves.confidence - 0.5, 1e-6, 1))
    cells, depth = np.empty_like(peaks), np.empty(pixels.shape[:2], np.float32)
    radius = REFINED.depth_radius
    in_bands(lambda y: weighted_median(peaks, colours, radius, y.start, cells[y]), cells.shape)
    in_bands(lambda y: joint_upsample(cells, colours, guide, y.start, depth[y]), depth.shape)
    return depth


@kernel
def weighted_median(values: Array, colours: Array, radius: int, top: int, out: Array) -> None:
    """Rows from `top` of the median around each cell, weighted by 1 / (1 + |Δcolour|²)².

    A sharp edge lends its depth to both of its sides; this gives each side that of its own kind.
    The median is found by bisection, which vectorises where sorting would not.
    """
    height, width = values.shape
    side = 2 * radius + 1
    near, weights = np.empty((2, side * side, width), np.float32)
    for y in range(top, top + len(out)):
        for n in range(side * side):
            row = min(max(y + n // side - radius, 0), height - 1)
            for x in range(width):
                column, distance = min(max(x + n % side - radius, 0), width - 1), np.float32(1)
                for c in range(len(colours)):
                    distance += (colours[c, y, x] - colours[c, row, column]) ** 2
                near[n, x], weights[n, x] = values[row, column], 1 / (distance * distance)
        low, high = near[0].copy(), near[0].copy()
        for n in range(side * side):
            for x in range(width):
                low[x], high[x] = min(low[x], near[n, x]), max(high[x], near[n, x])
        for _ in range(12):
            balance = np.zeros(width, np.float32)
            for n in range(side * side):
                for x in range(width):
                    balance[x] += (
                        weights[n, x]
                        if near[n, x] + near[n, x] > low[x] + high[x]
                        else -weights[n, x]
                    )
            for x in range(width):
                middle = (low[x] + high[x]) / 2
                low[x], high[x] = (middle, high[x]) if balance[x] > 0 else (low[x], middle)
        for x in range(width):
            out[y - top, x] = low[x]


@kernel
def joint_upsample(cells: Array, colours: Array, guide: Array, top: int, out: Array) -> None:
    """Rows from `top` of the four nearest cells' mean, weighted by bilinear / (1 + |Δcolour|²)²."""
    height, width = cells.shape
    for y in range(top, top + len(out)):
        above, down = divmod(2 * y + 1 - CELL, 2 * CELL)
        for x in range(out.shape[1]):
            left, across = divmod(2 * x + 1 - CELL, 2 * CELL)
            total = weights = np.float32(0)
            for i in range(2):
                for j in range(2):
                    row, column = (
                        min(max(above + i, 0), height - 1),
                        min(max(left + j, 0), width - 1),
                    )
                    distance = np.float32(1)
                    for c in range(len(guide)):
                        distance += (guide[c, y, x] - colours[c, row, column]) ** 2
                    weight = (down if i else 2 * CELL - down) * (across if j else 2 * CELL - across)
                    share = np.float32(weight) / min(distance, np.float32(1e6)) ** 2
                    total, weights = total + share * cells[row, column], weights + share
            out[y - top, x] = total / weights
