"""Reading a stack's frames one after another, without holding them, and what they all cover."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from qhcli.colour.frame import Frame
from qhcli.frames.cleaning import Dust
from qhcli.frames.view import Placement, View
from qhcli.runtime.areas import Area
from qhcli.runtime.pixels import Array, as_image, white_of
from qhcli.runtime.progress import Progress
from qhcli.runtime.threads import has_spare_threads

Loaded = TypeVar("Loaded")


@dataclass(frozen=True)
class Stack:
    """Some of a job's frames, read afresh for each pass."""

    read: Callable[[int], Frame]
    placements: Mapping[int, Placement]
    """Each frame's corrections by its index, in the order in which the frames are read."""
    count: int
    """The number of all the job's frames, with any that have no placement."""
    shape: tuple[int, int, int]
    reference: int
    progress: Progress
    dust: Dust = field(default_factory=Dust)
    """What its views are cleaned of."""

    @classmethod
    def of(cls, frames: Sequence[Frame], reference: int | None, progress: Progress) -> "Stack":
        """The frames, not yet corrected. Each is checked against the reference as it is read."""
        count = len(frames)
        first = count // 2 if reference is None else int(reference) % count
        held = {first: frames[first]}
        model = as_image(held[first].pixels, f"frame {first}")

        def read(index: int) -> Frame:
            frame = held[index] if index in held else frames[index]
            pixels = as_image(frame.pixels, f"frame {index}")
            if (pixels.shape, pixels.dtype) != (model.shape, model.dtype):
                raise ValueError(
                    f"frame {index} is {pixels.dtype} of shape {pixels.shape}, "
                    f"but frame {first} is {model.dtype} of shape {model.shape}"
                )
            if frame.alpha is not None and frame.alpha.shape != pixels.shape[:2]:
                raise ValueError(f"the alpha of frame {index} must have shape {pixels.shape[:2]}")
            if count == 2:  # a pair is in memory anyway
                held[index] = frame
            return replace(frame, pixels=pixels)

        height, width, channels = np.atleast_3d(model).shape
        placements = dict.fromkeys(range(count), Placement())
        return cls(read, placements, count, (height, width, channels), first, progress)

    def part(self, start: float, stop: float) -> "Stack":
        """The same frames, for work that fills this part of the progress bar."""
        progress = self.progress
        return replace(self, progress=lambda stage, x: progress(stage, start + x * (stop - start)))

    def only(self, indices: Sequence[int]) -> "Stack":
        """These frames alone, in this order, with no corrections."""
        return replace(self, placements=dict.fromkeys(indices, Placement()))

    def around(self, reference: int) -> "Stack":
        """The same frames with this reference, which is read once and then held."""
        read, held = self.read, self.read(reference)
        return replace(
            self, reference=reference, read=lambda i: held if i == reference else read(i)
        )

    def view(self, index: int) -> View:
        return View(self.read(index), self.placements[index], self.read(self.reference), self.dust)

    def views(self, verb: str) -> Iterator[View]:
        return (view for _, view in self.stream(verb, self.view))

    def stream(self, verb: str, load: Callable[[int], Loaded]) -> Iterator[tuple[int, Loaded]]:
        """Each index in turn with what `load` makes of it; the next is loaded meanwhile.

        The frames are loaded one at a time, and in order.
        """
        indices = list(self.placements)
        loader = ThreadPoolExecutor(1)
        loads: deque[Future[Loaded]] = deque()
        try:
            for done, index in enumerate(indices):
                self.progress(f"{verb} frame {index + 1}/{self.count}", done / len(indices))
                if has_spare_threads():
                    loads += (loader.submit(load, x) for x in indices[done + len(loads) : done + 2])
                yield index, loads.popleft().result() if loads else load(index)
        finally:
            loader.shutdown(wait=False, cancel_futures=True)


def coverage(stack: Stack) -> tuple[Array | None, Array]:
    """The greatest alpha of any frame (None if the reference is opaque), and where all show."""
    model = stack.read(stack.reference)
    alpha = None if model.alpha is None else model.alpha.copy()
    common = np.ones(model.pixels.shape[:2], bool)
    for index, frame in stack.stream("outlining", stack.read):
        own = frame.alpha
        if own is None:
            dtype = np.dtype(np.uint8) if alpha is None else alpha.dtype
            own = np.full(common.shape, white_of(dtype), dtype)
        own = stack.placements[index].mask(own)
        common &= own > 0
        if alpha is not None:
            np.maximum(alpha, own, out=alpha, casting="unsafe")
    return alpha, common


def common_rectangle(common: Array) -> Area:
    """Trim the side that is least covered, until every side is wholly covered."""
    top, left, (bottom, right) = 0, 0, common.shape
    while top < bottom and left < right:
        area = common[top:bottom, left:right]
        shares = [side.mean() for side in (area[0], area[-1], area[:, 0], area[:, -1])]
        if min(shares) == 1:
            return slice(top, bottom), slice(left, right)
        worst = shares.index(min(shares))
        top, bottom = top + (worst == 0), bottom - (worst == 1)
        left, right = left + (worst == 2), right - (worst == 3)
    raise ValueError("cannot crop: there is no area that all the frames cover")
