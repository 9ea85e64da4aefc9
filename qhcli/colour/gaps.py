"""Stand-ins for transparent or missing pixels, so that filters do not see an edge there."""

import cv2
import numpy as np

from qhcli.colour.units import Units
from qhcli.runtime.areas import in_bands
from qhcli.runtime.pixels import Array


def painted_over(pixels: Array, visible: Array) -> Array:
    """With transparent pixels filled in smoothly, or their edge would look like sharp detail."""
    if not visible.any():
        return np.zeros_like(pixels)
    units, painted, hidden = Units.of(pixels, visible), pixels.copy(), ~visible
    for channel in range(pixels.shape[2]):
        plane = units.planes(pixels[..., channel, None])[0]
        paint = spread_into_gaps(plane, visible.astype(np.float32))[hidden]
        painted[..., channel][hidden] = paint.astype(np.float64) * units.span + units.low
    return painted


def mirrored_into_gaps(pixels: Array, visible: Array) -> Array:
    """Transparent pixels replaced by their mirror images in the nearest edge, noise and all."""
    if not visible.any():
        return np.zeros_like(pixels)
    hidden, (height, width) = ~visible, visible.shape
    distances, labels = cv2.distanceTransformWithLabels(
        hidden.view(np.uint8), cv2.DIST_L2, 3, labelType=cv2.DIST_LABEL_PIXEL
    )
    shown = np.flatnonzero(visible).astype(np.int32)  # the labels count these, from 1
    blank = pixels[np.unravel_index(shown[len(shown) // 2], visible.shape)]
    mirrored = pixels.copy()

    def fill(rows: slice) -> None:
        y, x = np.nonzero(hidden[rows])
        y += rows.start
        down, across = np.divmod(shown[labels[y, x].astype(int) - 1], width)
        down = (2 * down - y - np.sign(down - y)).clip(0, height - 1)
        across = (2 * across - x - np.sign(across - x)).clip(0, width - 1)
        # A mirror image may be hidden too. In a small gap, the pixel beside it serves.
        mirrored[y, x] = pixels[*np.divmod(shown[labels[down, across].astype(int) - 1], width)]
        is_lost = distances[down, across] > 2
        mirrored[y[is_lost], x[is_lost]] = blank

    in_bands(fill, pixels.shape)
    return mirrored


def spread_into_gaps(plane: Array, known: Array) -> Array:
    """Keep `plane` where `known` is 1, and continue it smoothly to where `known` is 0."""
    if plane.size == 1 or known.min() >= 1:
        return plane
    support = cv2.pyrDown(known)
    coarse = cv2.pyrDown(plane * known) / np.maximum(support, 1e-30)
    coarse = spread_into_gaps(coarse, np.minimum(4 * support, 1))
    return np.asarray(known * plane + (1 - known) * cv2.pyrUp(coarse, dstsize=plane.shape[::-1]))
