"""Clean photographs, and noise as benchmarks and as cameras make it."""

from functools import cache

import cv2
import numpy as np
from skimage import data

METHODS = ("fast", "standard", "best", "paper")


@cache
def photograph(name="astronaut"):
    return getattr(data, name)()


def face():
    return photograph()[40:168, 150:310]


def noisy(clean, sigma):
    return clean + np.random.default_rng(1).normal(0, sigma, clean.shape)


def as_file(pixels):
    return np.clip(np.rint(pixels), 0, 255).astype(np.uint8)


def from_camera(clean, photons):
    """Shot noise on a Bayer mosaic, demosaiced, gamma-coded and saved as JPEG."""
    light = (clean / 255) ** 2.2
    mosaic = light[..., 1].copy()
    mosaic[::2, ::2], mosaic[1::2, 1::2] = light[::2, ::2, 0], light[1::2, 1::2, 2]
    if photons:
        mosaic = np.random.default_rng(2).poisson(mosaic * photons) / photons
    coded = as_file(255 * mosaic ** (1 / 2.2))
    developed = cv2.cvtColor(coded, cv2.COLOR_BayerRG2BGR)
    return cv2.imdecode(cv2.imencode(".jpg", developed, [cv2.IMWRITE_JPEG_QUALITY, 95])[1], 1)


def psnr(result, clean):
    return 10 * np.log10(255**2 / max(np.mean((np.clip(result, 0.0, 255.0) - clean) ** 2), 1e-9))
