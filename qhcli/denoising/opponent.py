"""The colour axes that the default denoiser works in."""

import numpy as np

from qhcli.runtime.pixels import Array

# The rotation q ↦ u·q·ū that takes grey to the first axis. Noise of equal, independent strength
# in red, green and blue stays so.
_GREY_AND_COLOUR = np.array([[1, 1, 1], [1, 0, -1], [-1, 2, -1]]) / np.sqrt([[3], [2], [6]])


def axes(channels: int) -> Array:
    """The orthonormal matrix from a pixel to its grey part and, if it has any, two colour parts."""
    return _GREY_AND_COLOUR if channels == 3 else np.eye(1)


def with_channels(pixels: Array) -> Array:
    """An image as (H, W, C). Grey has one channel, even if it was saved as three equal ones."""
    if pixels.ndim == 2:
        return pixels[..., None]
    is_grey = all((row == row[:, :1]).all() for row in pixels)
    return pixels[..., :1] if is_grey else pixels


def transform(
    image: Array, matrix: Array, out: Array, before: float = 0, after: float = 0
) -> Array:
    """out = matrix·(image + before) + after, in float64 but a few rows at a time."""
    for top in range(0, len(image), 32):
        band = np.add(image[top : top + 32], before, dtype=np.float64)
        out[top : top + 32] = band @ matrix.T + after
    return out
