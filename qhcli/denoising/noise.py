"""A description of an image's noise, and how to measure one."""

from dataclasses import dataclass, field, replace

import numpy as np

from qhcli.denoising import colour
from qhcli.denoising.blocks import HIGH, MIDDLE, Blocks, blocks_by_scale, flat_variance
from qhcli.denoising.clipping import Limits, clipped_moments, likely_white
from qhcli.denoising.spectrum import SCALES, has_white_colour, noise_spectrum
from qhcli.runtime.pixels import Array, as_image

_LARGEST = 1e150  # squares must stay finite
_FLAT_SHARE = 0.15  # of the blocks, for the readings made here
_TEXTURE_LEAK = 0.2  # the share of a middle band's texture that shows in the high band
_BRIGHTNESS_BINS = 8
_BRIGHTNESS_RANGE = (0.3, 2.0)  # a bin that strays further from the typical one holds no flat block


@dataclass(frozen=True)
class Noise:
    """Noise before any clipping, in an image's own units."""

    sigma: float
    """The standard deviation in one channel of a typical pixel."""

    spectrum: Array = field(default_factory=lambda: np.ones((1, 1)))
    """The white noise that acts like it at each halving of the image, over `sigma`: (scales, C)."""

    by_brightness: Array = field(default_factory=lambda: np.array([[0.0], [1.0]]))
    """Rising pixel values, and the noise at each over `sigma`: (2, N)."""

    @classmethod
    def white(cls, sigma: float) -> "Noise":
        """Gaussian noise, the same everywhere and independent between pixels and channels."""
        if not 0 <= sigma < np.inf:
            raise ValueError(f"sigma must be a finite number, 0 or more, not {sigma}")
        return cls(float(sigma))

    def scaled(self, strength: float) -> "Noise":
        if not 0 <= strength < np.inf:
            raise ValueError(f"strength must be a finite number, 0 or more, not {strength}")
        return replace(self, sigma=self.sigma * strength)

    def at(self, levels: Array) -> Array:
        """The standard deviation at these pixel values."""
        return np.asarray(self.sigma * np.interp(levels, *self.by_brightness))

    def describe(self, scale: float = 1) -> str:
        """A short phrase for people, with figures multiplied by `scale`."""
        phrase = f"sigma {self.sigma * scale:.1f}"
        sigmas = self.by_brightness[1] * self.sigma * scale
        if sigmas.max() > max(1.3 * sigmas.min(), sigmas.min() + 0.5):
            phrase += f" ({sigmas.min():.1f} to {sigmas.max():.1f} with brightness)"
        return phrase + (", spatially correlated" if len(self.spectrum) > 1 else "")


def measure_noise(pixels: Array) -> Noise:
    """Measure the noise of an (H, W) or (H, W, 3) image. One that offers no evidence has none."""
    image = colour.with_channels(as_image(pixels))
    if max(float(image.max()), -float(image.min())) > _LARGEST:
        raise ValueError(f"noise cannot be measured in values beyond {_LARGEST:g}")
    scales = blocks_by_scale(image, SCALES + 1)
    if not scales:
        return Noise(0.0)
    scales = _as_if_unclipped(scales, Limits.of(image))
    curve = _brightness_curve(scales[0])
    evened = [b.energy / np.interp(b.brightness, *curve)[:, None, None] ** 2 for b in scales]
    sigma, spectrum = noise_spectrum(evened, likely_white(image))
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


def _brightness_curve(blocks: Blocks) -> Array:
    """Brightness levels, and the noise at each over the typical noise."""
    brightness = blocks.brightness
    bins = np.digitize(brightness, np.histogram_bin_edges(brightness, _BRIGHTNESS_BINS)[1:-1])
    counts = np.bincount(bins)
    filled = np.flatnonzero(counts >= max(100, 0.02 * len(bins)))
    if not len(filled):
        return np.array([[0.0], [1.0]])
    readings = np.array([flat_variance(blocks.energy[bins == i], _FLAT_SHARE) for i in filled])
    variances, overall = readings[:, 0, HIGH], flat_variance(blocks.energy, _FLAT_SHARE)[:, HIGH]
    if overall[1:].sum() > 0.7 * overall[0] or has_white_colour(blocks.energy):
        # Colour has far less texture than grey, so read it unless a camera has smoothed it.
        high, middle = readings[:, 1:, HIGH].sum(axis=1), readings[:, 1:, MIDDLE].sum(axis=1)
        texture = np.maximum(middle - high * (middle / (high + 1e-300)).min(), 0)
        variances = np.maximum(high - _TEXTURE_LEAK * texture, high / 3)
    typical = np.median(np.repeat(variances, counts[filled]))
    ratios = np.sqrt(variances / typical) if typical else np.ones(len(filled))
    levels = [np.median(brightness[bins == i]) for i in filled]
    return np.array([levels, np.clip(ratios, *_BRIGHTNESS_RANGE)])
