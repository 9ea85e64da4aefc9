"""Local motion: what parallax or a rolling shutter leaves after one shift, turn and zoom."""

import cv2
import numpy as np

from qhcli.frames.alignment.gauss_newton import Blocks, compare_blocks
from qhcli.frames.alignment.registration import GaussianPyramid
from qhcli.frames.alignment.settings import ALIGNMENT
from qhcli.frames.motion import Motion, remapped
from qhcli.frames.resampling import places
from qhcli.frames.spline import Spline
from qhcli.runtime.areas import whole
from qhcli.runtime.pixels import Array

Warp = tuple[Motion, Spline]
_LEVELS, _STEPS = 3, 4
_CONVERGED = 0.015  # the mean step, in a level's pixels; what is left adds up along the chain


def no_flow(shape: tuple[int, ...]) -> Spline:
    return Spline.flat(2, shape, ALIGNMENT.flow_intervals)


def explained_by_flow(blocks: Blocks, shape: tuple[int, ...]) -> float:
    """How much of the blocks' scatter, in pixels, is a smooth flow."""
    coarse = Spline.flat(2, shape, ALIGNMENT.trial_intervals)
    flow = coarse.fitted(*blocks[:3], blocks.pull[..., 0], ALIGNMENT.flow_stiffness)
    left = blocks.less(_shifts(flow, blocks)).scatter()
    return float(np.sqrt(max(blocks.scatter() ** 2 - left**2, 0)))


def follow(
    neighbour: GaussianPyramid, warp: Warp, frame: GaussianPyramid, motion: Motion
) -> tuple[Spline, Blocks]:
    """A frame's flow beyond its `motion`, from its neighbour's `warp`; and how its blocks then fit.

    Both are compared in the reference's place, from coarse to fine. It is the whole change from
    the neighbour's flow that is kept smooth, so that further steps do not roughen it.
    """
    start = flow = warp[1]
    for level in range(len(frame.levels))[-_LEVELS:]:
        scale = frame.scale * 2 ** (len(frame.levels) - 1 - level)
        fixed = _undone(neighbour.levels[level], warp, scale)
        for _ in range(_STEPS):
            moved = _undone(frame.levels[level], (motion, flow), scale)
            blocks = compare_blocks(fixed, moved, ALIGNMENT.blurs).scaled(scale)
            total = blocks.less(_shifts(start - flow, blocks))
            change = start.fitted(*blocks[:3], total.pull[..., 0], ALIGNMENT.flow_stiffness)
            step, flow = _shifts(start + change - flow, blocks), start + change
            if np.abs(step).mean() < _CONVERGED * scale:
                break
    return flow, blocks


def _shifts(flow: Spline, blocks: Blocks) -> Array:
    return np.moveaxis(flow.at(blocks.y, blocks.x), 0, 2)


def _undone(picture: Array, warp: Warp, scale: int) -> Array:
    x, y = places(*warp, whole(picture.shape), scale)
    return remapped(picture, x, y, cv2.INTER_LINEAR, np.nan)
