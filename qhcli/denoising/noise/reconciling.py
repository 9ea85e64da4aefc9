"""Holding the estimator's map against what the cells themselves show."""

from dataclasses import replace

import cv2
import numpy as np

from qhcli.denoising.noise.model import Noise, cell_means
from qhcli.runtime.grids import smoothed
from qhcli.runtime.pixels import Array

_DETAIL, _FINEST = slice(1, 3), slice(3, 5)  # rings of a cell's spectrum
_EXACTNESS = (1.7, 3.5), (1.0, 0.55)  # by the detail in the plainest cells, over the noise's own
_GRAIN = (0.025, 0.05), (0.95, 1.0)  # and by σ over the range: faint noise is partly felt or film
_STEP = 1.5  # between levels that are plainly not the same
_BINS = 8  # of brightness


def reconciled(noise: Noise, amplitudes: Array, image: Array, span: float) -> Noise:
    """`amplitudes` is (h, w, C, rings), in units of σ; `span` is the picture's range."""
    if image.shape[2] == 3 and noise.is_white:  # which no texture is, in colour
        return _with_sharp_steps(noise, amplitudes)
    detail = amplitudes[..., 0, _DETAIL].mean(axis=2) / (noise.levels * noise.octaves[..., 1, 0])
    plainest = np.quantile(smoothed(detail, 1), 0.15)
    exactness = min(np.interp(plainest, *_EXACTNESS), np.interp(noise.sigma / span, *_GRAIN))
    noise = replace(noise, exactness=float(exactness))
    return _by_brightness(noise, cell_means(image)[..., 0]) if image.shape[2] == 1 else noise


def _with_sharp_steps(noise: Noise, amplitudes: Array) -> Noise:
    """The estimator blurs a step in the level. White noise shows as much in its weakest part."""
    shown = np.sqrt(np.mean(amplitudes[..., _FINEST] ** 2, axis=3)).min(axis=2) * 1.1
    around = np.ones((5, 5))
    low, high = cv2.erode(noise.levels, around), cv2.dilate(noise.levels, around)
    levels = np.where(high > _STEP * low, np.clip(shown, low, _STEP * high), noise.levels)
    return replace(noise, levels=levels)


def _by_brightness(noise: Noise, brightness: Array) -> Noise:
    """With no colour to tell them apart, what is far noisier than its like is taken for texture."""
    is_noisy = noise.chance > 0.5
    if is_noisy.sum() < _BINS:
        return noise
    bins = np.array_split(np.argsort(brightness[is_noisy]), _BINS)
    centres = [np.median(brightness[is_noisy][each]) for each in bins]
    quiet = np.array([np.quantile(noise.levels[is_noisy][each], 0.1) for each in bins])
    if noise.is_white:  # a sensor's own counts, whose noise never falls as they rise
        quiet = np.minimum.accumulate(quiet[::-1])[::-1]
    levels = np.minimum(noise.levels, _STEP * np.interp(brightness, centres, quiet, right=np.inf))
    kept = float(np.sqrt(np.vdot(noise.chance, levels**2) / np.vdot(noise.chance, noise.levels**2)))
    return replace(noise, sigma=noise.sigma * kept, levels=levels / kept)
