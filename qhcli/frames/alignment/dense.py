"""Motion that varies freely, as with parallax, between noisy frames in the same focus.

Any flow fits some noise, so each step is kept only so far as it explains more than that.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from qhcli.frames.alignment.gauss_newton import compare_blocks
from qhcli.frames.alignment.settings import ALIGNMENT
from qhcli.frames.motion import Motion, remapped, sampled
from qhcli.runtime.areas import Area
from qhcli.runtime.grids import smoothed
from qhcli.runtime.pixels import Array


@dataclass(frozen=True)
class DenseFlow:
    shifts: Array
    """(h, w, 2), along x and y, in the frame's pixels."""
    spacing: int

    def at(self, y: Array, x: Array) -> Array:
        """The values on a grid, as float32 planes (2, len(y), len(x))."""
        return np.array(cv2.split(sampled(self.shifts, y / self.spacing, x / self.spacing)))

    def over(self, area: Area) -> Array:
        return self.at(*(np.arange(side.start, side.stop) for side in area))


def dense_flow(
    fixed: Array,
    moving: Array,
    motion: Motion,
    scale: int,
    levels: Array | None,
    ground: Array | None = None,
) -> DenseFlow | None:
    """The flow that is left after `motion`, between smooth grey copies reduced `scale` times.

    `levels` is a map, of any size, of how their noise varies; without it, things that move far are
    not followed. Where `ground` is true, the flow starts by cancelling the motion.
    """
    y, x = (np.arange(side, dtype=np.float32) for side in fixed.shape)
    places = np.dstack(list(motion.scaled(1 / scale).places(y, x))).astype(np.float32)
    shifts = np.zeros_like(places)
    if ground is not None:
        shifts[ground] = -motion.scaled(1 / scale).shifts(y, x)[ground]

    def moved() -> Array:
        across, down = cv2.split(places + shifts)
        return remapped(moving, across, down, cv2.INTER_LINEAR, np.nan)

    for window in ALIGNMENT.local_windows:
        is_still = motion == Motion() and not shifts.any()
        if (step := _local_step(fixed, moved(), window, needs_proof=is_still)) is None:
            break
        shifts += step
    flow = shifts[::2, ::2]
    if levels is not None:
        flow = flow + 2 * _long_shifts(cv2.pyrDown(fixed), cv2.pyrDown(moved()), levels)
    return DenseFlow(scale * flow, 2 * scale) if flow.any() else None


def _local_step(fixed: Array, moved: Array, window: float, needs_proof: bool) -> Array | None:
    """A Lucas-Kanade step for each pixel, from the blocks around it, with James-Stein shrinkage."""
    blocks = compare_blocks(fixed, moved)
    if min(blocks.mismatch.shape) < 2:
        return None
    side, grid = blocks.x[1] - blocks.x[0], blocks.mismatch.shape
    # In these units a block tells the inverse of its shift's variance.
    structure, pull = (
        smoothed(each.astype(np.float32).reshape(*grid, -1), window).reshape(each.shape)
        * (ALIGNMENT.local_certainty * (side * window) ** 2)
        for each in (blocks.structure, blocks.pull)
    )
    steps = np.linalg.solve(structure + np.eye(2), pull)[..., 0]
    gain = smoothed((steps * pull[..., 0]).sum(axis=2, dtype=np.float32), window)
    # Noise alone gives χ² with two degrees of freedom in each window.
    if needs_proof and gain.mean() < 3 + 8 * window * np.sqrt(4 * np.pi / gain.size):
        return None
    steps *= np.clip(1 - 1 / (gain[..., None] + 1e-9), 0, 1)
    y, x = ((np.arange(length) - blocks.x[0]) / side for length in fixed.shape)
    return sampled(steps.astype(np.float32), y, x)


def _long_shifts(fixed: Array, moved: Array, levels: Array) -> Array:
    """The shifts of things that move far, by OpenCV's dense inverse search, where they help."""
    known, none = np.isfinite(fixed + moved), np.zeros((*fixed.shape, 2), np.float32)
    fixed = np.nan_to_num(fixed)
    moved = np.where(known, moved, fixed)
    before = smoothed((fixed - moved) ** 2, ALIGNMENT.dense_window)
    noise = np.quantile(before[known], 0.3) + 1e-6 if known.any() else np.inf
    levels = np.maximum(levels / (np.quantile(levels, 0.3) + 1e-3), 1, dtype=np.float32)
    noise *= smoothed(cv2.resize(levels**2, fixed.shape[::-1]), ALIGNMENT.dense_window)
    if np.quantile(before / noise, 0.999) < 5:
        return none
    search = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_FAST)
    search.setFinestScale(0)
    search.setVariationalRefinementIterations(2)
    first, second = (cv2.convertScaleAbs(each + 0.15, alpha=195) for each in (fixed, moved))
    shifts = search.calc(first, second, none[:0])
    y, x = np.indices(fixed.shape, np.float32)
    followed = remapped(moved, x + shifts[..., 0], y + shifts[..., 1], cv2.INTER_LINEAR, np.nan)
    after = (fixed - np.where(np.isnan(followed), moved, followed)) ** 2
    after = smoothed(after, ALIGNMENT.dense_window)
    # A shift that leaves much of the misfit is only bending a star or a glint into another shape.
    gain = (before - after - 2 * np.maximum(after - 2 * noise, 0)) / noise
    share = smoothed(cv2.dilate(np.clip(gain - 1, 0, 1, dtype=np.float32), np.ones((3, 3))), 1)
    return np.asarray(shifts * share[..., None])
