"""Storing a sensor's noisy shadows in a file that has no room below black."""

import cv2
import numpy as np

from qhcli.runtime.pixels import Array

_WINDOWS = 5, 25  # sides, in pixels: what the nearest neighbours cannot give is sought further
REACH = sum(_WINDOWS)


def without_negatives(light: Array, ceiling: float) -> Array:
    """Float32 `light`, (H, W) or (H, W, C), with nothing below 0 and the same local mean.

    Plain clipping would add light to the shadows, and the white balance would then tint them. Here
    what clipping adds is taken from the pixels nearby, each in proportion to its light. Those that
    are saturated, at `ceiling`, give nothing.

    >>> noise = np.random.default_rng(0).normal(0.01, 0.02, (99, 99)).astype("f4")
    >>> [round(float(x.mean()), 3) for x in (noise, noise.clip(0), without_negatives(noise, 1))]
    [0.01, 0.014, 0.01]
    """
    if light.min() >= 0:
        return light
    is_saturated = light >= ceiling
    kept, owed = np.where(is_saturated, 0, light.clip(0)), (-light).clip(0)
    for side in _WINDOWS:
        nearby, owed = cv2.blur(kept, (side, side)), cv2.blur(owed, (side, side))
        share = np.clip(owed / np.maximum(nearby, np.finfo(np.float32).eps), 0, 1)
        kept *= 1 - cv2.blur(share, (side, side))
        owed = owed - share * nearby
    return np.where(is_saturated, light, kept.clip(0))
