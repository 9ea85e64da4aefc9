"""Sharing a progress callback between the steps of a job."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

Progress = Callable[[str, float], None]
"""Told the current stage in a few words, and the fraction of the whole job that is done."""

Advance = Callable[[float], None]
"""Told each further fraction of the work that is done."""


def no_progress(stage: str, fraction: float) -> None:
    """The progress callback of those who do not care."""


def part_of(progress: Progress, step: int, steps: int) -> Progress:
    return lambda stage, fraction: progress(stage, (step + fraction) / steps)


@contextmanager
def reporting_to(callback: Progress | None) -> Iterator[Progress]:
    """What a user's callback is promised: fractions that never fall, and one last "done" at 1."""
    if callback is not None and not callable(callback):
        raise ValueError(f"progress must be a function of a stage and a fraction, not {callback!r}")
    tell, reached = no_progress if callback is None else callback, 0.0

    def progress(stage: str, fraction: float) -> None:
        nonlocal reached
        reached = max(reached, float(fraction))
        if stage != "done":  # which a step may say of itself
            tell(stage, reached)

    yield progress
    tell("done", 1.0)
