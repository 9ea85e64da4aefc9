"""Sharing a progress callback between the steps of a job."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import StrEnum

Progress = Callable[[str, float], None]
"""A callback that takes the current stage in a few words, and the fraction that is done."""

Advance = Callable[[float], None]
"""A callback that takes the fraction of the work done since its last call."""


class Phase(StrEnum):
    """The stages before and after a job's work, in which another job may have the cores."""

    READING = "reading"
    WRITING = "writing"


def no_progress(stage: str, fraction: float) -> None:
    """A progress callback that does nothing."""


def part_of(progress: Progress, step: int, steps: int) -> Progress:
    return lambda stage, fraction: progress(stage, (step + fraction) / steps)


def share_of(advance: Advance, share: float) -> Advance:
    return lambda done: advance(share * done)


def advancing(progress: Progress, stage: str) -> Advance:
    """Report the sum of the shares that are done, starting now at 0."""
    done = 0.0

    def advance(share: float) -> None:
        nonlocal done
        done += share
        progress(stage, min(done, 1.0))

    advance(0)
    return advance


@contextmanager
def reporting_to(callback: Progress | None) -> Iterator[Progress]:
    """Wrap a user's callback, so that its fractions never fall and end with "done" at 1."""
    if callback is not None and not callable(callback):
        raise ValueError(f"progress must be a function of a stage and a fraction, not {callback!r}")
    tell, reached = no_progress if callback is None else callback, 0.0

    def progress(stage: str, fraction: float) -> None:
        nonlocal reached
        reached = max(reached, float(fraction))
        if stage != "done":  # a single step may report "done" before the whole job is
            tell(stage, reached)

    yield progress
    tell("done", 1.0)
