"""The measure of focus: the L1 norm of the QHOSVD core of each small cell of a picture's detail."""

from math import sqrt

import numpy as np

from qhcli.algebra.cells import CELL, to_core, workspace
from qhcli.algebra.entries import dot, from_real, get, put
from qhcli.fusion.stack.areas import in_bands
from qhcli.runtime import lanes
from qhcli.runtime.jit import inlined, kernel
from qhcli.runtime.lanes import splat, store, width
from qhcli.runtime.pixels import Array


def activity(detail: Array) -> Array:
    """One value for each cell of float32 planes (C, H, W). Cells at the edge repeat its pixels."""
    rows, columns = (-(-length // CELL) for length in detail.shape[1:])
    norms = np.empty((rows, columns + -columns % lanes.lane_count(np.float32)), np.float32)

    def measure(band: slice) -> None:
        cells = lanes.empty((CELL, CELL, 4))
        cells[...] = 0
        _core_norms(detail, band.start // CELL, -(-band.stop // CELL), cells, workspace(), norms)

    in_bands(measure, detail.shape[1:])
    return norms[:, :columns]


@kernel
def _core_norms(
    detail: Array, first: int, stop: int, cells: Array, scratch: tuple[Array, Array], norms: Array
) -> None:
    """norms = Σᵢⱼ |Sᵢⱼ| for the core S of each cell in these rows."""
    for row in range(first, stop):
        for column in range(0, norms.shape[1], width(detail)):
            _gather(detail, row * CELL, column * CELL, cells)
            to_core(cells, scratch[0], scratch[1])
            norm = splat(detail, 0)
            for i in range(CELL):
                for j in range(CELL):
                    norm += sqrt(dot(get(cells, i, j), get(cells, i, j)))
                    put(cells, i, j, from_real(cells, 0))
            store(norms, (row, column), norm)


@inlined
def _gather(detail: Array, top: int, left: int, cells: Array) -> None:
    """Neighbouring cells into the lanes as pure quaternions, unfolded along their rows."""
    channels, height, breadth = detail.shape
    for c in range(channels):
        for i in range(CELL):
            y = np.uint64(min(top + i, height - 1))
            for lane in range(width(detail)):
                for j in range(CELL):
                    x = np.uint64(min(left + lane * CELL + j, breadth - 1))
                    cells[j, i, 1 + c, lane] = detail[c, y, x]
