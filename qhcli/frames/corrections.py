"""All that a focus stack needs before it is fused: its reference, motion, exposure and dust."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from qhcli.colour.frame import Frame
from qhcli.frames.alignment.chain import Chain
from qhcli.frames.alignment.ghosts import Ghosts
from qhcli.frames.alignment.photometry import Thumbnail, match_exposure
from qhcli.frames.alignment.rough_depth import RoughDepth
from qhcli.frames.alignment.settings import ALIGNMENT
from qhcli.frames.alignment.summary import Summary
from qhcli.frames.dust.sensor import DustySensor
from qhcli.frames.motion import check_side
from qhcli.frames.stack import Stack
from qhcli.frames.survey import survey
from qhcli.frames.view import Placement, View
from qhcli.runtime.progress import Progress
from qhcli.runtime.spool import Spool
from qhcli.runtime.threads import parallel_map


@dataclass(frozen=True)
class Wanted:
    """Which corrections to make."""

    motion: bool
    """Whether to align the frames. If not, the stack's own placements say where they lie."""
    exposure: bool
    dust: bool
    any_reference: bool
    """A reference that is an outlier, or oddly exposed, may give way to one nearby."""


@dataclass(frozen=True)
class Corrected:
    stack: Stack
    """With its placements and dust, and without the frames that could not be aligned."""
    ghosts: Ghosts = field(default_factory=Ghosts)


def find_motion(frames: Sequence[Frame], reference: int | None, progress: Progress) -> Corrected:
    """The motion alone, which can serve other stacks that were taken along with this one."""
    wanted = Wanted(motion=True, exposure=False, dust=False, any_reference=reference is None)
    return correct(Stack.of(frames, reference, progress), wanted)


def correct(stack: Stack, wanted: Wanted) -> Corrected:
    """Find the corrections."""
    if wanted.motion:
        check_side(max(stack.shape[:2]))
    may_move = wanted.motion or any(each.motion for each in stack.placements.values())
    seeks_dust = wanted.dust and may_move and stack.count >= ALIGNMENT.dust_frames
    is_idle = not (wanted.motion or wanted.exposure or seeks_dust)
    if is_idle or min(stack.shape[:2]) < ALIGNMENT.smallest_side:
        return Corrected(stack)

    new_placer = partial(_FocusPlacer, wanted=wanted)
    new_sensor = DustySensor if seeks_dust else None
    stack, placer, sensor, *_ = survey(stack, new_placer, new_sensor, wanted.any_reference)
    if sensor and any(each.motion for each in placer.placements.values()):
        stack = replace(stack, dust=sensor.dust())
    rough_depth = placer.chain.depth_for_flow() if placer.chain else None
    # Dust, too, looks like something that moves against the scene.
    if rough_depth or (stack.dust and placer.ghosts):
        earlier = None if stack.dust else placer
        again = partial(new_placer, rough_depth=rough_depth, earlier=earlier)
        placer = survey(stack.part(1, 1), again).placer
    return Corrected(replace(stack, placements=placer.placements), placer.ghosts)


class _FocusPlacer:
    """Chains each frame's motion to its neighbour's, and matches its exposure to the reference."""

    def __init__(
        self,
        stack: Stack,
        wanted: Wanted,
        rough_depth: RoughDepth | None = None,
        earlier: "_FocusPlacer | None" = None,
    ) -> None:
        """A `rough_depth` makes it follow flow. What an `earlier` placer found is used again."""
        self._stack = stack
        self._wanted = wanted
        self._known = earlier.placements if earlier else {}
        self._thumbnails = Spool[Thumbnail]()
        order = list(stack.placements)
        middle = order.index(stack.reference)
        self.route = order[middle:] + order[:middle][::-1]
        self.chain: Chain | None = None
        if wanted.motion:
            self.chain = Chain(order, stack.reference, stack.shape, rough_depth)
            if earlier and earlier.chain:
                self.chain.steps = earlier.chain.steps

    def summary(self, index: int, view: View) -> Summary:
        summary = Summary.of(view)
        if self.chain:
            self.chain.expect(index, summary.pyramid)
        return summary

    def place(self, index: int, view: View, summary: Summary) -> Placement | None:
        if self.chain and not self.chain.add(index, summary.pyramid):
            return None
        self._thumbnails[index] = summary.thumbnail
        return Placement(self.chain.motion(index)) if self.chain else self._stack.placements[index]

    @cached_property
    def placements(self) -> dict[int, Placement]:
        """Those of the frames that matched, in order of focus, with their exposures."""
        moved = self.chain.placements() if self.chain else self._stack.placements
        exposed = dict(zip(moved, parallel_map(self._exposed, moved.items()), strict=True))
        # If exposure explains few of the changes of brightness, the specimen itself changes.
        plain = [index for index, each in exposed.items() if not each.exposure]
        unexplained = sum(self._differs_in_light(index, moved[index]) for index in plain)
        return dict(moved) if unexplained > len(exposed) - len(plain) else exposed

    @cached_property
    def ghosts(self) -> Ghosts:
        return self.chain.ghosts() if self.chain else Ghosts()

    def best_reference(self) -> int:
        """The reference, or if it is far off the usual exposure, a neighbour that is not."""
        order = list(self.placements)
        exposures = [each.exposure for each in self.placements.values()]
        levels = np.log([each.brightening if each else 1 for each in exposures])
        oddness = np.abs(levels - np.median(levels)) / np.log(ALIGNMENT.odd_exposure)
        middle = order.index(self._stack.reference)
        if oddness[middle] > 1:
            for position in middle - 1, middle + 1, middle - 2, middle + 2:
                if 0 <= position < len(order) and oddness[position] < 0.5:
                    return order[position]
        return self._stack.reference

    def _differs_in_light(self, index: int, placement: Placement) -> bool:
        reference = self._thumbnails[self._stack.reference]
        span = reference.units.span
        change = self._thumbnails[index].values(span, placement.motion) - reference.values(span)
        return bool(abs(np.nan_to_num(change).mean()) > ALIGNMENT.clear_change)

    def _exposed(self, item: tuple[int, Placement]) -> Placement:
        index, placement = item
        if index == self._stack.reference or not self._wanted.exposure:
            return placement
        if (known := self._known.get(index)) and known.motion == placement.motion:
            return replace(placement, exposure=known.exposure)
        reference = self._thumbnails[self._stack.reference]
        exposure = match_exposure(reference, self._thumbnails[index], placement.motion)
        return replace(placement, exposure=exposure)
