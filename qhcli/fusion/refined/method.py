"""The default fusion: copy where one frame is right, and blend where none is.

The frames stream past twice. The first pass measures their sharpness and blends their pyramids;
the second copies each pixel from the frame that was chosen for it.
"""

from functools import partial

import cv2
import numpy as np

from qhcli.frames.stack import Stack
from qhcli.frames.units import Units, rounded_like
from qhcli.frames.view import View
from qhcli.fusion.options import FuseOptions
from qhcli.fusion.refined.composite import Composite
from qhcli.fusion.refined.depth import depth_map
from qhcli.fusion.refined.focus import FocusCurves, FocusVolume, sharpness
from qhcli.fusion.refined.pyramid import Blend, collapse, empty_pyramid, noise_energy, split
from qhcli.fusion.refined.settings import FOCUS_CELL, REFINED
from qhcli.runtime.areas import Area, in_bands, in_tiles
from qhcli.runtime.grids import enlarged
from qhcli.runtime.pixels import Array
from qhcli.runtime.spool import Spool


def fuse_refined(
    stack: Stack, options: FuseOptions, depth: bool = False, focus: FocusVolume | None = None
) -> tuple[Array, Array, Array | None]:
    """The fused pixels (H, W, C), the position of each one's sharpest frame, and any depth map."""
    reference, middle = stack.view(stack.reference), list(stack.placements).index(stack.reference)
    units = Units.of(reference.source, reference.visible)
    envelope = None if options.blend == "none" else _Envelope(reference.source)
    floor = REFINED.before_denoising if options.denoise else 1
    volume, blended = measure(stack.part(0, 0.75), reference, envelope, focus, floor)
    stack.progress("choosing frames", 0.75)
    curves = FocusCurves(volume)
    composite = Composite(reference, middle, curves)
    for position, view in enumerate(stack.part(0.8, 0.97).views("fusing")):
        composite.offer(view, position)
    pixels, positions = composite.pixels, composite.positions
    if envelope is None or blended is None:
        return pixels, positions, None
    stack.progress("blending", 0.97)
    del composite, view
    squares = _to_change(blended, pixels, envelope, units)
    del envelope
    share = _blend_share(squares, curves.width) if options.blend == "auto" else None
    in_bands(partial(_add, pixels, blended, share, units), stack.shape)
    del blended, squares, share
    return pixels, positions, depth_map(curves, pixels, units) if depth else None


class _Envelope:
    """The least and greatest value that any frame shows at each pixel, in the frames' own type."""

    def __init__(self, like: Array) -> None:
        limits = np.finfo(like.dtype) if like.dtype.kind == "f" else np.iinfo(like.dtype)
        self.least = np.full(like.shape, limits.max, like.dtype)
        self.greatest = np.full(like.shape, limits.min, like.dtype)

    def widen(self, area: Area, pixels: Array, visible: Array | None) -> None:
        pixels = rounded_like(pixels, self.least)
        for bound, pick in (self.least[area], np.minimum), (self.greatest[area], np.maximum):
            if visible is None or visible[area].all():
                pick(bound, pixels, out=bound)
            else:
                cv2.copyTo(pick(bound, pixels), visible[area].view(np.uint8), bound)


def measure(
    stack: Stack,
    reference: View,
    envelope: _Envelope | None,
    focus: FocusVolume | None,
    floor: float = 1,
) -> tuple[Spool[Array], Array | None]:
    """Measure each frame's sharpness. Given an envelope to fill, also blend the frames' planes."""
    units = Units.of(reference.source, reference.visible)
    height, width, channels = stack.shape
    levels, blend = empty_pyramid(channels, height, width), None
    volume = Spool[Array]()

    def take_in(view: View, area: Area) -> None:
        pixels = view[area]
        units.paste(pixels, levels[0], area[0].start, area[1].start)
        if envelope:
            envelope.widen(area, pixels, view.visible)

    for view in stack.views("measuring"):
        if envelope and not blend:  # noise is measured in two frames, as one may be all detail
            greens = (
                units.planes(x.source[..., channels // 2, None])[0] for x in (view, reference)
            )
            blend = Blend(channels, height, width, floor * noise_energy(greens))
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


def _to_change(blended: Array, copy: Array, envelope: _Envelope, units: Units) -> Array:
    """Turn the blend's planes into what it adds to the copy, and return its mean square.

    The blend is first held between the values that the frames showed, which stops its ringing.
    """
    squares = np.empty(copy.shape[:2], np.float32)

    def subtract(rows: slice) -> None:
        band, own = blended[:, rows], units.planes(copy[rows])
        np.maximum(band, np.minimum(units.planes(envelope.least[rows]), own), out=band)
        np.minimum(band, np.maximum(units.planes(envelope.greatest[rows]), own), out=band)
        band -= own
        squares[rows] = np.einsum("chw,chw->hw", band, band) / len(band)

    in_bands(subtract, copy.shape)
    return squares


def _blend_share(squares: Array, peak_width: Array) -> Array:
    """How far each pixel goes from the copy, 0, to the blend, 1.

    The copy is kept where it agrees with the blend, and few other frames are as sharp.
    """
    share = np.sqrt(cv2.GaussianBlur(squares, (7, 7), REFINED.difference_window))
    # Noise makes copy and blend differ everywhere; only what exceeds it counts.
    tolerance = REFINED.tolerance + np.median(share[::7, ::7])
    equals = np.minimum(peak_width - REFINED.widest_peak, 1.5)  # so that it fades over a cell

    def fade(rows: slice) -> None:
        wide = enlarged(equals, FOCUS_CELL, (rows, slice(0, share.shape[1])))
        np.clip(np.maximum(share[rows] / tolerance - 1, wide), 0, 1, out=share[rows])

    in_bands(fade, share.shape)
    return np.asarray(share)


def _add(copy: Array, change: Array, share: Array | None, units: Units, rows: slice) -> None:
    planes = change[:, rows] if share is None else change[:, rows] * share[rows]
    copy[rows] += np.multiply(np.atleast_3d(cv2.merge(list(planes))), units.span, dtype=copy.dtype)
