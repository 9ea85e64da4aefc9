"""What most frames show, and where each frame departs from it.

The consensus is the median of small, aligned copies of a few frames. A frame's misfit at a place is
measured against the misfit that the frames usually have there, so noise, aliasing and twinkling
stars count for nothing, while a trail or a passer-by stands out.
"""

import cv2
import numpy as np

from qhcli.colour.units import Units, float_type
from qhcli.frames.motion import Motion, remapped
from qhcli.frames.view import Placement
from qhcli.runtime.grids import smoothed
from qhcli.runtime.pixels import Array

_MOST_PIXELS = 200_000
_OF_CONTRAST = 0.02  # the share of the local variance by which a sharper frame may differ


def reduction(shape: tuple[int, ...]) -> int:
    """The size of a frame over that of its sketch: a power of two."""
    return 1 << max(int(np.ceil(np.log2(shape[0] * shape[1] / _MOST_PIXELS) / 2)), 1)


def sketch(pixels: Array, placement: Placement, units: Units) -> Array:
    """A small copy (h, w, C) in the reference's place, light and `units`; NaN outside the frame."""
    scale, small = reduction(pixels.shape), pixels.astype(float_type(pixels), copy=False)
    for _ in range(scale.bit_length() - 1):
        small = np.atleast_3d(cv2.pyrDown(small))
    y, x = (scale * np.arange(side, dtype=np.float32) for side in small.shape[:2])
    if exposure := placement.exposure:
        small = exposure.curve(small)
    small = np.atleast_3d(smoothed(small, 0.8))
    if placement.motion or placement.flow:
        places = np.array((placement.motion or Motion()).places(y, x))
        across, down = (places + (placement.flow.at(y, x) if placement.flow else 0)) / scale
        small = np.atleast_3d(remapped(small, across, down, cv2.INTER_CUBIC, np.nan))
    if exposure and exposure.light:
        small = small * np.exp(exposure.light.at(y, x)[0, ..., None])
    return np.dstack(list(units.planes(small)))


def departures(sketches: list[Array]) -> Array:
    """(N, h, w): each frame's squared misfit over the usual one; NaN outside that frame."""
    stack = np.array(sketches)
    consensus = _median(stack)
    squares = np.array([_mean_square(each - consensus) for each in stack])
    misfits = np.array([smoothed(np.nan_to_num(each), 1) for each in squares])
    misfits[np.isnan(squares)] = np.nan
    contrast = smoothed(_mean_square(consensus - np.atleast_3d(smoothed(consensus, 2))), 1.5)
    usual = smoothed(_median(misfits), 1.5) + _OF_CONTRAST * contrast + 1e-6
    # A dark frame of a bracket is noisier all over.
    floors = [np.median(x[np.isfinite(x)]) if np.isfinite(x).any() else 0 for x in misfits]
    return np.array([x / (usual + floor) for x, floor in zip(misfits, floors, strict=True)])


def _mean_square(image: Array) -> Array:
    return np.asarray(np.einsum("ijk,ijk->ij", image, image) / image.shape[2])


def _median(stack: Array) -> Array:
    """Along the first axis and without NaN, as `nanmedian` gives it, but several times as fast."""
    counts, ordered = np.isfinite(stack).sum(axis=0, keepdims=True), np.sort(stack, axis=0)
    low, high = (np.take_along_axis(ordered, x // 2, 0)[0] for x in (counts - 1, counts))
    return np.asarray(np.nan_to_num((low + high) / 2))
