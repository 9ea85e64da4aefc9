"""From a Bayer mosaic to colour, with less false colour and fewer mazes in noise than LibRaw's AHD.

Green follows Pekkucuksen and Altunbasak (2010), and red and blue Kiku and others (2013).
"""

import cv2
import numpy as np
from numpy.typing import ArrayLike

from qhcli.colour.development import transformed
from qhcli.colour.highlights import saturating_at_one
from qhcli.colour.stabilising import inverse_root, root
from qhcli.runtime.areas import Area, in_tiles, relative_to, widened
from qhcli.runtime.pixels import Array

GREEN = 1
REACH = 16  # no pixel depends on a sample that is further away

_MISSING_LESS_OWN = np.array([-1, 2, -2, 2, -1]) / 4  # Hamilton and Adams's estimate, along a line
_TENT = np.outer([1, 2, 1], [1, 2, 1]).astype(np.float32) / 4
_WINDOW = 9, 9
_FLAT_CHANGE, _FLAT_VARIANCE = 1e-4, 3e-4  # what counts as no edge, and as no detail


def demosaiced(
    mosaic: Array, pattern: Array, balance: Array, saturation: Array | None = None
) -> Array:
    """Float32 (H, W, 3), in the camera's own colours, from a sensor's linear samples (H, W).

    `pattern` has the channels of the top left 2 × 2 samples: 0, 1 and 2 for red, green and blue.
    `balance` has the gains that make white neutral, since the channels must agree along edges.
    `saturation` has the level at which each channel saturates; in the result that is exactly 1.

    >>> mosaic, pattern = np.tile([[0.2, 0.5], [0.5, 0.3]], (4, 4)), np.array([[0, 1], [1, 2]])
    >>> np.allclose(demosaiced(mosaic, pattern, np.ones(3)), [0.2, 0.5, 0.3])
    True
    """
    result = np.empty((*mosaic.shape, 3), np.float32)

    def demosaic(tile: Area) -> None:
        area = widened(tile, REACH, mosaic.shape)
        colours = pattern[np.ix_(*(np.arange(side.start, side.stop) % 2 for side in area))]
        # Under a root, an edge in the shadows counts too.
        values = root((mosaic[area] * balance.astype(np.float32)[colours]).astype(np.float32))
        pixels = transformed(inverse_root(interpolated(values, colours)), np.diag(1 / balance))
        if saturation is not None and pixels.max() >= 0.99 * saturation.min():
            saturated = _saturated(mosaic[area], colours, saturation) | (pixels >= saturation)
            pixels = saturating_at_one(pixels, saturated, saturation, balance)
        result[tile] = pixels[relative_to(tile, area)]

    in_tiles(demosaic, mosaic.shape)
    return result


def demosaiced_counts(mosaic: Array, pattern: Array) -> Array:
    """As `demosaiced`, for samples of any range with no white balance. NaN stays in place."""
    is_missing, values = ~np.isfinite(mosaic), mosaic.astype(np.float32)
    levels = np.zeros((2, 2))
    for site in np.ndindex(2, 2):
        own, missing = values[site[0] :: 2, site[1] :: 2], is_missing[site[0] :: 2, site[1] :: 2]
        own[missing] = levels[site] = np.median(own[~missing]) if not missing.all() else 0
    # Each colour's median is taken for a dark grey, so that no bright star sets the scale.
    greys = np.array([levels[pattern == channel].mean() for channel in range(3)])
    white = 10 * greys if greys.min() > 0 else np.full(3, np.abs(values).max() or 1)
    result = demosaiced(values, pattern, 1 / white)
    result[is_missing] = np.nan
    return result


def interpolated(mosaic: Array, colours: Array) -> Array:
    """(H, W, 3), from float32 samples (H, W) on about 0–1 and the channel of each."""
    green = _green(mosaic, colours == GREEN)
    red, blue = (_guided_by(green, mosaic, colours == each) for each in (0, 2))
    return np.asarray(cv2.merge([red, green, blue]))


def _saturated(mosaic: Array, colours: Array, levels: Array) -> Array:
    """(H, W, 3): where a channel's own sample is saturated, or most of its nearest ones are."""
    votes = np.where(mosaic >= levels[colours], np.float32(1), np.float32(-1))
    planes = [votes * (colours == channel) for channel in range(3)]
    return np.dstack([np.where(x, x, cv2.filter2D(x, -1, _TENT)) > 0 for x in planes])


def _green(mosaic: Array, is_green: Array) -> Array:
    """Green everywhere. Its difference from red or blue comes from the sides where it is steady."""
    sign = np.where(is_green, np.float32(-1), np.float32(1))
    total, weights = np.zeros_like(mosaic), np.zeros_like(mosaic)
    for axis in 0, 1:
        difference = sign * _along(axis, mosaic, _MISSING_LESS_OWN)
        # Summed over any more lines, a hot pixel would disturb all sides, and leave a ring.
        change = _along(1 - axis, np.abs(_along(axis, difference, [-1, 0, 1])), np.ones(3))
        for side in 1, -1:
            variation = _along(axis, change, [0, 0, 0, 0, 1, 1, 1, 1, 1][::side]) + _FLAT_CHANGE
            weight = 1 / (variation * variation * variation)
            total += weight * _along(axis, difference, np.array([0, 0, 1, 1, 1])[::side] / 3)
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
