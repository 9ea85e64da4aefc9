"""Noise of no one device: its spectrum, curve, sharing and tails are drawn at random."""

import cv2
import numpy as np
from numpy.random import Generator
from scipy.special import ndtr

from qhcli.runtime.pixels import Array
from training.filters import blur, field, log_uniform, normal
from training.shots import Shot


def additive(rng: Generator, scene: Array, noise: Array, sigma: Array | float) -> Shot:
    """Gaussian noise that is added, and often clipped. The truth is the mean after clipping."""
    if rng.random() < 0.5:
        return Shot(scene + noise, scene, noise)
    noisy = np.clip(scene + noise, 0, 1)
    if rng.random() < 0.7:
        noisy = np.rint(255 * noisy) / 255

    def mean_above(limit: float) -> Array:
        z = (scene - limit) / sigma
        return sigma * (z * ndtr(z) + np.exp(-z * z / 2) / np.sqrt(2 * np.pi))

    return Shot(noisy, np.float32(mean_above(0) - mean_above(1)), noise)


def gaussian(rng: Generator, scene: Array) -> Shot:
    """What a given σ describes: white, independent, and the same everywhere."""
    sigma = (log_uniform(rng, 10, 60) if rng.random() < 0.75 else log_uniform(rng, 1, 110)) / 255
    return additive(rng, scene, sigma * normal(rng, *scene.shape), sigma)


def any_noise(rng: Generator, scene: Array) -> Shot:
    """Under the scene there may be an empty ground, and around it the noise may be weaker."""
    side, _, channels = scene.shape
    noise = _coloured(rng, side, channels) if rng.random() < 0.7 else normal(rng, *scene.shape)
    if channels == 3:
        shared = rng.choice([0, rng.random(), rng.uniform(0.9, 1)])
        # Coarse grain with no colour at all is sand or stone, and not noise.
        grey = _coloured(rng, side, 1) if shared < 0.8 else normal(rng, side, side, 1)
        noise = shared**0.5 * grey + (1 - shared) ** 0.5 * noise
        noise *= np.exp(rng.choice([0, 0.25]) * rng.normal(size=3))
    if rng.random() < 0.3:
        skew = rng.uniform(-0.1, 0.35)
        noise = noise + skew * (noise**2 - np.mean(noise**2))
    noise = noise / noise.std() * log_uniform(rng, 2, 45) / 255 * _curve(rng, scene)
    if rng.random() < 0.3:
        noise *= np.exp(rng.uniform(0.1, 0.5) * field(rng, side, side / 2))[..., None]
    noisy = np.float32(scene + noise)
    if rng.random() < 0.5:
        return Shot(noisy, scene)
    # Stretched to fill a file of 8 bits, with a few of its values clipped.
    low, high = np.quantile(noisy[::3, ::3], [0.002, 0.998])
    low = min(low, 0) if rng.random() < 0.5 else low
    shot = Shot(noisy, scene).map(lambda image: np.float32((image - low) / (high - low)).clip(0, 1))
    return shot._replace(noisy=np.rint(255 * shot.noisy) / 255)


def counts(rng: Generator, scene: Array) -> Shot:
    """Photons or a renderer's samples, down to far fewer than one in a pixel."""
    light = scene ** np.float32(rng.uniform(1, 2.2))
    light = light / (light.max() + 1e-6) + rng.choice([0, log_uniform(rng, 1e-3, 0.1)])
    if scene.shape[2] == 3 and rng.random() < 0.6:  # each sample of a renderer has all the colours
        samples = log_uniform(rng, 2, 200)
        gains = rng.gamma(samples, 1 / samples, (*scene.shape[:2], 1))
        gains = gains * np.exp(rng.uniform(0, 0.5) / samples**0.5 * normal(rng, *scene.shape))
        return Shot(np.float32(light * gains), np.float32(light))
    photons = log_uniform(rng, 2, 400)
    noisy = rng.poisson(photons * light) / photons
    pedestal = 0.0
    if rng.random() < 0.5:
        read = log_uniform(rng, 0.2, 4) / photons
        pedestal = 4 * read
        noisy += read * normal(rng, *scene.shape)
    return Shot(noisy, light).map(lambda image: np.float32((image + pedestal) / (1 + pedestal)))


