"""The hot-pixel detector: a small network that tells a sensor's faults from stars and glints.

It sees a spot's own pixels, and a census of the picture's other spots. Those show how small a star
can be through this lens, and whether the sensor has faults at all.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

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
_CAUTION = 1.5
_MOST_CAUTION = 3.5
_SHAPE_ERROR = 0.06  # of a fault's height: how far off the network may be in any of its pixels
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

    found = list(parallel_map(spots_of, tiles))
    area = sum(tile[..., 0].size for tile in tiles)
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
    is_fault = outputs[:, 0] > caution
    excess = np.zeros_like(spots)
    if not is_fault.any():
        return excess
    shapes = outputs[is_fault, 1:].reshape(-1, 5, 5, 3)
    if spots.shape[3] == 1:
        shapes = shapes.mean(axis=3, keepdims=True)
    excess[is_fault, 1:-1, 1:-1] = _excess(spots[is_fault], shapes, heights[is_fault, None, None])
    return excess


def _excess(spots: Array, shapes: Array, heights: Array) -> Array:
    """The fault in the inner pixels of each spot, from the shape that the network gives it.

    That shape is a few percent off, which of a very bright fault would leave a mark. So where this
    error outweighs the noise, a pixel takes the median of those around it instead.
    """
    rim = spots[:, RINGS >= 2]
    noise = np.median(np.abs(np.diff(rim, axis=1)), axis=1)[:, None, None] + FAINTEST
    errors = _SHAPE_ERROR * heights
    significance = np.square(np.square(shapes / _SHAPE_ERROR)) + np.square(noise / errors)
    is_touched = significance / (1 + significance)
    rest = spots.copy()
    rest[INNER] -= is_touched * shapes * heights
    bounded = rest.clip(*(x[:, None, None] for x in (rim.min(axis=1), rim.max(axis=1))))
    medians = np.median(sliding_window_view(bounded, (3, 3), axis=(1, 2)), axis=(4, 5))
    doubt = is_touched * errors**2 / (errors**2 + noise**2)
    return np.asarray(spots[INNER] - rest[INNER] - doubt * (medians - rest[INNER]))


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
