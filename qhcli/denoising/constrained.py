"""The default denoisers: a few passes of shrinkage, at each scale where there is noise."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import prod

import numpy as np

from qhcli.denoising import colour
from qhcli.denoising.clipping import Limits, clipped_moments, undo_bias
from qhcli.denoising.first_estimate import Evidence, NoiseVariance, Threshold
from qhcli.denoising.noise import Noise
from qhcli.denoising.pyramid import halve, pull_towards
from qhcli.denoising.refinement import Wiener
from qhcli.patches.tiles import Grouping, filter_groups
from qhcli.runtime.pixels import Array

Advance = Callable[[float], None]


@dataclass(frozen=True)
class Pass:
    grouping: Grouping
    rule: Threshold | Wiener
    share: float = 1.0  # of the new estimate, against the one before

    @property
    def cost(self) -> float:
        """Roughly, the time for one pixel."""
        grouping = self.grouping
        side = prod(grouping.patch)
        per_value = 1 if isinstance(self.rule, Threshold) else side / 8
        return (grouping.size * side * per_value + 0.3 * grouping.window**2) / grouping.step**2


THRESHOLD = Threshold(
    grey=Evidence(0.0, 0.181, 0.244, 0.0465, 0.258, 0.0, 1.72, 124.0),
    colour=Evidence(0.02, 0.0, 0.526, 0.0, 0.093, 0.0572, 1.86, 40.0),
)
WIENER = Wiener(0.2, 0.46, 0.5, 1.55, 35.0)
METHODS = {
    "fast": (Pass(Grouping((8, 8), 20, 24, 4, taper=2.5), THRESHOLD),),
    "standard": (
        Pass(Grouping((8, 8), 32, 32, 5, taper=2.5), THRESHOLD),
        Pass(Grouping((4, 4), 48, 48, 4, taper=2), WIENER),
    ),
    "best": (
        Pass(Grouping((8, 8), 32, 32, 3, taper=2.5), THRESHOLD),
        Pass(Grouping((5, 5), 64, 56, 3, taper=2), WIENER),
        Pass(Grouping((4, 4), 48, 56, 3, taper=2), WIENER, 0.5),
    ),
}
COARSE = METHODS["fast"]
_SMALLEST_SIDE = 24  # an image is padded to this, and not halved below it
P = dict(pull=0.5, ex=3.0)


def denoise_constrained(
    image: Array, noise: Noise, passes: tuple[Pass, ...], dtype: type, advance: Advance
) -> Array:
    """Denoise (H, W, C) with C = 1 or 3; returns floats of `dtype` in the same units."""
    height, width, channels = image.shape
    limits, darkest, brightest = Limits.of(image), float(image.min()), float(image.max())
    spectrum = np.broadcast_to(noise.spectrum, (len(noise.spectrum), channels))
    middle = (darkest + brightest) / 2
    to_parts = colour.axes(channels) / (noise.sigma * spectrum[0, :, None])
    to_pixels = np.linalg.inv(to_parts)

    levels = np.linspace(darkest, brightest, 256)
    means, variances = clipped_moments(levels, noise.at(levels), limits)
    means, variances = np.maximum.accumulate(means) - middle, variances / noise.sigma**2

    def variance_at(parts: Array) -> Array:
        return np.interp(to_pixels @ parts, means, variances).mean(axis=0, dtype=np.float32)

    parts = colour.transform(image, to_parts, np.empty(image.shape, np.float32), before=-middle)
    if min(height, width) < _SMALLEST_SIDE:
        missing = [(0, max(_SMALLEST_SIDE - side, 0)) for side in (height, width)]
        parts = np.pad(parts, [*missing, (0, 0)], "symmetric")
    parts = _denoise_scale(parts, spectrum / spectrum[0], passes, variance_at, advance)
    parts = parts[:height, :width]
    result = colour.transform(parts, to_pixels, parts.astype(dtype, copy=False), after=middle)
    undo_bias(result, image, levels, noise.at(levels), limits)
    return result


def _denoise_scale(
    noisy: Array,
    spectrum: Array,
    passes: tuple[Pass, ...],
    variance_at: NoiseVariance,
    advance: Advance,
) -> Array:
    """Denoise an image whose noise is 1 at its own scale and `spectrum` at each; overwrites it."""
    half = None
    has_half = (len(spectrum) > 1 or (len(passes) > 1 and P["pull"])) and min(
        noisy.shape[:2]
    ) >= 2 * _SMALLEST_SIDE
    half_cost = has_half * sum(p.cost for p in COARSE) / 3
    total_cost = half_cost + sum(p.cost for p in passes)
    if has_half:
        coarser = spectrum[1:] if len(spectrum) > 1 else spectrum
        gain = (2 / coarser[0]).astype(np.float32)
        half = _denoise_scale(
            halve(noisy) * gain,
            coarser / coarser[0],
            COARSE,
            lambda parts: variance_at(parts / gain[:, None]),
            lambda done: advance(done * half_cost / total_cost),
        )
        half /= gain
        if len(spectrum) > 1:
            pull_towards(noisy, half, 1 - np.maximum(coarser[0], 1) ** -P["ex"])

    estimate = np.zeros_like(noisy)
    for index, step in enumerate(passes):
        if index == 1 and half is not None:
            pull_towards(estimate, half, np.full(noisy.shape[2], P["pull"]))
        images = [noisy] if isinstance(step.rule, Threshold) else [noisy, estimate]
        for rows, band in filter_groups(
            images,
            step.grouping,
            partial(step.rule.shrinker, variance_at),
            lambda done, cost=step.cost: advance(done * cost / total_cost),
        ):
            estimate[rows] += step.share * (band - estimate[rows])
    return estimate
