"""The measure of focus: the L1 norm of the QHOSVD core of each small cell of a picture's detail.

There are far too many cells to call `algebra.hosvd.decompose` for each pack of them, so its two
steps are taken here inside one kernel, with the same solver.
"""

from math import sqrt

import numpy as np

from qhcli.algebra.eigen import eigh, unit
from qhcli.algebra.entries import add_product, conj, dot, from_real, get, put
from qhcli.fusion.areas import in_bands
from qhcli.runtime import lanes
from qhcli.runtime.jit import inlined, kernel
from qhcli.runtime.lanes import splat, store, where
from qhcli.runtime.pixels import Array

CELL = 4
_LANES = 8


def activity(detail: Array) -> Array:
    """One value for each cell of float32 planes (C, H, W). Cells at the edge repeat its pixels."""
    rows, columns = (-(-length // CELL) for length in detail.shape[1:])
    norms = np.empty((rows, columns + -columns % _LANES), np.float32)

    def measure(band: slice) -> None:
        matrices, reals = lanes.empty((4, CELL, CELL, 4)), lanes.empty((CELL + 2, CELL))
        matrices[...] = 0
        _core_norms(detail, band.start // CELL, -(-band.stop // CELL), matrices, reals, norms)

    in_bands(measure, detail.shape[1:])
    return norms[:, :columns]


@kernel
def _core_norms(
    detail: Array, first: int, stop: int, matrices: Array, reals: Array, norms: Array
) -> None:
    cells, core, gram, vectors = matrices[0], matrices[1], matrices[2], matrices[3]
    values, rotations = reals[0], reals[1:]
    for row in range(first, stop):
        for column in range(0, norms.shape[1], _LANES):
            _gather(detail, row * CELL, column * CELL, cells)
            # Each step transposes, so that the next mode's fibres are columns in their turn.
            for source, target in (cells, core), (core, cells):
                _gram(source, gram)
                eigh(gram, values, vectors, rotations, 0.0)
                _project(vectors, source, target)
            norm = splat(detail, 0)
            for i in range(CELL):
                for j in range(CELL):
                    norm += sqrt(dot(get(cells, i, j), get(cells, i, j)))
                    put(cells, i, j, from_real(cells, 0))
            store(norms, (row, column), norm)


@inlined
def _gather(detail: Array, top: int, left: int, cells: Array) -> None:
    """Neighbouring cells into the lanes as pure quaternions, unfolded along their rows."""
    channels, height, width = detail.shape
    for c in range(channels):
        for i in range(CELL):
            y = np.uint64(min(top + i, height - 1))
            for lane in range(_LANES):
                for j in range(CELL):
                    x = np.uint64(min(left + lane * CELL + j, width - 1))
                    cells[j, i, 1 + c, lane] = detail[c, y, x]


@inlined
def _gram(a: Array, gram: Array) -> None:
    for i in range(CELL):
        for j in range(i + 1):
            total = from_real(a, 0)
            for k in range(CELL):
                total = add_product(total, get(a, i, k), conj(get(a, j, k)))
            put(gram, i, j, total)


@inlined
def _project(vectors: Array, a: Array, result: Array) -> None:
    """The transpose of Uᴴ·a, where U's columns are `vectors`, their largest entries made real."""
    for r in range(CELL):
        peak = get(vectors, r, 0)
        for i in range(1, CELL):
            entry = get(vectors, r, i)
            larger = where(dot(entry, entry) > dot(peak, peak), 1, 0)
            peak = entry * larger + peak * (1 - larger)
        phase = unit(a, peak)
        for j in range(CELL):
            total = from_real(a, 0)
            for i in range(CELL):
                total = add_product(total, conj(get(vectors, r, i)), get(a, i, j))
            put(result, j, r, phase * total)
