"""Noise that a file has clipped at black and white: it is weaker there, and shifts the mean."""

from math import erf, inf, pi, sqrt
from typing import NamedTuple

import numpy as np

from qhcli.runtime.pixels import Array, likely_white


class Limits(NamedTuple):
    """Where an image was clipped; infinite at an end that no pixel reaches."""

    black: float = -inf
    white: float = inf

    @classmethod
    def of(cls, pixels: Array) -> "Limits":
        if pixels.dtype.kind == "f" or pixels.min() < 0:
            return cls()
        white = likely_white(pixels)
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


def undo_bias(estimate: Array, noisy: Array, levels: Array, sigmas: Array, limits: Limits) -> None:
    """Map `estimate`, which is a mean of clipped noise, back to the true level, in place.

    `sigmas` is the noise at each of the rising `levels`. Each end is corrected only so far as
    `noisy` has the clipped pixels that this noise would leave: σ may be wrong, or blacks crushed.
    """
    if limits == Limits():
        return
    means = np.maximum.accumulate(clipped_moments(levels, sigmas, limits)[0])
    stride = max(round(sqrt(estimate.size / 1e6)), 1)
    sample, correction = estimate[::stride, ::stride], np.zeros_like(levels)
    for limit, end in zip(limits, (levels < means, levels > means), strict=True):
        expected = np.interp(sample, means, _tail(np.abs(levels - limit) / sigmas)).sum()
        found = np.count_nonzero(noisy[::stride, ::stride] == limit)
        correction += end * (levels - means) * min(2 * found / max(expected, 1), 1)
    for top in range(0, len(estimate), 64):
        estimate[top : top + 64] += np.interp(estimate[top : top + 64], means, correction)


def _tail(z: Array) -> Array:
    """P(Z > z) for a standard normal Z."""
    # For a few hundred values, importing scipy.special would cost far more than this loop.
    return np.asarray(0.5 - 0.5 * np.vectorize(erf, otypes=[float])(z / sqrt(2)))
