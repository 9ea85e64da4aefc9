"""Each cell's focus curve, its sharpness from frame to frame, and where that curve peaks."""

from collections.abc import Callable
from functools import reduce

import cv2
import numpy as np

from qhcli.fusion.refined.pyramid import Levels
from qhcli.fusion.refined.settings import FOCUS_CELL, REFINED
from qhcli.runtime.areas import Area, cells_of, whole
from qhcli.runtime.grids import enlarged, reduced, smoothed
from qhcli.runtime.pixels import Array
from qhcli.runtime.spool import Spool
from qhcli.runtime.threads import parallel_map

_LARGEST = np.finfo(np.float16).max
_HELD_CELLS = 8_000_000  # in each spool; the frames beyond these go to the disk
_CLEAR_PEAK = 3.0  # times the least energy of its curve
_TINY = 1e-20
_REPORTED_CELLS = 100_000


class Measures:
    """What the first pass keeps of each frame, by its position in the stack."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        cells = shape[0] * shape[1] / FOCUS_CELL**2
        self.scale = 1 << max(int(np.ceil(np.log2(cells / REFINED.sketch_pixels) / 2)), 0)
        """The side of a sketch's pixel, in cells."""
        self.held = min(int(_HELD_CELLS / cells), 32)
        self.sharpness = Spool[Array](held=self.held)
        """Of each cell, as float16. A cell that the frame does not show has -0."""
        self.marks = Spool[Array](held=self.held)
        """One sample of fine detail in each cell, which tells one texture from another."""
        self.sketches = Spool[Array]()
        """Small pictures of the sharpness, the share that shows, thin detail, and the colours."""

    def add(self, levels: Levels, visible: Array | None, gain: float) -> tuple[Array, Array]:
        """Take a frame, and return its cells' sharpness and the third level's part in that.

        A `gain` that brightened the frame is divided out, or its amplified noise would win.
        """
        finest, middle, third = (each / gain for each in levels.activities)
        finest = reduced(finest, 2)
        coarse = 0.25 * enlarged(third, 2, whole(finest.shape))
        cells = np.minimum(finest + middle + coarse, _LARGEST).astype(np.float16)
        shown = np.ones_like(finest)
        if visible is not None:
            shown = reduced(visible.view(np.uint8) * np.uint8(255), FOCUS_CELL) / np.float32(255)
            cells[shown == 0] = -0.0
        self.sharpness.append(cells)
        self.marks.append(levels.marks.clip(-_LARGEST, _LARGEST).astype(np.float16))
        thin = np.maximum(finest - REFINED.thinness * middle, 0)
        planes = finest + REFINED.middle_weight * middle, shown, thin, *levels.colours
        self.sketches.append(cv2.merge([reduced(plane, self.scale) for plane in planes]))
        return cells, coarse


