"""A frame as it is given, and as the methods see it: in the reference's place and light."""

from dataclasses import dataclass

import cv2
import numpy as np

from qhcli.fusion.stack.areas import Area
from qhcli.fusion.stack.exposure import Exposure
from qhcli.fusion.stack.motion import Motion
from qhcli.fusion.stack.resampling import resampled
from qhcli.fusion.stack.units import Units, float_type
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
    exposure: Exposure | None = None

    def mask(self, plane: Array) -> Array:
        """A plane (H, W) moved by its nearest values, and 0 outside the frame."""
        if self.motion is None:
            return plane
        source = plane.view(np.uint8) if plane.itemsize == 1 else plane.astype(float_type(plane))
        flags = cv2.INTER_NEAREST | cv2.WARP_INVERSE_MAP
        moved = cv2.warpAffine(source, self.motion.matrix(), plane.shape[::-1], flags=flags)
        return moved.astype(plane.dtype)


class View:
    """A frame that is corrected area by area, and only where it is asked for."""

    def __init__(self, frame: Frame, placement: Placement) -> None:
        pixels = np.atleast_3d(frame.pixels)
        if pixels.dtype not in (np.uint8, np.uint16):  # few types, so few kernels to compile
            pixels = pixels.astype(float_type(pixels), copy=False)
        visible = None if frame.alpha is None or frame.alpha.min() > 0 else frame.alpha > 0
        self.source = pixels if visible is None else _painted(pixels, visible)
        """(H, W, C), before any correction."""
        self._placement = placement
        if placement.motion:
            self._limits = float(self.source.min()), float(self.source.max())
            visible = placement.mask(
                np.ones(pixels.shape[:2], bool) if visible is None else visible
            )
        self.visible = visible
        """Where the corrected frame shows something; None if it does everywhere."""

    def __getitem__(self, area: Area) -> Array:
        """The corrected pixels (h, w, C), which are plausible even where they are not visible."""
        motion, exposure = self._placement.motion, self._placement.exposure
        pixels = resampled(self.source, motion, area, self._limits) if motion else self.source[area]
        return exposure.apply(pixels) if exposure else pixels


def _painted(pixels: Array, visible: Array) -> Array:
    """Transparent pixels painted over, or their edge would look like sharp detail."""
    if not visible.any():
        return np.zeros_like(pixels)
    units, painted, hidden = Units.of(pixels, visible), pixels.copy(), ~visible
    for channel in range(pixels.shape[2]):
        plane = units.planes(pixels[..., channel, None])[0]
        paint = _spread_into_gaps(plane, visible.astype(np.float32))[hidden]
        painted[..., channel][hidden] = paint.astype(np.float64) * units.span + units.low
    return painted


def _spread_into_gaps(plane: Array, known: Array) -> Array:
    """Keep `plane` where `known` is 1, and continue it smoothly to where `known` is 0."""
    if plane.size == 1 or known.min() >= 1:
        return plane
    support = cv2.pyrDown(known)
    coarse = cv2.pyrDown(plane * known) / np.maximum(support, 1e-30)
    coarse = _spread_into_gaps(coarse, np.minimum(4 * support, 1))
    return np.asarray(known * plane + (1 - known) * cv2.pyrUp(coarse, dstsize=plane.shape[::-1]))
