"""Retouching: the pixels under a rough stroke come from one frame."""

import cv2
import numpy as np

from qhcli.frames.view import View
from qhcli.runtime.areas import Area, Tile, tiles, within
from qhcli.runtime.grids import smoothed
from qhcli.runtime.pixels import Array
from qhcli.runtime.threads import parallel_map

_TILE = 256, 256
LEAST_REACH = 6  # pixels
_REACH = 1 / 250  # of the picture's side: how far the rim of a stroke may move
_CLEAR_EDGE = 4.0  # the squared step between two sides, over their variance, of a sure edge


def paint(
    pixels: Array, mask: Array, view: View, near: list[Tile], area: Area | None = None
) -> None:
    """In the tiles `near` a `mask`, replace the `pixels` (H, W, C) under it with a frame's.

    The pixels and the mask may show just an `area` of the frame.
    """

    def paint_tile(tile: Tile) -> None:
        seen = within(tile.seen, area) if area else tile.seen
        frame = view[seen]
        share = snapped(mask[tile.seen], frame, _reach(mask))
        if view.visible is not None:
            share *= view.visible[seen]
        share = share[tile.inner][..., None]
        pixels[tile.area] = share * frame[tile.inner] + (1 - share) * pixels[tile.area]

    list(parallel_map(paint_tile, near))


def tiles_near(mask: Array) -> list[Tile]:
    """The tiles that a mask bears on."""
    return [tile for tile in tiles(mask.shape, _TILE, 5 * _reach(mask)) if mask[tile.seen].any()]


def _reach(mask: Array) -> int:
    return max(round(_REACH * mask.size**0.5), LEAST_REACH)


def snapped(mask: Array, picture: Array, reach: int) -> Array:
    """A rough mask as shares from 0 to 1, with its rim moved by up to `reach` to a picture's edge.

    A pixel of the rim goes to the side whose mean colour nearby is more like its own, as far as the
    two sides clearly differ. Where they do not, the rim stays and is feathered.
    """
    depth, distance = (
        np.minimum(cv2.distanceTransform(side.view(np.uint8), cv2.DIST_L2, 5), reach + 1)
        for side in (mask, ~mask)
    )
    # The middle of a stroke is always painted, however thin it is.
    inside = mask & (depth >= 0.7 * cv2.dilate(depth, np.ones((2 * reach + 1,) * 2)))
    outside = distance > reach
    colours = picture - picture.mean(axis=(0, 1))
    colours = (colours / (np.abs(colours).max() or 1)).astype(np.float32)

    def near(side: Array) -> tuple[Array, Array]:
        """The mean colour of a side around each pixel, and the variance about that."""
        terms = np.dstack([np.ones_like(depth), np.square(colours).sum(axis=2), colours])
        sums = cv2.blur(terms * side[..., None], (4 * reach + 3,) * 2)
        means = sums / (sums[..., :1] + 1e-6)
        return means[..., 2:], means[..., 1] - np.square(means[..., 2:]).sum(axis=2)

    own, own_variance = near(inside)
    other, other_variance = near(outside)
    step = np.square(own - other).sum(axis=2) + 1e-9
    likeness = ((colours - other) * (own - other)).sum(axis=2) / step
    sureness = np.clip(step / (abs(own_variance + other_variance) + 1e-9) / _CLEAR_EDGE, 0, 1) ** 2
    feathered = np.clip(1 - distance / reach, 0, 1)
    by_colour = np.clip(3 * smoothed(likeness, 0.6) - 0.75, 0, 1)
    share = feathered + sureness * (by_colour - feathered)
    return np.where(inside, 1, share * ~outside).astype(np.float32)
