"""Measuring an image's noise with no trained part."""

from dataclasses import replace

import numpy as np

from qhcli.noise.blocks import HIGH, MIDDLE, Blocks, flat_variance
from qhcli.noise.clipping import Limits, clipped_moments
from qhcli.noise.model import OCTAVE_SHARES, Noise, cell_means
from qhcli.noise.spectrum import Readings
from qhcli.runtime.pixels import Array

_FLAT_SHARE = 0.15  # of the blocks, for the readings made here
_TEXTURE_LEAK = 0.2  # the share of the middle band's colour texture that the high band shows
_BRIGHTNESS_BINS = 8
_BRIGHTNESS_RANGE = (0.3, 2.0)  # a bin that lies further from the typical one holds no flat block


def estimate_from(scales: list[Blocks], image: Array, limits: Limits) -> Noise:
    """The noise in the flattest of these blocks of `image`, before it was clipped at `limits`."""
    scales = _as_if_unclipped(scales, limits)
    is_white = Readings.of([scales[0].energy]).look_white()
    curve = _brightness_curve(scales[0], is_white)
    readings = Readings.of(
        [b.energy / np.interp(b.brightness, *curve)[:, None, None] ** 2 for b in scales]
    )
    span = np.ptp(scales[0].mean) + 4 * readings.many[1, 0] + 1e-300
    octaves = readings.camera_octaves(span)
    if is_white:
        octaves = np.broadcast_to(readings.white_sigmas(), octaves.shape)
    sigma = float(np.sqrt((OCTAVE_SHARES @ octaves**2).mean()))
    levels = np.interp(cell_means(image).mean(axis=2), *curve)
    return replace(Noise.of(sigma, levels, octaves / (sigma or 1)), curve=curve)


def _as_if_unclipped(scales: list[Blocks], limits: Limits) -> list[Blocks]:
    """Give blocks near black and white back the variance that clipping took. That depends on σ."""
    corrected, means = scales, scales[0].mean
    for _ in range(3):
        sigma = np.sqrt(flat_variance(corrected[0].energy, _FLAT_SHARE)[:, HIGH].mean())
        if limits == Limits() or not sigma:
            break
        levels = np.clip(np.linspace(means.min() - sigma, means.max() + sigma, 256), *limits)
        seen, variance = clipped_moments(levels, sigma, limits)
        kept = [np.interp(b.mean, seen, variance).mean(axis=1) for b in scales]
        corrected = [
            replace(blocks, energy=blocks.energy / share[:, None, None])
            for blocks, share in zip(scales, kept, strict=True)
        ]
    return corrected


def _brightness_curve(blocks: Blocks, is_white: bool) -> Array:
    """Brightness levels, and the noise at each over the typical noise."""
    brightness = blocks.brightness
    bins = np.digitize(brightness, np.histogram_bin_edges(brightness, _BRIGHTNESS_BINS)[1:-1])
    counts = np.bincount(bins)
    filled = np.flatnonzero(counts >= max(100, 0.02 * len(bins)))
    if not len(filled):
        return np.array([[0.0], [1.0]])
    readings = np.array([flat_variance(blocks.energy[bins == i], _FLAT_SHARE) for i in filled])
    variances, overall = readings[:, 0, HIGH], flat_variance(blocks.energy, _FLAT_SHARE)[:, HIGH]
    if len(overall) > 1 and (is_white or overall[1:].sum() > 0.7 * overall[0]):
        # Colour has far less texture than grey, so read it unless a camera has smoothed it.
        high, middle = readings[:, 1:, HIGH].sum(axis=1), readings[:, 1:, MIDDLE].sum(axis=1)
        texture = np.maximum(middle - high * (middle / (high + 1e-300)).min(), 0)
        variances = np.maximum(high - _TEXTURE_LEAK * texture, high / 3)
    typical = np.median(np.repeat(variances, counts[filled]))
    ratios = np.sqrt(variances / typical) if typical else np.ones(len(filled))
    levels = [np.median(brightness[bins == i]) for i in filled]
    return np.array([levels, np.clip(ratios, *_BRIGHTNESS_RANGE)])
