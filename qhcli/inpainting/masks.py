"""From a mask as someone painted it to the pixels that are missing."""

import cv2
import numpy as np

from qhcli.runtime.pixels import Array

_VISIBLE = 0.02  # the faintest paint that counts, as a share of the strongest
_RINGING_REACH = 7  # pixels: a JPEG's ringing stays within its block of 8
_RINGING_PEAK = 5  # its highest ripples, as a multiple of the 90th percentile of all
_NO_DATA_GAP = 3  # times the range of all other values
_SOLID = np.ones((5, 5), np.uint8)  # a square that scattered missing samples seldom fill


def painted(levels: Array) -> Array:
    """Where a brush visibly touched a mask (H, W) whose paint is brighter than its ground.

    A brush's soft rim and a JPEG's ringing are both faint, and both lie beside the strokes. But a
    rim falls steadily, while ringing makes narrow ripples. So the ripples are measured, and paint
    is whatever stands clear of them.
    """
    is_stroke = levels > (levels.min() + levels.max()) / 2
    if not is_stroke.any():
        return np.asarray(is_stroke)
    ground = np.median(levels[~is_stroke])
    paint = (levels - ground) / (levels.max() - ground)
    beside = grown(is_stroke, _RINGING_REACH) & ~is_stroke
    ripples = cv2.morphologyEx(paint, cv2.MORPH_TOPHAT, np.ones((3, 3)))[beside]
    return np.asarray(paint > np.clip(_RINGING_PEAK * np.quantile(ripples, 0.9), _VISIBLE, 0.5))


def grown(mask: Array, pixels: int) -> Array:
    """The mask, and all within this many pixels of it. A step of 1 includes the diagonals."""
    if not (pixels and mask.any()):
        return mask
    return np.asarray(distances_from(mask) < min(pixels, sum(mask.shape)) + 0.5)


def distances_from(mask: Array) -> Array:
    return cv2.distanceTransform((~mask).view(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_PRECISE)


def no_data(pixels: Array) -> Array:
    """Where (H, W, C) holds one value far beyond all others, as −9999 marks a lack of data.

    A lamp or a star is not found, because its rim has the values between.
    """
    for extreme in pixels.min(), pixels.max():
        is_extreme = pixels == extreme
        others = pixels[~is_extreme]
        low = float(others.min())
        high = float(others.max())
        if 0 < _NO_DATA_GAP * (high - low) < max(low - float(extreme), float(extreme) - high):
            return np.asarray(is_extreme.all(axis=2))
    return np.zeros(pixels.shape[:2], bool)


def looks_inverted(mask: Array) -> bool:
    """Whether it covers most of the picture solidly, which leaves too little to fill it from."""
    return bool(cv2.erode(mask.astype(np.uint8), _SOLID).mean() > 0.5)
