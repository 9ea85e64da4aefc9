"""Measuring a picture's noise."""

from functools import partial

from qhcli.colour.encoding import Encoding
from qhcli.colour.frame import Frame
from qhcli.noise.blocks import blocks_by_scale, sample_tiles
from qhcli.noise.clipping import Limits
from qhcli.noise.estimation import estimate_from
from qhcli.noise.estimator import estimate_noise_map
from qhcli.noise.model import Noise
from qhcli.noise.plain import as_plain
from qhcli.noise.stuck.finder import find_stuck_pixels
from qhcli.noise.subject import Subject
from qhcli.runtime.threads import parallel_map

_MEASURABLE = 1e150  # squares must stay finite


def measure_noise(frame: Frame, *, trained: bool = True, with_stuck: bool = False) -> Noise:
    """The noise of a picture. One that offers no evidence has none.

    Stuck pixels count as noise only `with_stuck`.
    """
    subject = Subject.of(frame)
    if abs(subject.units.low) + subject.units.span > _MEASURABLE:
        raise ValueError(f"noise cannot be measured in values beyond {_MEASURABLE:g}")
    read_flattest = partial(_read_flattest, subject, frame.encoding, with_stuck)
    if not trained:
        return read_flattest()
    mapped = estimate_noise_map(subject.image, subject.units, subject.visible)
    plain = mapped.sigma and as_plain(mapped, subject.image, subject.units, read_flattest)
    noise = plain or mapped
    return noise.certain() if frame.encoding.sensor else noise  # no sensor is free of noise


def _read_flattest(subject: Subject, encoding: Encoding, with_stuck: bool) -> Noise:
    """The estimate with no trained part."""
    tiles = sample_tiles(subject.image)
    units = subject.units
    if not with_stuck:
        tiles = list(parallel_map(lambda x: find_stuck_pixels(x, units).mended(x), tiles))
    if not (scales := blocks_by_scale(tiles, units)):
        return Noise.white(0, subject.image.shape)
    return estimate_from(scales, subject.image, Limits.of(subject.image, encoding))
