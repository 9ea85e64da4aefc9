"""Noise that a file has clipped at black and white: it is weaker there, and shifts the mean."""

from dataclasses import replace
from functools import cache
from math import erf, inf, isfinite, pi, sqrt
from typing import NamedTuple

import numpy as np

from qhcli.colour.encoding import Encoding
from qhcli.noise.model import Noise, at_pixels, cell_means
from qhcli.runtime.areas import Area, tiles, within
from qhcli.runtime.pixels import Array

_HEIGHTS = np.linspace(0, 3, 61)  # of the true level above a limit, in σs
_UNSEEN = 0.01  # in σs: a shift that is not worth making


class Limits(NamedTuple):
    """Where an image was clipped; infinite at an end that no pixel reaches."""

    black: float = -inf
    white: float = inf

    @classmethod
    def of(cls, pixels: Array, encoding: Encoding) -> "Limits":
        if not encoding.is_clipped or pixels.min() < 0:
            return cls()
        white = encoding.ceiling
        return cls(0 if pixels.min() == 0 else -inf, white if pixels.max() == white else inf)


def clipped_moments(level: Array, sigma: Array | float, limits: Limits) -> tuple[Array, Array]:
    """The mean of Gaussian noise about a true `level` once clipped, and its variance over σ²."""
    if limits == Limits():
        return level, np.ones_like(level)
    low, high = (np.clip((limit - level) / sigma, -10, 10) for limit in limits)
    below, above = _tail(-low), _tail(high)
    at_low, at_high = (np.exp(-z * z / 2) / sqrt(2 * pi) for z in (low, high))
    mean = low * below + high * above + at_low - at_high
    square = 1 + (low**2 - 1) * below + (high**2 - 1) * above + low * at_low - high * at_high
    return level + sigma * mean, np.maximum(square - mean**2, 0)


def as_clipped(noise: Noise, image: Array, limits: Limits) -> Noise:
    """The noise with only the variance that clipping has left in each cell of `image`."""
    if limits == Limits():
        return noise
    means = cell_means(image)
    sigmas = noise.sigma * noise.levels[..., None].astype(float) + 1e-300
    kept = np.ones_like(means)
    for limit in filter(isfinite, limits):
        kept *= np.interp(np.abs(means - limit) / sigmas, *_one_sided())
    return replace(noise, levels=noise.levels * np.mean(kept, axis=2) ** (noise.additive / 2))


def undo_bias(estimate: Array, noisy: Array, noise: Noise, limits: Limits, area: Area) -> None:
    """Map `estimate`, which is a mean of clipped noise, back to the true level, in place.

    Each end is corrected only so far as `noisy` has the clipped pixels that this noise would
    leave: σ may be wrong, or blacks crushed. Both pictures show this `area` of the noise's.
    """
    means = _one_sided()[0]
    bands = [tile.area for tile in tiles(noisy.shape, (64, noisy.shape[1]))]
    levels = noise.levels.astype(np.float32) + np.float32(1e-6)

    def heights(band: Area, limit: float, way: int) -> tuple[Array, Array]:
        sigmas = np.float32(way * noise.sigma) * at_pixels(levels, within(band, area))
        return (estimate[band] - limit) / sigmas, np.broadcast_to(sigmas, estimate[band].shape)

    for limit, way in zip(limits, (1, -1), strict=True):
        found, expected, chances = 0, 0.0, _tail(_HEIGHTS)
        for band in bands[:: len(bands) // 8 + 1] if isfinite(limit) else []:
            expected += np.interp(heights(band, limit, way)[0][::4], means, chances).sum()
            found += int(np.count_nonzero(noisy[band][::4] == limit))
        shifts = (
            (_HEIGHTS - means) * min(2 * found / max(expected, 1), 1) * min(2 * noise.additive, 1)
        )
        for band in bands if np.abs(shifts).max() > _UNSEEN else []:
            above, sigmas = heights(band, limit, way)
            near = above < _HEIGHTS[-1]
            estimate[band][near] += sigmas[near] * np.interp(above[near], means, shifts)


@cache
def _one_sided() -> tuple[Array, Array]:
    return clipped_moments(_HEIGHTS, 1.0, Limits(black=0))


def _tail(z: Array) -> Array:
    """P(Z > z) for a standard normal Z."""
    # For a few hundred values, importing scipy.special would cost far more than this loop.
    return np.asarray(0.5 - 0.5 * np.vectorize(erf, otypes=[float])(z / sqrt(2)))
