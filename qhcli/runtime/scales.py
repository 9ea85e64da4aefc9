"""Between an image and its half-size version."""

import cv2
import numpy as np

from qhcli.runtime.areas import in_bands
from qhcli.runtime.pixels import Array

_REACH = 2  # rows beyond a band that cubic interpolation reads
_NEGLIGIBLE = 0.15  # a share under which `pull_towards` is not worth its time
_BLUR = 0.7  # in half-size pixels: the finest detail of a half-size result is not to be trusted


def halve(image: Array) -> Array:
    """The means of 2 × 2 pixels of floats (H, W, C): white noise stays so. Odd edges are cut."""
    height, width = len(image) // 2, image.shape[1] // 2
    even = image[: 2 * height, : 2 * width]
    return np.atleast_3d(cv2.resize(even, (width, height), interpolation=cv2.INTER_AREA))


def scale_channels(image: Array, gains: Array) -> None:
    """Multiply each channel by its own gain, in place."""
    if (gains != 1).any():  # by a whole row: NumPy broadcasts slowly along a short last axis
        image *= np.tile(gains.astype(image.dtype), (image.shape[1], 1))


def pull_towards(image: Array, half: Array, shares: Array) -> None:
    """Move the coarse content of `image` towards that of `half`, by a share for each channel."""
    if shares.max() < _NEGLIGIBLE:
        return
    gap = halve(image)
    np.subtract(half, gap, out=gap)
    scale_channels(gap, shares)
    cv2.GaussianBlur(gap, (0, 0), _BLUR, dst=gap)

    def add(rows: slice) -> None:
        first, band = max(rows.start // 2 - _REACH, 0), image[rows]
        part = gap[first : rows.stop // 2 + _REACH]
        part = cv2.copyMakeBorder(
            part, 0, len(image) % 2, 0, band.shape[1] % 2, cv2.BORDER_REPLICATE
        )
        doubled = np.atleast_3d(cv2.resize(part, None, fx=2, fy=2, interpolation=cv2.INTER_CUBIC))
        band += doubled[rows.start - 2 * first :][: len(band), : band.shape[1]]

    in_bands(add, image.shape)
