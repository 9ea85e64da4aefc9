"""A whole fusion: align the frames, fuse them, and work out what they cover."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from qhcli.colour.frame import Frame
from qhcli.frames.corrections import Corrected, Wanted, correct
from qhcli.frames.stack import Stack, common_rectangle, coverage
from qhcli.fusion.options import FuseOptions
from qhcli.fusion.refined.focus import FocusVolume
from qhcli.fusion.refined.method import Joined, fuse_refined, measure
from qhcli.fusion.refined.settings import FOCUS_CELL
from qhcli.fusion.result import Fused, frame_statistics
from qhcli.fusion.retouching import paint, tiles_near
from qhcli.runtime.areas import whole
from qhcli.runtime.grids import enlarged
from qhcli.runtime.pixels import Array
from qhcli.runtime.progress import Progress, no_progress

Stroke = tuple[int, Array]
"""The index of a frame, and a mask of the pixels of the result that must come from it."""

_SMALL_STACK = 200_000_000  # bytes: up to this, frames are held, and so decoded only once


class AlignmentError(ValueError):
    """Fewer than two frames are left to fuse."""

    def __init__(self, left_out: list[int]) -> None:
        super().__init__(left_out)
        self.left_out = left_out

    def __str__(self) -> str:
        return "no two frames could be aligned: they do not seem to show the same scene"


class StrokeError(ValueError):
    """The stroke of this `number` cannot be painted."""

    def __init__(self, number: int, cause: str) -> None:
        super().__init__(cause)
        self.number = number


def fuse_stack(
    frames: Sequence[Frame],
    options: FuseOptions,
    progress: Progress = no_progress,
    *,
    depth: bool = False,
    focus: FocusVolume | None = None,
    motion: Corrected | None = None,
    strokes: Sequence[Stroke] = (),
) -> Fused:
    """Fuse two or more frames of one shape and dtype, and fill any `focus` on the way.

    `frames` may decode a file each time that it is indexed: of a large stack, only a few are held.
    Another stack's `motion` takes the place of the options `align` and `reference`. The `strokes`
    are painted in turn.
    """
    stack = Stack.of(frames, motion.stack.reference if motion else options.reference, progress)
    if len(frames) * stack.read(stack.reference).pixels.nbytes <= _SMALL_STACK:
        stack = replace(stack, read=cache(stack.read))
    if motion:
        stack = replace(stack, placements=motion.stack.placements)
    align = options.aligns and not motion
    wanted = Wanted(
        motion=align,
        exposure=align if options.exposure is None else options.exposure,
        dust=options.dust and options.method == "refined" and options.blend != "none",
        any_reference=options.reference is None and not motion,
    )
    corrected = correct(stack.part(0, 0.2), wanted)
    stack = replace(corrected.stack, progress=progress).part(0.2, 1)
    left_out = [index for index in range(len(frames)) if index not in stack.placements]
    if len(stack.placements) < 2:
        raise AlignmentError(left_out)

    model = stack.read(stack.reference)
    alpha, shape, area = model.alpha, model.pixels.shape, whole(stack.shape)
    if options.crop or alpha is not None:
        alpha, common = coverage(stack.part(0, 0.1))
        area = common_rectangle(common) if options.crop else area
        stack = stack.part(0.1, 1)
    _check(strokes, stack, common[area].shape if options.crop else shape[:2])
    if options.method == "paper":
        from qhcli.fusion.paper import fuse_paper

        joined = Joined(*fuse_paper(stack, options))
        if focus:
            measure(stack.part(1, 1), focus)
    else:
        joined = fuse_refined(stack, options, depth, focus)
    pixels = joined.pixels
    depths = joined.positions if joined.depth is None else joined.depth
    for index, mask in strokes:
        paint(pixels[area], mask, stack.view(index), tiles_near(mask), area)
        depths[area][mask] = list(stack.placements).index(index)
    progress("done", 1)
    last = len(stack.placements) - 1
    in_focus = None
    if depth and joined.in_focus is not None:
        in_focus = enlarged(joined.in_focus * np.uint8(255), FOCUS_CELL, area) > 127
    return Fused(
        pixels=np.ascontiguousarray(pixels.reshape(shape)[area]),
        alpha=None if alpha is None else np.ascontiguousarray(alpha[area]),
        encoding=model.encoding,
        depth=depths[area].clip(0, last) / np.float32(last) if depth else None,
        in_focus=in_focus,
        area=area,
        rim=joined.rim,
        left_out=left_out,
        reference=stack.reference,
        ghosts=(motion or corrected).ghosts,
        dust=stack.dust,
        statistics=frame_statistics(stack, joined.positions[area]),
        stack=stack.part(1, 1),
    )


def _check(strokes: Sequence[Stroke], stack: Stack, size: tuple[int, ...]) -> None:
    for number, (index, mask) in enumerate(strokes):
        if index not in stack.placements:
            raise StrokeError(number, "the mask's frame could not be aligned, and was left out")
        if mask.shape != size:
            sizes = ["x".join(map(str, shape[::-1])) for shape in (mask.shape, size)]
            raise StrokeError(number, "the mask is {}, but the result is {}".format(*sizes))
