"""A description of an image's noise, and how to measure one.

Noise is read in the flattest blocks. Flatness is judged on the *other* bands and channels than the
one being read, so the choice does not favour blocks whose noise happens to be small.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from qhcli.denoising import colour
from qhcli.denoising.blocks import BAND_SIZES, HIGH, MIDDLE, Blocks, blocks_by_scale
from qhcli.denoising.clipping import Limits, clipped_moments
from qhcli.runtime.pixels import Array, as_image

P = dict(flat=0.1, dead=1.15, kappa=2.0, cap=2.0, gamma=0.5, gc=0.5, k=1.0, kc=1.0, curve=1.0, hi=2.0, floor=0.2, scales=4, last=1.0, gl=1.0)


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
        least, most = (f(self.by_brightness[1]) * self.sigma * scale for f in (np.min, np.max))
        if most > 1.3 * least and most - least > 0.5:
            phrase += f" ({least:.1f} to {most:.1f} with brightness)"
        return phrase + (", spatially correlated" if len(self.spectrum) > 1 else "")


def measure_noise(pixels: Array) -> Noise:
    """Measure the noise of an (H, W) or (H, W, 3) image. One too small to tell has none."""
    image = colour.with_channels(as_image(pixels))
    scales = blocks_by_scale(image, P["scales"] + 1)
    darkest, brightest = float(image.min()), float(image.max())
    # Blown-out and blank areas say nothing about the noise in the rest.
    scales = [b[(np.abs(b.mean - darkest).max(1) > 1e-6 * (brightest - darkest)) & (np.abs(b.mean - brightest).max(1) > 1e-6 * (brightest - darkest))] for b in scales]
    scales = [blocks for blocks in scales if len(blocks.mean) >= 12]
    if not scales:
        return Noise(0.0)
    finest = scales[0]
    finest.energy[finest.drawn & (finest.energy[:, 0, HIGH] > 0)] *= 0
    if not _flat_variance(finest.energy).any():
        return Noise(0.0)

    levels, relative = _brightness_curve(finest)
    variances = np.array(
        [_flat_variance(b.energy / np.interp(b.mean.mean(1), levels, relative)[:, None, None] ** 2) for b in scales]
    )
    if not variances[0].any():
        return Noise(0.0)
    sigma, spectrum = _spectrum(np.sqrt(variances))
    relative = _unclipped(levels, relative * sigma, Limits.of(image)) / sigma
    return Noise(sigma, spectrum / sigma, np.stack([levels, relative]))


def _flat_variance(energy: Array) -> Array:
    """The noise variance (C, bands) in the flattest blocks."""
    ranks = energy / (np.quantile(energy, 0.25, axis=0) + 1e-9 * energy.mean() + 1e-300)
    ranks[:, 0] *= 2
    count = min(max(int(P["flat"] * len(energy)), 12), len(energy))
    variance = np.zeros(energy.shape[1:])
    for channel, band in np.ndindex(variance.shape):
        if band == 0: continue
        texture = ranks.sum(axis=(1, 2)) - ranks[:, channel, band]
        flattest = np.argpartition(texture, count - 1)[:count]
        # Wilson and Hilferty's median of a mean of n squared normals.
        variance[channel, band] = np.median(energy[flattest, channel, band]) / (1 - 2 / (9 * BAND_SIZES[band])) ** 3
    return variance


def _brightness_curve(blocks: Blocks) -> tuple[Array, Array]:
    brightness = blocks.mean.mean(axis=1)
    overall = _flat_variance(blocks.energy)
    bins = np.minimum(((brightness - brightness.min()) / (np.ptp(brightness) + 1e-300) * 8).astype(int), 7)
    levels, ratios, counts = [], [], []
    for index in range(8):
        inside = bins == index
        if inside.sum() >= max(100, 0.02 * len(bins)):
            v = _flat_variance(blocks.energy[inside])
            r = [v[0, HIGH] / overall[0, HIGH], v[0, MIDDLE] / overall[0, MIDDLE]]
            if len(v) > 1: r.append(v[1:, 1:].sum() / overall[1:, 1:].sum())
            r = np.nan_to_num(r, nan=1)
            levels.append(np.median(brightness[inside])); ratios.append(np.min(r) if P.get('min', 1) else np.median(r))
    if not levels:
        return np.zeros(1), np.ones(1)
    return np.array(levels), np.clip(np.sqrt(ratios), 0.4, P["hi"]) ** P["curve"]


def _spectrum(sigmas: Array) -> tuple[float, Array]:
    """From the readings (scales, C, bands) to σ, and the white noise that acts like each scale."""
    finest = np.maximum(sigmas[0, :, HIGH], 1e-3 * sigmas[0].max())
    slope = sigmas[0, :, MIDDLE] / finest
    if len(slope) > 1:
        slope[0] = min(slope[0], slope[1:].mean())
    colouredness = np.clip((slope - P["dead"]) / 0.3, 0, 1)
    steps = [finest]
    for scale, reading in enumerate(sigmas[:, :, MIDDLE]):
        steps.append(steps[-1] * np.clip(reading / steps[-1], 1, np.where(np.arange(len(slope)) > 0, 5, P["cap"]) if scale else 10) ** colouredness)
    octaves = np.array(steps)
    areas = np.array([0.8, *(0.15 / 4.0 ** np.arange(len(octaves) - 1))]); areas[-1] += 1 - areas.sum()
    sigma = float(np.sqrt((areas @ octaves**2).mean()))
    if not colouredness.any():
        return sigma, np.maximum(octaves[:1], P["floor"] * octaves[0].max())
    octaves = np.vstack([octaves, octaves[-1:]])
    gamma = np.array([P["gamma"], P["gc"], P["gc"]])[: len(slope)]
    k = np.array([P["k"], P["kc"], P["kc"]])[: len(slope)] ** colouredness
    acting = (octaves[1:-1] ** (1 - gamma) * octaves[2:] ** gamma * k)[: P["scales"]]
    acting[1:, 0] *= P["gl"] ** (np.arange(1, len(acting)) * colouredness[0])
    return sigma, np.maximum(acting, P["floor"] * acting.max(axis=1, keepdims=True))


def _unclipped(levels: Array, observed: Array, limits: Limits) -> Array:
    true, sigma = levels.copy(), observed.copy()
    for _ in range(8):
        mean, variance = clipped_moments(true, sigma, limits)
        true = np.clip(true + levels - mean, *limits)
        sigma = sigma * observed / np.sqrt(variance)
    return sigma
