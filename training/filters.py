"""The small operations that scenes and made-up cameras are built from."""

from collections.abc import Sequence

import cv2
import numpy as np
from numpy.random import Generator

from qhcli.runtime.pixels import Array


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def normal(rng: Generator, *shape: int) -> Array:
    return rng.standard_normal(shape, np.float32)


def field(rng: Generator, side: int, grain: float) -> Array:
    """A smooth random surface, with hills about `grain` pixels apart and about 1 high."""
    count = max(round(side / grain), 2)
    return cv2.resize(normal(rng, count, count), (side, side), interpolation=cv2.INTER_CUBIC)


def blur(image: Array, sigma: float) -> Array:
    return cv2.GaussianBlur(image, (0, 0), float(sigma)) if sigma > 0.25 else image


def octaves(image: Array, count: int) -> tuple[list[Array], Array]:
    """Bands of detail, finest first, and the rest: together they sum to `image`."""
    bands = []
    for octave in range(count):
        smooth = blur(image, 0.9 * 2**octave)
        bands.append(image - smooth)
        image = smooth
    return bands, image


def shrink_details(image: Array, thresholds: Sequence[float]) -> Array:
    """Fade, octave by octave, the details that are fainter than the thresholds."""
    bands, result = octaves(image, len(thresholds))
    for band, threshold in zip(bands, thresholds, strict=True):
        energy = blur(band * band, 1.2)
        result = result + band * energy / (energy + np.float32(threshold**2))
    return result


def as_jpeg(image: Array, quality: int, sampling: int) -> Array:
    """RGB on 0–1, saved and opened again."""
    samples = np.rint(np.clip(image[..., ::-1], 0, 1) * 255).astype(np.uint8)
    options = [cv2.IMWRITE_JPEG_QUALITY, quality, cv2.IMWRITE_JPEG_SAMPLING_FACTOR, sampling]
    opened = cv2.imdecode(cv2.imencode(".jpg", samples, options)[1], cv2.IMREAD_COLOR)
    return opened[..., ::-1] / np.float32(255)