def _coloured(rng: Generator, side: int, channels: int) -> Array:
    """Gaussian noise of variance 1, whose amplitude spectrum is a product of random factors."""
    y, x = np.meshgrid(np.fft.fftfreq(side), np.fft.rfftfreq(side), indexing="ij")
    turn = rng.choice([0, np.pi / 2, rng.uniform(0, np.pi)])
    along = x * np.cos(turn) + y * np.sin(turn)
    across = y * np.cos(turn) - x * np.sin(turn)
    stretch = log_uniform(rng, 1, 6) if rng.random() < 0.35 else 1
    radius = np.hypot(along * stretch**0.5, across / stretch**0.5)
    # Unlike texture, noise levels off towards the coarse scales.
    slopes = [rng.normal(0, 0.1), *rng.normal(-0.15, 0.3, 2), *rng.normal(-0.4, 0.5, 2)]
    is_filtered = rng.random() < 0.5  # white noise, and then only the filters below
    heights = np.cumsum([0, *slopes]) * (not is_filtered)
    gain = np.exp(np.interp(np.log2(radius + 1e-6), np.arange(-6, 0), heights))
    if rng.random() < 0.6:  # resampled or smoothed
        gain *= np.exp(-2 * (np.pi * log_uniform(rng, 0.3, 1.1) * radius) ** 2)
    if rng.random() < 0.3:  # padded with zeros in the frequency domain
        gain *= (np.maximum(abs(x), abs(y)) < rng.uniform(0.17, 0.45)) + 0.01
    if rng.random() < 0.2:  # sharpened, or projected back as in tomography
        gain *= np.minimum(np.hypot(x, y) / rng.uniform(0.1, 0.4), 1) ** rng.uniform(0.1, 0.8)
    if rng.random() < 0.2:  # streaks
        angle = np.arctan2(abs(along), abs(across) + 1e-9)
        gain *= 1 + rng.uniform(0.5, 4) * np.exp(-((angle / rng.uniform(0.1, 0.6)) ** 2))
    spectra = np.fft.rfft2(normal(rng, channels, side, side)) * gain
    noise = np.moveaxis(np.fft.irfft2(spectra), 0, 2)
    return np.float32(noise / noise.std())


def _curve(rng: Generator, scene: Array) -> Array:
    """The noise's σ at each pixel's brightness, with a mean of about 1."""
    brightness = scene if rng.random() < 0.5 else scene.mean(axis=2, keepdims=True)
    brightness = (brightness - brightness.min()) / (np.ptp(brightness) + 1e-6)
    kind = rng.choice(["flat", "shot", "any"], p=[0.35, 0.45, 0.2])
    if kind == "shot":
        curve = np.sqrt(brightness + log_uniform(rng, 0.005, 1))
    else:
        knots = np.exp(rng.normal(0, 0.4 * (kind == "any"), 4))
        curve = np.interp(brightness, np.linspace(0, 1, 4), knots)
    return curve / curve.mean()


def on_empty_ground(rng: Generator, scene: Array) -> Array:
    """Only parts of the scene, as a specimen or a body lies in an empty field."""
    side = len(scene)
    hills = field(rng, side, log_uniform(rng, 20, side))
    subject = np.float32(hills > np.quantile(hills[::4, ::4], rng.uniform(0.2, 0.95)))
    subject = blur(subject, log_uniform(rng, 0.4, 2))[..., None]
    return np.float32(subject * (scene + rng.uniform(0, 0.5)) / 1.5)


def with_blanks(rng: Generator, shot: Shot) -> Shot:
    """With an area that has no noise: a bar with print, padding, a cut-out, or a label."""
    side = len(shot.noisy)
    mask = np.zeros((side, side), np.uint8)
    kind = rng.choice(["bar", "padding", "blobs", "label"])
    if kind == "bar":
        mask[-rng.integers(10, 110) :] = 1
    elif kind == "padding":
        centre = rng.integers(side, size=2).tolist()
        mask = 1 - cv2.circle(mask, centre, int(rng.integers(side // 3, side)), 1, -1)
    elif kind == "blobs":
        mask = np.uint8(field(rng, side, log_uniform(rng, 40, side)) > rng.uniform(-0.3, 1))
    else:
        top, left = rng.integers(side - 10, size=2)
        mask[top : top + rng.integers(10, 60), left : left + rng.integers(10, 120)] = 1
    ink = np.zeros_like(mask)
    for row in range(side - 4, 0, -24) if kind in ("bar", "label") and rng.random() < 0.6 else []:
        text = "".join(map(chr, rng.choice([32] * 30 + [*range(48, 123)], 30)))
        cv2.putText(ink, text, (4, row), 0, 0.45, 255, 1, cv2.LINE_AA)
    level = rng.choice([0, 1, rng.random(), -rng.random()], p=[0.4, 0.3, 0.2, 0.1])
    ground = np.float32(level + ((level < 0.5) - level) * (ink / 255))[..., None]
    is_blank = mask[..., None] > 0
    noisy, truth = (np.where(is_blank, ground, image) for image in shot[:2])
    return Shot(noisy, truth, None if shot.added is None else shot.added * ~is_blank)
