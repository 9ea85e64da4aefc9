"""The hot-pixel detector: a small network that tells a sensor's faults from stars and glints.

It sees a spot's own pixels, and a census of the picture's other spots. Those show how small a star
can be through this lens, and whether the sensor has faults at all.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from qhcli.colour.units import Units
from qhcli.noise.blocks import sample_tiles
from qhcli.noise.stuck.spots import (
    CERTAIN,
    FAINTEST,
    REACH,
    RINGS,
    SIDES,
    Detector,
    find_spots,
    in_units,
)
from qhcli.runtime.networks import infer
from qhcli.runtime.pixels import Array
from qhcli.runtime.threads import parallel_map

INNER = np.s_[:, 1:-1, 1:-1]  # the part of a spot that is mended
# The log odds that a fault needs, in a picture with many beyond doubt and in one with none. To lose
# a star, or the glint in an eye, is worse than to keep a hot pixel.
_CAUTION, _MOST_CAUTION = 1.5, 3.5
_BATCH = 1024  # spots at a time, to bound the memory
_SPILLS = np.array([0, 0.07, 0.15, 0.25, 0.4, 0.6])  # the census's classes of width
_CENSUS_AREA = 192**2  # pixels for which its counts are given


def trained_detector(image: Array, units: Units, is_raw: bool = False) -> Detector:
    """The detector for one picture (H, W, C), or any part of it.

    A RAW file gets no benefit of the doubt: no camera has mended its faults yet.
    """
    tiles = sample_tiles(image)

    def spots_of(tile: Array) -> Array:
        values = in_units(tile, units)
        return np.asarray(values[find_spots(values)])

    found, area = list(parallel_map(spots_of, tiles)), sum(tile[..., 0].size for tile in tiles)
    census = np.sum([classes_of(spots).sum(axis=0) for spots in found], axis=0)
    judge = partial(_judged, census=census, area=area)
    if is_raw:
        return partial(_faults_among, judge=judge, caution=0)
    judged = parallel_map(judge, [spots for spots in found if len(spots)])
    sure = sum(np.count_nonzero(outputs[:, 0] > _MOST_CAUTION) for outputs, _ in judged)
    caution = max(_MOST_CAUTION - np.log1p(sure), _CAUTION)
    return partial(_faults_among, judge=judge, caution=caution)


def _judged(spots: Array, census: Array, area: int) -> tuple[Array, Array]:
    """For each spot: the log odds of a fault, then the fault over its height; and that height."""
    features, heights = describe_spots(spots, census, area)
    batches = np.split(features, range(_BATCH, len(features), _BATCH))
    return np.vstack([infer("detector", batch) for batch in batches]), heights


def _faults_among(
    spots: Array, judge: Callable[[Array], tuple[Array, Array]], caution: float
) -> Array:
    outputs, heights = judge(spots)
    faults = outputs[:, 1:] * heights * (outputs[:, :1] > caution)
    faults, excess = faults.reshape(*spots[INNER].shape[:3], 3), np.zeros_like(spots)
    excess[INNER] = faults if spots.shape[3] == 3 else faults.mean(axis=3, keepdims=True)
    # It knows a fault's size to a few percent, which of a very bright one would leave a speck.
    rest = spots - excess
    is_fault = excess[:, REACH, REACH].any(axis=1)
    ring = spots[is_fault][:, RINGS == 2][:, None, None]
    excess[is_fault] += (
        rest[is_fault] - rest[is_fault].clip(ring.min(axis=3), ring.max(axis=3))
    ) * (RINGS < 2)[..., None]
    return excess


def classes_of(spots: Array) -> Array:
    """(N, classes): for the spots that stand out beyond doubt, their share in each class.

    Bright spots are classed by how much of their light spills into the pixels beside them. The
    last class is that of the dark ones.
    """
    grey = spots.mean(axis=3)
    ring = grey[:, RINGS == 2]
    rise = grey - ring.mean(axis=1)[:, None, None]
    height = rise[:, REACH, REACH] / np.hypot(ring.std(axis=1), FAINTEST)
    spill = rise[:, SIDES].mean(axis=1) / np.maximum(rise[:, REACH, REACH], FAINTEST)
    shares = [np.interp(spill, _SPILLS, each) * (height > CERTAIN) for each in np.eye(len(_SPILLS))]
    return np.column_stack([*shares, height < -CERTAIN * 2 / 3])


def describe_spots(spots: Array, census: Array, area: int) -> tuple[Array, Array]:
    """The network's inputs for each spot; and its height (N, 1), which is their unit.

    `census` is the sum of `classes_of` over so many pixels of the picture.
    """
    count, channels = len(spots), spots.shape[3]
    others = np.maximum(census - classes_of(spots), 0) * (_CENSUS_AREA / max(area, _CENSUS_AREA))
    spots = np.broadcast_to(spots, (*spots.shape[:3], 3))
    ground = np.median(spots[:, RINGS == 2], axis=1)
    rise = spots - ground[:, None, None]
    heights = np.abs(rise[:, REACH, REACH]).max(axis=1, keepdims=True) + 3 * FAINTEST
    pixels = np.clip(rise.reshape(count, -1) / heights, -2, 2)
    spread = rise[:, RINGS == 2].std(axis=(1, 2))[:, None] / heights
    whole = [np.log(heights), np.log(spread + 1e-3), ground.clip(-1, 2), np.log(others + 0.3)]
    return np.hstack([pixels, *whole, np.full_like(heights, channels == 1)]), heights
