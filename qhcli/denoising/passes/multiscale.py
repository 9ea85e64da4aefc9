"""The default denoisers: a few passes of shrinkage, at each scale where there is noise."""

import numpy as np

from qhcli.denoising.passes.settings import COARSE_PULL_POWER, PILOT_PULL, Passes
from qhcli.denoising.passes.threshold import Threshold
from qhcli.noise.model import Noise, by_scale
from qhcli.patches.tiles import filter_groups
from qhcli.runtime.grids import reduced
from qhcli.runtime.pixels import Array
from qhcli.runtime.progress import Advance
from qhcli.runtime.scales import halve, pull_towards, scale_channels

_SMALLEST_SIDE = 24  # an image is padded to this, and not halved below it
_LEAST_VARIANCE = 1e-4


def denoise_constrained(values: Array, noise: Noise, passes: Passes, advance: Advance) -> Array:
    """Denoise float32 opponent channels (H, W, C), in units of `noise.sigma`. Overwrites them."""
    height, width, channels = values.shape
    spectrum = by_scale(noise.typical) * np.ones(channels)
    local = by_scale(noise.octaves) * noise.levels[..., None, None] / spectrum
    variances = [
        np.atleast_3d(reduced(np.square(each, dtype=np.float32) + _LEAST_VARIANCE, 2**scale))
        for scale, each in enumerate(np.moveaxis(local, 2, 0))
    ]
    if min(height, width) < _SMALLEST_SIDE:
        missing = [(0, max(_SMALLEST_SIDE - side, 0)) for side in (height, width)]
        values = np.pad(values, [*missing, (0, 0)], "symmetric")
    if len(spectrum) == 1:  # white noise, too, is easier to tell from broad shapes at half size
        spectrum = spectrum.repeat(2, axis=0)
        variances.append(np.atleast_3d(reduced(variances[0], 2)))
    return _denoise_scale(values, spectrum, variances, passes, advance)[:height, :width]


def _denoise_scale(
    noisy: Array, spectrum: Array, variances: list[Array], passes: Passes, advance: Advance
) -> Array:
    """`spectrum` is the typical noise at this scale and each coarser one. Overwrites `noisy`."""
    has_half = len(spectrum) > 1 and min(noisy.shape[:2]) >= 2 * _SMALLEST_SIDE
    coarse = passes.coarse if has_half else None
    half_cost = coarse.cost / 3 if coarse else 0
    total_cost = half_cost + sum(each.cost for each in passes.full)

    def advance_by(cost: float) -> Advance:
        return lambda done: advance(done * cost / total_cost)

    scale_channels(noisy, 1 / spectrum[0])
    if coarse:
        growth, below = spectrum[1:] / spectrum[0], Passes((coarse,), coarse)
        half = _denoise_scale(halve(noisy), growth / 2, variances[1:], below, advance_by(half_cost))
        pulled = 1 - np.maximum(growth[0], 1) ** -COARSE_PULL_POWER
        pull_towards(noisy, half, pulled)

    estimate = noisy if len(passes.full) == 1 else np.zeros_like(noisy)
    for index, each in enumerate(passes.full):
        images = [noisy] if isinstance(each.rule, Threshold) else [noisy, estimate]
        step, variance = advance_by(each.cost), np.ascontiguousarray(variances[0])
        for rows, band in filter_groups(images, each.grouping, each.rule.shrinker, step, variance):
            estimate[rows] = (
                band if each.share == 1 else each.share * band + (1 - each.share) * estimate[rows]
            )
        if coarse and index == 0:
            pull_towards(estimate, half, PILOT_PULL * (1 - pulled))
    scale_channels(estimate, spectrum[0])
    return estimate
