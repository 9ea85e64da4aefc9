"""From a camera's own linear colours to sRGB."""

import cv2
import numpy as np

from qhcli.colour.encoding import Sensor
from qhcli.colour.highlights import rebuilt, within_white
from qhcli.runtime.areas import in_bands
from qhcli.runtime.pixels import Array


def developed(pixels: Array, sensor: Sensor, ceiling: float = 1) -> Array:
    """Float32 sRGB on 0–1, from a sensor's demosaiced values, (H, W, 3) or (H, W).

    The sensor saturated at `ceiling`. No brightness is taken from the picture, so that the frames
    of a stack develop alike.

    >>> grey = Sensor(balance=np.ones(1), matrix=np.eye(1))
    >>> (255 * developed(np.array([[-0.1, 0.18, 1.5]], "f4"), grey)).round().tolist()
    [[0.0, 118.0, 255.0]]
    """
    result = np.empty(pixels.shape, np.float32)

    def develop(rows: slice) -> None:
        light = in_srgb_primaries(pixels[rows], sensor, ceiling)
        light = within_white(light) if light.ndim == 3 else light.clip(0, 1)
        result[rows] = np.where(
            light < 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055
        )

    in_bands(develop, pixels.shape)
    return result


def linear(pixels: Array, sensor: Sensor, ceiling: float = 1) -> Array:
    """As `developed`, but as linear light that is clipped neither at black nor at white."""
    result = np.empty(pixels.shape, np.float32)

    def convert(rows: slice) -> None:
        result[rows] = in_srgb_primaries(pixels[rows], sensor, ceiling)

    in_bands(convert, pixels.shape)
    return result


def in_srgb_primaries(pixels: Array, sensor: Sensor, ceiling: float, margin: float = 1) -> Array:
    """A sensor's values as balanced linear light. Saturated ones are raised by `margin`."""
    if (saturated := pixels >= ceiling).any():
        pixels = rebuilt(np.where(saturated, margin * pixels, pixels), saturated, sensor.balance)
    return transformed(pixels, sensor.to_srgb)


def transformed(pixels: Array, matrix: Array) -> Array:
    """Each pixel times a matrix, in float32."""
    return cv2.transform(pixels.astype(np.float32, copy=False), matrix)
