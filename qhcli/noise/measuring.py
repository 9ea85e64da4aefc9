"""Measuring a picture's noise."""

from dataclasses import replace
from math import ceil, sqrt

import numpy as np

from qhcli.colour.frame import Frame
from qhcli.noise.banding import find_banding
from qhcli.noise.blocks import blocks_by_scale, sample_tiles
from qhcli.noise.clipping import Limits
from qhcli.noise.estimation import estimate_from
from qhcli.noise.estimator import estimate_noise_map
from qhcli.noise.model import Noise
from qhcli.noise.stuck.finder import find_stuck_pixels
from qhcli.noise.subject import Subject
from qhcli.patches.transfer import NOISE_CELL
from qhcli.runtime.areas import Area, widened
from qhcli.runtime.pixels import Array
from qhcli.runtime.threads import parallel_map

_MEASURABLE = 1e150  # squares must stay finite
_FEWEST_PIXELS = 17 * 17
_SAMPLE = 3_000_000  # pixels that are enough to measure a picture's curve and spectrum
_STRIP = 256  # pixels


def is_too_small(shape: tuple[int, ...]) -> bool:
    """Whether a picture of this shape has too few pixels for its noise to be measured."""
    return shape[0] * shape[1] < _FEWEST_PIXELS or min(shape[:2]) < NOISE_CELL


def measure_noise(frame: Frame, *, trained: bool = True, with_stuck: bool = False) -> Noise:
    """The noise of a picture. One that offers no evidence has none.

    Stuck pixels count as noise only `with_stuck`.
    """
    subject = Subject.of(frame)
    image = subject.image
    if abs(subject.units.low) + subject.units.span > _MEASURABLE:
        raise ValueError(f"noise cannot be measured in values beyond {_MEASURABLE:g}")
    if is_too_small(image.shape) or _is_bilevel(image):
        return Noise.white(0, image.shape)
    limits = Limits.of(image, frame.encoding)
    if not trained:
        return _read_flattest(subject, limits, with_stuck)
    ignored = subject.ignored
    if limits != Limits():  # a clipped pixel does not show how far the noise took it
        planes = np.moveaxis(image, 2, 0)
        is_clipped = np.any([(x == limits.black) | (x == limits.white) for x in planes], axis=0)
        ignored = is_clipped if ignored is None else ignored | is_clipped
    banding = find_banding(image, subject.units)
    noise = estimate_noise_map(image, subject.units, ignored, banding)
    noise = replace(noise, banding=banding)
    return noise.certain() if frame.encoding.sensor else noise  # no sensor is free of noise


def measure_near(
    frame: Frame, area: Area, *, trained: bool = True, with_stuck: bool = False
) -> Noise:
    """The noise of a picture, for denoising only this `area` of it.

    Of a large picture, only some strips of rows and of columns are read: those through the area,
    and an even sample of the rest. Elsewhere the result is that of the next strip.
    """
    height, width = frame.pixels.shape[:2]
    step = ceil(sqrt(height * width / _SAMPLE))
    kept = []
    places = []
    for side, length in zip(
        widened(area, _STRIP // 2, (height, width)), (height, width), strict=True
    ):
        strips = np.arange(length) // _STRIP
        is_near = (side.start // _STRIP <= strips) & (strips <= (side.stop - 1) // _STRIP)
        is_kept = is_near | (strips % step == step // 2)
        kept.append(np.flatnonzero(is_kept))
        places.append(np.minimum(is_kept.cumsum() - is_kept, is_kept.sum() - 1))
    excerpt = frame if list(map(len, kept)) == [height, width] else frame.excerpt(*kept)
    noise = measure_noise(excerpt, trained=trained, with_stuck=with_stuck)
    cells = np.ix_(*(each[::NOISE_CELL] // NOISE_CELL for each in places))
    banding = tuple(offsets[each] for offsets, each in zip(noise.banding, places, strict=False))
    return replace(noise, levels=noise.levels[cells], chance=noise.chance[cells], banding=banding)


def _read_flattest(subject: Subject, limits: Limits, with_stuck: bool) -> Noise:
    """The estimate with no trained part."""
    tiles = sample_tiles(subject.image)
    units = subject.units
    if not with_stuck:
        tiles = list(parallel_map(lambda x: find_stuck_pixels(x, units).mended(x), tiles))
    if not (scales := blocks_by_scale(tiles, units)):
        return Noise.white(0, subject.image.shape)
    return estimate_from(scales, subject.image, limits)


def _is_bilevel(image: Array) -> bool:
    """Whether it has only two values, like a fax or a dithered print, whose dots are no noise."""
    ends = image.min(), image.max()
    return all(np.isin(row, ends).all() for row in image)
