"""Opponent channels, in which the default denoisers work: grey, and two differences of colour."""

import cv2
import numpy as np

from qhcli.runtime.areas import in_bands
from qhcli.runtime.pixels import Array

# The rotation q ↦ u·q·ū that takes grey to the first axis. Noise of equal, independent strength
# in red, green and blue stays so.
_GREY_AND_COLOUR = np.array([[1, 1, 1], [1, 0, -1], [-1, 2, -1]]) / np.sqrt([[3], [2], [6]])


def axes(channels: int) -> Array:
    """The orthonormal matrix from a pixel's channels to its opponent channels."""
    return _GREY_AND_COLOUR if channels == 3 else np.eye(1)


def with_channels(pixels: Array) -> Array:
    """An image as (H, W, C). Grey has one channel, even if it was saved as three equal ones."""
    if pixels.ndim == 2:
        return pixels[..., None]
    is_grey = all((row == row[:, :1]).all() for row in pixels)
    return pixels[..., :1] if is_grey else pixels


def keep_grey(pixels: Array, model: Array) -> None:
    """If the `model` is grey that is stored as RGB, make `pixels` so too, in place.

    Such a picture is denoised as one channel, so rounding must not tint it.
    """
    if with_channels(model).shape[2] < model.shape[2]:
        pixels[...] = pixels.mean(axis=2, keepdims=True)


def to_opponent(image: Array, black: float, unit: float, matrix: Array | None = None) -> Array:
    """(image − black) / unit as float32 (H, W, C), along the `axes` or the rows of `matrix`."""
    matrix = axes(image.shape[2]) if matrix is None else matrix
    values = np.empty(image.shape, np.float32)
    affine = np.c_[matrix, -black * matrix.sum(axis=1)] / unit

    def convert(rows: slice) -> None:
        if image.dtype in (np.uint8, np.uint16):
            cv2.transform(image[rows].astype(np.float32), affine, values[rows])
        else:  # in float64 first, since the values may dwarf their differences
            band = np.subtract(image[rows], black, dtype=float) / unit
            cv2.transform(band.astype(np.float32), matrix, values[rows])

    in_bands(convert, image.shape)
    return values


def from_opponent(values: Array) -> Array:
    """From opponent channels back to the picture's own, in float32."""
    return np.atleast_3d(cv2.transform(values, axes(values.shape[2]).T))
