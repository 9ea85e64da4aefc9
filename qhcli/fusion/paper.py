"""Miao and Kou's fusion: each patch comes from the source with the most active core slice."""

from dataclasses import dataclass
from functools import partial
from itertools import product
from math import sqrt

import numpy as np

from qhcli.algebra.entries import dot, get
from qhcli.algebra.hosvd import FOR_PACKS, GRAM, Solver, decompose
from qhcli.colour.units import float_type
from qhcli.frames.stack import Stack
from qhcli.frames.view import View
from qhcli.fusion.options import OVERLAP, PATCH_SIZE, FuseOptions
from qhcli.patches import grid
from qhcli.patches.transfer import canvas, gather
from qhcli.runtime import lanes
from qhcli.runtime.areas import Area, in_tiles
from qhcli.runtime.jit import inlined, kernel
from qhcli.runtime.lanes import splat, store
from qhcli.runtime.pixels import Array
from qhcli.runtime.threads import parallel_map

_TIE = 1e-7  # activities closer than this, relatively, are equal


@dataclass(frozen=True)
class Paper:
    largest_patch: int = 600
    """The longest side allowed, after cutting to the picture's size. Time grows with its cube."""
    tile: tuple[int, int] = (4, 16)
    """Rows and columns of patches in one thread's share of the work."""
    slab_bytes: int = 1 << 30
    """The most of the stack that is held at once."""


PAPER = Paper()


