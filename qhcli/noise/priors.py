"""What is known of noise beforehand, applied to the map that the estimator has made.

The network judges each place by its neighbourhood. These steps compare places across the whole
picture, which matters most in grey, where no colour tells noise from texture.
"""

from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np

from qhcli.noise.model import Noise
from qhcli.runtime.grids import smoothed
from qhcli.runtime.pixels import Array

_STEP = 1.5  # the ratio between two levels of noise that are plainly not the same
_BINS = 8  # of brightness
_DARK = 0.35  # of the range: a picture whose median is lower has a dark ground
_MOST_RAISED = 1.35  # times the network's own figure for that ground
_MEDIAN = 0.93  # of a ring's amplitude, over its root mean square
_ROUGHNESS = {1: 3.8, 3: 8.0}  # by channels: the detail, over the noise, at which half is believed


class Cells(NamedTuple):
    """What the cells of one scale show, as a share of the picture's range."""

    brightness: Array
    """(h, w)."""
    rings: Array
    """(h, w, C, 5): the amplitude in each ring of the spectrum, coarsest first."""


def with_priors(noise: Noise, scales: list[Cells]) -> Noise:
    """`noise` is in the same units as the `scales`, of which the first has the cells of its map."""
    if noise.octaves.shape[3] == 1:
        noise = _following_brightness(noise, scales[0].brightness)
        if not noise.is_white and np.median(scales[0].brightness) < _DARK:
            noise = _raised_to_the_ground(noise, scales)
    elif noise.is_white:
        noise = _with_sharp_steps(noise, scales[0].rings)
    return replace(noise, confidence=_confidence(noise, scales[0].rings))


def _following_brightness(noise: Noise, brightness: Array) -> Noise:
    """Noise depends on brightness. So a place far rougher than others as bright holds texture."""
    is_noisy = noise.chance > 0.5
    if is_noisy.sum() < _BINS:
        return noise
    bins = np.array_split(np.argsort(brightness[is_noisy]), _BINS)
    centres = [np.median(brightness[is_noisy][each]) for each in bins]
    quiet = np.array([np.quantile(noise.levels[is_noisy][each], 0.1) for each in bins])
    if noise.is_white:  # a sensor's own counts, whose noise never falls as they rise
        quiet = np.minimum.accumulate(quiet[::-1])[::-1]
    most = _STEP * np.interp(brightness, centres, quiet, right=np.inf)
    return _with_levels(noise, np.minimum(noise.levels, most))


def _raised_to_the_ground(noise: Noise, scales: list[Cells]) -> Noise:
    """A dark ground is empty, so all that it shows is noise, and no place has less than that.

    The network hedges there, since coarse noise looks like an electron micrograph's granules.
    """
    brightness = [smoothed(cells.brightness, 4 / 2**scale) for scale, cells in enumerate(scales)]
    grounds = [each <= np.quantile(each, 0.3) for each in brightness]
    rings = [
        np.median(x.rings[ground], axis=0)[0] for x, ground in zip(scales, grounds, strict=True)
    ]
    shown = np.array([0, *(each[1] for each in rings), rings[-1][0]])[:, None] / _MEDIAN
    mapped = noise.sigma * noise.levels[..., None, None] * noise.octaves
    usual = np.median(mapped[grounds[0]], axis=0)
    raised = np.maximum(mapped, shown.clip(usual, _MOST_RAISED * usual), dtype=np.float32)
    levels = noise.levels * (raised / mapped)[..., 1, 0]
    octaves = raised / (noise.sigma * levels[..., None, None])
    typical = np.average(octaves.reshape(-1, *usual.shape), 0, noise.chance.ravel())
    return _with_levels(replace(noise, octaves=octaves, typical=typical), levels)


def _with_sharp_steps(noise: Noise, rings: Array) -> Noise:
    """The network blurs a step in the level. White noise shows it in its quietest channel."""
    shown = 1.05 * np.sqrt(np.mean(rings[..., 3:] ** 2, axis=3)).min(axis=2) / noise.sigma
    low, high = (each(noise.levels, np.ones((7, 7))) for each in (cv2.erode, cv2.dilate))
    is_step = high > _STEP * low
    return _with_levels(noise, np.where(is_step, shown.clip(0.8 * low, _STEP * high), noise.levels))


def _confidence(noise: Noise, rings: Array) -> float:
    """Noise can be measured only where it outweighs the detail.

    Elsewhere the figure includes the surface's own roughness, which grows with its detail. Colour
    helps to tell the two apart.
    """
    detail = rings[..., 0, 1:3].mean(axis=2)
    ratios = detail / (noise.sigma * noise.levels * noise.octaves[..., 1, 0])
    plainest = float(np.quantile(smoothed(ratios, 1), 0.15))
    return 1 / (1 + (plainest / _ROUGHNESS[noise.octaves.shape[3]]) ** 3)


def _with_levels(noise: Noise, levels: Array) -> Noise:
    """With a σ that is still that of a typical noisy pixel."""
    gain = float(np.sqrt(np.vdot(noise.chance, levels**2) / np.vdot(noise.chance, noise.levels**2)))
    return replace(noise, sigma=noise.sigma * gain, levels=levels / gain)
