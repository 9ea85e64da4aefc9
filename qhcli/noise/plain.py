"""Plain noise: Gaussian, white, and the same everywhere.

The flattest blocks read such noise more exactly than the trained estimator does, and it needs no
corrector. That gains about 0.4 dB, so the two ways of measuring are compared here.
"""

from collections.abc import Callable
from dataclasses import replace

import cv2
import numpy as np

from qhcli.colour.units import Units
from qhcli.noise.model import SKEWED, WHITE, Noise, cell_means, coarseness
from qhcli.runtime.pixels import Array

_ALIKE, _UNLIKE = np.log([1.35, 2])  # ratios under which levels agree, and over which not
_IMPURITY = 0.1  # the coarseness, for each doubling of the level, that is still no sign of texture
_WHITE_SHARE = 0.3  # of the cells must have white noise,
_ODD_SHARE = 0.02  # and no more than this share may have another level


def as_plain(
    mapped: Noise, image: Array, units: Units, read_flattest: Callable[[], Noise]
) -> Noise | None:
    """The noise that the estimator has `mapped`, if both ways of measuring find it plain."""
    growth, levels = coarseness(mapped.octaves), np.log(mapped.sigma) + np.log(mapped.levels)
    brightness = cell_means(image).mean(axis=2)
    # Cells at or near a light that is far beyond the ordinary range have no say.
    is_ordinary = cv2.dilate(brightness, np.ones((5, 5))) <= units.low + 2 * units.span
    is_white = np.minimum(growth, coarseness(mapped.octaves[..., :1])) <= WHITE
    is_white &= is_ordinary & (mapped.chance > 0.5)
    if is_white.mean() < _WHITE_SHARE or abs(mapped.skew) > SKEWED:
        return None
    flattest = read_flattest()
    if not flattest.sigma or not flattest.is_plain:
        return None

    by_brightness = levels[is_white][np.argsort(brightness[is_white])]
    quietest = [np.quantile(x, 0.25) for x in np.array_split(by_brightness, 4) if x.size]
    least, usual, most = np.quantile(flattest.levels, [0.05, 0.3, 0.95])
    sigma = flattest.sigma * float(usual)
    ratios = levels - np.log(sigma)
    is_noisier = (ratios > _UNLIKE) & (growth - 1 < _IMPURITY * ratios / _UNLIKE)
    is_odd = is_ordinary & ((mapped.chance < 0.25) | (ratios < -_UNLIKE) | is_noisier)
    # Texture misleads one way, and clipping the other, about whether it follows brightness.
    spread = min(abs(quietest[-1] - quietest[0]), np.log(most / least))
    if max(spread, abs(np.median(quietest) - np.log(sigma))) > _ALIKE or is_odd.mean() > _ODD_SHARE:
        return None
    return replace(flattest, sigma=sigma, levels=np.ones_like(levels), banding=mapped.banding)
