"""A first look at a few frames of a burst, which finds its reference and its sensor's faults."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from qhcli.bursts import consensus
from qhcli.bursts.brackets import STEP, LinearGain, clipped
from qhcli.bursts.options import BurstOptions
from qhcli.bursts.placing import Placed, Placer
from qhcli.bursts.settings import BURSTS
from qhcli.colour.frame import Frame
from qhcli.colour.units import Units, float_type
from qhcli.frames.dust.hot_pixels import HotPixels
from qhcli.frames.dust.spots import Dust
from qhcli.frames.stack import Stack
from qhcli.frames.view import Placement, View
from qhcli.runtime.areas import Area, in_tiles
from qhcli.runtime.pixels import Array

_CLEAR_MOTION = 2  # pixels


@dataclass(frozen=True)
class Survey:
    stack: Stack
    placer: Placer
    placed: dict[int, Placed]
    """The frames that were looked at, with the reference first."""
    departures: dict[int, Array]
    """For each that matched the reference, a small map of how far it is from the consensus."""
    faults: Dust
    """The sensor's hot and cold pixels."""
    flashes: Dust
    """Those of the reference alone."""

    @classmethod
    def of(cls, stack: Stack, noise_levels: Array, options: BurstOptions) -> "Survey":
        reference = stack.read(stack.reference)
        placer = Placer(reference, noise_levels, options)
        model = View(reference, Placement())
        units, hot = Units.of(model.source, model.visible), HotPixels(model.source, cold=True)
        placed = {stack.reference: Placed()}
        sketches = {stack.reference: consensus.sketch(model.source, Placement(), units)}

        def load(index: int) -> tuple[Array, Placed]:
            frame = stack.read(index)
            return View(frame, Placement()).source, placer(frame)

        for index, (pixels, own) in stack.only(_sample(stack)).stream("aligning", load):
            placed[index] = own
            if own.is_matched:
                hot.add(pixels, own.placement)
                sketches[index] = consensus.sketch(pixels, own.placement, units)
        maps = dict(zip(sketches, consensus.departures(list(sketches.values())), strict=True))
        if options.keep_hot_pixels:
            return cls(stack, placer, placed, maps, Dust(), Dust())
        faults = hot.faults()
        both = np.unique(np.vstack([faults, hot.flashes()]), axis=0)
        return cls(stack, placer, placed, maps, Dust(hot_pixels=faults), Dust(hot_pixels=both))

    @property
    def is_outlier(self) -> bool:
        """Whether most of the frames show another scene than the reference does."""
        return len(self.placed) > 2 and len(self.departures) < len(self.placed) / 2

    @property
    def order(self) -> list[int]:
        """All other frames, with those first that are most like the reference in light and time."""

        def distance(index: int) -> tuple[float, int]:
            placed = self.placed.get(index)
            steps = abs(np.log(placed.brightening)) // np.log(STEP) if placed else 0
            return steps, abs(index - self.stack.reference)

        return sorted({*range(self.stack.count)} - {self.stack.reference}, key=distance)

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

    def best_reference(self) -> int:
        """The present one, unless a frame near it is clearly sharper or more like the rest."""
        present = self.stack.reference
        near = [x for x in self.placed if abs(x - present) <= BURSTS.reference_reach]
        if self.is_outlier:
            return next((x for x in near if x not in self.departures), present)
        indices = [x for x in near if x in self.departures]
        scores = np.array([self.placed[x].sharpness for x in indices])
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
        darker = [
            (x.brightening, index) for index, x in self.placed.items() if x.brightening > STEP
        ]
        if not darker:
            return anchor
        lost = clipped(self.read(self.stack.reference), Placement())
        for _, index in sorted(darker):
            if not lost.any():
                break
            frame, placement = self.read(index), self.placed[index].placement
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
            for index, x in self.departures.items()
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


def _sample(stack: Stack) -> list[int]:
    """The reference's neighbours and some frames from the whole burst, the nearest first."""
    spread = np.linspace(0, stack.count - 1, BURSTS.surveyed).round().astype(int).tolist()
    chosen = {*spread, stack.reference - 1, stack.reference + 1} & {*range(stack.count)}
    return sorted(chosen - {stack.reference}, key=lambda x: (abs(x - stack.reference), x))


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
