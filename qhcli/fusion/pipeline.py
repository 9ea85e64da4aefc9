"""A whole fusion job: check it, align the frames, fuse them, and work out what they cover."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from qhcli.fusion.alignment.corrections import Wanted, correct
from qhcli.fusion.paper import PAPER, Patches, fuse_paper
from qhcli.fusion.refined.method import fuse_refined
from qhcli.fusion.result import Fused, aligned_frames, frame_facts
from qhcli.fusion.stack.areas import whole
from qhcli.fusion.stack.coverage import common_rectangle, coverage
from qhcli.fusion.stack.frames import Frame, Placement
from qhcli.fusion.stack.stack import Stack
from qhcli.runtime.pixels import as_image
from qhcli.runtime.threads import Progress, no_progress

__all__ = ["AlignmentError", "Frame", "Fused", "Registration", "fuse_stack", "register_stack"]

_METHODS = ("refined", "paper")
_BLENDS = ("auto", "none", "full")


@dataclass(frozen=True)
class Registration:
    """Where a stack's frames lie. It can serve other stacks that were taken along with it."""

    reference: int
    placements: Mapping[int, Placement]
    """By index, without the frames that could not be aligned."""
    unfollowed: list[int]


class AlignmentError(ValueError):
    """Fewer than two frames are left to fuse."""

    def __init__(self, left_out: list[int]) -> None:
        super().__init__(left_out)
        self.left_out = left_out

    def __str__(self) -> str:
        return "no two frames could be aligned: they do not seem to show the same scene"


def fuse_stack(
    frames: Sequence[Frame],
    *,
    method: str = "refined",
    blend: str = "auto",
    align: bool | None = None,
    exposure: bool | None = None,
    dust: bool = True,
    reference: int | None = None,
    crop: bool = False,
    depth: bool = False,
    patch_size: int | None = None,
    overlap: int | None = None,
    registration: Registration | None = None,
    progress: Progress = no_progress,
) -> Fused:
    """Fuse frames of one shape and dtype, with the options of `qhcli.fuse`.

    `frames` may decode a file each time that it is indexed: only a few are held at once.
    A `registration` takes the place of `align` and `reference`.
    """
    count = len(frames)
    _check_options(count, method, blend, reference)
    patches = _patches(method, patch_size, overlap)

    stack, shape = _open(frames, registration.reference if registration else reference, progress)
    if registration:
        stack = replace(stack, placements=registration.placements)
    align = registration is None and (method == "refined" if align is None else align)
    wanted = Wanted(
        motion=align,
        exposure=align if exposure is None else exposure,
        dust=dust and method == "refined" and blend != "none",
        any_reference=reference is None and registration is None,
    )
    corrected = correct(stack.part(0, 0.2), wanted)
    stack = replace(corrected.stack, progress=progress).part(0.2, 1)
    left_out = [index for index in range(count) if index not in stack.placements]
    if len(stack.placements) < 2:
        raise AlignmentError(left_out)

    alpha, area = stack.read(stack.reference).alpha, whole(shape)
    if crop or alpha is not None:
        alpha, common = coverage(stack.part(0, 0.1))
        area = common_rectangle(common) if crop else area
        stack = stack.part(0.1, 1)
    if method == "paper":
        (pixels, positions), between = fuse_paper(stack, patches), None
    else:
        pixels, positions, between = fuse_refined(stack, blend, depth)
    progress("done", 1)
    last, depths = len(stack.placements) - 1, positions if between is None else between
    return Fused(
        pixels=np.ascontiguousarray(pixels.reshape(shape)[area]),
        alpha=None if alpha is None else np.ascontiguousarray(alpha[area]),
        depth=depths[area].clip(0, last) / last if depth else None,
        area=area,
        left_out=left_out,
        reference=stack.reference,
        unfollowed=(registration or corrected).unfollowed,
        dust=corrected.dust,
        facts=frame_facts(stack, positions[area]),
        aligned=lambda: aligned_frames(stack, area, len(shape)),
    )


def register_stack(
    frames: Sequence[Frame], *, reference: int | None = None, progress: Progress = no_progress
) -> Registration:
    """Only find the frames' motion, for `fuse_stack` to use on stacks of their size and number."""
    _check_options(len(frames), "refined", "auto", reference)
    wanted = Wanted(motion=True, exposure=False, dust=False, any_reference=reference is None)
    found = correct(_open(frames, reference, progress)[0], wanted)
    return Registration(found.stack.reference, found.stack.placements, found.unfollowed)


def _open(
    frames: Sequence[Frame], reference: int | None, progress: Progress
) -> tuple[Stack, tuple[int, ...]]:
    """The frames as they lie, and the shape of each."""
    count = len(frames)
    reference = count // 2 if reference is None else int(reference) % count
    read, shape = _reader(frames, reference)
    placements = dict.fromkeys(range(count), Placement())
    height, width, channels = (*shape, 1)[:3]
    return Stack(read, placements, count, (height, width, channels), reference, progress), shape


def _check_options(count: int, method: str, blend: str, reference: int | None) -> None:
    if count < 2:
        raise ValueError(f"fusion needs at least two frames, not {count}")
    for name, value, choices in ("method", method, _METHODS), ("blend", blend, _BLENDS):
        if value not in choices:
            raise ValueError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
    if method == "paper" and blend != "auto":
        raise ValueError("blend applies to the refined method only")
    if reference is not None and not (_is_whole(reference) and -count <= reference < count):
        raise ValueError(f"reference must be the index of one of {count} frames, not {reference!r}")


def _patches(method: str, size: int | None, overlap: int | None) -> Patches:
    usual = PAPER.patches
    if method != "paper" and (size, overlap) != (None, None):
        raise ValueError("patch size and overlap apply to the paper's method only")
    size = usual.size if size is None else size
    if not (_is_whole(size) and size >= 1):
        raise ValueError(f"the patch size must be a whole number of at least 1, not {size!r}")
    if overlap is None:  # the paper's, unless the patches are too small for it
        overlap = min(usual.overlap, size // 2)
    if not (_is_whole(overlap) and 0 <= overlap < size):
        raise ValueError(
            f"the overlap must be a whole number from 0 to {size - 1}, not {overlap!r}"
        )
    return Patches(int(size), int(overlap))


def _is_whole(number: object) -> bool:
    return isinstance(number, int | np.integer)


def _reader(
    frames: Sequence[Frame], reference: int
) -> tuple[Callable[[int], Frame], tuple[int, ...]]:
    """What reads a frame and checks it against the reference, and the shape of them all."""
    held = {reference: frames[reference]}
    model = as_image(held[reference].pixels, f"frame {reference}")

    def read(index: int) -> Frame:
        frame = held[index] if index in held else frames[index]
        pixels = as_image(frame.pixels, f"frame {index}")
        if (pixels.shape, pixels.dtype) != (model.shape, model.dtype):
            raise ValueError(
                f"frame {index} is {pixels.dtype} of shape {pixels.shape}, "
                f"but frame {reference} is {model.dtype} of shape {model.shape}"
            )
        if frame.alpha is not None and frame.alpha.shape != pixels.shape[:2]:
            raise ValueError(f"the alpha of frame {index} must have shape {pixels.shape[:2]}")
        if len(frames) == 2:  # a pair is in memory anyway
            held[index] = frame
        return Frame(pixels, frame.alpha)

    return read, model.shape
