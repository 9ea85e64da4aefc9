"""Continuing a picture smoothly into the places where it is not known."""

import cv2
import numpy as np

from qhcli.fusion.stack.units import Units
from qhcli.runtime.pixels import Array


def painted_over(pixels: Array, visible: Array) -> Array:
    """Transparent pixels painted over, or their edge would look like sharp detail."""
    if not visible.any():
        return np.zeros_like(pixels)
    units, painted, hidden = Units.of(pixels, visible), pixels.copy(), ~visible
    for channel in range(pixels.shape[2]):
        plane = units.planes(pixels[..., channel, None])[0]
        paint = spread_into_gaps(plane, visible.astype(np.float32))[hidden]
        painted[..., channel][hidden] = paint.astype(np.float64) * units.span + units.low
    return painted


def spread_into_gaps(plane: Array, known: Array) -> Array:
    """Keep `plane` where `known` is 1, and continue it smoothly to where `known` is 0."""
    if plane.size == 1 or known.min() >= 1:
        return plane
    support = cv2.pyrDown(known)
    coarse = cv2.pyrDown(plane * known) / np.maximum(support, 1e-30)
    coarse = spread_into_gaps(coarse, np.minimum(4 * support, 1))
    return np.asarray(known * plane + (1 - known) * cv2.pyrUp(coarse, dstsize=plane.shape[::-1]))
