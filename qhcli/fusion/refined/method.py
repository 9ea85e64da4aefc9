"""The default fusion: copy where one frame is right, and blend where none is.

The frames stream past twice. The first pass measures their sharpness and blends their pyramids;
the second copies each pixel from the frame that was chosen for it.
"""

from functools import partial

import cv2
import numpy as np

from qhcli.algebra.cells import CELL
from qhcli.fusion.refined.choice import Choice, FocusVolume, at_cells, enlarged
from qhcli.fusion.refined.composite import Composite
from qhcli.fusion.refined.pyramid import Blend, collapse, empty_pyramid, split
from qhcli.fusion.refined.settings import REFINED
from qhcli.fusion.stack.areas import Area, in_bands, in_tiles
from qhcli.fusion.stack.frames import View
from qhcli.fusion.stack.stack import Stack
from qhcli.fusion.stack.units import Units
from qhcli.runtime.pixels import Array, to_dtype


def fuse_refined(stack: Stack, blend: str) -> tuple[Array, Array]:
    """The fused pixels (H, W, C), and the position in the stack of each one's sharpest frame."""
    reference = stack.view(stack.reference)
    units = Units.of(reference.source, reference.visible)
    envelope = None if blend == "none" else _Envelope(reference.source)
    volume, blended = _measure(stack.part(0, 0.75), units, envelope)
    choice = Choice(volume, lambda done: stack.progress("choosing frames", 0.75 + 0.05 * done))
    composite = Composite(reference, list(stack.placements).index(stack.reference), choice)
    for position, view in enumerate(stack.part(0.8, 0.97).views("fusing")):
        composite.offer(view, position)
    if envelope and blended is not None:
        stack.progress("blending", 0.97)
        change, squares = _change(composite.pixels, blended, envelope, units)
        del blended, envelope
        gate = _gate(squares, composite.positions, choice) if blend == "auto" else None
        in_bands(partial(_add, composite.pixels, change, gate), stack.shape)
    return composite.pixels, composite.positions


class _Envelope:
    """The least and greatest value that any frame shows at each pixel, in the frames' own type."""

    def __init__(self, like: Array) -> None:
        limits = np.finfo(like.dtype) if like.dtype.kind == "f" else np.iinfo(like.dtype)
        self.least = np.full(like.shape, limits.max, like.dtype)
        self.greatest = np.full(like.shape, limits.min, like.dtype)

    def widen(self, area: Area, pixels: Array, visible: Array | None) -> None:
        if pixels.dtype != self.least.dtype:
            pixels = to_dtype(pixels, self.least.dtype)
        for bound, pick in (self.least[area], np.minimum), (self.greatest[area], np.maximum):
            if visible is None or visible[area].all():
                pick(bound, pixels, out=bound)
            else:
                cv2.copyTo(pick(bound, pixels), visible[area].view(np.uint8), bound)


def _measure(
    stack: Stack, units: Units, envelope: _Envelope | None
) -> tuple[FocusVolume, Array | None]:
    """The focus volume and, given an envelope to fill, the planes of their blend."""
    height, width, channels = stack.shape
    levels, volume = empty_pyramid(channels, height, width), FocusVolume(height, width)
    blend = Blend(channels, height, width) if envelope else None

    def take_in(view: View, area: Area) -> None:
        pixels = view[area]
        units.paste(pixels, levels[0], area[0].start, area[1].start)
        if envelope:
            envelope.widen(area, pixels, view.visible)

    for view in stack.views("measuring"):
        in_tiles(partial(take_in, view), stack.shape)
        grey = np.mean([at_cells(plane) for plane in levels[0]], axis=0)
        split(levels)
        volume.add(levels, grey, view.visible)
        if blend:
            blend.add(levels, view.visible)
    return volume, collapse(blend.levels) if blend else None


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


def _gate(squares: Array, positions: Array, choice: Choice) -> Array:
    """How far each pixel goes from the copy, 0, to the blend, 1."""
    difference = np.sqrt(cv2.GaussianBlur(squares, (7, 7), REFINED.gate_window))

    # At a seam between two frames the eye catches a much smaller step than elsewhere.
    seams = cv2.morphologyEx(positions[::CELL, ::CELL], cv2.MORPH_GRADIENT, np.ones((3, 3))) > 0
    nearness = 2 * cv2.GaussianBlur(seams.astype(np.float32), (0, 0), REFINED.seam_window)
    contrast = np.interp(nearness, (0, 1), (REFINED.gate_contrast, REFINED.seam_contrast))
    # Noise makes copy and blend differ everywhere; only what exceeds it counts.
    threshold = (contrast + np.median(difference[::7, ::7])).astype(np.float32)
    # Many frames are equally right, or the chosen one is plainly not the sharpest.
    doubt = np.maximum(choice.crowd - REFINED.gate_crowd, choice.regret() / REFINED.gate_regret - 1)
    np.minimum(doubt, 1.5, out=doubt)  # so that it still fades over a cell when enlarged

    def open_band(rows: slice) -> None:
        area = rows, slice(0, difference.shape[1])
        none_is_right = difference[rows] / enlarged(threshold, CELL, area) - 1
        np.clip(np.maximum(none_is_right, enlarged(doubt, CELL, area)), 0, 1, out=difference[rows])

    in_bands(open_band, difference.shape)
    return np.asarray(difference)


def _add(copy: Array, change: Array, gate: Array | None, rows: slice) -> None:
    if gate is not None:
        change[rows] *= np.atleast_3d(cv2.merge([gate[rows]] * copy.shape[2]))
    copy[rows] += change[rows]
