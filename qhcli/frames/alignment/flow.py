"""Local motion: what parallax or a rolling shutter leaves after one shift, turn and zoom.

    flow(z) = spline(z) + depth(z)·(shift + stretch·z)

The second term is the parallax of a camera that moves sideways or forwards. It breaks at outlines.
"""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from qhcli.frames.alignment.gauss_newton import Blocks, compare_blocks
from qhcli.frames.alignment.registration import GaussianPyramid
from qhcli.frames.alignment.rough_depth import RoughDepth
from qhcli.frames.alignment.settings import ALIGNMENT
from qhcli.frames.motion import Motion, remapped
from qhcli.frames.resampling import places
from qhcli.frames.spline import Spline
from qhcli.runtime.areas import Area, whole
from qhcli.runtime.pixels import Array

_LEVELS, _STEPS = 3, 4
_CONVERGED = 0.015  # the mean step, in a level's pixels; what is left adds up along the chain


@dataclass(frozen=True)
class LayeredFlow:
    spline: Spline
    rough_depth: RoughDepth
    focus: float | None = None
    """The frame's depth of focus. Near an outline, the flow follows the side that is in focus."""
    parallax: Motion = Motion(0, 0)  # noqa: RUF009 (it is frozen)
    """Takes a place to its shift for each unit of depth."""

    def at(self, y: Array, x: Array) -> Array:
        shifts = self.spline.at(y, x)
        if self.parallax != Motion(0, 0):
            y, x = y.astype(np.float32), x.astype(np.float32)
            depth = self.rough_depth.depth(y, x, self.focus)
            for plane, each in zip(shifts, self.parallax.places(y, x), strict=True):
                plane += np.multiply(each, depth, out=each)
        return shifts

    def over(self, area: Area) -> Array:
        return self.at(*(np.arange(side.start, side.stop) for side in area))

    def shifts(self, blocks: Blocks) -> Array:
        return np.moveaxis(self.at(blocks.y, blocks.x), 0, 2)

    def changed_to_fit(self, blocks: Blocks, stiffness: float) -> "LayeredFlow":
        """This flow, with the change that best explains the blocks' pull.

        The spline is eliminated, which leaves four equations for the parallax.
        """
        z = blocks.x + 1j * blocks.y[:, None]
        centre, size = z.mean(), abs(z.mean())
        terms = np.array([z**0, 1j * z**0, (z - centre) / size, 1j * (z - centre) / size])
        terms *= self.rough_depth.depth(blocks.y, blocks.x, self.focus)
        terms = np.stack([terms.real, terms.imag], axis=-1)
        pulls = np.concatenate([[blocks.pull], blocks.structure @ terms[..., None]])[..., 0]
        fits = self.spline.each_fitted(*blocks[:3], pulls, stiffness)
        smooth = np.array([np.moveaxis(each.at(blocks.y, blocks.x), 0, 2) for each in fits])
        left = pulls - (blocks.structure @ smooth[..., None])[..., 0]
        sums = terms.reshape(4, -1) @ left.reshape(5, -1).T
        prior = ALIGNMENT.parallax_stiffness * blocks.structure.trace(axis1=2, axis2=3).sum() + 1e-9
        amounts = np.linalg.solve(sums[:, 1:] + prior * np.eye(4), sums[:, 0])
        bend = np.tensordot([1, *-amounts], [each.coefficients for each in fits], 1)
        shift, stretch = complex(*amounts[:2]), complex(*amounts[2:]) / size
        parallax = Motion(
            self.parallax.factor + stretch, self.parallax.shift + shift - stretch * centre
        )
        return replace(
            self, spline=self.spline + Spline(bend, self.spline.spacing), parallax=parallax
        )


def left_by_flow(blocks: Blocks, rough_depth: RoughDepth, shape: tuple[int, ...]) -> float:
    """The square of the blocks' scatter, in pixels, once a coarse flow is fitted to them."""
    flow = LayeredFlow(Spline.flat(2, shape, ALIGNMENT.trial_intervals), rough_depth)
    flow = flow.changed_to_fit(blocks, ALIGNMENT.flow_stiffness)
    return blocks.less(flow.shifts(blocks)).scatter() ** 2


Warp = tuple[Motion, LayeredFlow]


def follow(
    neighbour: GaussianPyramid, warp: Warp, frame: GaussianPyramid, motion: Motion, depth: float
) -> tuple[LayeredFlow, Blocks]:
    """A frame's flow beyond its `motion`, from its neighbour's `warp`, and its blocks' fit.

    Both are compared in the reference's place, from coarse to fine. It is the whole change from
    the neighbour's flow that is kept smooth, so that further steps do not roughen it.
    """
    start = flow = replace(warp[1], focus=None)
    has_parallax = start.rough_depth.depths.any()
    stiffness = ALIGNMENT.flow_stiffness * (ALIGNMENT.parallax_stiffening if has_parallax else 1)
    for level in range(len(frame.levels))[-_LEVELS:]:
        scale = frame.scale * 2 ** (len(frame.levels) - 1 - level)
        fixed = _undone(neighbour.levels[level], (warp[0], start), scale)
        for _ in range(_STEPS):
            moved = _undone(frame.levels[level], (motion, flow), scale)
            blocks = compare_blocks(fixed, moved, ALIGNMENT.blurs).scaled(scale)
            before = flow.shifts(blocks)
            total = blocks.less(start.shifts(blocks) - before)
            flow = start.changed_to_fit(start.rough_depth.trusted(total), stiffness)
            if np.abs(flow.shifts(blocks) - before).mean() < _CONVERGED * scale:
                break
    return replace(flow, focus=depth), blocks


def _undone(picture: Array, warp: Warp, scale: int) -> Array:
    x, y = places(*warp, whole(picture.shape), scale)
    return remapped(picture, x, y, cv2.INTER_LINEAR, np.nan)
