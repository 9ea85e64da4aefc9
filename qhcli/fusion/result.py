"""What a fusion gives: the picture, and the statistics of how it was made."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from qhcli.colour.encoding import Encoding
from qhcli.colour.frame import Frame
from qhcli.frames.alignment.ghosts import Ghosts
from qhcli.frames.cleaning import Dust
from qhcli.frames.motion import Motion
from qhcli.frames.stack import Stack
from qhcli.runtime.areas import Area
from qhcli.runtime.pixels import Array


@dataclass(frozen=True)
class FrameStatistics:
    """What became of one frame."""

    share: float
    """The share of the result's pixels in which this frame is the sharpest."""
    reach: float
    """How far its corners moved, in pixels."""
    shift: complex
    """Where the reference's centre lies in this frame: pixels right (real) and down (imaginary)."""
    turn: float
    """Clockwise, in degrees."""
    zoom: float
    flow: float
    """The furthest that local motion takes any part of it beyond those, in pixels."""
    brightening: float
    """The factor by which exposure matching multiplied its mean value."""


@dataclass(frozen=True)
class Fused:
    pixels: Array
    """Floats in the frames' units, not rounded."""
    alpha: Array | None
    """None if the reference has none, since the result is then opaque."""
    encoding: Encoding
    """The reference frame's encoding."""
    depth: Array | None
    """From 0 where the first frame used is sharpest to 1 where the last is."""
    in_focus: Array | None
    """With the default method's `depth`: where it was measured, and not guessed."""
    rim: int
    """The width in pixels of any soft rim, which the sharpest frame there does not cover."""
    area: Area
    """The part of the reference that the result shows."""
    left_out: list[int]
    """The frames that could not be aligned."""
    reference: int
    ghosts: Ghosts
    dust: Dust
    statistics: dict[int, FrameStatistics]
    """What became of each frame that was used, by its index."""
    stack: Stack = field(repr=False)
    """Those frames, with their corrections."""

    def aligned(self) -> Iterator[tuple[int, Frame]]:
        """Each of them again, as floats in the result's place. Its alpha is where it shows."""
        for index, view in self.stack.stream("writing", self.stack.view):
            visible = None if view.visible is None else view.visible[self.area]
            yield index, Frame(view.floats()[self.area].reshape(self.pixels.shape), visible)


def frame_statistics(stack: Stack, positions: Array) -> dict[int, FrameStatistics]:
    """`positions` has the place in the stack of each pixel's sharpest frame."""
    winners = np.rint(positions[::4, ::4]).astype(int).ravel()
    shares = np.bincount(winners, minlength=len(stack.placements)) / len(winners)
    y, x = (np.linspace(0, side - 1, 33) for side in stack.shape[:2])
    centre, statistics = complex(x.mean(), y.mean()), {}
    for share, (index, placement) in zip(shares, stack.placements.items(), strict=True):
        motion, flow, exposure = placement.motion or Motion(), placement.flow, placement.exposure
        statistics[index] = FrameStatistics(
            share=float(share),
            reach=motion.reach(stack.shape),
            shift=(motion.factor - 1) * centre + motion.shift,
            turn=float(np.angle(motion.factor, deg=True)),
            zoom=abs(motion.factor),
            flow=float(np.hypot(*flow.at(y, x)).max()) if flow else 0.0,
            brightening=exposure.brightening if exposure else 1.0,
        )
    return statistics
