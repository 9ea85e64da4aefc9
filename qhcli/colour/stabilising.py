"""The variance-stabilising transform, which evens out a sensor's noise before it is removed.

    f(x) = sign(x)·(√(|x| + c) − √c) / (√(1 + c) − √c)

Shot noise grows with the root of the light x, so a root makes it about as strong everywhere. The
constant c makes f straight around black, where a tone curve would bend or clip the noise, and so
give it a mean that tints the shadows. f keeps black at 0 and white at 1, loses nothing beyond
either, and at middle grey has nearly the slope of sRGB, so that a σ means the same in both.
"""

from math import sqrt

import numpy as np

from qhcli.colour.development import transformed
from qhcli.colour.encoding import Sensor
from qhcli.runtime.areas import in_bands
from qhcli.runtime.pixels import Array

_OFFSET = 0.2  # c
_SPAN = sqrt(1 + _OFFSET) - sqrt(_OFFSET)


def root(light: Array) -> Array:
    """f(light)."""
    return np.asarray(light / (np.sqrt(np.abs(light) + _OFFSET) + sqrt(_OFFSET)) / _SPAN)


def inverse_root(values: Array) -> Array:
    """The light whose `root` has these values.

    >>> inverse_root(root(np.array([-0.5, 0, 0.18, 3]))).round(9).tolist()
    [-0.5, 0.0, 0.18, 3.0]
    """
    return np.asarray(_SPAN * values * (_SPAN * np.abs(values) + 2 * sqrt(_OFFSET)))


def stabilised(pixels: Array, sensor: Sensor) -> Array:
    """The `root` of a sensor's demosaiced values, once they are in sRGB's primaries."""
    result = np.empty(pixels.shape, np.float32)

    def convert(rows: slice) -> None:
        result[rows] = root(transformed(pixels[rows], sensor.to_srgb))

    in_bands(convert, pixels.shape)
    return result


def unstabilise(values: Array, sensor: Sensor) -> None:
    """Undo `stabilised`, in place."""

    def convert(rows: slice) -> None:
        values[rows] = transformed(inverse_root(values[rows]), np.linalg.inv(sensor.to_srgb))

    in_bands(convert, values.shape)
