"""Placing a frame of a burst beside the reference: its motion, flow, exposure and sharpness."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import cv2
import numpy as np

from qhcli.bursts import consensus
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
from qhcli.frames.exposure import Exposure
from qhcli.frames.motion import Motion, check_side, remapped
from qhcli.frames.stack import Stack
from qhcli.frames.view import Placement, View
from qhcli.runtime.grids import smoothed
from qhcli.runtime.pixels import Array

_CONTRAST = np.log(2)  # of energy: a frame that has lost more than this is not merely dimmer
_PLACES = 24  # along each side of a frame, at which its detail is weighed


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

    @property
    def is_steady(self) -> bool:
        """Whether it is sharp enough for its difference from the reference to be mostly noise."""
        return self.steadiness > 0.5


class BurstPlacer:
    """Places any frame beside one reference. In a survey it sees a sample of the frames."""

    def __init__(self, stack: Stack, noise_levels: Array, options: BurstOptions) -> None:
        # A thing that is to be removed must not be followed, or all frames would agree on it.
        self._levels = noise_levels if options.moving == "keep" else None
        self._exact = options.scale > 1  # the slightest motion holds detail
        self._aligns = options.align and min(stack.shape[:2]) >= ALIGNMENT.smallest_side
        if self._aligns:
            check_side(max(stack.shape[:2]))
        self._is_raw = bool(stack.read(stack.reference).encoding.sensor)
        self.route = _sample(stack)
        self.placed: dict[int, Placed] = {}
        """The frames of the sample, with the reference first."""
        self._sketches: dict[int, Array] = {}
        self._details: dict[int, tuple[Array, Array]] = {}
        self._shape = stack.shape[:2]

    def summary(self, index: int, view: View) -> Summary:
        return Summary.of(view, despeckle=True)

    def place(self, index: int, view: View, summary: Summary) -> Placement | None:
        if self.placed:
            placed = self._beside_reference(summary, view.source.shape)
        else:
            placed = Placed()
            self._summary = summary
            self._detail = _detail(summary.grey)
            self._units = Units.of(view.source, view.visible)
        self.placed[index] = placed
        if not placed.is_matched:
            return None
        self._sketches[index] = consensus.sketch(view.source, placed.placement, self._units)
        self._details[index] = _detail_by_place(summary.grey, self._shape)
        return placed.placement

    @cached_property
    def departures(self) -> dict[int, Array]:
        """For each frame of the sample that matched, a map of how far it is from the consensus."""
        maps = consensus.departures(list(self._sketches.values()))
        return dict(zip(self._sketches, maps, strict=True))

    def best_reference(self) -> int:
        """The frame with the best score for sharpness, exposure and what it shares with others."""
        indices = list(self.departures)
        scores = np.array([self.placed[x].sharpness * self._shared(x) ** 2 for x in indices])
        # The result has the reference's exposure, which should be the usual one.
        levels = np.log([self.placed[x].brightening for x in indices])
        usual = np.abs(levels - np.sort(levels)[len(levels) // 2]) <= np.log(2)
        scores /= 1 + BURSTS.flicker_cost * np.abs(levels - levels[usual].mean())
        odd = np.array([np.sum(self.departures[x] > BURSTS.odd) for x in indices])
        # A sharp frame among shaken ones departs from them too.
        is_sharp = scores > BURSTS.sharper**2 * np.median(scores)
        scores[(odd > 2 * np.median(odd) + BURSTS.odd_cells) & ~is_sharp] = 0
        # Of those that are nearly as good as the best, the nearest to the middle.
        return indices[int(np.argmax(scores * BURSTS.sharper >= scores.max()))]

    def _shared(self, index: int) -> float:
        """The share of the frames' detail that lies within this frame's edges."""
        shares = []
        for other, (places, energies) in self._details.items():
            motion = self._motion(other).inverse().then(self._motion(index))
            moved = motion.factor * places + motion.shift
            height, width = self._shape
            is_inside = (abs(moved.imag - height / 2) < height / 2) & (
                abs(moved.real - width / 2) < width / 2
            )
            shares.append(np.average(is_inside, weights=energies))
        return float(np.mean(shares))

    def _motion(self, index: int) -> Motion:
        return self.placed[index].placement.motion or Motion()

    def __call__(self, frame: Frame) -> Placed:
        """Place a frame that was not in the sample."""
        summary = Summary.of(View(frame, Placement()), despeckle=True)
        return self._beside_reference(summary, frame.pixels.shape)

    def _beside_reference(self, own: Summary, shape: tuple[int, ...]) -> Placed:
        reference = self._summary
        fixed = reference.pyramid
        moving = own.pyramid
        grey = fixed.units.converted(own.grey, moving.units)
        if not self._aligns:
            return Placed(sharpness=_sharpness(_detail(grey), self._detail))
        level = fixed.levels[-1]
        moved = fixed.units.converted(moving.levels[-1], moving.units)
        fit = register(fixed, moving, blurs=())
        ground = None
        motion = fit.motion if fit and self._is_significant(fit, shape) else None
        if (sky := find_sky(level, moved)) and (sky[1].any() or not motion):
            motion = sky[0].scaled(fixed.scale)
            ground = sky[1]
        # Fitted to another scene, a gain would only wash the frame out until it seemed to agree.
        exposure = None
        is_matched = bool(fit or sky)
        if is_matched:
            thumbnails = reference.thumbnail, own.thumbnail
            exposure = match_exposure(*thumbnails, motion, same_focus=True)
            if exposure and self._is_raw:
                exposure = in_linear_light(exposure, *thumbnails, motion)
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


def _sample(stack: Stack) -> list[int]:
    """The reference, its neighbours and some frames from the whole burst, the nearest first."""
    spread = np.linspace(0, stack.count - 1, BURSTS.surveyed).round().astype(int).tolist()
    chosen = {*spread, *range(stack.reference - 1, stack.reference + 2)} & {*range(stack.count)}
    return sorted(chosen, key=lambda x: (abs(x - stack.reference), x))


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
    """The energy of fine and of broad detail, by direction and by part of the picture: (2, 4, 36).

    The fine detail is a few pixels across. Noise adds the same to every frame, and little there.
    """
    fine = smoothed(cv2.pyrDown(grey), 0.7).astype(float)
    energies = []
    for smooth in fine, smoothed(cv2.pyrDown(cv2.pyrDown(fine)), 1):
        across, down = (cv2.Sobel(smooth, -1, *way) for way in ((1, 0), (0, 1)))
        for slope in across, down, across + down, across - down:
            energies.append(cv2.resize(slope * slope, (6, 6), interpolation=cv2.INTER_AREA))
    return np.reshape(energies, (2, 4, -1))


def _detail_by_place(grey: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Places x + iy all over a frame of this shape, and the energy of detail there, less noise."""
    detail = smoothed(grey, 1) - smoothed(grey, 3)
    energies = cv2.resize(detail * detail, (_PLACES, _PLACES), interpolation=cv2.INTER_AREA)
    y, x = (np.indices(energies.shape) + 0.5) / _PLACES
    return x * shape[1] + 1j * y * shape[0], (energies - np.median(energies)).clip(0) ** 0.5 + 1e-12


def _sharpness(detail: Array, usual: Array) -> float:
    """Their ratio in the typical detailed part, so that a thing that moves has no say.

    So far as the broad detail changes with the fine, that is a change of contrast, and no blur.
    """
    parts = np.argsort(np.minimum(detail, usual)[0].sum(axis=0))[-detail.shape[2] // 2 :]
    ratios = np.log(detail + 1e-30) - np.log(usual + 1e-30)
    fine, broad = np.median(ratios[..., parts], axis=2).mean(axis=1)
    return float(np.exp(fine - np.median([0, broad, fine]).clip(-_CONTRAST, _CONTRAST)))
