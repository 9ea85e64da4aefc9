"""From a Bayer mosaic to colour, with less false colour and fewer mazes in noise than LibRaw's AHD.

Green follows Pekkucuksen and Altunbasak (2010), and red and blue Kiku and others (2013).
"""

import cv2
import numpy as np
from numpy.typing import ArrayLike

from qhcli.runtime.pixels import Array

GREEN = 1
REACH = 16  # no pixel depends on a sample that is further away

_MISSING_LESS_OWN = np.array([-1, 2, -2, 2, -1]) / 4  # Hamilton and Adams's estimate, along a line
_TENT = np.outer([1, 2, 1], [1, 2, 1]).astype(np.float32) / 4
_WINDOW = 9, 9
_FLAT_CHANGE, _FLAT_VARIANCE = 1e-4, 3e-4  # for samples on about 0–1


def demosaiced(mosaic: Array, colours: Array) -> Array:
    """(H, W, 3), from float32 samples (H, W) and their `colours`: 0, 1 and 2 for R, G and B."""
    green = _green(mosaic, colours == GREEN)
    red, blue = (_guided_by(green, mosaic, colours == each) for each in (0, 2))
    return np.asarray(cv2.merge([red, green, blue]))


def _green(mosaic: Array, is_green: Array) -> Array:
    """Green's lead over the other colour is taken from those of four sides where it is steady."""
    sign = np.where(is_green, np.float32(-1), np.float32(1))
    total, weights = np.zeros_like(mosaic), np.zeros_like(mosaic)
    for axis in 0, 1:
        lead = sign * _along(axis, mosaic, _MISSING_LESS_OWN)
        # Summed over any more lines, a hot pixel would unsettle all sides, and leave a ring.
        change = _along(1 - axis, np.abs(_along(axis, lead, [-1, 0, 1])), np.ones(3))
        for side in 1, -1:
            unrest = _along(axis, change, [0, 0, 0, 0, 1, 1, 1, 1, 1][::side]) + _FLAT_CHANGE
            weight = 1 / (unrest * unrest * unrest)
            total += weight * _along(axis, lead, np.array([0, 0, 1, 1, 1])[::side] / 3)
            weights += weight
    return np.where(is_green, mosaic, mosaic + total / weights)


def _guided_by(green: Array, mosaic: Array, sites: Array) -> Array:
    """A colour is fitted, nearby, as a line in green. Only what that misses is interpolated."""
    share = cv2.blur(sites.astype(np.float32), _WINDOW)

    def mean(values: Array) -> Array:
        return np.asarray(cv2.blur(sites * values, _WINDOW) / share)

    guide, colour = mean(green), mean(mosaic)
    covariance, variance = mean(green * mosaic) - guide * colour, mean(green**2) - guide**2
    slope = (covariance + _FLAT_VARIANCE) / (variance + _FLAT_VARIANCE)  # 1 where all is flat
    fitted = cv2.blur(slope, _WINDOW) * green + cv2.blur(colour - slope * guide, _WINDOW)
    return np.asarray(fitted + cv2.filter2D(sites * (mosaic - fitted), -1, _TENT))


def _along(axis: int, values: Array, taps: ArrayLike) -> Array:
    kernel = np.expand_dims(np.array(taps, np.float32), 1 - axis)
    return np.asarray(cv2.filter2D(values, -1, kernel))
