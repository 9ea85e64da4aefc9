"""Made-up skies: linear data whose brightest stars are thousands of times the noise."""

import cv2
import numpy as np
from numpy.random import Generator

from qhcli.runtime.pixels import Array
from training.filters import blur, field, log_uniform, normal
from training.shots import Shot

_FINER = 3  # stars are drawn on a grid so many times as fine, to lie anywhere within a pixel


def exposure(rng: Generator, side: int, is_sound: bool = False) -> Shot:
    """By a camera with no mosaic. Unless it `is_sound`, faults too faint to detect add noise."""
    channels, width = rng.choice([1, 3], p=[0.85, 0.15]), star_width(rng)
    if is_crowded := rng.random() < 0.3:  # so that the stars, and not the noise, make it rough
        width, count = log_uniform(rng, 0.22, 0.8), int(log_uniform(rng, 5000, 80_000))
        light = stars(rng, side, channels, width, count, tail=rng.uniform(0.7, 1.3))
        dust = sum(field(rng, side, 80 / 2**n) / 1.6**n for n in range(4))
        light *= (
            log_uniform(rng, 0.4, 10) * np.exp(rng.uniform(0, 0.7) * np.minimum(dust, 0))[..., None]
        )
    else:
        light = stars(rng, side, channels, width, int(log_uniform(rng, 4, 6000)))
    clouds = np.exp(sum(field(rng, side, 96 / 2**n) / 1.8**n for n in range(5)))
    light += np.float32(log_uniform(rng, 0.05, 12)) * clouds[..., None] * (rng.random() < 0.7)
    light += np.float32(log_uniform(rng, 0.1, 5)) * np.abs(field(rng, side, side))[..., None]

    gain = np.float32(log_uniform(rng, 0.002, 0.05 if is_crowded else 0.5))
    noise = np.sqrt(1 + gain * light) * normal(rng, *light.shape)
    if rng.random() < 0.3 and not is_sound:
        is_faulty = rng.random(light.shape) < log_uniform(rng, 3e-4, 4e-2)
        sign = 1 if width > 0.8 and rng.random() < 0.3 else -1
        noise += is_faulty * sign * rng.uniform(1, rng.uniform(3, 8), light.shape)
    if rng.random() < 0.2:  # resampled, as a mosaic of exposures is
        spread = rng.uniform(0.35, 0.7)
        light, noise = (np.atleast_3d(blur(each, spread)) for each in (light, noise))
    noisy, full = light + noise, log_uniform(rng, 100, 20_000)
    if rng.random() < 0.2:  # in counts that are as coarse as the noise
        count = rng.uniform(0.4, 1.3)
        noisy = np.rint(noisy / count) * count
    unit, pedestal = log_uniform(rng, 0.004, 0.05), rng.uniform(0.05, 0.3)
    if is_crowded:
        unit, full = min(unit, 0.5 / np.quantile(light, 0.9)), np.inf
    return Shot(noisy, light).map(lambda x: np.float32(np.minimum(x, full) * unit + pedestal))


def star_width(rng: Generator) -> float:
    """The σ of a star in pixels: from well within one, to several."""
    return log_uniform(rng, 0.3, 2.6)


def stars(
    rng: Generator, side: int, channels: int, width: float, count: int, tail: float = 0
) -> Array:
    """(side, side, channels). Most peak at about 1. The more `tail`, the more are far brighter."""
    tail = tail or rng.uniform(0.9, 2)
    peaks = np.minimum(rng.uniform(0.3, 2) * rng.random(count) ** -tail, 2e4)
    fine = np.zeros((_FINER * side, _FINER * side, channels), np.float32)
    colours = rng.lognormal(0, 0.25, (count, channels))
    fine[*rng.integers(len(fine), size=(2, count))] = peaks[:, None] * colours
    across, down = _FINER * width * np.exp(rng.normal(0, 0.12, 2))
    fine = cv2.GaussianBlur(fine, (0, 0), across, sigmaY=down)
    cores = cv2.resize(fine, (side, side), interpolation=cv2.INTER_AREA)
    wings = np.float32(rng.uniform(0, 0.4)) * blur(cores, 2.5 * width)
    return np.atleast_3d((cores + wings) * np.float32(2 * np.pi * _FINER**2 * (width**2 + 0.1)))
