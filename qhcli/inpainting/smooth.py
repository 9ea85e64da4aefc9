"""The first, smooth fill: the surface through the known pixels that bends least (biharmonic)."""

import numpy as np

from qhcli.colour.gaps import spread_into_gaps
from qhcli.runtime.jit import inlined, kernel
from qhcli.runtime.pixels import Array

_OVERSHOOT = 1.5  # over-relaxation, which speeds up the sweeps
_SWEEPS = 60


def fill_smoothly(image: Array, missing: Array, holes: Array) -> None:
    """Replace the `missing` pixels of a float32 image (H, W, C), in place.

    Those at the flat indices `holes` get the biharmonic fill, and the others only a rough blur.
    """
    known = (~missing).astype(np.float32)
    for plane in np.moveaxis(image, 2, 0):
        plane[missing] = spread_into_gaps(plane, known)[missing]
    relax(image, holes, _SWEEPS)


@kernel
def relax(image: Array, holes: Array, sweeps: int) -> None:
    """Gauss-Seidel sweeps towards ∇⁴u = 0 at these flat indices of float32 (H, W, C)."""
    for _ in range(sweeps):
        for hole in holes:
            y, x = divmod(hole, image.shape[1])
            for c in range(image.shape[2]):
                bending = 20 * image[y, x, c] - 8 * _ring(image, y, x, c, 0, 1)
                bending += 2 * _ring(image, y, x, c, 1, 1) + _ring(image, y, x, c, 0, 2)
                image[y, x, c] -= np.float32(_OVERSHOOT / 20) * bending


@inlined
def _ring(image: Array, y: int, x: int, c: int, down: int, across: int) -> np.float32:
    """The sum of the four neighbours at this offset and its rotations, mirrored at the edges."""
    total = np.float32(0)
    for _ in range(4):
        total += image[_inside(y + down, image.shape[0]), _inside(x + across, image.shape[1]), c]
        down, across = across, -down
    return total


@inlined
def _inside(index: int, length: int) -> int:
    return max(min(max(index, -1 - index), 2 * length - 1 - max(index, -1 - index)), 0)
