"""All that a stack needs before it is merged: its reference, motion, exposure and dust."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import cv2
import numpy as np

from qhcli.colour.frame import Frame
from qhcli.frames.alignment.chain import Chain
from qhcli.frames.alignment.ghosts import Ghosts
from qhcli.frames.alignment.photometry import Thumbnail, match_exposure
from qhcli.frames.alignment.rough_depth import RoughDepth
from qhcli.frames.alignment.settings import ALIGNMENT
from qhcli.frames.alignment.summary import Summary
from qhcli.frames.dust.sensor import Sensor
from qhcli.frames.dust.spots import Dust
from qhcli.frames.motion import Motion
from qhcli.frames.stack import Stack
from qhcli.frames.view import Placement, View
from qhcli.runtime.progress import Progress
from qhcli.runtime.spool import Spool
from qhcli.runtime.threads import parallel_map

_LONGEST_SIDE_IN_OPENCV_4 = 32_766  # it warps by 16-bit coordinates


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
    """With its placements, free of dust, and without the frames that could not be aligned."""
    dust: Dust = field(default_factory=Dust)
    ghosts: Ghosts = field(default_factory=Ghosts)


@dataclass(frozen=True)
class _Pass:
    """What one look at each frame finds."""

    stack: Stack
    sensor: Sensor
    rough_depth: RoughDepth | None
    """Set only if the frames have local motion, which a second pass must follow."""
    ghosts: Ghosts
    chain: Chain | None


def find_motion(frames: Sequence[Frame], reference: int | None, progress: Progress) -> Corrected:
    """The motion alone, which can serve other stacks that were taken along with this one."""
    wanted = Wanted(motion=True, exposure=False, dust=False, any_reference=reference is None)
    return correct(Stack.of(frames, reference, progress), wanted)


def correct(stack: Stack, wanted: Wanted) -> Corrected:
    """Find the corrections. The frames are read once, and again for flow or a new reference."""
    if wanted.motion:
        check_side(max(stack.shape[:2]))
    may_have_dust = wanted.motion or any(each.motion for each in stack.placements.values())
    wanted = replace(
        wanted, dust=wanted.dust and may_have_dust and stack.count >= ALIGNMENT.dust_frames
    )
    is_idle = not (wanted.motion or wanted.exposure or wanted.dust)
    if is_idle or min(stack.shape[:2]) < ALIGNMENT.smallest_side:
        return Corrected(stack)

    found = _best_pass(stack, wanted)
    moves = any(each.motion for each in found.stack.placements.values())
    dust = found.sensor.dust() if moves else Dust()
    reference = _usual_reference(found.stack) if wanted.any_reference else found.stack.reference
    clean = replace(stack, read=lambda index: dust.removed(stack.read(index))) if dust else stack
    clean = clean.around(reference)
    # Dust, too, looks like something that moves against the scene.
    is_changed = reference != found.stack.reference or bool(dust and found.ghosts)
    if found.rough_depth or is_changed:
        earlier = None if is_changed or dust else found
        found = _look(clean.part(1, 1), replace(wanted, dust=False), found.rough_depth, earlier)
    return Corrected(replace(clean, placements=found.stack.placements), dust, found.ghosts)


def check_side(side: int) -> None:
    """Refuse a frame whose longer side OpenCV could not warp."""
    if side > _LONGEST_SIDE_IN_OPENCV_4 and cv2.__version__.startswith("4."):
        raise ValueError(
            f"a side of {side} pixels is over the {_LONGEST_SIDE_IN_OPENCV_4} that OpenCV 4 can "
            "align; install opencv-python-headless 5, or turn alignment off"
        )


def _best_pass(stack: Stack, wanted: Wanted) -> _Pass:
    """If most frames do not match the reference, others are tried in its place."""
    best = _look(stack, wanted)
    matched = set(best.stack.placements)
    for _ in range(ALIGNMENT.spare_references if wanted.any_reference else 0):
        outliers = [index for index in stack.placements if index not in matched]
        if len(outliers) <= len(best.stack.placements):
            break
        candidate = min(outliers, key=lambda index: abs(index - stack.reference))
        rival = _look(stack.part(1, 1).around(candidate), wanted)
        matched |= set(rival.stack.placements)
        best = max(best, rival, key=lambda each: len(each.stack.placements))
    return best


def _look(
    stack: Stack,
    wanted: Wanted,
    rough_depth: RoughDepth | None = None,
    earlier: _Pass | None = None,
) -> _Pass:
    """The motions and exposures of an `earlier` look at the same frames are not found again."""
    order, sensor = list(stack.placements), Sensor()
    chain = Chain(order, stack.reference, stack.shape, rough_depth) if wanted.motion else None
    if chain and earlier and earlier.chain:
        chain.steps = earlier.chain.steps
    thumbnails = Spool[Thumbnail]()

    def load(index: int) -> tuple[View, Summary]:
        view = View(stack.read(index), Placement())
        return view, Summary.of(view)

    route = stack.only(chain.route) if chain else stack
    for index, (view, summary) in route.stream("aligning", load):
        if chain is None or chain.add(index, summary.pyramid):
            thumbnails[index] = summary.thumbnail
            if wanted.dust:
                motion = chain.motion(index) if chain else stack.placements[index].motion
                sensor.add(view.source, summary, motion or Motion())
    placements = chain.placements() if chain else dict(stack.placements)

    def exposed(index: int) -> Placement:
        placement = placements[index]
        if index == stack.reference or not wanted.exposure:
            return placement
        if earlier and (known := earlier.stack.placements[index]).motion == placement.motion:
            return replace(placement, exposure=known.exposure)
        exposure = match_exposure(thumbnails[stack.reference], thumbnails[index], placement.motion)
        return replace(placement, exposure=exposure)

    placements = dict(zip(placements, parallel_map(exposed, placements), strict=True))
    flaws = (chain.depth_for_flow(), chain.ghosts()) if chain else (None, Ghosts())
    return _Pass(replace(stack, placements=placements), sensor, *flaws, chain)


def _usual_reference(stack: Stack) -> int:
    """The reference, or if it is far off the stack's usual exposure, a neighbour that is not."""
    order = list(stack.placements)
    levels = np.log(
        [x.exposure.brightening if x.exposure else 1 for x in stack.placements.values()]
    )
    oddness = np.abs(levels - np.median(levels)) / np.log(ALIGNMENT.odd_exposure)
    middle = order.index(stack.reference)
    if oddness[middle] > 1:
        for position in middle - 1, middle + 1, middle - 2, middle + 2:
            if 0 <= position < len(order) and oddness[position] < 0.5:
                return order[position]
    return stack.reference
