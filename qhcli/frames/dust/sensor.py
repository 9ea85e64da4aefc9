"""Finding a stack's dust and hot pixels, from running sums over its unaligned frames."""

import cv2
import numpy as np

from qhcli.frames.alignment.settings import ALIGNMENT
from qhcli.frames.alignment.summary import Summary
from qhcli.frames.dust.hot_pixels import HotPixels
from qhcli.frames.dust.specks import find_specks, octaves, shadow_gains, unexplained
from qhcli.frames.dust.spots import Dust, around, ring_steps, usual_travel
from qhcli.frames.motion import Motion
from qhcli.frames.view import Placement
from qhcli.runtime.pixels import Array
from qhcli.runtime.spool import Spool

_LEAST_TRAVEL = 2  # pixels: with less, parallax alone could keep a glint in one place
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
            self._scale, self._shape = summary.pyramid.scale, pixels.shape
            self._hot = HotPixels(pixels, ALIGNMENT.faintest_hot_pixel * units.span)
            self._total, self._squares = np.zeros_like(shade), [np.zeros_like(x) for x in bands]
            self._aligned = np.zeros_like(shades[1])
        else:
            self._hot.add(pixels, Placement(self._motions[0].inverse().then(motion)))
        cv2.accumulate(shade, self._total)
        for band, squares in zip(bands, self._squares, strict=True):
            cv2.accumulateSquare(band, squares)
        self._aligned += motion.scaled(0.5 / self._scale).undo(shades[1])
        self._halves.append(shades[1].astype(np.float16))
        self._motions.append(motion)

    def dust(self) -> Dust:
        """The faults, wherever the scene has moved enough to tell them from its own detail."""
        moves, count = self._motions, len(self._motions)
        if count < ALIGNMENT.dust_frames:
            return Dust()
        hot, mean = self._hot.faults(), self._total / count
        hot = hot[usual_travel(hot, moves) > _LEAST_TRAVEL]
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
        gains = shadow_gains(mean, unmoved, specks, moves, self._scale, self._shape)
        return Dust(specks * self._scale, hot, list(gains))
