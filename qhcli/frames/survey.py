"""The first look at a stack or a burst: place each frame, and gather the sensor's faults.

Fusion and bursts differ only in their `Placer`, and in what their `Sensor` looks for.
"""

from collections.abc import Callable
from typing import Generic, NamedTuple, Protocol, TypeVar

from qhcli.frames.alignment.settings import ALIGNMENT
from qhcli.frames.alignment.summary import Summary
from qhcli.frames.dust.sensor import Sensor
from qhcli.frames.stack import Stack
from qhcli.frames.view import Placement, View


class Placer(Protocol):
    """Places frames beside one reference."""

    route: list[int]
    """The frames that it wants to see, in order, beginning with the reference."""

    def summary(self, index: int, view: View) -> Summary:
        """What it needs of a frame. This runs on the thread that reads the frames."""

    def place(self, index: int, view: View, summary: Summary) -> Placement | None:
        """Where the next frame lies; None if it does not show the reference's scene."""

    def best_reference(self) -> int:
        """Once it has seen its frames: the one that would make the best reference."""


AnyPlacer = TypeVar("AnyPlacer", bound=Placer)


class Look(NamedTuple, Generic[AnyPlacer]):
    """What one pass over the frames has found."""

    stack: Stack
    placer: AnyPlacer
    sensor: Sensor | None
    matched: set[int]
    support: int
    """How many frames show the reference's scene. Blank ones match each other, but show nothing."""


def survey(
    stack: Stack,
    new_placer: Callable[[Stack], AnyPlacer],
    new_sensor: Callable[[], Sensor] | None = None,
    any_reference: bool = False,
) -> Look[AnyPlacer]:
    """Look at the frames once, and with `any_reference`, again for each reference that is tried.

    While most frames do not match the reference, the nearest of those is tried in its place. The
    placer may then prefer one of the frames that do match.
    """

    def look(stack: Stack) -> Look[AnyPlacer]:
        placer = new_placer(stack)
        sensor = new_sensor() if new_sensor else None
        matched = set()
        support = 0

        def load(index: int) -> tuple[View, Summary]:
            view = View(stack.dust.removed(stack.read(index)), Placement())
            return view, placer.summary(index, view)

        for index, (view, summary) in stack.only(placer.route).stream("aligning", load):
            if placement := placer.place(index, view, summary):
                matched.add(index)
                support += not summary.pyramid.featureless
                if sensor:
                    sensor.add(view.source, summary, placement)
        return Look(stack, placer, sensor, matched, support)

    best = look(stack)
    if not any_reference:
        return best
    matched = best.matched
    for _ in range(ALIGNMENT.spare_references):
        strangers = [index for index in best.placer.route if index not in matched]
        if len(strangers) <= max(best.support, 1):
            break
        nearest = min(strangers, key=lambda index: (abs(index - stack.reference), index))
        rival = look(stack.part(1, 1).around(nearest))
        matched = matched | rival.matched
        if rival.support > max(best.support, 1):
            best = rival
    preferred = best.placer.best_reference()
    return best if preferred == best.stack.reference else look(stack.part(1, 1).around(preferred))
