"""Enlarging one picture with a small network, which draws edges more cleanly than Lanczos does.

It learns the least squared error, so it gives the mean of the likely pictures and no made-up
texture. It has no bias terms and sees only detail, so neither a gain nor an offset changes it.
"""

import cv2
import numpy as np

from qhcli.colour import opponent
from qhcli.colour.units import float_type
from qhcli.runtime.areas import Area, Tile, tiles
from qhcli.runtime.grids import reduced, smoothed
from qhcli.runtime.networks import infer
from qhcli.runtime.pixels import Array, to_dtype
from qhcli.runtime.threads import parallel_map

PARTS = {2: slice(0, 12), 3: slice(12, 39)}
"""For each scale: the network's outputs, which are the three channels of each finer pixel."""
_TILE = 256, 256
_MARGIN = 16


def interpolated(picture: Array, scale: int) -> Array:
    """A picture (H, W, C) of floats, `scale` times as large. Reduced again, it is as it was."""
    height, width, channels = picture.shape
    result = np.empty((scale * height, scale * width, channels), picture.dtype)

    def enlarge(tile: Tile) -> None:
        small = picture[tile.seen]
        low = float(small.min())
        span = float(small.max()) - low or 1
        values = opponent.to_opponent(small, low, span)
        outputs = infer("interpolator", describe(values))[..., PARTS[scale]]
        large = np.atleast_3d(lanczos(values, scale)) + unfolded(outputs, scale)[..., :channels]
        large += np.atleast_3d(lanczos(values - np.atleast_3d(reduced(large, scale)), scale))
        large = opponent.from_opponent(large)[scaled(tile.inner, scale)]
        result[scaled(tile.area, scale)] = large * picture.dtype.type(span) + low

    list(parallel_map(enlarge, tiles(picture.shape, _TILE, _MARGIN)))
    return result


def describe(values: Array) -> Array:
    """The network's input (h, w, 3): the detail of one or three opponent channels."""
    detail = values - np.atleast_3d(smoothed(values, 2))
    return np.pad(detail, [(0, 0), (0, 0), (0, 3 - detail.shape[2])])


def unfolded(outputs: Array, scale: int) -> Array:
    """From (h, w, scale² × 3) to the finer picture."""
    height, width = outputs.shape[:2]
    rows = outputs.reshape(height, width, scale, -1).swapaxes(1, 2)
    return rows.reshape(scale * height, scale * width, 3)


def lanczos(pixels: Array, scale: int) -> Array:
    """Enlarged by plain interpolation, in the same type."""
    floats = pixels.astype(float_type(pixels), copy=False)
    large = cv2.resize(floats, None, fx=scale, fy=scale, interpolation=cv2.INTER_LANCZOS4)
    return to_dtype(large, pixels.dtype)


def scaled(area: Area, scale: int) -> Area:
    """The same area of a picture that is `scale` times as large."""
    rows, columns = (slice(scale * side.start, scale * side.stop) for side in area)
    return rows, columns
