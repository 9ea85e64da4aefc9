"""The default fusion: copy where one frame is right, and blend where none is.

The frames stream past twice. The first pass measures their sharpness and blends their pyramids;
the second copies each pixel from the frame that was chosen for it.
"""

from functools import partial

import cv2
import numpy as np

from qhcli.colour.units import Units
from qhcli.frames.stack import Stack
from qhcli.frames.view import View
from qhcli.fusion.options import FuseOptions
from qhcli.fusion.refined.composite import Composite
from qhcli.fusion.refined.depth import depth_map
from qhcli.fusion.refined.focus import FocusCurves, FocusVolume, sharpness
from qhcli.fusion.refined.pyramid import TILE, Blend, Sums, measure_pyramid, noise_energy
from qhcli.fusion.refined.settings import FOCUS_CELL, REFINED
from qhcli.runtime.areas import Area, in_tiles
from qhcli.runtime.grids import enlarged
from qhcli.runtime.pixels import Array
from qhcli.runtime.spool import Spool


def fuse_refined(
    stack: Stack, options: FuseOptions, depth: bool = False, focus: FocusVolume | None = None
) -> tuple[Array, Array, Array | None]:
    """The fused pixels (H, W, C), the position of each one's sharpest frame, and any depth map."""
    reference, middle = stack.view(stack.reference), list(stack.placements).index(stack.reference)
    units = Units.of(reference.source, reference.visible)
    floor = REFINED.before_denoising if options.denoise else 1
    volume, blend = measure(stack.part(0, 0.75), reference, focus, options.blend != "none", floor)
    stack.progress("choosing frames", 0.75)
    curves = FocusCurves(volume)
    pixels, positions = _copy(stack.part(0.8, 0.97), Composite(reference, middle, curves))
    if blend is None:
        return pixels, positions, None
    stack.progress("blending", 0.97)
    _mix_in(blend, pixels, units, curves.width if options.blend == "auto" else None)
    del blend
    return pixels, positions, depth_map(curves, pixels, units) if depth else None


def measure(
    stack: Stack, reference: View, focus: FocusVolume | None, blends: bool = False, floor: float = 1
) -> tuple[Spool[Array], Blend | None]:
    """Measure each frame's sharpness. If it `blends`, `floor` scales the blend's noise floor."""
    units = Units.of(reference.source, reference.visible)
    volume, blend = Spool[Array](), None
    for view in stack.views("measuring"):
        if blends and not blend:  # noise is measured in two frames, as one may be all detail
            blend = Blend(view.source, floor * noise_energy([view.source, reference.source], units))
        exposure = view.placement.exposure
        gain = max(exposure.brightening / REFINED.free_gain, 1) if exposure else 1
        take = partial(blend.add, view.visible, gain) if blend else None
        activities = measure_pyramid(view.__getitem__, stack.shape, units, take)
        cells, coarse = sharpness(activities, view.visible, gain)
        volume.append(cells)
        if focus:
            focus.add(cells, coarse, view.visible)
        del view, take, activities  # before the next frame but one is read
    if blend:
        blend.close()
    return volume, blend


def _copy(stack: Stack, composite: Composite) -> tuple[Array, Array]:
    views = stack.views("fusing")
    for position in range(len(stack.placements)):  # so that no name keeps the last frame alive
        composite.offer(next(views), position)
    return composite.pixels, composite.positions


def _mix_in(blend: Blend, copy: Array, units: Units, peak_width: Array | None) -> None:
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

    def add(tile: Area) -> None:
        share = np.ones(1, np.float32)
        if equals is not None:
            wide = enlarged(equals, FOCUS_CELL, tile)
            share = np.maximum(np.sqrt(differences[tile]) / tolerance - 1, wide).clip(0, 1)
        with blend.sums(0, tile) as sums:
            change = np.atleast_3d(cv2.merge(list(sums.mean * share)))
        copy[tile] += np.multiply(change, units.span, dtype=copy.dtype)

    # Capped, so that the share fades over a cell.
    equals = None if peak_width is None else np.minimum(peak_width - REFINED.widest_peak, 1.5)
    in_tiles(add, copy.shape, TILE)
