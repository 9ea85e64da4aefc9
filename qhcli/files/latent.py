"""A RAW file's latent picture: developed, but neither clipped at black nor given its tone curve.

Noise that is clipped, or bent by a steep curve, has a mean of its own, which tints the shadows. So
it is removed from 16 bits that hold √((light + ⅕) / 1.4), a root mild enough to even it out.
"""

import numpy as np

from qhcli.runtime.areas import in_bands
from qhcli.runtime.pixels import Array, to_dtype

LIFT, RANGE = 0.2, 1.4  # in units of white
SLOPE = 1.74  # by which developing stretches the noise of a middle grey


def encoded(light: Array) -> Array:
    return to_dtype(65535 * np.sqrt(np.maximum(light + LIFT, 0) / RANGE), np.uint16)


def developed(latent: Array) -> Array:
    """In sRGB, as floats on the scale of 16 bits."""
    result = np.empty(latent.shape, np.float32)

    def develop(rows: slice) -> None:
        light = np.clip(RANGE * (latent[rows] / np.float32(65535)) ** 2 - LIFT, 0, 1)
        tone = np.where(light < 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)
        result[rows] = 65535 * tone

    in_bands(develop, latent.shape)
    return result