def fuse_paper(stack: Stack, options: FuseOptions) -> tuple[Array, Array]:
    """The fused pixels (H, W, C), and the mean position in the stack that each came from."""
    height, width, _ = stack.shape
    size = int(options.patch_size or PATCH_SIZE)
    step = size - (min(OVERLAP, size // 2) if options.overlap is None else int(options.overlap))
    patch = min(size, height), min(size, width)
    if max(patch) > PAPER.largest_patch:
        raise ValueError(f"the patch size must be at most {PAPER.largest_patch}, not {size}")
    solver = FOR_PACKS[options.solver or "native"]
    tops = grid.starts(height, patch[0], step)
    lefts = grid.starts(width, patch[1], step)
    dtype = float_type(stack.read(stack.reference).pixels)
    pixels, positions = np.zeros(stack.shape, dtype), np.zeros((height, width), np.float32)

    # A tensor needs all frames at once, so a deep stack is read once for each slab of rows.
    slab_count = min(1 + len(stack.placements) * pixels.nbytes // PAPER.slab_bytes, len(tops))
    for slab, slab_tops in enumerate(np.array_split(tops, slab_count)):
        part = stack.part(slab / slab_count, (slab + 1) / slab_count)
        rows = slice(slab_tops[0], slab_tops[-1] + patch[0])
        sources, visible = _read(part.part(0, 0.2), rows, dtype)
        down = grid.runs(slab_tops - rows.start, PAPER.tile[0])
        tiles = list(product(down, grid.runs(lefts, PAPER.tile[1])))
        fused = parallel_map(partial(_fuse_tile, sources, visible, patch, solver), tiles)
        for done, (area, colours, places) in enumerate(fused):
            part.progress("fusing", 0.2 + 0.8 * done / len(tiles))
            pixels[rows][area] += colours
            positions[rows][area] += places
        del sources, visible, fused  # before the next slab takes as much again

    overlaps = np.outer(_overlaps(tops, patch[0]), _overlaps(lefts, patch[1]))
    for plane in *np.moveaxis(pixels, 2, 0), positions:
        plane /= overlaps
    return pixels, positions


def _overlaps(starts: Array, size: int) -> Array:
    """How many patches cover each row, or each column."""
    return np.convolve(np.bincount(starts), np.ones(size)).astype(np.float32)


def _read(stack: Stack, rows: slice, dtype: np.dtype[np.floating]) -> tuple[Array, Array]:
    """Some rows of all the frames, (K, h, W, C), and where each is visible."""
    sources = np.empty((len(stack.placements), rows.stop - rows.start, *stack.shape[1:]), dtype)
    visible = np.ones(sources.shape[:3], bool)

    def take_in(view: View, source: Array, area: Area) -> None:
        source[area] = view[slice(rows.start + area[0].start, rows.start + area[0].stop), area[1]]

    for position, view in enumerate(stack.views("reading")):
        in_tiles(partial(take_in, view, sources[position]), sources.shape[1:])
        if view.visible is not None:
            visible[position] = view.visible[rows]
    return sources, visible


def _fuse_tile(
    sources: Array,
    visible: Array,
    patch: tuple[int, int],
    solver: Solver,
    starts: tuple[Array, Array],
) -> tuple[Area, Array, Array]:
    """The area of the patches at these starts, and over it the sums of pixels and of positions."""
    tops, lefts = starts
    area = slice(tops[0], tops[-1] + patch[0]), slice(lefts[0], lefts[-1] + patch[1])
    sources, visible = (np.ascontiguousarray(x[:, *area]) for x in (sources, visible))
    corners = grid.corners(tops - tops[0], lefts - lefts[0])
    sums = np.zeros_like(sources[0]), np.zeros(visible.shape[1:], np.float32)
    _add_winners(
        sources, visible, corners, patch, activities(sources, corners, patch, solver), sums
    )
    return area, *sums


def activities(
    sources: Array, corners: Array, patch: tuple[int, int], solver: Solver = GRAM
) -> Array:
    """The L1 norm of each source's core slice, (N, K), for N patches of sources (K, H, W, C)."""
    count, height, width, channels = sources.shape
    # The sources lie one below another, as pure quaternions of modulus about 1.
    scale = float(np.abs(sources).max()) or 1.0
    image = canvas((count * height, width, 4))
    for channel in range(channels):
        np.divide(sources[..., channel].reshape(-1, width), scale, out=image[..., 1 + channel])
    groups = corners[:, None] + np.outer(np.arange(count), [height, 0])
    pack, norms = lanes.empty((count, *patch, 4)), []
    for pack_corners in grid.in_packs(groups, pack.shape[-1]):
        gather(image, pack_corners, pack)
        core = decompose(np.moveaxis(pack, 0, 2), (0, 1), solver).core
        norms.append(
            _slice_norms(core if core.dtype == pack.dtype else core.astype(pack.dtype, order="C")).T
        )
    return np.concatenate(norms, dtype=np.float64)[: len(corners)] * scale


@kernel
def _slice_norms(core: Array) -> Array:
    """The sum of the moduli of each slice of a pack (M, N, K, 4, lanes)."""
    norms = np.empty((core.shape[2], core.shape[4]), core.dtype)
    for k in range(len(norms)):
        total = splat(core, 0)
        for i in range(len(core)):
            row, subtotal = core[i], splat(core, 0)
            for j in range(len(row)):
                subtotal += sqrt(dot(get(row, j, k), get(row, j, k)))
            total += subtotal
        store(norms, (k,), total)
    return norms


@kernel
def _add_winners(
    sources: Array,
    visible: Array,
    corners: Array,
    patch: tuple[int, int],
    activity: Array,
    sums: tuple[Array, Array],
) -> None:
    """Add each patch's most active visible source into `sums`; the mean, where several tie."""
    count, _, _, channels = sources.shape
    pixels, positions = sums
    everyone, winners = np.ones(count, np.bool_), np.empty(count, np.int64)
    for n, (top, left) in enumerate(corners):
        alone = _winners(activity[n], everyone, winners) == 1
        leader = winners[0]
        for y in range(top, top + patch[0]):
            for x in range(left, left + patch[1]):
                if alone and visible[leader, y, x]:
                    winners[0], ties = leader, 1
                else:
                    ties = _winners(activity[n], visible[:, y, x], winners)
                for tie in range(ties):
                    for c in range(channels):
                        pixels[y, x, c] += sources[winners[tie], y, x, c] / ties
                    positions[y, x] += winners[tie] / ties


@inlined
def _winners(activity: Array, visible: Array, winners: Array) -> int:
    """List the most active of the visible sources, or all if none is visible, and count them."""
    best, count = -1.0, 0
    for k in range(len(activity)):
        best = max(best, activity[k] if visible[k] else -1.0)
    for k in range(len(activity)):
        if best < 0 or (visible[k] and activity[k] >= (1 - _TIE) * best):
            winners[count] = k
            count += 1
    return count
