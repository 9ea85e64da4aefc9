"""Which frame is sharpest where, decided on the grid of cells."""

from collections.abc import Iterator
from functools import partial, reduce

import cv2
import numpy as np

from qhcli.fusion.activity import CELL, activity
from qhcli.fusion.settings import REFINED
from qhcli.runtime.pixels import Array
from qhcli.runtime.threads import parallel_map


def sharpness(levels: list[Array], visible: Array | None) -> Array:
    """The activity of a pyramid's finer levels together, for each cell of the finest.

    It is all that is kept of a frame, so it is kept small: one bit for each pixel.
    """
    total = activity(levels[0]) * REFINED.level_weights[0]
    for index, weight in enumerate(REFINED.level_weights[1:], start=1):
        total += weight * enlarged(activity(levels[index]), 2**index, total.shape)
    if visible is not None:
        total *= cv2.resize(visible.view(np.uint8), total.shape[::-1], interpolation=cv2.INTER_AREA)
    return np.asarray(np.minimum(total / np.sqrt(len(levels[0])), 6e4), np.float16)


def enlarged(cells: Array, factor: int, shape: tuple[int, ...]) -> Array:
    """Interpolated `factor` times as finely, and cut to `shape`."""
    return cv2.resize(cells, None, fx=factor, fy=factor)[: shape[0], : shape[1]]


class Choice:
    """Each frame's claim to each cell: its own evidence, and the votes of the cells around.

    The evidence is relative to the picture's mean contrast, not only to the cell's. So a strong
    edge keeps its frame however thin it is, while a flat area, where noise would pick the winner,
    goes with its surroundings.
    """

    def __init__(self, sharpnesses: list[Array]) -> None:
        """Takes over the list, and overwrites it with the evidence."""
        top = reduce(np.maximum, (_power(cells) for cells in sharpnesses))
        scale = top + REFINED.contrast_floor * top.mean() + 1e-20
        self.crowd = _crowd(sharpnesses)
        """For each cell, about how many frames are as sharp as the sharpest."""
        self._evidence = sharpnesses
        for index, cells in enumerate(sharpnesses):
            sharpnesses[index] = _smooth(_power(cells) / scale, REFINED.evidence_window).astype(
                np.float16
            )
        self._labels = _argmax(_smooth(cells, REFINED.first_window) for cells in self._evidence)

    def settle(self) -> Iterator[float]:
        """Vote over ever smaller neighbourhoods; yields the fraction done."""
        for done, window in enumerate(REFINED.vote_windows):
            yield done / len(REFINED.vote_windows)
            claims = parallel_map(partial(self._cell_claim, window), range(len(self._evidence)))
            self._labels = _argmax(claims)

    def claim(self, index: int, shape: tuple[int, ...]) -> Array:
        """A frame's claim to each pixel; the highest wins."""
        return enlarged(self._cell_claim(REFINED.vote_windows[-1], index), CELL, shape)

    def _cell_claim(self, window: float, index: int) -> Array:
        votes = _smooth(self._labels == index, window)
        return np.asarray(self._evidence[index] + np.float32(REFINED.vote_weight) * votes)


def _crowd(sharpnesses: list[Array]) -> Array:
    def settled() -> Iterator[Array]:
        return (_smooth(cells, REFINED.crowd_window) + 1e-9 for cells in sharpnesses)

    top = reduce(np.maximum, settled())
    return reduce(np.add, (np.square(np.square(cells / top)) for cells in settled()))


def _power(cells: Array) -> Array:
    """To the power 1.5, which favours one strong edge over much weak texture."""
    values = cells.astype(np.float32)
    return np.asarray(values * np.sqrt(values))


def _smooth(cells: Array, sigma: float) -> Array:
    return cv2.GaussianBlur(cells.astype(np.float32), (2 * round(2.5 * sigma) + 1,) * 2, sigma)


def _argmax(claims: Iterator[Array]) -> Array:
    best = next(claims)
    labels = np.zeros(best.shape, np.int32)
    for index, claim in enumerate(claims, start=1):
        np.putmask(labels, claim > best, index)
        np.maximum(best, claim, out=best)
    return labels
