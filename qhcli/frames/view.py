"""A frame of a stack as the methods see it: aligned and exposed like the reference."""

from dataclasses import dataclass
from functools import partial

import cv2
import numpy as np

from qhcli.colour.frame import Frame
from qhcli.colour.gaps import painted_over
from qhcli.colour.units import float_type
from qhcli.frames.cleaning import Dust
from qhcli.frames.exposure import Exposure
from qhcli.frames.motion import Motion, remapped
from qhcli.frames.resampling import Flow, places, resampled
from qhcli.runtime.areas import Area, in_tiles
from qhcli.runtime.pixels import Array

_FLOW_STEP = 4  # pixels between the places at which a flow is looked up for single spots


@dataclass(frozen=True)
class Placement:
    """The corrections that a frame needs; None where it needs none."""

    motion: Motion | None = None
    flow: Flow | None = None
    """Along x and y: how much further than `motion` each pixel of the reference has gone."""
    exposure: Exposure | None = None

    def located(self, spots: Array) -> Array:
        """The nearest pixels (N, 2) to which these rows and columns of the reference have gone."""
        motion = self.motion or Motion()
        z = motion.factor * (spots @ [1j, 1]) + motion.shift
        if self.flow and len(spots):
            cells = (spots + _FLOW_STEP // 2) // _FLOW_STEP
            grid = (_FLOW_STEP * np.arange(last + 1) for last in cells.max(axis=0))
            z += [1, 1j] @ self.flow.at(*grid)[:, *cells.T]
        return np.asarray(np.rint(np.c_[z.imag, z.real]), int)

    def mask(self, plane: Array) -> Array:
        """A plane (H, W) moved by its nearest values, and 0 outside the frame."""
        if self.motion is None:
            return plane
        source = plane.view(np.uint8) if plane.itemsize == 1 else plane.astype(float_type(plane))
        motion, flow, moved = self.motion, self.flow, np.empty_like(source)

        def move(flow: Flow, area: Area) -> None:
            moved[area] = remapped(source, *places(motion, flow, area), cv2.INTER_NEAREST, 0)

        if flow:
            in_tiles(partial(move, flow), plane.shape)
        else:
            flags = cv2.INTER_NEAREST | cv2.WARP_INVERSE_MAP
            cv2.warpAffine(source, motion.matrix(), plane.shape[::-1], moved, flags)
        return moved.view(plane.dtype) if plane.itemsize == 1 else moved.astype(plane.dtype)


class View:
    """A frame that is corrected area by area, and only where it is asked for."""

    def __init__(
        self,
        frame: Frame,
        placement: Placement,
        reference: Frame | None = None,
        dust: Dust | None = None,
        *,
        rings: bool = False,
    ) -> None:
        """The `reference` fills in the frame's clipped highlights when its exposure is matched.

        Resampling is cut off at the frame's extreme values. With `rings` it may overshoot them,
        which keeps the mean of the noise unbiased.
        """
        pixels = np.atleast_3d(frame.pixels)
        if pixels.dtype not in (np.uint8, np.uint16):  # few types, so few kernels to compile
            pixels = pixels.astype(float_type(pixels), copy=False)
        visible = frame.visible
        self.source = pixels if visible is None else painted_over(pixels, visible)
        """(H, W, C), before any correction."""
        self.placement = placement
        self._read = dust.cleaner(self.source) if dust else self.source.__getitem__
        if placement.motion:
            self._limits = (
                (-np.inf, np.inf) if rings else (float(self.source.min()), float(self.source.max()))
            )
            visible = placement.mask(
                np.ones(pixels.shape[:2], bool) if visible is None else visible
            )
        if placement.exposure:
            self._reference = View(reference or frame, Placement(), dust=dust)
        self.visible = visible
        """Where the corrected frame shows something; None if it does everywhere."""

    def __getitem__(self, area: Area) -> Array:
        """The corrected pixels (h, w, C), which are plausible even where they are not visible."""
        return self._corrected(area, nearest=False)

    def nearest(self, area: Area) -> Array:
        """The same to the nearest pixel, which is quicker, and as good for measuring focus."""
        return self._corrected(area, nearest=True)

    def floats(self) -> Array:
        """The whole corrected frame."""
        pixels = np.empty(self.source.shape, float_type(self.source))
        in_tiles(lambda tile: np.copyto(pixels[tile], self[tile]), pixels.shape)
        return pixels

    def _corrected(self, area: Area, nearest: bool) -> Array:
        motion = self.placement.motion
        if motion:
            flow = self.placement.flow
            pixels = resampled(
                self._read, self.source.shape, motion, flow, area, self._limits, nearest
            )
        else:
            pixels = self._read(area)
        exposure = self.placement.exposure
        return exposure.apply(pixels, area, self._reference.__getitem__) if exposure else pixels
