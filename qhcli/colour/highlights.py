"""What to do where a sensor has saturated.

Green usually saturates first. The white balance then lifts red and blue above it, and what was
white turns pink. So a saturated channel is only a lower bound: wherever colours are mixed, it is
first raised to what the other channels suggest.
"""

import cv2
import numpy as np

from qhcli.colour.encoding import Sensor
from qhcli.runtime.areas import in_bands
from qhcli.runtime.pixels import Array

_NEARBY, _ROUGH_PLATEAU = (9, 9), 0.9
_ROUNDING = 1e-4  # of white: what a trip through 16 bits may take from a saturated value


def rebuilt(pixels: Array, saturated: Array, balance: Array) -> Array:
    """Camera colours (..., 3), with each `saturated` channel raised to the others' balanced mean.

    >>> pixels = np.array([[0.8, 1, 1], [1, 1, 1], [1, 0.2, 0.1]])
    >>> rebuilt(pixels, pixels == 1, np.array([2, 1, 1.25])).round(9).tolist()
    [[0.8, 1.6, 1.28], [1.0, 2.0, 1.6], [1.0, 0.2, 0.1]]
    """
    if len(balance) == 1 or not (where := saturated.any(axis=-1)).any():
        return pixels
    light, is_bound = pixels[where] * balance, saturated[where]
    # Two saturated channels say little about each other, so both first rise to the measured one.
    measured = np.where(is_bound, 0, light).sum(axis=1, keepdims=True)
    count = 3 - is_bound.sum(axis=1, keepdims=True)
    floor = np.where(count, measured / np.maximum(count, 1), light.max(axis=1, keepdims=True))
    light = np.where(is_bound, np.maximum(light, floor), light)
    others = (light.sum(axis=1, keepdims=True) - light) / 2
    result = pixels.copy()
    result[where] = np.where(is_bound, np.maximum(light, others), light) / balance
    return result


def saturating_at_one(pixels: Array, saturated: Array, levels: Array, balance: Array) -> Array:
    """Camera colours (H, W, C) that saturate at these `levels`, as if they all did so at 1.

    Editors know only the declared white. A channel that stops short of it is rebuilt up to there.
    """
    # A real plateau is not flat: some of its samples fall short, and each would be a pink speck.
    among = cv2.blur(saturated.astype(np.float32), _NEARBY).reshape(pixels.shape) > 0.5
    saturated = saturated | (among & (pixels > _ROUGH_PLATEAU * levels))
    values = np.where(saturated, levels.astype(np.float32), np.minimum(pixels, 1))
    if levels.min() < 1:
        values = np.minimum(rebuilt(values, saturated, balance), 1)
        values[saturated.all(axis=-1)] = 1
    return values


def mark_saturation(pixels: Array, sensor: Sensor) -> None:
    """`saturating_at_one`, in place, for a picture that another program has demosaiced."""
    levels = np.ones(len(sensor.balance)) if sensor.saturation is None else sensor.saturation

    def mark(rows: slice) -> None:
        saturated = pixels[rows] >= levels - _ROUNDING
        pixels[rows] = saturating_at_one(pixels[rows], saturated, levels, sensor.balance)

    in_bands(mark, pixels.shape)


def within_white(light: Array) -> Array:
    """Linear RGB (..., 3) on 0–1. A colour that is too bright keeps its hue as it fades to white.

    Clipping each channel alone would turn a blue sky cyan. Here the largest is clipped, the
    least rises the more, the brighter the colour is, and the third keeps its place between them.

    >>> within_white(np.array([[0.6, 1.3, 2.0], [1.1, 2.0, 3.0]])).round(9).tolist()
    [[0.84, 0.92, 1.0], [1.0, 1.0, 1.0]]
    """
    result = np.maximum(light, 0)
    if result.max() > 1:
        red, green, blue = np.moveaxis(result, -1, 0)
        bright = result[where := (red > 1) | (green > 1) | (blue > 1)]
        least, most = bright.min(axis=1, keepdims=True), bright.max(axis=1, keepdims=True)
        room = np.maximum(1 - least, 0) ** most
        result[where] = 1 - room * (most - bright) / np.maximum(most - least, 1e-6)
    return np.asarray(result)