class FocusVolume:
    """The squares of each frame's sharpness, on a coarser grid, for showing."""

    doubt: Array
    """A small map of how much the frames disagree."""

    def __init__(self) -> None:
        self._slices = Spool[Array]()

    def add(self, cells: Array, coarse: Array, visible: Array | None) -> None:
        self._factor = max(2, round(np.sqrt(cells.size / _REPORTED_CELLS)))
        energy = reduced(np.square(np.dstack([cells, coarse])), self._factor)
        if visible is not None:
            shown = reduced(visible.view(np.uint8) * np.uint8(255), FOCUS_CELL * self._factor)
            energy[shown < 255] = np.nan
        self._slices.append(energy)

    def over(self, area: Area) -> Array:
        """(frames, h, w, 2), and NaN in cells that a frame does not wholly show."""
        side = FOCUS_CELL * self._factor
        cells = cells_of(area, side)
        return np.array([smoothed(energy[cells], 0.5) for energy in self._slices])

    def peaks_at(self, row: int, column: int) -> list[int]:
        """The positions at which the focus curve of this pixel clearly peaks, the highest first."""
        side = FOCUS_CELL * self._factor
        curve = np.nan_to_num([each[row // side, column // side, 0] for each in self._slices])
        padded = np.pad(curve, 1)
        is_peak = (curve >= padded[:-2]) & (curve >= padded[2:])
        is_peak &= curve > _CLEAR_PEAK * curve.min()
        return sorted(np.flatnonzero(is_peak).tolist(), key=lambda position: -curve[position])


class FocusCurves:
    """Each frame's score in each cell: its sharpness, pooled until one frame stands out.

    With e a cell's squared sharpness in a frame, that frame's score there is

        pooled((e − mean e) / (max e + floor)) + boldness · e / (max e + floor + contrast).

    In the first term a faint texture has as tall a peak as a bold one, and a plain area takes the
    curve of its surroundings. The second lets a bold edge keep its frame, however thin it is.
    """

    def __init__(self, measures: Measures, trust: Callable[[int], Array]) -> None:
        """`trust` gives a frame's, for each cell. The sharpness is overwritten with the scores."""
        volume = measures.sharpness
        greatest, mean = np.zeros((2, *volume[0].shape), np.float32)
        for energy in parallel_map(_energy, volume):
            np.maximum(greatest, energy, out=greatest)
            mean += energy
        mean /= np.maximum(sum(~np.signbit(cells) for cells in volume), 1)
        # One very bright thing must not make all the rest seem plain.
        contrast = np.minimum(greatest, REFINED.boldest**2).mean()
        floor = _floor(greatest, mean, contrast)
        ceiling = greatest + floor
        self.width = _width(volume)
        """For each cell, about how many frames are as sharp as the sharpest."""

        def curve(cells: Array) -> Array:
            height = (_energy(cells) - mean) / ceiling
            return cv2.pyrDown(np.where(np.signbit(cells), 0, height)).astype(np.float16)

        def scored(position: int) -> tuple[Array, Array]:
            """The scores to be kept; and those to be compared, where a hidden cell never wins."""
            cells = volume[position]
            bold = smoothed(_energy(cells) / (ceiling + contrast), REFINED.bold_window)
            score = REFINED.boldness * bold + _doubled(curves[position], mean)
            score -= REFINED.distrust * (1 - trust(position))
            return score.astype(np.float16), np.where(np.signbit(cells), -np.inf, score)

        curves = Spool(parallel_map(curve, volume))
        plainness = _pool(curves, REFINED.least_peak)
        self.confidence = 1 - _doubled(plainness, mean)
        """From 1 where a cell has its own peak, to 0 where it borrows that of distant cells."""
        self.in_focus = self.confidence > 0.5
        self.labels = np.zeros(mean.shape, np.int32)
        """The position in the stack of the frame that wins each cell, among those that show it."""
        best = np.full(mean.shape, -np.inf, np.float32)
        for position, (kept, score) in enumerate(parallel_map(scored, range(len(volume)))):
            np.copyto(self.labels, position, where=score > best)
            np.maximum(best, score, out=best)
            volume[position] = kept
        self._scores = volume

    def __len__(self) -> int:
        return len(self._scores)

    def score(self, position: int) -> Array:
        return self._scores[position].astype(np.float32)

    def peaks(self) -> Array:
        """Each cell's depth in frames: the top of a parabola through its best three scores."""
        before, best, after = around = [np.zeros(self.labels.shape, np.float32) for _ in range(3)]
        for position, score in enumerate(self._scores):
            for step, plane in enumerate(around, start=-1):
                np.copyto(plane, score, where=self.labels == position - step)
        shift = (after - before) / np.maximum(2 * (2 * best - before - after), _TINY)
        is_inner = (self.labels > 0) & (self.labels < len(self._scores) - 1)
        return np.asarray(self.labels + is_inner * shift.clip(-0.5, 0.5), np.float32)


def _floor(greatest: Array, mean: Array, contrast: float) -> Array:
    """The energy that a cell may have with no detail of its own: noise, and blur from nearby."""
    noise = np.quantile(smoothed(mean, 1)[::2, ::2], 0.05)
    side = 1 + 2 * max(round(REFINED.glow_reach * np.sqrt(greatest.size)), 1)
    glow = REFINED.glow**2 * cv2.dilate(greatest, np.ones((side, side), np.uint8))
    return np.asarray(glow + (noise + REFINED.faintest**2 * contrast + _TINY))


def _pool(curves: Spool[Array], least_peak: float, level: int = 0) -> Array:
    """Scale each curve to a peak of 1, or where it has no clear peak, take a coarser scale's.

    Works in place, and returns the share of each curve that came from distant cells. Pooling
    averages out noise, so at each coarser scale a lower peak counts as clear.
    """
    peak = np.maximum(reduce(np.maximum, (x.astype(np.float32) for x in curves)), 1e-4)
    coarser = Spool(cv2.pyrDown(cells.astype(np.float32)) for cells in curves)
    plainness = 1 / (1 + (peak / least_peak) ** 4)
    afar = np.ones_like(coarser[0])
    if peak.size > 1:
        afar = _pool(coarser, least_peak * REFINED.steadying, level + 1)
    own = (1 - plainness) / peak
    for position, (cells, wider) in enumerate(zip(curves, coarser, strict=True)):
        curves[position] = (own * cells + plainness * _doubled(wider, peak)).astype(cells.dtype)
    return plainness * _doubled(afar, peak) if level < REFINED.near_scales else np.ones_like(peak)


def _width(volume: Spool[Array]) -> Array:
    """The width of each cell's focus peak, in frames: Σ (e / max e)² for its energies e."""
    greatest, total = np.zeros((2, *volume[0].shape))

    def pooled(cells: Array) -> Array:
        return smoothed(_energy(cells), REFINED.width_window).astype(np.float64) + _TINY

    for energy in parallel_map(pooled, volume):
        np.maximum(greatest, energy, out=greatest)
        total += energy * energy
    return np.asarray(total / greatest**2, np.float32)


def _energy(cells: Array) -> Array:
    return np.asarray(np.square(cells, dtype=np.float32))


def _doubled(cells: Array, like: Array) -> Array:
    return cv2.pyrUp(cells.astype(np.float32, copy=False), dstsize=like.shape[::-1])
