"""Watching the unaligned frames go past, and what their extremes and their mean then show."""

import cv2
import numpy as np

from qhcli.frames.alignment.settings import ALIGNMENT
from qhcli.frames.alignment.summary import Summary
from qhcli.frames.dust.specks import find_specks, octaves, shadow_gains, unexplained
from qhcli.frames.dust.spots import Dust, around, ring_steps, usual_travel
from qhcli.frames.motion import Motion
from qhcli.runtime.pixels import Array
from qhcli.runtime.spool import Spool

_HOT_RING = 2  # the radius at which a hot pixel's surroundings are taken
_DARKEST = 0.05  # of a frame's mean: keeps the logarithm off the noise of black


class Sensor:
    """Running statistics of the frames, pixel by pixel, as the sensor saw them."""

    def __init__(self) -> None:
        self._motions: list[Motion] = []
        self._halves = Spool[Array]()

    def add(self, pixels: Array, summary: Summary, motion: Motion) -> None:
        units = summary.pyramid.units
        grey = summary.grey + np.float32(units.low / units.span)
        shade = cv2.log(np.maximum(grey, _DARKEST * max(float(grey.mean()), 1e-9)))
        shades, bands = zip(*octaves(shade), strict=True)
        if not self._motions:
            self._scale, self._span = summary.pyramid.scale, units.span
            self._least, self._greatest = pixels.copy(), pixels.copy()
            self._total, self._squares = np.zeros_like(shade), [np.zeros_like(x) for x in bands]
            self._aligned = np.zeros_like(shades[1])
        np.minimum(self._least, pixels, out=self._least)
        np.maximum(self._greatest, pixels, out=self._greatest)
        cv2.accumulate(shade, self._total)
        for band, squares in zip(bands, self._squares, strict=True):
            cv2.accumulateSquare(band, squares)
        self._aligned += motion.scaled(0.5 / self._scale).undo(shades[1])
        self._halves.append(shades[1].astype(np.float16))
        self._motions.append(motion)

    def dust(self) -> Dust:
        """Only where the scene has moved can a spot be told from its detail."""
        moves, count = self._motions, len(self._motions)
        if count < ALIGNMENT.dust_frames:
            return Dust()
        height, mean = ALIGNMENT.faintest_hot_pixel * self._span, self._total / count
        hot = _hot_pixels(self._least, self._greatest, height, moves)
        places = tuple((hot // self._scale).T)
        mean[places] = np.median(
            mean[around(hot // self._scale, ring_steps(1), mean.shape)], axis=1
        )
        squares = [each / count for each in self._squares]
        halved = [motion.scaled(0.5 / self._scale) for motion in moves]
        aligned = self._aligned / count
        unmoved = unexplained(cv2.pyrDown(mean), aligned, halved)
        spreads = [np.zeros_like(each) for each in squares[1:]]
        for shade, motion in zip(self._halves, halved, strict=True):
            departure = np.nan_to_num(unexplained(shade, aligned, [motion]) - unmoved)
            for spread, (_, band) in zip(spreads, octaves(departure), strict=False):
                spread += band * band / count
        specks = find_specks(mean, squares, (unmoved, spreads), moves, self._scale)
        gains = shadow_gains(mean, unmoved, specks, moves, self._scale, self._least.shape)
        return Dust(specks * self._scale, hot, list(gains))


def _hot_pixels(least: Array, greatest: Array, height: float, motions: list[Motion]) -> Array:
    """At its least, one outshines all that the ring around it ever shows.

    A glint of the scene does not, since it wanders into the ring.
    """
    spots = _peaks(least, _HOT_RING, height)
    ring = *around(spots, ring_steps(_HOT_RING), least.shape), spots[:, 2:]
    is_hot = least[*spots.T] > greatest[ring].max(1) + height
    spots = np.unique(spots[is_hot, :2], axis=0)
    return np.asarray(spots[usual_travel(spots, motions) > _HOT_RING])


def _peaks(pixels: Array, radius: int, height: float) -> Array:
    """Rows, columns and channels (N, 3) that are `height` above a whole ring."""
    kernel = np.zeros((2 * radius + 1,) * 2, np.uint8)
    kernel[*ring_steps(radius) + radius] = 1
    rise = np.atleast_3d(cv2.subtract(pixels, cv2.dilate(pixels, kernel)))
    return np.column_stack(np.unravel_index(np.flatnonzero(rise > height), rise.shape))
