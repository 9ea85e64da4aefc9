"""Where each frame lies beside the reference.

Distant frames share no sharp detail, so neighbours are matched and the results are chained outwards
from the reference.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import cv2
import numpy as np

from qhcli.frames.alignment.flow import LayeredFlow, follow, left_by_flow
from qhcli.frames.alignment.gauss_newton import compare_blocks
from qhcli.frames.alignment.ghosts import Ghosts, Link, find_ghosts
from qhcli.frames.alignment.registration import Fit, GaussianPyramid, register
from qhcli.frames.alignment.rough_depth import FocusSurvey, RoughDepth
from qhcli.frames.alignment.settings import ALIGNMENT
from qhcli.frames.motion import Motion
from qhcli.frames.spline import Spline
from qhcli.frames.view import Placement
from qhcli.runtime.spool import Spool
from qhcli.runtime.threads import started

_SLIGHT_TURN = 0.2  # radians


@dataclass(frozen=True)
class _Link:
    """A frame's relation to the reference, and how well it matched its neighbour, in pixels."""

    motion: Motion
    flow: LayeredFlow | None
    neighbour: int
    """The frame that it was matched with."""
    step: Motion = Motion()  # noqa: RUF009 (it is frozen)
    """The motion from that neighbour to this frame."""
    scatter: float = 0.0
    """How far the blocks of the picture disagree with the motion."""


