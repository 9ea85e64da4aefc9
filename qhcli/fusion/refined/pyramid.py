"""Laplacian pyramids, and their blend scale by scale, one frame at a time.

A pyramid is a list of planes (C, h, w): ever coarser detail, and last the brightness that remains.
"""

from collections.abc import Iterable
from functools import partial
from itertools import pairwise
from math import log2, sqrt

import cv2
import numpy as np

from qhcli.fusion.refined.settings import REFINED
from qhcli.runtime.areas import in_bands, whole
from qhcli.runtime.grids import enlarged, reduced, smoothed
from qhcli.runtime.jit import kernel
from qhcli.runtime.pixels import Array

Bounds = dict[int, tuple[Array, Array]]
"""By level: the least and greatest values of the frames, reduced to its size."""

_HALO = 2  # rows that a band's smoothing reads beyond it
_SILENCE = 1e-12  # an energy below anything that 16 bits can show


def empty_pyramid(channels: int, height: int, width: int) -> list[Array]:
    """A pyramid of zeros. A larger picture gets more levels, as its blur spans more pixels."""
    count = max(round(log2(sqrt(height * width) / REFINED.coarsest_side)), REFINED.fewest_levels)
    sizes = ((-(-height >> level), -(-width >> level)) for level in range(count + 1))
    return [np.zeros((channels, *size), np.float32) for size in sizes]


def split(levels: list[Array], bounds: Bounds | None = None) -> None:
    """Turn the picture in `levels[0]` into its pyramid, widening any `bounds` on the way."""
    for index, (fine, coarse) in enumerate(pairwise(levels), start=1):
        for plane, halved in zip(fine, coarse, strict=True):
            cv2.pyrDown(plane, halved)
        if bounds is not None and index >= REFINED.first_bounded:
            least, greatest = bounds[index] = bounds.get(index) or (coarse.copy(), coarse.copy())
            np.minimum(least, coarse, out=least)
            np.maximum(greatest, coarse, out=greatest)
        in_bands(partial(_combine, np.subtract, fine, coarse), fine.shape[1:])


def collapse(levels: list[Array], bounds: Bounds) -> Array:
    """Undo `split`, and return the picture.

    Detail from several frames can add up to a halo that none of them has. So at each scale the
    picture is held within `bounds`, which are tighter at the coarse ones, where noise is gone.
    """
    for index in reversed(range(len(levels) - 1)):
        fine = levels[index]
        in_bands(partial(_combine, np.add, fine, levels[index + 1]), fine.shape[1:])
        if index in bounds:
            np.clip(fine, *bounds[index], out=fine)
    return levels[0]


def _combine(operation: np.ufunc, fine: Array, coarse: Array, rows: slice) -> None:
    top = max(rows.start // 2 - 1, 0)
    for plane, halved in zip(fine[:, rows], coarse, strict=True):
        doubled = cv2.pyrUp(halved[top : rows.stop // 2 + 2])[rows.start - 2 * top :]
        operation(plane, doubled[: len(plane), : plane.shape[1]], out=plane)


def noise_energy(planes: Iterable[Array]) -> Array:
    """The noise's mean square in the finest level, by pixel, from a plane (H, W) of a few frames.

    Noise grows with brightness, so it is taken place by place, from the frame with least detail
    there. Where every frame has detail, it is capped at a multiple of the picture's lowest.
    """
    energies = []
    for plane in planes:
        smooth = cv2.pyrUp(cv2.pyrDown(plane), dstsize=plane.shape[::-1])
        energies.append(reduced(cv2.pow(cv2.subtract(plane, smooth, smooth), 2, smooth), 8))
    least = smoothed(np.min(energies, axis=0), 1)
    return enlarged(
        np.minimum(least, REFINED.noisiest * np.quantile(least, 0.1)), 8, whole(plane.shape)
    )


class Blend:
    """The mean of pyramids, each entry weighted by (the energy around it + a floor)⁸.

    A level inherits the energy of the finer ones. Coarse detail is much alike in all frames, so it
    then comes from the frame that is sharp there, instead of bringing the others' halos. Frames
    that show only noise are all near the floor, and so are averaged.
    """

    def __init__(self, channels: int, height: int, width: int, noise: Array) -> None:
        self.levels = empty_pyramid(channels, height, width)
        self.bounds: Bounds = {}
        self._floor = REFINED.noise_floor * noise + _SILENCE
        self._energies = [plane for (plane,) in empty_pyramid(1, height, width)]
        # The 8-norm of the energies so far; the sum of their eighth powers would overflow.
        self._norms = [plane for (plane,) in empty_pyramid(1, height, width)]

    def add(self, levels: list[Array], visible: Array | None, gain: float) -> None:
        """Take in a frame whose noise was amplified by `gain`, at least 1."""
        for index, level in enumerate(levels):
            if index:
                cv2.pyrDown(self._energies[index - 1], self._energies[index])
                visible = None if visible is None else visible[::2, ::2]
            in_bands(partial(self._add_band, index, level, visible, gain), level.shape[1:])

    def _add_band(
        self, index: int, level: Array, visible: Array | None, gain: float, rows: slice
    ) -> None:
        energy, top = self._energies[index][rows], max(rows.start - _HALO, 0)
        local = _local_energy(level[:, top : rows.stop + _HALO])[rows.start - top : rows.stop - top]
        if index == 0:
            if gain > 1:  # it must not win by its noise, but may by its detail
                local = np.maximum(local / gain**2, local - (gain**2 - 1) * self._floor[rows])
            np.add(local, self._floor[rows], out=energy)
        elif index < len(self.levels) - 1:  # brightness says nothing of focus
            cv2.scaleAdd(energy, REFINED.inheritance, local, energy)
        if visible is not None and not visible[rows].all():
            np.copyto(energy, 0, where=~visible[rows])
        _weigh_in(level, rows.start, energy, self.levels[index], self._norms[index][rows])


def _local_energy(planes: Array) -> Array:
    """The mean square of planes (C, H, W) around each pixel."""
    squares = np.einsum("chw,chw->hw", planes, planes)
    taps: Array = cv2.getGaussianKernel(2 * _HALO + 1, REFINED.energy_window) / sqrt(len(planes))
    return np.asarray(cv2.sepFilter2D(squares, -1, taps, taps))


@kernel
def _weigh_in(level: Array, top: int, energy: Array, mean: Array, norm: Array) -> None:
    """Take a band of `level`, from row `top`, into the running weighted `mean`.

    mean += (level − mean)·energy⁸ / (energy⁸ + norm⁸), and norm⁸ += energy⁸.
    """
    tiny, least = np.float32(1e-30), np.float32(1e-4)  # subnormal numbers are slow
    shares = np.empty(energy.shape[1], np.float32)
    for y in range(len(energy)):
        energies, norms = energy[y], norm[y]
        for x in range(len(shares)):
            new, old = max(energies[x], tiny), norms[x]
            larger = max(new, old)
            new, old = max(new / larger, least), max(old / larger, least)
            for _ in range(3):
                new, old = new * new, old * old
            shares[x] = new / (new + old)
            norms[x] = larger * sqrt(sqrt(sqrt(new + old)))
        for c in range(len(level)):
            values, means = level[c, top + y], mean[c, top + y]
            for x in range(len(shares)):
                means[x] += shares[x] * (values[x] - means[x])
