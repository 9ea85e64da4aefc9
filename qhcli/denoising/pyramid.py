"""Between an image and its half-size version."""

import cv2
import numpy as np

from qhcli.runtime.pixels import Array

_BLUR = 0.7  # in half-size pixels: the finest detail of a half-size result is not to be trusted


def halve(image: Array) -> Array:
    """The means of 2 × 2 pixels of (H, W, C), which keep white noise white. Odd edges are cut."""
    height, width = len(image) // 2, image.shape[1] // 2
    half = image[: 2 * height : 2, : 2 * width : 2].copy()
    for y, x in ((0, 1), (1, 0), (1, 1)):
        half += image[y : 2 * height : 2, x : 2 * width : 2]
    half *= 0.25
    return half


def pull_towards(image: Array, half: Array, shares: Array) -> None:
    """Move the coarse content of `image` towards that of `half`, by a share for each channel."""
    gap = halve(image)
    np.subtract(half, gap, out=gap)
    for channel, share in enumerate(shares):
        smooth = cv2.GaussianBlur(gap[..., channel] * np.float32(share), (0, 0), _BLUR)
        padded = np.pad(smooth, ((0, len(image) % 2), (0, image.shape[1] % 2)), "edge")
        full = cv2.resize(padded, None, fx=2, fy=2, interpolation=cv2.INTER_CUBIC)
        image[..., channel] += full[: len(image), : image.shape[1]]
