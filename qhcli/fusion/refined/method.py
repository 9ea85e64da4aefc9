"""The default fusion: copy where one frame is right, and blend where none is.

The frames stream past twice. The first pass measures them, after which a frame is chosen for each
place. The second copies each pixel from its frame, and blends the frames that are trusted there.
"""

from typing import NamedTuple

import cv2
import numpy as np

from qhcli.colour.units import Units, ordinary_range
from qhcli.frames.stack import Stack
from qhcli.frames.view import View
from qhcli.fusion.options import FuseOptions
from qhcli.fusion.refined.composite import Composite, Offer
from qhcli.fusion.refined.depth import depth_map
from qhcli.fusion.refined.focus import FocusCurves, FocusVolume, Measures
from qhcli.fusion.refined.peaks import Claim, Peaks
from qhcli.fusion.refined.pyramid import (
    TILE,
    Blend,
    Piece,
    Sums,
    measure_pyramid,
    noise_energy,
    split_pyramid,
)
from qhcli.fusion.refined.rim import soften_rim
from qhcli.fusion.refined.settings import FOCUS_CELL, REFINED
from qhcli.fusion.refined.trust import Trust
from qhcli.fusion.retouching import LEAST_REACH, snapped
from qhcli.runtime.areas import Area, Tile, cells_of, in_tiles, relative_to, tiles
from qhcli.runtime.grids import enlarged
from qhcli.runtime.pixels import Array
from qhcli.runtime.threads import parallel_map


class Joined(NamedTuple):
    """What a method makes of a stack."""

    pixels: Array
    positions: Array
    """For each pixel, the position in the stack of the frame that was chosen."""
    depth: Array | None = None
    """The same, but continuous, if it was asked for."""
    in_focus: Array | None = None
    """For each cell, whether any frame is sharp in it or close by."""
    rim: int = 0
    """The width in pixels of any rim that is soft because its sharpest frame does not cover it."""


def fuse_refined(
    stack: Stack, options: FuseOptions, depth: bool = False, focus: FocusVolume | None = None
) -> Joined:
    reference = stack.view(stack.reference)
    units = ordinary_range(reference.source)
    measures, trust = measure(stack.part(0, 0.3), focus)
    peaks = Peaks.of(measures)
    clear = peaks.clear()
    front = None if clear else peaks.front()
    curves = FocusCurves(measures, lambda position: trust.of(position, clear or front))
    del peaks, measures

    composite = Composite(reference, list(stack.placements).index(stack.reference), curves)
    blend = None
    views = stack.part(0.35, 0.97).views("fusing")
    for position in range(len(stack.placements)):
        view = next(views)
        if not blend and options.blend != "none":
            # Noise is measured in two frames, as one may be all detail.
            noise = noise_energy([view.source, reference.source], units)
            blend = Blend(view.source, noise * (REFINED.before_denoising if options.denoise else 1))
        _take_frame(
            view, units, composite.offering(view, position), blend, trust.of(position, clear)
        )
        del view  # before the next frame but one is read
    joined = Joined(composite.pixels, composite.positions, in_focus=curves.in_focus)
    del composite
    if blend is None:
        return joined
    stack.progress("blending", 0.97)
    blend.close()
    _mix_in(blend, joined.pixels, units, curves.width if options.blend == "auto" else None, front)
    del blend
    rim = 0 if options.crop else soften_rim(joined.pixels, stack, curves)
    return joined._replace(
        depth=depth_map(curves, joined.pixels, units) if depth else None, rim=rim
    )


def measure(stack: Stack, focus: FocusVolume | None) -> tuple[Measures, Trust]:
    """The first pass, which also fills any `focus`."""
    units = ordinary_range(stack.view(stack.reference).source)
    measures = Measures(stack.shape)
    for view in stack.views("measuring"):
        levels = measure_pyramid(view.nearest, stack.shape, units)
        cells, coarse = measures.add(levels, view.visible, _gain(view))
        if focus:
            focus.add(cells, coarse, view.visible)
        del view, levels  # before the next frame but one is read
    stack.progress("choosing frames", 1)
    trust = Trust(measures)
    if focus:
        focus.doubt = trust.doubt
    return measures, trust


def _gain(view: View) -> float:
    exposure = view.placement.exposure
    return max(exposure.brightening / REFINED.free_gain, 1) if exposure else 1


def _take_frame(view: View, units: Units, offer: Offer, blend: Blend | None, trust: Array) -> None:
    """Resample a frame once, for both the copy and the blend."""
    if not blend:
        in_tiles(lambda tile: offer(tile, view[tile]), view.source.shape)
        return
    factors = np.maximum(trust, REFINED.least_trust) ** 2

    def take(piece: Piece) -> None:
        if piece.level == 0:
            offer(piece.tile, piece.values[relative_to(piece.tile, piece.seen)])
        blend.add(view.visible, _gain(view), factors, piece)

    split_pyramid(view.__getitem__, view.source.shape, units, take)


def _mix_in(
    blend: Blend, copy: Array, units: Units, peak_width: Array | None, front: Claim | None
) -> None:
    """Move the copy's pixels towards the blend: all the way, if there is no `peak_width`.

    Otherwise the copy is kept where it agrees with the blend, and few other frames are as sharp.
    """
    differences = np.empty(copy.shape[:2], np.float32)

    def subtract(tile: Area, sums: Sums) -> None:
        # The blend is held between the values that the frames showed, which stops its ringing.
        change, own = sums.mean, units.planes(copy[tile])
        np.maximum(change, np.minimum(units.planes(sums.least), own), out=change)
        np.minimum(change, np.maximum(units.planes(sums.greatest), own), out=change)
        change -= own
        differences[tile] = np.einsum("chw,chw->hw", change, change) / len(change)

    blend.collapse(subtract)
    cv2.GaussianBlur(differences, (7, 7), REFINED.difference_window, differences)
    # Noise makes copy and blend differ everywhere; only what exceeds it counts.
    tolerance = REFINED.tolerance + np.median(np.sqrt(differences[::7, ::7]))

    # Capped, so that the share fades over a cell.
    equals = None if peak_width is None else np.minimum(peak_width - REFINED.widest_peak, 1.5)
    shares = differences

    def weigh(tile: Tile) -> None:
        area = tile.area
        if equals is None:
            shares[area] = 1
        else:
            wide = enlarged(equals, FOCUS_CELL, area)
            shares[area] = np.maximum(np.sqrt(differences[area]) / tolerance - 1, wide).clip(0, 1)
        if front and front.surface is not None and front.cells[cells_of(area, FOCUS_CELL)].any():
            # The copy has the near surface, and the blend has what lies beyond its outline.
            rough = enlarged(front.surface, FOCUS_CELL, tile.seen) > 0.5
            beyond = 1 - snapped(rough, copy[tile.seen], LEAST_REACH)[tile.inner]
            claimed = enlarged(front.cells, FOCUS_CELL, area)
            shares[area] += claimed * (beyond - shares[area])

    def add(tile: Area) -> None:
        with blend.sums(0, tile) as sums:
            change = np.atleast_3d(cv2.merge(list(sums.mean * shares[tile])))
        copy[tile] += np.multiply(change, units.span, dtype=copy.dtype)

    list(parallel_map(weigh, tiles(copy.shape, TILE, 5 * LEAST_REACH)))
    in_tiles(add, copy.shape, TILE)
