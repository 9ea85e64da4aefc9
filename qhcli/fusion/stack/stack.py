"""How a stack of frames streams past without being held."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import TypeVar

from qhcli.fusion.stack.frames import Frame, Placement, View
from qhcli.runtime.threads import Progress, thread_count

Loaded = TypeVar("Loaded")


@dataclass(frozen=True)
class Stack:
    """Some of a job's frames, read afresh for each pass."""

    read: Callable[[int], Frame]
    placements: Mapping[int, Placement]
    """By index, in the order in which the frames come."""
    count: int
    """Of all the job's frames, with any that have no placement."""
    shape: tuple[int, int, int]
    reference: int
    progress: Progress

    def part(self, start: float, stop: float) -> "Stack":
        """The same frames, for work that fills this part of the progress bar."""
        progress = self.progress
        return replace(self, progress=lambda stage, x: progress(stage, start + x * (stop - start)))

    def around(self, reference: int) -> "Stack":
        """The same frames with this reference, which is read once and then held."""
        read, held = self.read, self.read(reference)
        return replace(
            self, reference=reference, read=lambda i: held if i == reference else read(i)
        )

    def view(self, index: int) -> View:
        return View(self.read(index), self.placements[index], self.read(self.reference))

    def views(self, verb: str) -> Iterator[View]:
        return (view for _, view in self.stream(verb, self.view))

    def stream(self, verb: str, load: Callable[[int], Loaded]) -> Iterator[tuple[int, Loaded]]:
        """Each index in turn with what `load` makes of it; the next is loaded meanwhile."""
        indices, loader, upcoming = list(self.placements), ThreadPoolExecutor(1), None
        try:
            for done, index in enumerate(indices):
                self.progress(f"{verb} frame {index + 1}/{self.count}", done / len(indices))
                current, upcoming = upcoming, None
                if thread_count() > 1 and done + 1 < len(indices):
                    upcoming = loader.submit(load, indices[done + 1])
                yield index, current.result() if current else load(index)
        finally:
            loader.shutdown(wait=False, cancel_futures=True)
