"""Areas with no noise at all, such as bars, padding and blown highlights."""

import numpy as np

from qhcli.runtime.jit import inlined, kernel
from qhcli.runtime.pixels import Array

_SIDE = 16  # pixels: even very few photons seldom leave a square of this size empty


def blank_pixels(image: Array) -> Array | None:
    """A mask (H, W) of the blank areas of an image (H, W, C); None if it has none.

    An area is made of flat squares, and of the runs of equal pixels that lead out of those.
    """
    blank = np.zeros(image.shape[:2], bool)
    # Compared as bytes, so that one kernel serves every type.
    _mark_blanks(np.require(image, requirements=["C", "W"]).view(np.uint8), blank)
    return blank if blank.any() else None


@kernel
def _mark_blanks(image: Array, blank: Array) -> None:
    height, width = blank.shape
    for top in range(0, height - _SIDE + 1, _SIDE // 2):
        for left in range(0, width - _SIDE + 1, _SIDE // 2):
            if _is_flat(image, top, left):
                blank[top : top + _SIDE, left : left + _SIDE] = True
    if not blank.any():
        return
    for down, across in (0, 1), (0, -1), (1, 0), (-1, 0):
        for y in range(height) if down >= 0 else range(height - 1, -1, -1):
            for x in range(width) if across >= 0 else range(width - 1, -1, -1):
                row = min(max(y - down, 0), height - 1)
                column = min(max(x - across, 0), width - 1)
                if blank[row, column] and _are_equal(image, y, x, row, column):
                    blank[y, x] = True


@inlined
def _is_flat(image: Array, top: int, left: int) -> bool:
    for y in range(top, top + _SIDE):
        for x in range(left, left + _SIDE):
            if not _are_equal(image, y, x, top, left):
                return False
    return True


@inlined
def _are_equal(image: Array, y: int, x: int, row: int, column: int) -> bool:
    differences = 0
    for byte in range(image.shape[2]):
        differences += image[y, x, byte] != image[row, column, byte]
    return not differences