class Chain:
    """Takes the reference, then the frames on one side of it in turn, then those on the other."""

    def __init__(
        self,
        order: list[int],
        reference: int,
        shape: tuple[int, ...],
        rough_depth: RoughDepth | None,
    ) -> None:
        """`order` is that of focus. Flow is followed only if a `rough_depth` is given."""
        middle = order.index(reference)
        self._reference = reference
        self._turn = order[middle - 1] if middle else None
        self._order, self._shape, self._rough_depth = order, shape, rough_depth
        self._survey = FocusSurvey(order)
        self._anchor: tuple[int, GaussianPyramid]
        self._last: tuple[int, GaussianPyramid]
        self._landmark: tuple[int, GaussianPyramid]
        """An earlier frame, against which the motion since then is put to the proof."""
        self._cuts: list[float] = []
        """For each proof: the mismatch with the motion, over that without it."""
        self._links: dict[int, _Link] = {}
        self.steps: dict[tuple[int, int], Fit | None] = {}
        """Each registration, by neighbour and frame. A chain that follows flow can reuse them."""
        self._last_expected: tuple[int, GaussianPyramid]
        self._started: dict[int, tuple[int, Callable[[], Fit | None]]] = {}
        """For each frame that is expected: its likely neighbour, and their registration."""
        self._fits = Spool[Link]()
        """How the blocks of each frame fit its neighbour's, at their places in the reference."""

    def expect(self, index: int, frame: GaussianPyramid) -> None:
        """Start to match a frame with the one before it, while earlier ones are still added."""
        if index == self._reference:
            self._anchor = index, frame
        else:
            last, neighbour = self._anchor if index == self._turn else self._last_expected
            if (last, index) not in self.steps:
                self._started[index] = last, started(partial(register, neighbour, frame))
        self._last_expected = index, frame

    def add(self, index: int, frame: GaussianPyramid) -> bool:
        """Link the next frame that was expected, if it matches the last one that did."""
        if index == self._turn:
            self._last = self._landmark = self._anchor
        if self._links:
            link = self._extend(*self._last, index, frame)
        else:
            self._landmark = index, frame
            self._subject = frame.subject()
            spline = Spline.flat(2, self._shape, ALIGNMENT.flow_intervals)
            flow = LayeredFlow(spline, self._rough_depth) if self._rough_depth else None
            link = _Link(Motion(), flow, index)
        if link:
            self._links[index] = link
            self._last = index, frame
            if min(self._cuts, default=1) > ALIGNMENT.sure_cut:
                self._put_to_proof(index, frame)
            self._survey.add(index, frame, link.motion)
        return link is not None

    @property
    def _is_proved(self) -> bool:
        """Whether the motion explains the frames clearly better than none does.

        Optical sections seem to move as the specimen changes, but following that explains little.
        """
        cuts = self._cuts or [1]
        return bool(min(cuts) <= ALIGNMENT.sure_cut or np.mean(cuts) < ALIGNMENT.mean_cut)

    def _put_to_proof(self, index: int, frame: GaussianPyramid) -> None:
        """The landmark stays until the motion since then can show, so a slow drift is tried too."""
        link = self._links[index]
        earlier, landmark = self._landmark
        motion = self._links[earlier].motion.inverse().then(link.motion)
        reach = motion.mean_reach(*self._subject) / frame.scale
        is_jump = link.step.mean_reach(*self._subject) > ALIGNMENT.significance * link.scatter
        if reach < ALIGNMENT.provable_reach and not is_jump:
            return
        self._landmark = index, frame
        moved = motion.scaled(1 / frame.scale).undo(frame.levels[-1], cv2.INTER_CUBIC)
        still = np.where(np.isnan(moved), moved, frame.levels[-1])
        with_motion, without = (
            compare_blocks(landmark.levels[-1], each, ALIGNMENT.blurs).mismatch.sum()
            for each in (moved, still)
        )
        self._cuts.append((with_motion + 1e-9) / (without + 1e-9))

    def _extend(
        self, last: int, neighbour: GaussianPyramid, index: int, frame: GaussianPyramid
    ) -> _Link | None:
        guess, registered = self._started.pop(index, (None, None))
        if (last, index) in self.steps:
            fit = self.steps[last, index]
        else:
            fit = registered() if registered and guess == last else register(neighbour, frame)
        self.steps[last, index] = fit and fit._replace(blocks=None)
        link = self._links[last]
        if fit is None:
            return None
        motion, flow, blocks = link.motion.then(fit.motion), link.flow, fit.blocks
        if flow:
            depth = self._survey.depths[index]
            flow, blocks = follow(neighbour, (link.motion, flow), frame, motion, depth)
        elif abs(np.angle(link.motion.factor)) > _SLIGHT_TURN:
            fixed = link.motion.scaled(1 / frame.scale).undo(neighbour.levels[-1])
            moved = motion.scaled(1 / frame.scale).undo(frame.levels[-1])
            blocks = compare_blocks(fixed, moved, ALIGNMENT.blurs).scaled(frame.scale)
        elif blocks:  # they lie on the neighbour, whose turn is too slight to matter
            zoom, (left, top) = abs(link.motion.factor), _origin(link.motion, self._shape)
            blocks = blocks._replace(y=blocks.y / zoom + top, x=blocks.x / zoom + left)
        if blocks:
            self._fits[index] = Link(index, last, blocks)
        return _Link(motion, flow, last, fit.motion, fit.scatter)

    def motion(self, index: int) -> Motion:
        return self._links[index].motion

    def placements(self) -> dict[int, Placement]:
        """The placements of the linked frames, in order of focus, with only significant motion.

        Anything less is not worth the resampling, which costs every pixel its exact value.
        """
        moves = self._is_proved and self._moves()
        placements = {}
        for index in filter(self._links.__contains__, self._order):
            link = self._links[index]
            if link.flow and index != self._reference:
                placements[index] = Placement(link.motion, link.flow)
            elif moves and link.motion.reach(self._shape) > ALIGNMENT.least_shift:
                placements[index] = Placement(link.motion)
            else:
                placements[index] = Placement()
        return placements

    def depth_for_flow(self) -> RoughDepth | None:
        """A rough depth map, if one shift, turn and zoom plainly cannot explain the frames' motion.

        Defocus scatters the blocks too, but not as a flow would. The map is flat unless the flow
        breaks at its outlines.
        """
        if self._rough_depth:
            return self._rough_depth
        if not self._is_proved:
            return None  # a camera that has not moved has no parallax
        if sum(each.blocks.scatter() for each in self._fits) <= ALIGNMENT.least_flow:
            return None  # too little, even if a flow explained it all
        rough_depth, strains, explained = self._survey.rough_depth(), dict[int, float](), 0.0
        for index, link in self._links.items():
            part = 0.0
            if index in self._fits:
                blocks = self._fits[index].blocks
                part = max(
                    blocks.scatter() ** 2 - left_by_flow(blocks, rough_depth, self._shape), 0
                )
            strains[index], explained = strains.get(link.neighbour, 0) + part**0.5, explained + part
        rough = sum(link.scatter**2 for link in self._links.values()) - explained
        if (
            ALIGNMENT.flow_cut * (explained + rough) <= rough
            or max(strains.values()) <= ALIGNMENT.least_flow
        ):
            return None
        layered, smooth = (
            sum(left_by_flow(rough_depth.trusted(x.blocks), each, self._shape) for x in self._fits)
            for each in (rough_depth, rough_depth.flattened())
        )
        return rough_depth if layered < ALIGNMENT.parallax_cut * smooth else rough_depth.flattened()

    def ghosts(self) -> Ghosts:
        return find_ghosts(self._fits, self._survey)

    def _moves(self) -> bool:
        """Whether any frame jumps from its neighbour, or most frames drift from the reference.

        Spreading blur looks like a zoom. So between two frames that are nowhere sharp, only a
        jump of the subject counts, and they say nothing of drift.
        """
        (first, _), *links = self._links.items()
        centre, sharp = self._subject[0], self._survey.sharp_frames()
        usual = np.median([link.scatter for _, link in links])
        motions, drifts = {first: Motion()}, []
        for index, link in links:
            step, is_seen = link.step, sharp & {index, link.neighbour}
            if not is_seen:
                step = Motion(1, (step.factor - 1) * centre + step.shift)
            if step.mean_reach(*self._subject) > ALIGNMENT.significance * max(link.scatter, usual):
                return True
            motions[index] = motions[link.neighbour].then(step if is_seen else Motion())
            if is_seen:
                drifts.append(motions[index].mean_reach(*self._subject))
        # The median frame of a steady drift has gone half the way, unless all are the reference's
        # neighbours.
        share = 0.5 if len(drifts) > 2 else 1
        return bool(np.median(drifts) > share * ALIGNMENT.significance * usual)


def _origin(motion: Motion, shape: tuple[int, ...]) -> tuple[float, float]:
    """Where in the reference a frame's first pixel would lie, if it were not turned."""
    centre = complex(shape[1], shape[0]) / 2
    place = centre - (motion.factor * centre + motion.shift) / abs(motion.factor)
    return place.real, place.imag
