"""A frame as it is given, and as the methods see it: in the reference's place and light."""

from dataclasses import dataclass
from functools import partial

import cv2
import numpy as np

from qhcli.fusion.stack.areas import Area, in_tiles
from qhcli.fusion.stack.exposure import Exposure
from qhcli.fusion.stack.gaps import painted_over
from qhcli.fusion.stack.motion import Motion, remapped
from qhcli.fusion.stack.resampling import places, resampled
from qhcli.fusion.stack.spline import Spline
from qhcli.fusion.stack.units import float_type
from qhcli.runtime.pixels import Array


@dataclass(frozen=True)
class Frame:
    """`pixels` is (H, W) or (H, W, 3). `alpha` is (H, W), and 0 where transparent."""

    pixels: Array
    alpha: Array | None = None


@dataclass(frozen=True)
class Placement:
    """The corrections that a frame needs; None where it needs none."""

    motion: Motion | None = None
    flow: Spline | None = None
    """Along x and y: how much further than `motion` each pixel of the reference has gone."""
    exposure: Exposure | None = None

    def mask(self, plane: Array) -> Array:
        """A plane (H, W) moved by its nearest values, and 0 outside the frame."""
        if self.motion is None:
            return plane
        source = plane.view(np.uint8) if plane.itemsize == 1 else plane.astype(float_type(plane))
        motion, flow, moved = self.motion, self.flow, np.empty_like(source)

        def move(flow: Spline, area: Area) -> None:
            moved[area] = remapped(source, *places(motion, flow, area), cv2.INTER_NEAREST, 0)

        if flow:
            in_tiles(partial(move, flow), plane.shape)
        else:
            flags = cv2.INTER_NEAREST | cv2.WARP_INVERSE_MAP
            cv2.warpAffine(source, motion.matrix(), plane.shape[::-1], moved, flags)
        return moved.view(plane.dtype) if plane.itemsize == 1 else moved.astype(plane.dtype)


class View:
    """A frame that is corrected area by area, and only where it is asked for."""

    def __init__(self, frame: Frame, placement: Placement, reference: Frame | None = None) -> None:
        """Matching the exposure takes the `reference`."""
        pixels = np.atleast_3d(frame.pixels)
        if pixels.dtype not in (np.uint8, np.uint16):  # few types, so few kernels to compile
            pixels = pixels.astype(float_type(pixels), copy=False)
        visible = None if frame.alpha is None or frame.alpha.min() > 0 else frame.alpha > 0
        self.source = pixels if visible is None else painted_over(pixels, visible)
        """(H, W, C), before any correction."""
        self.placement = placement
        if placement.motion:
            self._limits = float(self.source.min()), float(self.source.max())
            visible = placement.mask(
                np.ones(pixels.shape[:2], bool) if visible is None else visible
            )
        if placement.exposure:
            self._reference = View(reference or frame, Placement()).source
        self.visible = visible
        """Where the corrected frame shows something; None if it does everywhere."""

    def __getitem__(self, area: Area) -> Array:
        """The corrected pixels (h, w, C), which are plausible even where they are not visible."""
        motion, flow, exposure = self.placement.motion, self.placement.flow, self.placement.exposure
        pixels = self.source[area]
        if motion:
            pixels = resampled(self.source, motion, flow, area, self._limits)
        return exposure.apply(pixels, area, self._reference) if exposure else pixels
