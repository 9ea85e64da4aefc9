"""Placing a frame of a burst beside the reference: its motion, flow, exposure and sharpness."""

from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np

from qhcli.bursts.brackets import STEP, in_linear_light
from qhcli.bursts.options import BurstOptions
from qhcli.bursts.settings import BURSTS
from qhcli.colour.frame import Frame
from qhcli.colour.units import Units
from qhcli.frames.alignment.dense import dense_flow
from qhcli.frames.alignment.layers import find_sky
from qhcli.frames.alignment.photometry import match_exposure
from qhcli.frames.alignment.registration import Fit, register
from qhcli.frames.alignment.settings import ALIGNMENT
from qhcli.frames.alignment.summary import Summary
from qhcli.frames.corrections import check_side
from qhcli.frames.exposure import Exposure
from qhcli.frames.motion import Motion, remapped
from qhcli.frames.view import Placement, View
from qhcli.runtime.grids import smoothed
from qhcli.runtime.pixels import Array


class Placed(NamedTuple):
    placement: Placement = Placement()
    sharpness: float = 1.0
    """The energy of the frame's detail, over that of the reference's."""
    is_matched: bool = True
    """False if it seems to show another scene. It is then left where it lies."""

    @property
    def brightening(self) -> float:
        """The factor that brings the frame to the reference's exposure, apart from sky glow."""
        return self.placement.exposure.contrast if self.placement.exposure else 1.0

    @property
    def steadiness(self) -> float:
        """The share of its weight that a frame keeps: 1 unless it is clearly blurred."""
        return min(BURSTS.sharper * self.sharpness, 1) ** 6


class Placer:
    """Places any frame beside one reference."""

    def __init__(self, reference: Frame, noise_levels: Array, options: BurstOptions) -> None:
        # A thing that is to be removed must not be followed, or all frames would agree on it.
        self._levels = noise_levels if options.moving == "keep" else None
        self._exact = options.scale > 1  # the slightest motion holds detail
        self._summary: Summary | None = None
        if options.align and min(reference.pixels.shape[:2]) >= ALIGNMENT.smallest_side:
            check_side(max(reference.pixels.shape[:2]))
            self._summary = Summary.of(View(reference, Placement()), despeckle=True)
            self._detail = _detail(self._summary.grey)

    def __call__(self, frame: Frame) -> Placed:
        if not (reference := self._summary):
            return Placed()
        own = Summary.of(View(frame, Placement()), despeckle=True)
        fixed, moving = reference.pyramid, own.pyramid
        level, moved = fixed.levels[-1], fixed.units.converted(moving.levels[-1], moving.units)
        fit, ground = register(fixed, moving, blurs=()), None
        motion = fit.motion if fit and self._is_significant(fit, frame.pixels.shape) else None
        if (sky := find_sky(level, moved)) and (sky[1].any() or not motion):
            motion, ground = sky[0].scaled(fixed.scale), sky[1]
        # Fitted to another scene, a gain would only wash the frame out until it seemed to agree.
        exposure, is_matched = None, bool(fit or sky)
        if is_matched:
            thumbnails = reference.thumbnail, own.thumbnail
            exposure = match_exposure(*thumbnails, motion, same_focus=True)
            if exposure and frame.encoding.sensor:
                exposure = in_linear_light(exposure, *thumbnails, motion)
        grey = fixed.units.converted(own.grey, moving.units)
        if exposure:
            exposure = replace(exposure, ceiling=None)  # clipped samples get no weight instead
            moved, grey = (_exposed(x, exposure, fixed.units) for x in (moved, grey))
            # What is clipped in the brighter of the two shows neither its place nor its detail.
            if exposure.contrast < 1 / STEP:
                moved, grey = (_unclipped(each, own) for each in (moved, grey))
            elif exposure.contrast > STEP:
                level = _unclipped(level, reference)
        flow = dense_flow(level, moved, motion or Motion(), fixed.scale, self._levels, ground)
        if motion:  # by whole pixels, since interpolation would blur
            y, x = (np.arange(side, dtype=np.float32) for side in grey.shape)
            places = motion.scaled(1 / fixed.scale).places(y, x)
            grey = remapped(grey, places[0], places[1], cv2.INTER_NEAREST, np.nan)
        grey = np.where(np.isnan(grey), reference.grey, grey)
        placement = Placement(motion or (Motion() if flow else None), flow, exposure)
        return Placed(placement, _sharpness(_detail(grey), self._detail), is_matched)

    def _is_significant(self, fit: Fit, shape: tuple[int, ...]) -> bool:
        if not fit.blocks:
            return False
        error = fit.scatter / np.sqrt(fit.blocks.mismatch.size)
        least = max(ALIGNMENT.least_shift, BURSTS.significance * error)
        return self._exact or fit.motion.reach(shape) > least


def _unclipped(grey: Array, summary: Summary) -> Array:
    """A grey picture with NaN where its frame is clipped in any channel."""
    lost = np.isnan(summary.thumbnail.pixels.sum(axis=2)).astype(np.float32)
    return np.where(cv2.resize(lost, grey.shape[::-1]) > 0, np.nan, grey)


def _exposed(grey: Array, exposure: Exposure, units: Units) -> Array:
    """A grey picture in these units, at the reference's exposure."""
    curve = replace(exposure, gain=exposure.gain.mean(keepdims=True)).curve
    values = curve(grey[..., None] * units.span + units.low)[..., 0]
    return np.asarray((values - units.low) / units.span, np.float32)


def _detail(grey: Array) -> Array:
    """The energy of detail a few pixels across, by direction and by part of the picture: (4, 36).

    Noise adds the same to every frame, and little at this scale.
    """
    smooth = smoothed(cv2.pyrDown(grey), 0.7).astype(float)
    across, down = (cv2.Sobel(smooth, -1, *way) for way in ((1, 0), (0, 1)))
    slopes = across, down, across + down, across - down
    return np.array(
        [cv2.resize(x * x, (6, 6), interpolation=cv2.INTER_AREA).ravel() for x in slopes]
    )


def _sharpness(detail: Array, usual: Array) -> float:
    """Their ratio in the typical detailed part, so that a thing that moves has no say."""
    parts = np.argsort(np.minimum(detail, usual).sum(axis=0))[-detail.shape[1] // 2 :]
    ratios = np.log(detail + 1e-30) - np.log(usual + 1e-30)
    return float(np.exp(np.median(ratios[:, parts], axis=1).mean()))
