"""The default fusion: copy where one frame is right, and blend where none is.

The frames stream past twice. The first pass measures their sharpness and blends their pyramids;
the second copies each pixel from the frame that was chosen for it.
"""

from functools import partial

import cv2
import numpy as np

from qhcli.frames.stack import Stack
from qhcli.frames.units import Units
from qhcli.frames.view import View
from qhcli.fusion.refined.composite import Composite
from qhcli.fusion.refined.depth import depth_map
from qhcli.fusion.refined.focus import FocusCurves, FocusVolume, sharpness
from qhcli.fusion.refined.pyramid import Blend, collapse, empty_pyramid, noise_energy, split
from qhcli.fusion.refined.settings import CELL, REFINED
from qhcli.runtime.areas import Area, in_bands, in_tiles
from qhcli.runtime.grids import enlarged
from qhcli.runtime.pixels import Array


def fuse_refined(
    stack: Stack, blend: str, depth: bool, focus: FocusVolume | None
) -> tuple[Array, Array, Array | None]:
    """The fused pixels (H, W, C), the position in the stack of each one's sharpest frame, and if
    asked for and `blend` allows, its depth between the frames.
    """
    reference = stack.view(stack.reference)
    units = Units.of(reference.source, reference.visible)
    envelope = None if blend == "none" else _Envelope(reference.source)
    volume, blended = measure(stack.part(0, 0.75), reference, envelope, focus)
    stack.progress("choosing frames", 0.75)
    curves = FocusCurves(volume)
    composite = Composite(reference, list(stack.placements).index(stack.reference), curves)
    for position, view in enumerate(stack.part(0.8, 0.97).views("fusing")):
        composite.offer(view, position)
    pixels, positions = composite.pixels, composite.positions
    if envelope is None or blended is None:
        return pixels, positions, None
    stack.progress("blending", 0.97)
    change, squares = _change(pixels, blended, envelope, units)
    del blended, envelope, composite
    share = _blend_share(squares, curves.width) if blend == "auto" else None
    in_bands(partial(_add, pixels, change, share), stack.shape)
    del change, squares, share
    return pixels, positions, depth_map(curves, pixels, units) if depth else None


class _Envelope:
    """The least and greatest value that any frame shows at each pixel, in the frames' own type."""

    def __init__(self, like: Array) -> None:
        limits = np.finfo(like.dtype) if like.dtype.kind == "f" else np.iinfo(like.dtype)
        self.least = np.full(like.shape, limits.max, like.dtype)
        self.greatest = np.full(like.shape, limits.min, like.dtype)

    def widen(self, area: Area, pixels: Array, visible: Array | None) -> None:
        if pixels.dtype != self.least.dtype:  # OpenCV rounds and clips in one pass
            depth = cv2.CV_8U if self.least.itemsize == 1 else cv2.CV_16U
            lines = pixels.reshape(len(pixels), -1)
            pixels = cv2.addWeighted(lines, 1, lines, 0, 0, dtype=depth).reshape(pixels.shape)
        for bound, pick in (self.least[area], np.minimum), (self.greatest[area], np.maximum):
            if visible is None or visible[area].all():
                pick(bound, pixels, out=bound)
            else:
                cv2.copyTo(pick(bound, pixels), visible[area].view(np.uint8), bound)


def measure(
    stack: Stack, reference: View, envelope: _Envelope | None, focus: FocusVolume | None
) -> tuple[list[Array], Array | None]:
    """Each frame's sharpness and, given an envelope to fill, the planes of their blend."""
    units = Units.of(reference.source, reference.visible)
    height, width, channels = stack.shape
    levels, volume, blend = empty_pyramid(channels, height, width), [], None

    def take_in(view: View, area: Area) -> None:
        pixels = view[area]
        units.paste(pixels, levels[0], area[0].start, area[1].start)
        if envelope:
            envelope.widen(area, pixels, view.visible)

    for view in stack.views("measuring"):
        if envelope and not blend:  # one of the two may be sharp all over, but hardly both
            greens = (
                units.planes(x.source[..., channels // 2, None])[0] for x in (view, reference)
            )
            blend = Blend(channels, height, width, noise_energy(greens))
        in_tiles(partial(take_in, view), stack.shape)
        split(levels, blend.bounds if blend else None)
        exposure = view.placement.exposure
        gain = max(exposure.brightening / REFINED.free_gain, 1) if exposure else 1
        cells, coarse = sharpness(levels, view.visible, gain)
        volume.append(cells)
        if focus:
            focus.add(cells, coarse, view.visible)
        if blend:
            blend.add(levels, view.visible, gain)
    return volume, collapse(blend.levels, blend.bounds) if blend else None


def _change(copy: Array, blended: Array, envelope: _Envelope, units: Units) -> tuple[Array, Array]:
    """What the blend would add to the copy, and at each pixel its mean square in spans.

    The blend is first held between the values that the frames showed, which stops its ringing.
    """
    change, squares = np.empty_like(copy), np.empty(copy.shape[:2], np.float32)

    def subtract(rows: slice) -> None:
        band = change[rows]
        merged = np.atleast_3d(cv2.merge(list(blended[:, rows])))
        np.multiply(merged, units.span, out=band, dtype=band.dtype)
        band += units.low
        np.maximum(band, np.minimum(envelope.least[rows], copy[rows]), out=band)
        np.minimum(band, np.maximum(envelope.greatest[rows], copy[rows]), out=band)
        band -= copy[rows]
        planes = Units(0, units.span).planes(band)
        squares[rows] = np.einsum("chw,chw->hw", planes, planes) / len(planes)

    in_bands(subtract, copy.shape)
    return change, squares


def _blend_share(squares: Array, peak_width: Array) -> Array:
    """How far each pixel goes from the copy, 0, to the blend, 1.

    The copy stands where one frame is right: it agrees with the blend, and has few equals.
    """
    share = np.sqrt(cv2.GaussianBlur(squares, (7, 7), REFINED.difference_window))
    # Noise makes copy and blend differ everywhere; only what exceeds it counts.
    tolerance = REFINED.tolerance + np.median(share[::7, ::7])
    equals = np.minimum(peak_width - REFINED.widest_peak, 1.5)  # so that it fades over a cell

    def fade(rows: slice) -> None:
        wide = enlarged(equals, CELL, (rows, slice(0, share.shape[1])))
        np.clip(np.maximum(share[rows] / tolerance - 1, wide), 0, 1, out=share[rows])

    in_bands(fade, share.shape)
    return np.asarray(share)


def _add(copy: Array, change: Array, share: Array | None, rows: slice) -> None:
    if share is not None:
        change[rows] *= np.atleast_3d(cv2.merge([share[rows]] * copy.shape[2]))
    copy[rows] += change[rows]
