"""Giving back the texture that goes out with correlated noise.

Such noise must be treated as far stronger than it measures, which smooths faint texture too. But
noise is removed evenly, so wherever more than the usual was removed, the excess was picture.
"""

import cv2
import numpy as np

from qhcli.denoising.noise.model import Noise
from qhcli.runtime.pixels import Array

_SHARES = (0.4, 0.8)  # of the excess that goes back: the finest detail, and the rest
_WINDOWS = (3.0, 4.5)  # over which each is measured, in pixels
_USUAL = 1.3  # times the median energy: more than this is an excess
_BLANK = 1e-4  # of the noise variance


def restore_texture(estimate: Array, noisy: Array, noise: Noise) -> None:
    """Add to `estimate` (H, W, C), in place, some of the grey detail that `noisy` had."""
    bands = [slice(top, top + 64) for top in range(0, len(estimate), 64)]
    removed = np.empty(estimate.shape[:2], np.float32)
    for rows in bands:
        level = estimate[rows].mean(axis=2)
        removed[rows] = (noisy[rows].mean(axis=2) - level) / noise.at(level)

    coarse = cv2.GaussianBlur(removed, (0, 0), 1)
    removed -= coarse
    for detail, share, window in zip((removed, coarse), _SHARES, _WINDOWS, strict=True):
        _keep_excess(detail, share, window)
    for rows in bands:
        change = (removed[rows] + coarse[rows]) * noise.at(estimate[rows].mean(axis=2))
        estimate[rows] += change[..., None]


def _keep_excess(detail: Array, share: float, window: float) -> None:
    energy = np.square(detail)
    cv2.GaussianBlur(energy, (0, 0), window, dst=energy)
    sample = energy[::4, ::4]
    usual = _USUAL * np.median(sample[sample >= min(_BLANK, sample.max())]) + 1e-20
    np.maximum(energy, usual, out=energy)
    np.divide(-share * usual, energy, out=energy)
    energy += share
    detail *= energy
