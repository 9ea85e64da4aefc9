"""Two motions in one picture: a sky that turns, over ground that stays put on the sensor."""

import cv2
import numpy as np

from qhcli.colour.gaps import spread_into_gaps
from qhcli.frames.alignment.constellations import bright_points, match_points
from qhcli.frames.alignment.registration import refine
from qhcli.frames.motion import Motion
from qhcli.runtime.grids import smoothed
from qhcli.runtime.pixels import Array

_EVIDENCE = 4.0  # times the noise: the lead in squared error by which one motion wins a place
_LEAST_SKY, _LEAST_GROUND = 0.15, 0.01  # shares of the picture
_STILL = 0.2  # pixels: the most that ground may move
_SPECK = 200  # pixels: a smaller patch that stays put is a fault of the sensor, and not ground


def find_sky(fixed: Array, moving: Array) -> tuple[Motion, Array] | None:
    """The motion of a large part of two smooth grey pictures, and a mask of what stays put.

    None unless the bright points that do not stay put move together.
    """
    motion = match_points(bright_points(fixed, moving), bright_points(moving, fixed))
    if motion is None or (ground := _ground(fixed, moving, motion)) is None:
        return None
    motion = refine(np.where(ground, np.nan, fixed), moving, motion).motion
    if (ground := _ground(fixed, moving, motion)) is None:
        return None
    if ground.any():  # a part of a hand-held picture may only happen to move less than the rest
        drift = refine(np.where(ground, fixed, np.nan), moving, Motion()).motion
        y, x = np.nonzero(ground)
        if drift.mean_reach(complex(x.mean(), y.mean()), np.hypot(x.std(), y.std())) > _STILL:
            return None
    return motion, ground


def _ground(fixed: Array, moving: Array, motion: Motion) -> Array | None:
    """Where no motion fits better than this one; None if that is nearly everywhere."""
    undone = motion.undo(moving)
    still, moved = _error(fixed - moving), _error(fixed - undone)
    is_shared = np.isfinite(fixed + undone)
    if not is_shared.any():
        return None
    noise = np.median(np.minimum(still, moved)[is_shared]) + 1e-7
    # What the motion takes out of the frame can only show that it did not stay put.
    lead = (still - np.where(is_shared, moved, noise)) / noise
    _, labels, patches, _ = cv2.connectedComponentsWithStats((lead < -_EVIDENCE).view(np.uint8))
    sizes = np.r_[0, patches[1:, cv2.CC_STAT_AREA]]
    is_ground, is_sky = (sizes > _SPECK)[labels], lead > _EVIDENCE
    if sizes[sizes > _SPECK].sum() < _LEAST_GROUND * fixed.size:
        return np.zeros(fixed.shape, bool) if is_sky.any() else None
    # A place without evidence goes with the evidence that is nearest.
    known = (is_ground | is_sky).astype(np.float32)
    ground = spread_into_gaps(is_ground.astype(np.float32), known) > 0.5
    return ground if ground.mean() < 1 - _LEAST_SKY else None


def _error(difference: Array) -> Array:
    """The local mean square of a difference's detail, so that a change of light has no say."""
    difference = np.nan_to_num(difference)
    return smoothed(np.square(difference - smoothed(difference, 4)), 2)
