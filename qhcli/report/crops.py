"""Choosing the few parts of a picture that are shown at 100%."""

import cv2
import numpy as np

from qhcli.runtime.areas import Area
from qhcli.runtime.pixels import Array

SIDE = 256
_STEP = 16  # between the corners that are tried


class Crops:
    """Chooses square crops that lie well apart, each where some score is highest.

    A map of scores covers the whole picture, at any resolution.
    """

    def __init__(self, shape: tuple[int, ...], opacity: Array | None, side: int = SIDE) -> None:
        self._sides = [min(side // _STEP * _STEP, length) for length in shape[:2]]
        self._grid = [max(length // _STEP, 1) for length in shape[:2]]
        self._window = [max(side // _STEP, 1) for side in self._sides]
        cover = self.means(np.ones((1, 1)) if opacity is None else opacity)
        self._is_free = cover >= 0.9 * cover.max()

    def means(self, scores: Array) -> Array:
        """The mean score in each square that could be chosen."""
        cells = cv2.resize(scores.astype(float), self._grid[::-1], interpolation=cv2.INTER_AREA)
        rows, columns = np.subtract(self._grid, self._window) + 1
        return cv2.blur(cells, self._window[::-1], anchor=(0, 0))[:rows, :columns]

    def take(self, means: Array) -> Area | None:
        """The square of greatest mean that is clear of earlier crops; None if there is none."""
        if not self._is_free.any():
            return None
        y, x = np.unravel_index(np.where(self._is_free, means, -np.inf).argmax(), means.shape)
        reach = max(max(self._window) // 2, min(self._grid) // 6)
        self._is_free[max(y - reach, 0) : y + reach + 1, max(x - reach, 0) : x + reach + 1] = False
        top, left = _STEP * int(y), _STEP * int(x)
        return slice(top, top + self._sides[0]), slice(left, left + self._sides[1])


def corner_of(area: Area) -> str:
    return f"x {area[1].start}, y {area[0].start}"
