"""A sensor's hot pixels and dust, from running sums over its unaligned frames."""

import cv2
import numpy as np

from qhcli.frames.alignment.settings import ALIGNMENT
from qhcli.frames.alignment.summary import Summary
from qhcli.frames.cleaning import Dust
from qhcli.frames.dust.specks import (
    find_specks,
    octaves,
    ring_steps,
    shadow_gains,
    unexplained,
    usual_travel,
)
from qhcli.frames.motion import Motion
from qhcli.frames.view import Placement
from qhcli.noise.stuck.faults import around
from qhcli.noise.stuck.sightings import Sightings
from qhcli.runtime.pixels import Array
from qhcli.runtime.spool import Spool

_LEAST_TRAVEL = 2  # pixels: with less, parallax alone could keep a glint in one place
_DARKEST = 0.05  # of a frame's mean: keeps the logarithm off the noise of black


class Sensor:
    """Takes the reference and then other frames, and finds the hot and cold pixels."""

    sightings: Sightings

    def __init__(self) -> None:
        self._motions: list[Motion] = []

    def add(self, pixels: Array, summary: Summary, placement: Placement) -> None:
        if self._motions:
            self.sightings.add(pixels, placement.located(self.sightings.suspects))
        else:
            self.sightings = self._suspects(pixels, summary)
        self._motions.append(placement.motion or Motion())

    def dust(self) -> Dust:
        return Dust(hot_pixels=self.sightings.faults())

    def _suspects(self, pixels: Array, summary: Summary) -> Sightings:
        return Sightings(pixels, cold=True)


class DustySensor(Sensor):
    """Finds specks of dust too. Of stuck pixels it takes only the bold, hot ones, because in a
    focus stack a faint point of the scene is blurred away in most frames."""

    def __init__(self) -> None:
        super().__init__()
        self._halves = Spool[Array]()

    def _suspects(self, pixels: Array, summary: Summary) -> Sightings:
        return Sightings(pixels, ALIGNMENT.faintest_hot_pixel * summary.pyramid.units.span)

    def add(self, pixels: Array, summary: Summary, placement: Placement) -> None:
        units = summary.pyramid.units
        grey = summary.grey + np.float32(units.low / units.span)
        shade = cv2.log(np.maximum(grey, _DARKEST * max(float(grey.mean()), 1e-9)))
        shades, bands = zip(*octaves(shade), strict=True)
        if not self._motions:
            self._scale = summary.pyramid.scale
            self._shape = pixels.shape
            self._total = np.zeros_like(shade)
            self._squares = [np.zeros_like(band) for band in bands]
            self._aligned = np.zeros_like(shades[1])
        super().add(pixels, summary, placement)
        cv2.accumulate(shade, self._total)
        for band, squares in zip(bands, self._squares, strict=True):
            cv2.accumulateSquare(band, squares)
        self._aligned += self._motions[-1].scaled(0.5 / self._scale).undo(shades[1])
        self._halves.append(shades[1].astype(np.float16))

    def dust(self) -> Dust:
        """The faults, wherever the scene has moved enough to tell them from its own detail."""
        moves = self._motions
        count = len(moves)
        if count < ALIGNMENT.dust_frames:
            return Dust()
        mean = self._total / count
        hot = self.sightings.faults()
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
