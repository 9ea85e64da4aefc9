"""A first look at a few frames of a burst, which finds its reference and its sensor's faults."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import cv2
import numpy as np

from qhcli.bursts import consensus
from qhcli.bursts.brackets import STEP, LinearGain, clipped, has_blown_out
from qhcli.bursts.options import BurstOptions
from qhcli.bursts.placing import BurstPlacer, Placed
from qhcli.bursts.settings import BURSTS
from qhcli.colour.frame import Frame
from qhcli.colour.units import float_type
from qhcli.frames.cleaning import Dust
from qhcli.frames.dust.sensor import Sensor
from qhcli.frames.stack import Stack
from qhcli.frames.survey import survey
from qhcli.frames.view import Placement, View
from qhcli.runtime.areas import Area, in_tiles
from qhcli.runtime.pixels import Array

_CLEAR_MOTION = 2  # pixels
_BRACKET = 1.5  # a frame that is so many times darker is meant for the highlights


@dataclass(frozen=True)
class Survey:
    stack: Stack
    placer: BurstPlacer
    faults: Dust
    """The sensor's hot and cold pixels."""
    flashes: Dust
    """Those of the reference alone."""

    @classmethod
    def of(
        cls, stack: Stack, noise_levels: Callable[[int], Array], options: BurstOptions
    ) -> "Survey":
        """`noise_levels` gives the map of a frame's noise, for each reference that is tried."""
        stack, placer, sensor, *_ = survey(
            stack,
            lambda stack: BurstPlacer(stack, noise_levels(stack.reference), options),
            None if options.keep_hot_pixels else Sensor,
            any_reference=options.reference is None,
        )
        if not sensor:
            return cls(stack, placer, Dust(), Dust())
        faults = sensor.dust()
        both = np.unique(np.vstack([faults.hot_pixels, sensor.sightings.flashes()]), axis=0)
        return cls(stack, placer, faults, Dust(hot_pixels=both))

    @property
    def placed(self) -> dict[int, Placed]:
        return self.placer.placed

    def order(self, measures: bool = False) -> list[int]:
        """All other frames, with those first that are most like the reference in light and time.

        If the caller `measures` the noise, the very first is a steady frame that lies some way off,
        since a clip's codec copies noise from one frame to the next.
        """

        def distance(index: int, apart: int = 0) -> tuple[float, int]:
            placed = self.placed.get(index)
            steps = abs(np.log(placed.brightening)) // np.log(STEP) if placed else 0
            return steps, abs(abs(index - self.stack.reference) - apart)

        order = sorted({*range(self.stack.count)} - {self.stack.reference}, key=distance)
        steady = [
            x for x in order if (own := self.placed.get(x)) and own.is_matched and own.is_steady
        ]
        first = sorted(steady, key=lambda index: distance(index, BURSTS.apart))[: int(measures)]
        return first + [index for index in order if index not in first]

    @property
    def scene_moves(self) -> bool:
        """Whether nearly all of the scene moves enough for faults to be told from its detail."""
        grid = np.indices((8, 8)).reshape(2, -1).T * (np.array(self.stack.shape[:2]) - 1) // 7
        travel = [np.abs(x.placement.located(grid) - grid).max(1) for x in self.placed.values()]
        clear = (np.array(travel) >= _CLEAR_MOTION).sum(axis=0)
        return bool(np.mean(clear >= max(len(travel) / 2, 2)) > 0.9)

    def read(self, index: int) -> Frame:
        """A frame without its faults."""
        faults = self.flashes if index == self.stack.reference else self.faults
        return faults.removed(self.stack.read(index))

    def anchor(self, remove_moving: bool) -> Frame:
        """The picture that all frames are compared with: the reference, patched from the others.

        With `remove_moving`, whatever departs from the consensus comes from frames that do not. If
        its type can hold values beyond white, its clipped highlights come from darker frames.
        """
        anchor = self.read(self.stack.reference)
        if remove_moving:
            anchor = self._without_moving_things(anchor)
        return anchor if anchor.encoding.is_clipped else self._with_highlights(anchor)

    def _with_highlights(self, anchor: Frame) -> Frame:
        # A frame of a bracket is darker all over, and not only in its contrast.
        exposures = {index: x.placement.exposure for index, x in self.placed.items()}
        darker = [
            (exposure.contrast, index)
            for index, exposure in exposures.items()
            if exposure and min(exposure.contrast, exposure.gain.mean()) > _BRACKET
        ]
        reference = self.read(self.stack.reference)
        if not (darker and has_blown_out(reference)):
            return anchor
        lost = clipped(reference, Placement())
        for _, index in sorted(darker):
            if not lost.any():
                break
            frame = self.read(index)
            placement = self.placed[index].placement
            exposure = placement.exposure and replace(placement.exposure, light=None)
            placement = replace(placement, exposure=exposure)
            anchor = _patched(anchor, View(frame, placement), lost)
            lost = lost & clipped(frame, placement)
            if isinstance(placement.exposure, LinearGain):  # the sensor now saturates later
                encoding = replace(anchor.encoding, ceiling=float(placement.exposure.gain[0]))
                anchor = replace(anchor, known_encoding=encoding)
        return anchor

    def _without_moving_things(self, anchor: Frame) -> Frame:
        margin = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (7, 7))
        (_, own), *others = (
            (index, cv2.dilate(np.nan_to_num(x, nan=np.inf), margin))
            for index, x in self.placer.departures.items()
        )
        if len(others) < 2:  # of two frames, neither is the majority
            return anchor
        maps = np.array([x / max(self.placed[index].steadiness, 0.1) for index, x in others])
        wanted = (own > BURSTS.moving) & (maps.min(axis=0) < own)
        # Any frame that is free of moving things will do, so the nearest give most.
        donors = np.maximum(maps, BURSTS.moving / 2).argmin(axis=0)
        scale = consensus.reduction(self.stack.shape)
        cells = np.ix_(
            *(
                np.minimum((np.arange(side) + scale // 2) // scale, small - 1)
                for side, small in zip(self.stack.shape, wanted.shape, strict=False)
            )
        )
        for number in np.unique(donors[wanted]).tolist():
            index = others[number][0]
            view = View(self.read(index), self.placed[index].placement, rings=True)
            anchor = _patched(anchor, view, (wanted & (donors == number))[cells][..., None])
        return anchor


def _patched(frame: Frame, donor: View, wanted: Array) -> Frame:
    """A frame as floats, with the donor's pixels where they are `wanted` (H, W, 1 or C)."""
    pixels = np.atleast_3d(frame.pixels).astype(float_type(frame.pixels))
    if donor.visible is not None:
        wanted = wanted & donor.visible[..., None]

    def patch(area: Area) -> None:
        if wanted[area].any():
            np.copyto(pixels[area], donor[area], where=wanted[area])

    in_tiles(patch, pixels.shape)
    return Frame(pixels.reshape(frame.pixels.shape), frame.alpha, frame.encoding)
