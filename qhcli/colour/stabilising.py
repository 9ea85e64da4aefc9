"""The variance-stabilising transform, which evens out a sensor's noise before it is removed.

    f(x) = sign(x)·(√(|x| + c) − √c) / (√(1 + c) − √c)

Shot noise grows with the root of the light x, so a root makes it about as strong everywhere. The
constant c makes f straight around black, where a tone curve would bend or clip the noise, and so
give it a mean that tints the shadows. f keeps black at 0 and white at 1, loses nothing beyond
either, and at middle grey has nearly the slope of sRGB, so that a σ means the same in both.
"""

from math import sqrt

import numpy as np

from qhcli.colour.development import in_srgb_primaries, transformed
from qhcli.colour.encoding import Sensor
from qhcli.runtime.areas import in_bands
from qhcli.runtime.pixels import Array

_OFFSET = 0.2  # c
_PAST_SATURATION = 1.04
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


def stabilised(pixels: Array, sensor: Sensor, ceiling: float = 1) -> Array:
    """The `root` of a sensor's demosaiced values, once they are in sRGB's primaries.

    Values that saturated at `ceiling` are raised past it, to a neutral colour, so that they stay
    saturated and do not turn pink if a method smooths or dims them a little.
    """
    result = np.empty(pixels.shape, np.float32)

    def convert(rows: slice) -> None:
        result[rows] = root(in_srgb_primaries(pixels[rows], sensor, ceiling, _PAST_SATURATION))

    in_bands(convert, pixels.shape)
    return result


def unstabilise(values: Array, sensor: Sensor, ceiling: float = 1) -> None:
    """Undo `stabilised`, in place."""

    def convert(rows: slice) -> None:
        np.minimum(_camera_colours(values[rows], sensor), ceiling, out=values[rows])

    in_bands(convert, values.shape)


def is_saturated(values: Array, sensor: Sensor) -> Array:
    """(H, W): where any of the sensor's channels saturated, from one frame's stabilised values."""
    return np.asarray(np.atleast_3d(_camera_colours(values, sensor) >= 1).any(axis=2))


def _camera_colours(values: Array, sensor: Sensor) -> Array:
    return transformed(inverse_root(values), np.linalg.inv(sensor.to_srgb))
