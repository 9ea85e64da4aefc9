"""The rim of a stack that breathes, where the sharpest frame ends before the picture does."""

import cv2
import numpy as np

from qhcli.frames.stack import Stack
from qhcli.fusion.refined.focus import FocusCurves
from qhcli.fusion.refined.settings import FOCUS_CELL, REFINED
from qhcli.runtime.areas import Area, Tile, marked, relative_to, tiles, widened
from qhcli.runtime.grids import enlarged, smoothed
from qhcli.runtime.pixels import Array
from qhcli.runtime.threads import parallel_map

_TILE = 256, 256
_SOLID = 0.1  # a frame must be the sharpest in this share of the cells nearby for its end to show


def soften_rim(pixels: Array, stack: Stack, curves: FocusCurves) -> int:
    """Blur the line along which sharp and soft meet there, in place.

    Returns the rim's width in pixels.
    """
    height, width = curves.labels.shape
    y, x = ((np.arange(cells, dtype=np.float32) + 0.5) * FOCUS_CELL for cells in (height, width))
    reach = max(round(REFINED.rim_fade * np.sqrt(height * width)), 1)
    rim = np.zeros((height, width), bool)
    for position, placement in enumerate(stack.placements.values()):
        if placement.motion:
            across, down = placement.motion.places(y, x)
            is_beyond = (across < 0) | (across > stack.shape[1])
            is_beyond |= (down < 0) | (down > stack.shape[0])
            own = (curves.labels == position) & curves.in_focus
            rim |= is_beyond & (cv2.blur(own * np.float32(1), (2 * reach + 1,) * 2) > _SOLID)
    if not rim.any():
        return 0
    near = cv2.blur(rim * np.float32(1), (2 * reach + 1,) * 2)
    fade = 4 * near * (1 - near)  # 1 on the line, and 0 at the `reach` on either side
    is_faded = fade > 1e-3
    sigma = reach * FOCUS_CELL / 4

    def softening(tile: Tile) -> tuple[Area, Array] | None:
        if not (area := marked(is_faded, FOCUS_CELL, tile.area)):
            return None
        seen = widened(area, round(4 * sigma), pixels.shape)
        soft = np.atleast_3d(smoothed(pixels[seen], sigma))[relative_to(area, seen)]
        return area, enlarged(fade, FOCUS_CELL, area)[..., None] ** 2 * (soft - pixels[area])

    for area, change in list(filter(None, parallel_map(softening, tiles(pixels.shape, _TILE)))):
        pixels[area] += change
    rows, columns = np.nonzero(rim)
    return FOCUS_CELL * int(
        np.min([rows + 1, height - rows, columns + 1, width - columns], 0).max()
    )
