"""Fitting the model of noise to what a picture's cells seem to show.

A reading in a plain cell is nearly exact, and one in texture is a guess. With weights w = 1/error²,
the log of the level is split into a mean, a curve of brightness and a smooth factor. Each part is
the local weighted mean of what the earlier parts leave, shrunk towards 0 where weights are small:

    part = ⟨w·rest⟩ / (⟨w⟩ + 1/spread²)
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qhcli.noise.model import Noise
from qhcli.runtime.grids import smoothed
from qhcli.runtime.pixels import Array

_BINS = 24  # of brightness
_CURVE_SPREAD = 0.5  # by how much the log of the noise usually varies with brightness
_FACTOR_SPREAD = 0.2  # and from place to place
_FACTOR_WIDTH = 2.5  # cells
_STEP = 2.5  # in errors: a cell this far from the smooth fit keeps half of the difference
_ADDITIVE = 0.15, 0.45  # probabilities, between which noise comes to be taken as even
_PLAIN_STEP = 0.6  # in the log of σ: a step that even such noise is half believed to have
_PLAIN_GROWTH = 0.18  # and the same for its r.m.s. change with brightness
_PLAINEST = 0.15  # the share of the cells that count as a picture's plainest
_RISKY = 0.8  # their detail over the noise, times the doubt, at which half the caution is used
_MOST_CAUTION = 0.7  # the greatest share of the change that is held back
_LEAST_SHARE = 0.05  # of the cells: noise in fewer counts for less in the picture's σ


class Readings(NamedTuple):
    """What each cell seems to show. The maps are (h, w)."""

    levels: Array
    """The log of σ."""
    errors: Array
    """The likely error of that."""
    spectra: Array
    """(h, w, OCTAVES, C)."""
    detail: Array
    """The σ of the white noise that would be as strong as all that its second octave holds."""
    chance: Array
    """The probability that the cell is noisy at all."""
    additive: Array
    """The probability that its noise is Gaussian, and was simply added."""


def fit_noise(readings: Readings, brightness: Array, shown: Array) -> Noise:
    """`brightness` is in the units of σ. Only the share of a cell that is `shown` is evidence."""
    noisy = readings.chance * shown
    weights = noisy / readings.errors**2
    mean = np.average(readings.levels, weights=weights)
    rest = readings.levels - mean

    curve = _brightness_curve(brightness, float(np.exp(mean)), noisy, weights, rest)
    by_brightness = np.interp(brightness, *curve)
    rest -= by_brightness
    rest -= _part(lambda cells: smoothed(cells, _FACTOR_WIDTH), weights, rest, _FACTOR_SPREAD)
    # Retouching and merging leave steps, which a cell shows by differing beyond its error.
    evidence = np.square(weights * rest**2 / _STEP**2)
    departures = readings.levels - mean - rest / (1 + evidence)
    # Noise that was simply added is even, so there a small departure is texture or clipping.
    additive = float(np.average(readings.additive, weights=weights))
    growth = np.sqrt(np.average(by_brightness**2, weights=weights))
    evenness = np.interp(additive, _ADDITIVE, (0, 1)) / (1 + (growth / _PLAIN_GROWTH) ** 6)
    departures *= 1 - evenness / (1 + (departures / _PLAIN_STEP) ** 6)
    levels = np.exp(mean + departures)

    sigma = float(np.sqrt(np.average(levels**2, weights=noisy)))
    sigma *= float(np.clip(noisy.sum() / shown.sum() / _LEAST_SHARE, 1e-3, 1))
    spectrum = np.tensordot(weights / weights.sum(), readings.spectra, 2)
    doubt = float(np.average(readings.errors, weights=weights))
    # Where detail outweighs the noise everywhere, there is little to gain and much to lose.
    roughness = smoothed(readings.detail / (levels * spectrum[1, 0]), 1)
    risk = (doubt * np.quantile(roughness[shown > 0], _PLAINEST) / _RISKY) ** 3
    return Noise(
        sigma=sigma,
        levels=np.asarray(levels / sigma, np.float32),
        spectrum=spectrum,
        chance=readings.chance,
        curve=np.array([curve[0], np.exp(mean + (1 - evenness) * curve[1]) / sigma]),
        doubt=doubt,
        confidence=float(1 - _MOST_CAUTION * (1 - additive) * risk / (1 + risk)),
        additive=additive,
    )


def _part(
    local_mean: Callable[[Array], Array], weights: Array, rest: Array, spread: float
) -> Array:
    return np.asarray(local_mean(weights * rest) / (local_mean(weights) + spread**-2))


def _brightness_curve(
    brightness: Array, sigma: float, noisy: Array, weights: Array, rest: Array
) -> tuple[Array, Array]:
    """Some brightnesses, and the part of the `rest` that is due to each."""
    # Noise changes fastest near black, so the bins are narrowest there.
    black = brightness[noisy > 0].min()
    tones = np.arcsinh((brightness - black).clip(0) / (2 * sigma))
    step = max(tones.max(), 2) / (_BINS - 1)
    bins = np.rint(tones / step).astype(int).ravel()

    def sums(cells: Array) -> Array:
        return np.convolve(np.bincount(bins, cells.ravel(), _BINS), [0.2, 0.6, 0.2], "same")

    counts = sums(noisy)
    values = _part(lambda cells: sums(cells) / (counts + 1), weights, rest, _CURVE_SPREAD)
    knots = black + 2 * sigma * np.sinh(step * np.arange(_BINS))
    is_known = counts >= min(counts.max(), 0.5)
    return knots[is_known], values[is_known]
