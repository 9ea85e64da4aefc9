"""Between an image and its half-size version."""

import cv2
import numpy as np

from qhcli.runtime.pixels import Array

_BAND, _REACH = 128, 2  # rows at a time, and those beyond that cubic interpolation reads
_BLUR = 0.7  # in half-size pixels: the finest detail of a half-size result is not to be trusted


def halve(image: Array) -> Array:
    """The means of 2 × 2 pixels, which keep white noise white. Odd edges are cut."""
    height, width = len(image) // 2, image.shape[1] // 2
    half = image[: 2 * height : 2, : 2 * width : 2].copy()
    for y, x in ((0, 1), (1, 0), (1, 1)):
        half += image[y : 2 * height : 2, x : 2 * width : 2]
    half *= 0.25
    return half


def pull_towards(image: Array, half: Array, shares: Array) -> None:
    """Move the coarse content of `image` towards that of `half`, by a share for each channel."""
    for channel, share in enumerate(shares):
        plane = image[..., channel]
        gap = (half[..., channel] - halve(plane)) * np.float32(share)
        cv2.GaussianBlur(gap, (0, 0), _BLUR, dst=gap)
        gap = np.pad(gap, ((0, len(plane) % 2), (0, plane.shape[1] % 2)), "edge")
        for top in range(0, len(gap), _BAND):  # to spare memory
            first, band = max(top - _REACH, 0), plane[2 * top : 2 * (top + _BAND)]
            rows = gap[first : top + _BAND + _REACH]
            doubled = cv2.resize(rows, None, fx=2, fy=2, interpolation=cv2.INTER_CUBIC)
            band += doubled[2 * (top - first) :][: len(band), : band.shape[1]]
