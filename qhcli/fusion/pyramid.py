"""Laplacian pyramids, and their blend scale by scale, one frame at a time."""

from math import sqrt

import cv2
import numpy as np

from qhcli.fusion.frames import in_bands
from qhcli.fusion.settings import REFINED
from qhcli.runtime.jit import kernel
from qhcli.runtime.pixels import Array

_HALO = 4  # rows that a band's smoothing reads beyond it
_SILENCE = 1e-12  # an energy below anything that 16 bits can show


def laplacian(planes: Array) -> list[Array]:
    """Split planes (C, H, W), which are overwritten, into ever coarser detail and what remains."""
    levels = [planes]
    for _ in range(REFINED.levels):
        fine = levels[-1]
        levels.append(np.stack([cv2.pyrDown(plane) for plane in fine]))
        for plane, coarse in zip(fine, levels[-1], strict=True):
            plane -= cv2.pyrUp(coarse, dstsize=plane.shape[::-1])
    return levels


def collapse(levels: list[Array]) -> Array:
    """Undo `laplacian`, in place."""
    for level in reversed(range(len(levels) - 1)):
        for plane, coarse in zip(levels[level], levels[level + 1], strict=True):
            plane += cv2.pyrUp(coarse, dstsize=plane.shape[::-1])
    return levels[0]


class Blend:
    """The mean of pyramids, each entry weighted by the fourth power of the energy around it.

    A level inherits the energy of the finer ones. Coarse detail is much alike in all frames, so it
    then comes from the frame that is sharp there, instead of bringing the others' halos.
    """

    def __init__(self) -> None:
        self.levels: list[Array] = []
        self._norms: list[Array] = []  # the 4-norm of the energies so far, which cannot overflow

    def add(self, levels: list[Array], visible: Array | None) -> None:
        if not self.levels:
            self.levels = [np.zeros_like(level) for level in levels]
            self._norms = [np.zeros_like(level[0]) for level in levels]
        energy = np.full_like(levels[0][0], _SILENCE)
        share = None if visible is None else visible.astype(np.float32)
        for index, level in enumerate(levels):
            if index:
                energy = cv2.pyrDown(energy) * np.float32(REFINED.inheritance)
                share = None if share is None else cv2.pyrDown(share)
            self._add_level(index, level, energy, share)

    def _add_level(self, index: int, level: Array, energy: Array, share: Array | None) -> None:
        """`energy` comes in as inherited, and gains the level's own."""

        def add_band(rows: slice) -> None:
            if index < REFINED.levels:  # what remains is brightness, which says nothing of focus
                top = max(rows.start - _HALO, 0)
                detail = level[:, top : rows.stop + _HALO]
                squares = np.einsum("chw,chw->hw", detail, detail)
                local = cv2.GaussianBlur(squares, (2 * _HALO - 1,) * 2, REFINED.energy_window)
                energy[rows] += local[rows.start - top : rows.stop - top]
            if share is not None:
                energy[rows] *= share[rows]
            _weigh_in(level, energy, rows.start, rows.stop, self.levels[index], self._norms[index])

        in_bands(add_band, energy.shape)


@kernel
def _weigh_in(level: Array, energy: Array, top: int, stop: int, mean: Array, norm: Array) -> None:
    """Take one more level into the running weighted `mean`."""
    tiny, least = np.float32(1e-30), np.float32(1e-6)  # subnormal numbers are slow
    shares = np.empty(energy.shape[1], np.float32)
    for y in range(top, stop):
        energies, norms = energy[y], norm[y]
        for x in range(len(shares)):
            new, old = max(energies[x], tiny), norms[x]
            larger = max(new, old)
            new, old = max(new / larger, least), max(old / larger, least)
            new, old = (new * new) * (new * new), (old * old) * (old * old)
            shares[x] = new / (new + old)
            norms[x] = larger * sqrt(sqrt(new + old))
        for c in range(len(level)):
            values, means = level[c, y], mean[c, y]
            for x in range(len(shares)):
                means[x] += shares[x] * (values[x] - means[x])
