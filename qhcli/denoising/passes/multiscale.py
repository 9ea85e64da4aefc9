"""The default denoisers: a few passes of shrinkage, at each scale where there is noise."""

from functools import partial

import numpy as np

from qhcli.denoising import opponent
from qhcli.denoising.noise.clipping import Limits, clipped_moments, undo_bias
from qhcli.denoising.noise.model import Noise
from qhcli.denoising.passes.settings import COARSE_PULL_POWER, PILOT_PULL, Pass, Passes
from qhcli.denoising.passes.threshold import Threshold
from qhcli.denoising.passes.variance import NoiseVariance
from qhcli.denoising.scales import halve, pull_towards
from qhcli.patches.tiles import filter_groups
from qhcli.runtime.pixels import Array
from qhcli.runtime.progress import Advance

_SMALLEST_SIDE = 24  # an image is padded to this, and not halved below it


def denoise_constrained(
    image: Array, noise: Noise, passes: Passes, dtype: type, advance: Advance, limits: Limits
) -> Array:
    """Denoise (H, W, C) with C = 1 or 3; returns floats of `dtype` in the same units."""
    height, width, channels = image.shape
    darkest, brightest = float(image.min()), float(image.max())
    spectrum = np.broadcast_to(noise.spectrum, (len(noise.spectrum), channels))
    middle = (darkest + brightest) / 2
    to_parts = opponent.axes(channels) / (noise.sigma * spectrum[0, :, None])
    to_pixels = np.linalg.inv(to_parts)

    levels = np.linspace(darkest, brightest, 256)
    sigmas = noise.at(levels)
    means, kept = clipped_moments(levels, sigmas, limits)
    table = np.interp(levels, np.maximum.accumulate(means), kept * (sigmas / noise.sigma) ** 2)
    variance = NoiseVariance(to_pixels / ((brightest - darkest) / (len(levels) - 1)), table)

    parts = opponent.transform(image, to_parts, np.empty(image.shape, np.float32), before=-middle)
    if min(height, width) < _SMALLEST_SIDE:
        missing = [(0, max(_SMALLEST_SIDE - side, 0)) for side in (height, width)]
        parts = np.pad(parts, [*missing, (0, 0)], "symmetric")
    parts = _denoise_scale(parts, spectrum / spectrum[0], passes, variance, advance)
    parts = parts[:height, :width]
    result = opponent.transform(parts, to_pixels, parts.astype(dtype, copy=False), after=middle)
    undo_bias(result, image, levels, sigmas, limits)
    return result


def _denoise_scale(
    noisy: Array,
    spectrum: Array,
    passes: Passes,
    variance: NoiseVariance,
    advance: Advance,
) -> Array:
    """Denoise an image whose noise is 1 at its own scale and `spectrum` at each; overwrites it."""
    correlated, coarser = len(spectrum) > 1, spectrum[min(len(spectrum) - 1, 1) :]
    below = passes.coarse if min(noisy.shape[:2]) >= 2 * _SMALLEST_SIDE else None
    half_cost = below.cost / 3 if below else 0
    total_cost = half_cost + sum(each.cost for each in passes.full)

    def advance_by(cost: float) -> Advance:
        return lambda done: advance(done * cost / total_cost)

    half = _denoise_half(noisy, coarser, below, variance, advance_by(half_cost)) if below else None
    if half is not None and correlated:
        pull_towards(noisy, half, 1 - np.maximum(coarser[0], 1) ** -COARSE_PULL_POWER)
        half = None  # spent, and large

    estimate = np.zeros_like(noisy)
    for index, each in enumerate(passes.full):
        images = [noisy] if isinstance(each.rule, Threshold) else [noisy, estimate]
        shrinker = partial(each.rule.shrinker, variance)
        for rows, band in filter_groups(images, each.grouping, shrinker, advance_by(each.cost)):
            estimate[rows] += each.share * (band - estimate[rows])
        if half is not None and index == 0:
            pull_towards(estimate, half, np.full(noisy.shape[2], PILOT_PULL))
    return estimate


def _denoise_half(
    noisy: Array, spectrum: Array, by: Pass, variance: NoiseVariance, advance: Advance
) -> Array:
    """The half-size image, denoised quickly. `spectrum` starts at that size."""
    gain = (2 / spectrum[0]).astype(np.float32)  # makes its noise 1 again
    half = _denoise_scale(
        halve(noisy) * gain,
        spectrum / spectrum[0],
        Passes((by,), by if len(spectrum) > 1 else None),
        variance.after_gain(gain),
        advance,
    )
    half /= gain
    return half
