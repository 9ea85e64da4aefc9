"""Hot and dead pixels: spots that stand out, and are sharper than a lens could have drawn them."""

from collections.abc import Callable
from typing import NamedTuple

import cv2
import numpy as np

from qhcli.denoising import opponent
from qhcli.runtime.areas import Area, whole
from qhcli.runtime.pixels import Array
from qhcli.runtime.threads import parallel_map

Detector = Callable[[Array, int], Array]
"""From spots (N, 7, 7, C) on 0–1, and the pixels that they were found among, to the sensor's part
in each: zeros for a spot of the picture."""

REACH = 3  # from a spot's centre
FAINTEST = 0.002  # of the image's range: the least that a spot's ground is taken to vary by
_BAND, _BAND_PIXELS = 128, 2**18  # rows at a time, or fewer if they hold more pixels than this
_SUSPECT, _CERTAIN = 3.0, 6.0  # a spot's height, in standard deviations of what lies around it
_SHARPEST_LENS = 0.15  # what a point of light gives the pixels beside it, at least

_Y, _X = np.indices((2 * REACH + 1,) * 2) - REACH
_RINGS = np.maximum(abs(_Y), abs(_X))


class Faults(NamedTuple):
    rows: Array
    columns: Array
    excess: Array
    """(N, C): the sensor's part in each pixel."""

    @classmethod
    def none(cls, channels: int) -> "Faults":
        return cls(np.zeros(0, int), np.zeros(0, int), np.zeros((0, channels)))

    def scaled(self, share: float) -> "Faults":
        return self._replace(excess=share * self.excess)

    def inside(self, area: Area) -> "Faults":
        """Those in the area, counted from its corner."""
        (rows, columns), (ys, xs, excess) = area, self
        kept = (rows.start <= ys) & (ys < rows.stop) & (columns.start <= xs) & (xs < columns.stop)
        return Faults(ys[kept] - rows.start, xs[kept] - columns.start, excess[kept])


def find_hot_pixels(image: Array, detector: Detector) -> Faults:
    """In `image` (H, W, C)."""
    darkest, brightest = float(image.min()), float(image.max())
    span, step = brightest - darkest, min(_BAND, max(_BAND_PIXELS // image.shape[1], 16))
    if not 0 < span < np.inf or min(image.shape[:2]) <= REACH:
        return Faults.none(image.shape[2])

    def faults_in(top: int) -> Faults:
        rows = np.pad(np.arange(len(image)), REACH, "reflect")[top : top + step + 2 * REACH]
        band = opponent.to_opponent(image[rows], darkest, span, np.eye(image.shape[2]))
        band = np.pad(band, [(0, 0), (REACH, REACH), (0, 0)], "reflect")
        ys, xs = find_spots(band)
        spots = band[ys, xs]
        excess = detector(spots, band[..., 0].size) if len(ys) else spots
        changed = excess.any(axis=-1)
        excess = np.clip(excess[changed], spots[changed] - 1, spots[changed])
        faults = Faults(ys[changed] + top - REACH, xs[changed] - REACH, excess.astype(float))
        return faults.inside(whole(image.shape)).scaled(span)

    bands = parallel_map(faults_in, range(0, len(image), step))
    return Faults(*map(np.concatenate, zip(*bands, strict=True)))


def mend_hot_pixels(image: Array, detector: Detector) -> Array:
    """A copy of `image` (H, W, C) without them, as float64."""
    mended, (ys, xs, excess) = image.astype(float), find_hot_pixels(image, detector)
    mended[ys, xs] -= excess
    return mended


def find_spots(image: Array) -> tuple[Array, Array]:
    """The rows and columns (N, 7, 7) around the pixels that stand out, in grey or in a colour."""
    channels = cv2.split(image)
    grey = sum(channels[1:], channels[0]) / len(channels)
    ring = (_RINGS[1:-1, 1:-1] == 2) / 16
    score, height = np.zeros_like(grey), np.zeros_like(grey)
    for plane in [grey, *(channel - grey for channel in channels if len(channels) > 1)]:
        mean = cv2.filter2D(plane, -1, ring)
        variance, square = cv2.filter2D(plane * plane, -1, ring) - mean * mean, (plane - mean) ** 2
        np.maximum(score, square / (variance + FAINTEST**2), out=score)
        height += square
    peaks = (score > _SUSPECT**2) & (height == cv2.dilate(height, np.ones((3, 3))))
    rows, columns = np.nonzero(peaks[REACH:-REACH, REACH:-REACH])
    ys, xs = rows[:, None, None] + REACH + _Y, columns[:, None, None] + REACH + _X
    # A blank ground means text or a drawing: a sensor leaves noise.
    is_noisy = np.ptp(grey[ys[:, _RINGS > 1], xs[:, _RINGS > 1]], axis=1) > 0
    return ys[is_noisy], xs[is_noisy]


def lone_pixels(spots: Array, _area: int) -> Array:
    """The detector with no trained part. It knows only pixels that no demosaicing has spread."""
    centre, sides = spots[:, REACH, REACH], spots[:, _Y**2 + _X**2 == 1].mean(axis=1)
    ground, around = spots[:, _RINGS == 2].mean(axis=1), spots[:, (_RINGS == 1) | (_RINGS == 2)]
    height = centre - ground
    is_sharp = ((sides - ground) * height).sum(axis=1) < _SHARPEST_LENS * (height**2).sum(axis=1)
    is_high = abs(centre - sides) > _CERTAIN * np.hypot(around.std(axis=1), FAINTEST)
    excess = np.zeros_like(spots)
    excess[:, REACH, REACH] = (centre - sides) * is_high * is_sharp[:, None]
    return excess
