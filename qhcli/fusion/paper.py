"""Miao and Kou's fusion: each patch comes from the source whose QHOSVD core slice is most active."""

from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np

from qhcli.algebra.hosvd import decompose
from qhcli.fusion.frames import Stack, View, float_type
from qhcli.fusion.settings import PAPER, Patches
from qhcli.patches import grid
from qhcli.patches.transfer import canvas, gather
from qhcli.runtime import lanes
from qhcli.runtime.jit import kernel
from qhcli.runtime.pixels import Array
from qhcli.runtime.threads import parallel_map


def fuse_paper(stack: Stack, patches: Patches) -> tuple[Array, Array]:
    """The fused pixels (H, W, C), and the mean position in the stack that each came from."""
    height, width, channels = stack.shape
    patch = min(patches.size, height), min(patches.size, width)
    tops = grid.starts(height, patch[0], patches.step)
    lefts = grid.starts(width, patch[1], patches.step)
    sums = np.zeros((height, width, channels + 2))  # colour, position and count

    # A tensor needs all frames at once, so a deep stack is read once for each slab of rows.
    slab_count = min(1 + len(stack.indices) * sums.size * 4 // PAPER.slab_bytes, len(tops))
    for slab, slab_tops in enumerate(np.array_split(tops, slab_count)):
        part = stack.part(slab / slab_count, (slab + 1) / slab_count)
        rows = slice(slab_tops[0], slab_tops[-1] + patch[0])
        views = [_rows_of(view, rows) for view in part.part(0, 0.2).views("reading")]
        tiles = list(
            product(_runs(slab_tops - rows.start, PAPER.tile[0]), _runs(lefts, PAPER.tile[1]))
        )
        for done, (place, tile) in enumerate(
            parallel_map(partial(_fuse_tile, views, patch), tiles)
        ):
            part.progress("fusing", 0.2 + 0.8 * done / len(tiles))
            sums[rows][place] += tile
    sums[..., :-1] /= sums[..., -1:]
    return sums[..., :channels].astype(float_type(stack.read(stack.reference).pixels)), sums[
        ..., channels
    ].copy()


def _rows_of(view: View, rows: slice) -> View:
    visible = None if view.visible is None else view.visible[rows].copy()
    return View(view.pixels[rows].copy(), visible)


def _runs(starts: Array, length: int) -> Iterator[Array]:
    return (starts[first : first + length] for first in range(0, len(starts), length))


def _fuse_tile(
    views: list[View], patch: tuple[int, int], starts: tuple[Array, Array]
) -> tuple[tuple[slice, slice], Array]:
    tops, lefts = starts
    place = slice(tops[0], tops[-1] + patch[0]), slice(lefts[0], lefts[-1] + patch[1])
    sources = np.stack([view.pixels[place] for view in views], dtype=np.float64)
    visible = np.ones(sources.shape[:3], bool)
    for mask, view in zip(visible, views, strict=True):
        if view.visible is not None:
            mask[...] = view.visible[place]
    corners = grid.corners(tops - tops[0], lefts - lefts[0])
    sums = np.zeros((*sources.shape[1:3], sources.shape[3] + 2))
    _add_winners(sources, visible, corners, patch, activities(sources, corners, patch), sums)
    return place, sums


def activities(sources: Array, corners: Array, patch: tuple[int, int]) -> Array:
    """The L1 norm of each source's core slice, (N, K), for the N patches of sources (K, H, W, C)."""
    count, height, width, channels = sources.shape
    # The sources lie one below another, as pure quaternions of modulus about 1.
    scale = np.abs(sources).max() or 1.0
    image = canvas((count * height, width, 4), PRECISION)
    image[..., 1 : 1 + channels] = sources.reshape(-1, width, channels) / scale
    groups = corners[:, None] + np.outer(np.arange(count), [height, 0])
    pack, norms = lanes.empty((count, *patch, 4), PRECISION), []
    for pack_corners in grid.in_packs(groups, lanes.lane_count(PRECISION)):
        gather(image, pack_corners, pack)
        core = decompose(np.moveaxis(pack, 0, 2), modes=(0, 1)).core
        norms.append(np.sqrt(np.einsum("ijkql,ijkql->ijkl", core, core)).sum((0, 1), np.float64).T)
    return np.asarray(np.concatenate(norms)[: len(corners)] * scale)


PRECISION = np.float32


@kernel
def _add_winners(
    sources: Array,
    visible: Array,
    corners: Array,
    patch: tuple[int, int],
    activity: Array,
    sums: Array,
) -> None:
    """Add each patch's most active visible source into `sums`; the mean, where several tie."""
    count, _, _, channels = sources.shape
    for n in range(len(corners)):
        for y in range(corners[n, 0], corners[n, 0] + patch[0]):
            for x in range(corners[n, 1], corners[n, 1] + patch[1]):
                best = -1.0
                for k in range(count):
                    best = max(best, activity[n, k] if visible[k, y, x] else -1.0)
                least, ties = best - 1e-7 * abs(best), 0
                for k in range(count):
                    ties += (activity[n, k] if visible[k, y, x] else -1.0) >= least
                for k in range(count):
                    if (activity[n, k] if visible[k, y, x] else -1.0) >= least:
                        for c in range(channels):
                            sums[y, x, c] += sources[k, y, x, c] / ties
                        sums[y, x, channels] += k / ties
                sums[y, x, channels + 1] += 1
