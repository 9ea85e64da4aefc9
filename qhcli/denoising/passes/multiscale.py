"""The QHOSVD's first estimate, at each of several sizes, and its refinement.

Pictures are float32 opponent channels (H, W, C), in units of `noise.sigma`.
"""

from collections.abc import Sequence

import numpy as np

from qhcli.denoising.passes.settings import Pass, Passes
from qhcli.noise.blocks import SCALES
from qhcli.noise.model import Noise
from qhcli.patches.tiles import filter_groups
from qhcli.runtime.grids import reduced
from qhcli.runtime.pixels import Array
from qhcli.runtime.progress import Advance, share_of
from qhcli.runtime.scales import halve, pull_towards, scale_channels

_SMALLEST_SIDE = 24  # an image is padded to this, and neither halved nor refined below it
_LEAST_VARIANCE = 1e-4
_COARSER = 0.6  # the weight of the next octave in the noise that a patch feels
_MARGIN = 1.15  # correlated noise is best treated as a little stronger than it is
_FLOOR = 0.2  # the least noise in a channel, over the most
_PULL = 0.5  # how far an estimate's coarse content moves to the half-size result, for white noise
_PULL_POWER = 2.5


def first_estimate(values: Array, noise: Noise, passes: Passes, advance: Advance) -> Array:
    """Overwrites the noisy `values`."""
    height, width, channels = values.shape
    variances = [_variances(noise, channels, 2**scale) for scale in range(SCALES)]
    if min(height, width) < _SMALLEST_SIDE:
        missing = [(0, max(_SMALLEST_SIDE - side, 0)) for side in (height, width)]
        values = np.pad(values, [*missing, (0, 0)], "symmetric")
    _shrink(values, _by_scale(noise, channels), variances, passes, advance)
    return values[:height, :width]


def refine(
    estimate: Array, noisy: Array, noise: Noise, passes: Sequence[Pass], advance: Advance
) -> None:
    """Mend the `estimate` in place, with a basis that is taken from it. Overwrites `noisy`."""
    if min(estimate.shape[:2]) < _SMALLEST_SIDE:
        return advance(1)
    sigmas = _by_scale(noise, estimate.shape[2])
    variances = _variances(noise, estimate.shape[2])
    for image in noisy, estimate:
        scale_channels(image, 1 / sigmas[0])
    pull_towards(noisy, halve(estimate), _coarse_shares(sigmas))
    for each in passes:
        step = share_of(advance, 1 / len(passes))
        images = [noisy, estimate]
        for rows, band in filter_groups(images, each.grouping, each.rule.shrinker, step, variances):
            estimate[rows] += each.share * (band - estimate[rows])
    scale_channels(estimate, sigmas[0])


def _shrink(
    image: Array, sigmas: Array, variances: list[Array], passes: Passes, advance: Advance
) -> None:
    """In place. `sigmas` and `variances` describe the noise at this size and each smaller one."""
    full, coarse = passes
    scale_channels(image, 1 / sigmas[0])
    half = None
    if coarse and len(sigmas) > 1 and min(image.shape[:2]) >= 2 * _SMALLEST_SIDE:
        share = coarse.cost / (coarse.cost + 3 * full.cost)
        half = halve(image)
        smaller = sigmas[1:] / sigmas[0] / 2
        _shrink(half, smaller, variances[1:], Passes(coarse, coarse), share_of(advance, share))
        pull_towards(image, half, _coarse_shares(sigmas))
        advance = share_of(advance, 1 - share)
    for rows, band in filter_groups(
        [image], full.grouping, full.rule.shrinker, advance, variances[0]
    ):
        image[rows] = band
    if half is not None:
        pull_towards(image, half, _PULL * (1 - _coarse_shares(sigmas)))
    scale_channels(image, sigmas[0])


def _coarse_shares(sigmas: Array) -> Array:
    """If noise is g times stronger at half size, 1 − g⁻ᵖ of the coarse content is from there."""
    return np.asarray(1 - np.maximum(sigmas[1] / sigmas[0], 1) ** -_PULL_POWER)


def _by_scale(noise: Noise, channels: int) -> Array:
    """(SCALES, C): the σ of the white noise that acts like this noise at each size."""
    spectrum = noise.spectrum * np.ones(channels)
    # A patch sees its own scale's middle band, and the next octave.
    acting = (1 - _COARSER) * spectrum[1:-1] + _COARSER * spectrum[2:]
    acting = np.clip(2 * acting - spectrum[0], acting, _MARGIN * acting)
    return np.asarray(np.maximum(acting, _FLOOR * acting.max(axis=1, keepdims=True, initial=1)))


def _variances(noise: Noise, channels: int, reduction: int = 1) -> Array:
    variance = np.square(noise.levels, dtype=np.float32) + _LEAST_VARIANCE
    return np.dstack([reduced(variance, reduction)] * channels)
