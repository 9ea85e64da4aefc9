"""What the scores share: one scale for all dtypes, and statistics in a Gaussian window."""

from dataclasses import dataclass

import cv2
import numpy as np

from qhcli.runtime.pixels import Array, white_of

WINDOW_SIGMA = 1.5
BRIGHTEST = 1e12  # in whites; far below where the powers in the scores would overflow


def on_scale(pixels: Array, white: float, own_white: float | None = None) -> Array:
    """As float64 with the given white. `own_white` is by default the dtype's, and 1 for floats."""
    own_white = own_white or float(white_of(pixels.dtype))
    if max(abs(float(pixels.min())), abs(float(pixels.max()))) > BRIGHTEST * own_white:
        raise ValueError(f"pixel values lie too far beyond white ({own_white:g}) to be scored")
    return pixels.astype(np.float64) * white / own_white


def require_size(pixels: Array, side: int, score: str) -> None:
    """Refuse an image in which the score's window does not fit."""
    height, width = pixels.shape[:2]
    if min(height, width) < side:
        raise ValueError(f"{score} needs at least {side}×{side} pixels, not {width}×{height}")


def gaussian(sigma: float, radius: int) -> Array:
    """Samples of the normal density."""
    offsets = np.arange(-radius, radius + 1)
    return np.asarray(np.exp(-0.5 * (offsets / sigma) ** 2) / (sigma * np.sqrt(2 * np.pi)))


def correlate(plane: Array, across: Array, down: Array) -> Array:
    """Apply a separable filter, with zeros beyond the edges."""
    return cv2.sepFilter2D(plane, cv2.CV_64F, across, down, borderType=cv2.BORDER_CONSTANT)


@dataclass(frozen=True)
class Windows:
    """A plane's mean and variance in every Gaussian window that lies wholly inside it."""

    plane: Array
    radius: int
    mean: Array
    variance: Array

    @classmethod
    def of(cls, plane: Array, radius: int) -> "Windows":
        mean = _window_mean(plane, radius)
        return cls(plane, radius, mean, _covariance(plane * plane, mean * mean, radius))

    def similarity(self, other: "Windows", c1: float, c2: float) -> Array:
        """The SSIM of each pair of windows."""
        means = self.mean * other.mean
        covariance = _covariance(self.plane * other.plane, means, self.radius)
        brightness = (2 * means + c1) / (self.mean**2 + other.mean**2 + c1)
        structure = (2 * covariance + c2) / (self.variance + other.variance + c2)
        return np.asarray(brightness * structure)


def _covariance(products: Array, means: Array, radius: int) -> Array:
    """Each window's covariance; exactly 0 if flat, or rounding would swamp Q_Y's constants."""
    covariance = _window_mean(products, radius) - means
    return np.where(np.abs(covariance) > 1e-13 * np.abs(means), covariance, 0)


def _window_mean(plane: Array, radius: int) -> Array:
    taps = gaussian(WINDOW_SIGMA, radius)
    taps /= taps.sum()
    return correlate(plane, taps, taps)[radius:-radius, radius:-radius]
