"""Hot and dead pixels: spots that stand out, and are sharper than a lens could have drawn them."""

from collections.abc import Callable
from typing import NamedTuple

import cv2
import numpy as np

from qhcli.colour import opponent
from qhcli.colour.units import Units
from qhcli.runtime.areas import Area, whole
from qhcli.runtime.pixels import Array
from qhcli.runtime.threads import parallel_map

Detector = Callable[[Array], Array]
"""From spots (N, 7, 7, C), in units of the picture's range, to the part of each that is the
sensor's fault: zeros for a spot that belongs to the scene."""

REACH = 3  # pixels from a spot's centre to its rim
FAINTEST = 0.002  # of the picture's range: the least that a spot's ground is taken to vary by
_BAND, _BAND_PIXELS = 128, 2**18  # rows at a time, or fewer if they hold more pixels than this
_CROWDED, _MOST_LOOKS = 0.002, 4  # faults in this share of the pixels hide others: look again
_SUSPECT, CERTAIN = 3.0, 6.0  # a spot's height, in standard deviations of what lies around it
_SHARPEST_LENS = 0.05  # what a point of light gives the four pixels beside it, at least

_Y, _X = np.indices((2 * REACH + 1,) * 2) - REACH
RINGS = np.maximum(abs(_Y), abs(_X))
SIDES = _Y**2 + _X**2 == 1


class Faults(NamedTuple):
    """The pixels that a sensor's faults have spoilt. Demosaicing spreads a fault over several."""

    rows: Array
    columns: Array
    excess: Array
    """(N, C): the sensor's part in each pixel."""
    is_centre: Array

    @classmethod
    def none(cls, channels: int) -> "Faults":
        return cls(np.zeros(0, int), np.zeros(0, int), np.zeros((0, channels)), np.zeros(0, bool))

    def scaled(self, share: float) -> "Faults":
        return self._replace(excess=share * self.excess)

    def plus(self, later: "Faults") -> "Faults":
        """With those that were found after mending these. A pixel in both gets the sum."""
        if not len(self.rows):
            return later
        # Where spots overlap, a pixel is listed twice, and the last entry counts.
        sums: dict[tuple[int, int], Array] = {}
        for ys, xs, excess, is_centre in self, later:
            own = dict(zip(zip(ys, xs, strict=True), np.c_[excess, is_centre], strict=True))
            sums |= {place: sums.get(place, 0) + value for place, value in own.items()}
        (ys, xs), values = np.transpose(list(sums)), np.array(list(sums.values()))
        return Faults(ys, xs, values[:, :-1], values[:, -1] > 0)

    def inside(self, area: Area) -> "Faults":
        """Those in the area, counted from its corner."""
        (rows, columns), (ys, xs, *rest) = area, self
        kept = (rows.start <= ys) & (ys < rows.stop) & (columns.start <= xs) & (xs < columns.stop)
        return Faults(ys[kept] - rows.start, xs[kept] - columns.start, *(x[kept] for x in rest))


def find_hot_pixels(image: Array, units: Units, detector: Detector) -> Faults:
    """The faults of `image` (H, W, C), whose ordinary range is `units`."""
    faults = Faults.none(image.shape[2])
    for _ in range(_MOST_LOOKS * (min(image.shape[:2]) > REACH)):
        found = _further_faults(image, units, detector, faults)
        faults = faults.plus(found)
        if found.is_centre.sum() < _CROWDED * image[..., 0].size:
            break
    return faults


def _further_faults(image: Array, units: Units, detector: Detector, known: Faults) -> Faults:
    """Those that show once the `known` ones are mended."""
    step = min(_BAND, max(_BAND_PIXELS // image.shape[1], 16))

    def faults_in(top: int) -> Faults:
        rows = np.pad(np.arange(len(image)), REACH, "reflect")[top : top + step + 2 * REACH]
        area = np.s_[rows.min() : rows.max() + 1, 0 : image.shape[1]]
        band, (ys, xs, excess, _) = in_units(image[area], units), known.inside(area)
        band[ys, xs] -= excess / units.span
        band = np.pad(band[rows - rows.min()], [(0, 0), (REACH, REACH), (0, 0)], "reflect")
        ys, xs = find_spots(band)
        spots = band[ys, xs]
        excess = detector(spots) if len(ys) else spots
        is_fault = excess.reshape(len(ys), spots[:1].size).any(axis=1)
        ys, xs, spots, excess = (each[is_fault] for each in (ys, xs, spots, excess))
        changed = excess.any(axis=-1)
        # A mended pixel lies between the others of its spot.
        lowest, highest = (pick(spots, axis=(1, 2), keepdims=True) for pick in (np.min, np.max))
        excess = np.clip(excess, spots - highest, spots - lowest)[changed].astype(float)
        faults = Faults(
            ys[changed] + top - REACH,
            xs[changed] - REACH,
            excess,
            (changed & (RINGS == 0))[changed],
        )
        return faults.inside(whole(image.shape)).scaled(units.span)

    bands = parallel_map(faults_in, range(0, len(image), step))
    return Faults(*map(np.concatenate, zip(*bands, strict=True)))


def beyond_noise(detector: Detector, sigma: float) -> Detector:
    """Asks only about spots that are higher than the noise: lone photons are not, for one.

    Dark spots need less, since no star is lost by taking one out.
    """

    def detect(spots: Array) -> Array:
        rise = spots[:, REACH, REACH] - spots[:, RINGS == 2].mean(axis=1)
        is_bold = np.maximum(rise, -_SUSPECT / 2 * rise).max(axis=1) > _SUSPECT * sigma
        excess = np.zeros_like(spots)
        if is_bold.any():
            excess[is_bold] = detector(spots[is_bold])
        return excess

    return detect


def mend_hot_pixels(image: Array, units: Units, detector: Detector) -> Array:
    """A copy of `image` (H, W, C) without them, as float64."""
    mended, (ys, xs, excess, _) = image.astype(float), find_hot_pixels(image, units, detector)
    mended[ys, xs] -= excess
    return mended


def in_units(image: Array, units: Units) -> Array:
    """As float32, on which the ordinary range is 0 to 1."""
    return opponent.to_opponent(image, units.low, units.span, np.eye(image.shape[2]))


def find_spots(image: Array) -> tuple[Array, Array]:
    """The rows and columns (N, 7, 7) around the pixels that stand out, in grey or in a colour."""
    channels = cv2.split(image)
    grey = sum(channels[1:], channels[0]) / len(channels)
    ring = (RINGS[1:-1, 1:-1] == 2) / 16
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
    is_noisy = np.ptp(grey[ys[:, RINGS > 1], xs[:, RINGS > 1]], axis=1) > 0
    return ys[is_noisy], xs[is_noisy]


def lone_pixels(spots: Array) -> Array:
    """The detector with no trained part. It knows only faults that no demosaicing has spread."""
    centre, sides = spots[:, REACH, REACH], spots[:, SIDES].mean(axis=1)
    ground, around = spots[:, RINGS == 2].mean(axis=1), spots[:, (RINGS == 1) | (RINGS == 2)]
    height, spread = centre - ground, np.hypot(around.std(axis=1), FAINTEST)
    spill = ((sides - ground) * np.sign(height) - spread / 2) * np.abs(height)
    is_sharp = spill.sum(axis=1) < _SHARPEST_LENS * (height**2).sum(axis=1)
    excess = np.zeros_like(spots)
    excess[:, REACH, REACH] = (
        (centre - sides) * (abs(centre - sides) > CERTAIN * spread) * is_sharp[:, None]
    )
    return excess
