"""Measuring an image's noise."""

from dataclasses import replace

import numpy as np

from qhcli.denoising import opponent
from qhcli.denoising.noise.blocks import HIGH, MIDDLE, Blocks, blocks_by_scale, flat_variance
from qhcli.denoising.noise.clipping import Limits, clipped_moments, likely_white
from qhcli.denoising.noise.model import Noise
from qhcli.denoising.noise.spectrum import SCALES, SETTINGS, has_white_colour, noise_spectrum
from qhcli.runtime.pixels import Array, as_image

_LARGEST = 1e150  # squares must stay finite
_FLAT_SHARE = 0.15  # of the blocks, for the readings made here
_BRIGHTNESS_BINS = 8
_BRIGHTNESS_RANGE = (0.3, 2.0)  # a bin that strays further from the typical one holds no flat block


def measure_noise(pixels: Array) -> Noise:
    """Measure the noise of an (H, W) or (H, W, 3) image. One that offers no evidence has none."""
    image = opponent.with_channels(as_image(pixels))
    if max(float(image.max()), -float(image.min())) > _LARGEST:
        raise ValueError(f"noise cannot be measured in values beyond {_LARGEST:g}")
    scales = blocks_by_scale(image, SCALES + 1)
    if not scales:
        return Noise(0.0)
    scales = _as_if_unclipped(scales, Limits.of(image))
    white_colour = has_white_colour(scales[0].energy)
    curve = _brightness_curve(scales[0], white_colour)
    evened = [b.energy / np.interp(b.brightness, *curve)[:, None, None] ** 2 for b in scales]
    sigma, spectrum = noise_spectrum(evened, likely_white(image), white_colour)
    return Noise(sigma, spectrum / sigma, curve) if sigma else Noise(0.0)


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


def _brightness_curve(blocks: Blocks, white_colour: bool) -> Array:
    """Brightness levels, and the noise at each over the typical noise."""
    brightness = blocks.brightness
    bins = np.digitize(brightness, np.histogram_bin_edges(brightness, _BRIGHTNESS_BINS)[1:-1])
    counts = np.bincount(bins)
    filled = np.flatnonzero(counts >= max(100, 0.02 * len(bins)))
    if not len(filled):
        return np.array([[0.0], [1.0]])
    readings = np.array([flat_variance(blocks.energy[bins == i], _FLAT_SHARE) for i in filled])
    variances, overall = readings[:, 0, HIGH], flat_variance(blocks.energy, _FLAT_SHARE)[:, HIGH]
    if overall[1:].sum() > 0.7 * overall[0] or white_colour:
        # Colour has far less texture than grey, so read it unless a camera has smoothed it.
        high, middle = readings[:, 1:, HIGH].sum(axis=1), readings[:, 1:, MIDDLE].sum(axis=1)
        texture = np.maximum(middle - high * (middle / (high + 1e-300)).min(), 0)
        variances = np.maximum(high - SETTINGS.texture_leak[1] * texture, high / 3)
    typical = np.median(np.repeat(variances, counts[filled]))
    ratios = np.sqrt(variances / typical) if typical else np.ones(len(filled))
    levels = [np.median(brightness[bins == i]) for i in filled]
    return np.array([levels, np.clip(ratios, *_BRIGHTNESS_RANGE)])
