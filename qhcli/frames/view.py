"""A frame as it is given, and as the methods see it: aligned and exposed like the reference."""

from dataclasses import dataclass
from functools import cached_property, partial

import cv2
import numpy as np

from qhcli.colour.encoding import Encoding
from qhcli.frames.exposure import Exposure
from qhcli.frames.motion import Motion, remapped
from qhcli.frames.resampling import Flow, Remainders, places, resampled
from qhcli.frames.units import Units, float_type
from qhcli.runtime.areas import Area, in_bands, in_tiles
from qhcli.runtime.pixels import Array, visible_in

_FLOW_STEP = 4  # pixels between the places at which a flow is looked up for single spots


@dataclass(frozen=True)
class Frame:
    """`pixels` is (H, W) or (H, W, 3). `alpha` is (H, W), and 0 where transparent."""

    pixels: Array
    alpha: Array | None = None
    known_encoding: Encoding | None = None
    """None for a bare array. With a sensor, `pixels` are its variance-stabilised values."""
    remainders: Remainders | None = None
    """What rounding took from the integer `pixels` that dust removal changed."""

    @cached_property
    def encoding(self) -> Encoding:
        return self.known_encoding or Encoding.guessed(self.pixels)

    @cached_property
    def visible(self) -> Array | None:
        """Where it is not wholly transparent; None if that is everywhere."""
        return visible_in(self.alpha)

    def with_pixels(self, pixels: Array, area: Area) -> "Frame":
        """New pixels for an area of this frame, with that area's alpha and the same encoding."""
        return Frame(pixels, None if self.alpha is None else self.alpha[area].copy(), self.encoding)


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
        self.placement, self._remainders = placement, frame.remainders
        if placement.motion:
            self._limits = (
                (-np.inf, np.inf) if rings else (float(self.source.min()), float(self.source.max()))
            )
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
            pixels = resampled(self.source, motion, flow, area, self._limits, self._remainders)
        elif self._remainders:
            pixels = pixels.astype(float_type(pixels))
            self._remainders.add_to(pixels, area[0].start, area[1].start)
        return exposure.apply(pixels, area, self._reference) if exposure else pixels


def painted_over(pixels: Array, visible: Array) -> Array:
    """With transparent pixels filled in smoothly, or their edge would look like sharp detail."""
    if not visible.any():
        return np.zeros_like(pixels)
    units, painted, hidden = Units.of(pixels, visible), pixels.copy(), ~visible
    for channel in range(pixels.shape[2]):
        plane = units.planes(pixels[..., channel, None])[0]
        paint = spread_into_gaps(plane, visible.astype(np.float32))[hidden]
        painted[..., channel][hidden] = paint.astype(np.float64) * units.span + units.low
    return painted


def mirrored_into_gaps(pixels: Array, visible: Array) -> Array:
    """Transparent pixels replaced by their mirror images in the nearest edge, noise and all."""
    if not visible.any():
        return np.zeros_like(pixels)
    hidden, (height, width) = ~visible, visible.shape
    distances, labels = cv2.distanceTransformWithLabels(
        hidden.view(np.uint8), cv2.DIST_L2, 3, labelType=cv2.DIST_LABEL_PIXEL
    )
    shown = np.flatnonzero(visible).astype(np.int32)  # the labels count these, from 1
    blank = pixels[np.unravel_index(shown[len(shown) // 2], visible.shape)]
    mirrored = pixels.copy()

    def fill(rows: slice) -> None:
        y, x = np.nonzero(hidden[rows])
        y += rows.start
        down, across = np.divmod(shown[labels[y, x].astype(int) - 1], width)
        down = (2 * down - y - np.sign(down - y)).clip(0, height - 1)
        across = (2 * across - x - np.sign(across - x)).clip(0, width - 1)
        # A mirror image may be hidden too. In a small gap, the pixel beside it serves.
        mirrored[y, x] = pixels[*np.divmod(shown[labels[down, across].astype(int) - 1], width)]
        is_lost = distances[down, across] > 2
        mirrored[y[is_lost], x[is_lost]] = blank

    in_bands(fill, pixels.shape)
    return mirrored


def spread_into_gaps(plane: Array, known: Array) -> Array:
    """Keep `plane` where `known` is 1, and continue it smoothly to where `known` is 0."""
    if plane.size == 1 or known.min() >= 1:
        return plane
    support = cv2.pyrDown(known)
    coarse = cv2.pyrDown(plane * known) / np.maximum(support, 1e-30)
    coarse = spread_into_gaps(coarse, np.minimum(4 * support, 1))
    return np.asarray(known * plane + (1 - known) * cv2.pyrUp(coarse, dstsize=plane.shape[::-1]))
