"""Finding the stuck pixels of one picture: spots that are sharper than a lens could have drawn."""

import numpy as np

from qhcli.colour.units import Units
from qhcli.noise.stuck.detector import trained_detector
from qhcli.noise.stuck.faults import Faults
from qhcli.noise.stuck.spots import (
    REACH,
    RINGS,
    SUSPECT,
    Detector,
    find_spots,
    in_units,
    lone_pixels,
)
from qhcli.runtime.areas import Area, bands, whole, widened
from qhcli.runtime.pixels import Array
from qhcli.runtime.threads import parallel_map

_CROWDED = 0.002  # faults in this share of the pixels hide others, so the search is repeated
_MOST_LOOKS = 4


def find_stuck_pixels(
    image: Array,
    units: Units,
    area: Area | None = None,
    sigma: float = 0,
    is_trained: bool = False,
    is_raw: bool = False,
) -> Faults:
    """The faults of `image` (H, W, C), or of an `area`, from whose corner they are then counted.

    `units` is the picture's ordinary range, and `sigma` its noise, if that is known.
    """
    detector = trained_detector(image, units, is_raw) if is_trained else lone_pixels
    if sigma:
        detector = _beyond_noise(detector, sigma / units.span)
    image = image[area] if area else image
    faults = Faults.none(image.shape[2])
    if min(image.shape[:2]) <= REACH:
        return faults
    for _ in range(_MOST_LOOKS):
        found = _further_faults(image, units, detector, faults)
        faults = faults.plus(found)
        if found.is_centre.sum() < _CROWDED * image[..., 0].size:
            break
    return faults


def _further_faults(image: Array, units: Units, detector: Detector, known: Faults) -> Faults:
    """Those that show once the `known` ones are mended."""

    def faults_in(rows: slice) -> Faults:
        area = widened((rows, slice(0, image.shape[1])), REACH, image.shape)
        band = in_units(known.mended(image, area) if len(known.rows) else image[area], units)
        missing = REACH - (rows.start - area[0].start), REACH - (area[0].stop - rows.stop)
        band = np.pad(band, [missing, (REACH, REACH), (0, 0)], "reflect")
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
            ys[changed] + rows.start - REACH,
            xs[changed] - REACH,
            excess,
            (changed & (RINGS == 0))[changed],
        )
        return faults.inside(whole(image.shape)).scaled(units.span)

    found = parallel_map(faults_in, bands(image.shape))
    return Faults(*map(np.concatenate, zip(*found, strict=True)))


def _beyond_noise(detector: Detector, sigma: float) -> Detector:
    """Asks only about spots that are higher than the noise: lone photons are not, for one.

    Dark spots need less, since no star is lost by taking one out.
    """

    def detect(spots: Array) -> Array:
        rise = spots[:, REACH, REACH] - spots[:, RINGS == 2].mean(axis=1)
        is_bold = np.maximum(rise, -SUSPECT / 2 * rise).max(axis=1) > SUSPECT * sigma
        excess = np.zeros_like(spots)
        if is_bold.any():
            excess[is_bold] = detector(spots[is_bold])
        return excess

    return detect
