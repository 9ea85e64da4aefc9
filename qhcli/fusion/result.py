"""What a fusion gives: the picture, and the facts of how it was made."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from qhcli.fusion.alignment.dust.removal import Dust
from qhcli.fusion.stack.areas import Area, in_tiles
from qhcli.fusion.stack.frames import Frame, View
from qhcli.fusion.stack.motion import Motion
from qhcli.fusion.stack.stack import Stack
from qhcli.fusion.stack.units import float_type
from qhcli.runtime.pixels import Array


@dataclass(frozen=True)
class FrameFacts:
    """What became of one frame."""

    share: float
    """Of the result's pixels for which it is the sharpest."""
    shift: complex
    """How far right (real) and down (imaginary) it has the reference's centre, in pixels."""
    turn: float
    """Clockwise, in degrees."""
    zoom: float
    flow: float
    """The furthest that local motion takes any part of it beyond those, in pixels."""
    brightening: float
    """By which its mean value was multiplied."""


@dataclass(frozen=True)
class Fused:
    pixels: Array
    """Floats in the frames' units, not rounded."""
    alpha: Array | None
    """None if the reference has none, since the result is then opaque."""
    depth: Array | None
    """From 0 where the first frame used is sharpest to 1 where the last is."""
    area: Area
    """The part of the reference that the result shows."""
    left_out: list[int]
    """The frames that could not be aligned."""
    reference: int
    unfollowed: list[int]
    """The frames in which something has moved that no correction follows."""
    dust: Dust
    facts: dict[int, FrameFacts]
    """By index, for the frames that were used."""
    aligned: Callable[[], Iterator[tuple[int, Frame]]] = field(repr=False)
    """Reads those frames again, one by one, and gives each as floats in the result's place."""


def frame_facts(stack: Stack, positions: Array) -> dict[int, FrameFacts]:
    """`positions` has the place in the stack of each pixel's sharpest frame."""
    winners = np.rint(positions[::4, ::4]).astype(int).ravel()
    shares = np.bincount(winners, minlength=len(stack.placements)) / len(winners)
    y, x = (np.linspace(0, side - 1, 33) for side in stack.shape[:2])
    centre, facts = complex(x.mean(), y.mean()), {}
    for share, (index, placement) in zip(shares, stack.placements.items(), strict=True):
        motion, flow, exposure = placement.motion or Motion(), placement.flow, placement.exposure
        facts[index] = FrameFacts(
            share=float(share),
            shift=(motion.factor - 1) * centre + motion.shift,
            turn=float(np.angle(motion.factor, deg=True)),
            zoom=abs(motion.factor),
            flow=float(np.hypot(*flow.at(y, x)).max()) if flow else 0.0,
            brightening=exposure.brightening if exposure else 1.0,
        )
    return facts


def aligned_frames(stack: Stack, area: Area, axes: int) -> Iterator[tuple[int, Frame]]:
    """Each frame over `area`, with 2 or 3 `axes`. Its alpha is a mask of where it shows."""

    def fill(pixels: Array, view: View, tile: Area) -> None:
        pixels[tile] = view[tile]

    for index, view in stack.part(1, 1).stream("writing", stack.view):
        pixels = np.empty(stack.shape, float_type(view.source))
        in_tiles(partial(fill, pixels, view), stack.shape)
        visible = None if view.visible is None else view.visible[area]
        yield index, Frame(pixels.reshape(stack.shape[:axes])[area], visible)
