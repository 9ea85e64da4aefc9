"""The measure of focus: the L1 norm of the QHOSVD core of each 2×2 block of a picture's detail."""

from math import sqrt

import numpy as np

from qhcli.algebra.cells import core
from qhcli.algebra.entries import Quaternion, dot
from qhcli.runtime import lanes
from qhcli.runtime.jit import inlined, kernel
from qhcli.runtime.lanes import load, store, width
from qhcli.runtime.pixels import Array


def activity(detail: Array) -> Array:
    """One value for each block of float32 planes (C, H, W). An odd last row or column repeats."""
    rows, columns = (-(-length // 2) for length in detail.shape[1:])
    norms = np.empty((rows, columns + -columns % lanes.lane_count(np.float32)), np.float32)
    _core_norms(detail, norms)
    return norms[:, :columns]


@kernel
def _core_norms(detail: Array, norms: Array) -> None:
    """norms = Σᵢⱼ |Sᵢⱼ| for the core S of each block."""
    blocks = np.zeros((4, 4, norms.shape[1]), np.float32)  # entry, quaternion part, block
    for row in range(len(norms)):
        _gather(detail, 2 * row, blocks)
        for x in range(0, norms.shape[1], width(detail)):
            a, b = _entry(blocks, 0, x), _entry(blocks, 1, x)
            a, b, c, d = core(a, b, _entry(blocks, 2, x), _entry(blocks, 3, x))
            norm = sqrt(dot(a, a)) + sqrt(dot(b, b)) + sqrt(dot(c, c)) + sqrt(dot(d, d))
            store(norms, (row, x), norm)


@inlined
def _gather(detail: Array, top: int, blocks: Array) -> None:
    """A row of blocks, as pure quaternions."""
    channels, height, breadth = detail.shape
    for c in range(channels):
        for i in range(2):
            line = detail[c, min(top + i, height - 1)]
            left, right = blocks[2 * i, 1 + c], blocks[2 * i + 1, 1 + c]
            for x in range(breadth // 2):
                left[x], right[x] = line[np.uint64(2 * x)], line[np.uint64(2 * x + 1)]
            if breadth % 2:
                left[breadth // 2] = right[breadth // 2] = line[breadth - 1]


@inlined
def _entry(blocks: Array, entry: int, x: int) -> Quaternion:
    real, i = load(blocks, (entry, 0, x)), load(blocks, (entry, 1, x))
    return Quaternion(real, i, load(blocks, (entry, 2, x)), load(blocks, (entry, 3, x)))
