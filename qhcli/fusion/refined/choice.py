"""Which frame is sharpest where, decided on the grid of cells."""

from collections.abc import Callable, Iterator
from functools import reduce

import cv2
import numpy as np

from qhcli.algebra.cells import CELL
from qhcli.fusion.refined.activity import activity
from qhcli.fusion.refined.settings import REFINED
from qhcli.fusion.stack.areas import Area
from qhcli.runtime.pixels import Array
from qhcli.runtime.threads import parallel_map

_HIDDEN = -1  # in place of the sharpness or evidence of a cell that a frame does not show


def at_cells(plane: Array) -> Array:
    """A plane's values at the centres of its cells."""
    matrix = np.hstack([CELL * np.eye(2), np.full((2, 1), (CELL - 1) / 2)])
    size = -(-plane.shape[1] // CELL), -(-len(plane) // CELL)
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    return cv2.warpAffine(plane, matrix, size, flags=flags, borderMode=cv2.BORDER_REPLICATE)


def enlarged(cells: Array, factor: int, area: Area) -> Array:
    """Part of `cells` interpolated `factor` times as finely."""
    rows, columns = area
    top, left = (max(side.start // factor - 1, 0) for side in area)
    part = cells[top : rows.stop // factor + 2, left : columns.stop // factor + 2]
    fine = cv2.resize(part, None, fx=factor, fy=factor)
    fine = fine[rows.start - top * factor :, columns.start - left * factor :]
    return fine[: rows.stop - rows.start, : columns.stop - columns.start]


class FocusVolume:
    """All that is kept of the frames, in half precision: one bit for each of their pixels."""

    def __init__(self, height: int, width: int) -> None:
        cells = -(-height // CELL), -(-width // CELL)
        self.sharpnesses: list[Array] = []
        self.greatest = np.zeros(cells, np.float32)
        self.picture = np.zeros(cells, np.float32)
        """In grey, each cell from its sharpest frame."""

    def add(self, levels: list[Array], grey: Array, visible: Array | None) -> None:
        """Take in a frame's pyramid, and its brightness in each cell."""
        sharpness = activity(levels[0])
        whole = slice(0, len(sharpness)), slice(0, sharpness.shape[1])
        for index in range(1, REFINED.measured_levels):
            sharpness += enlarged(activity(levels[index]), 2**index, whole)
        if visible is not None:
            shown = cv2.dilate(visible.view(np.uint8), np.ones((CELL, CELL)), anchor=(0, 0))
            sharpness[shown[::CELL, ::CELL] == 0] = _HIDDEN
        sharpness = np.minimum(sharpness, np.finfo(np.float16).max)
        np.putmask(self.picture, sharpness >= self.greatest, np.clip(grey, -1, 3))
        np.maximum(self.greatest, sharpness, out=self.greatest)
        self.sharpnesses.append(sharpness.astype(np.float16))


class Choice:
    """Each frame's claim to each cell: its own evidence, and the votes of the cells around.

    Evidence is relative to the whole picture's contrast as well as the cell's own. So a sharp edge
    keeps its frame however thin it is, while a flat area, where noise would pick the winner, goes
    with its surroundings.
    """

    def __init__(self, volume: FocusVolume, advance: Callable[[float], None]) -> None:
        """Uses up the focus volume."""
        self.crowd = _crowd(volume.sharpnesses)
        """For each cell, about how many frames are as sharp as the sharpest."""
        self._evidence = volume.sharpnesses
        scale = volume.greatest**2 + np.mean(volume.greatest**2) + 1e-20
        for cells in self._evidence:
            evidence = _smooth(_shown(cells) ** 2 / scale, REFINED.evidence_window)
            cells[...] = np.where(np.signbit(cells), _HIDDEN, evidence)

        self.labels = _argmax(cells.astype(np.float32) for cells in self._evidence)
        """The position in the stack of the frame that wins each cell."""
        for done, radius in enumerate(REFINED.vote_radii):
            advance(done / len(REFINED.vote_radii))
            self._voters, self._poll = self.labels, _guided_filter(volume.picture, radius)
            self.labels = _argmax(parallel_map(self._standing, range(len(self._evidence))))

    def regret(self) -> Array:
        """For each cell, how many times the winner's evidence the best frame has around it.

        It is high on a faint texture that bold neighbours have outvoted.
        """
        best, winner = np.zeros((2, *self.labels.shape), np.float32)
        for position, cells in enumerate(self._evidence):
            evidence = _smooth(_shown(cells), REFINED.regret_window)
            np.maximum(best, evidence, out=best)
            np.copyto(winner, evidence, where=self.labels == position)
        square = np.ones((REFINED.regret_width,) * 2)
        return cv2.morphologyEx(best / (winner + 1e-6), cv2.MORPH_OPEN, square)

    def claim(self, position: int) -> Array:
        """A frame's claim to each cell, as if it showed them all; the highest wins."""
        return np.asarray(_shown(self._evidence[position]) + self._votes(position))

    def _standing(self, position: int) -> Array:
        return np.asarray(self._evidence[position] + self._votes(position))

    def _votes(self, position: int) -> Array:
        return self._poll((self._voters == position) * np.float32(REFINED.vote_weight))


def _guided_filter(guide: Array, radius: int) -> Callable[[Array], Array]:
    """He's guided filter: a local mean that does not cross the guide's edges."""
    mean = _box(guide, radius)
    variance = _box(guide * guide, radius) - mean * mean + REFINED.vote_edge**2

    def local_mean(values: Array) -> Array:
        level = _box(values, radius)
        slope = (_box(guide * values, radius) - mean * level) / variance
        return np.asarray(_box(slope, radius) * guide + _box(level - slope * mean, radius))

    return local_mean


def _shown(cells: Array) -> Array:
    return np.asarray(np.maximum(cells.astype(np.float32), 0))


def _box(cells: Array, radius: int) -> Array:
    return cv2.blur(cells, (2 * radius + 1,) * 2)


def _smooth(cells: Array, sigma: float) -> Array:
    return cv2.GaussianBlur(cells, (0, 0), sigma)


def _crowd(sharpnesses: list[Array]) -> Array:
    def smoothed() -> Iterator[Array]:
        return (_smooth(_shown(cells), REFINED.crowd_window) + 1e-9 for cells in sharpnesses)

    greatest = reduce(np.maximum, smoothed())
    return reduce(np.add, (np.square(np.square(cells / greatest)) for cells in smoothed()))


def _argmax(claims: Iterator[Array]) -> Array:
    best = next(claims)
    labels = np.zeros(best.shape, np.int32)
    for index, claim in enumerate(claims, start=1):
        np.putmask(labels, claim > best, index)
        np.maximum(best, claim, out=best)
    return labels
