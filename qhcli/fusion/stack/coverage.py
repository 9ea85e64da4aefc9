"""What the frames cover: any of them, for the result's alpha, and all of them, for cropping."""

import numpy as np

from qhcli.fusion.stack.stack import Stack
from qhcli.runtime.pixels import Array


def coverage(stack: Stack) -> tuple[Array | None, Array]:
    """The greatest alpha of any frame (None if the reference is opaque), and where all show."""
    model = stack.read(stack.reference)
    alpha = None if model.alpha is None else model.alpha.copy()
    common = np.ones(model.pixels.shape[:2], bool)
    for index, frame in stack.stream("outlining", stack.read):
        own = frame.alpha
        if own is None:
            dtype = np.dtype(np.uint8) if alpha is None else alpha.dtype
            own = np.full(common.shape, np.iinfo(dtype).max if dtype.kind in "ui" else 1, dtype)
        own = stack.placements[index].mask(own)
        common &= own > 0
        if alpha is not None:
            np.maximum(alpha, own, out=alpha, casting="unsafe")
    return alpha, common


def common_rectangle(common: Array) -> tuple[slice, slice]:
    """Trim the side that is least covered, until every side is wholly covered."""
    top, left, (bottom, right) = 0, 0, common.shape
    while top < bottom and left < right:
        area = common[top:bottom, left:right]
        shares = [side.mean() for side in (area[0], area[-1], area[:, 0], area[:, -1])]
        if min(shares) == 1:
            return slice(top, bottom), slice(left, right)
        worst = shares.index(min(shares))
        top, bottom = top + (worst == 0), bottom - (worst == 1)
        left, right = left + (worst == 2), right - (worst == 3)
    raise ValueError("cannot crop: there is no area that all the frames cover")
