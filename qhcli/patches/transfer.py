"""Copying patches from an image into a pack of groups, and adding them back.

An image is (H, W, C) and comes from `canvas`. A pack is (K, h, w, C, lanes): one group of K patches
in each vector lane, with their top left corners in `corners`, (K, lanes, 2).
"""

import numpy as np
from numpy.typing import DTypeLike

from qhcli.runtime.jit import kernel
from qhcli.runtime.lanes import lane_count, load, splat, store, transpose, width
from qhcli.runtime.pixels import Array

NOISE_CELL = 8  # the side of the squares for which the noise is known


def canvas(shape: tuple[int, ...], dtype: DTypeLike = np.float32) -> Array:
    """Zeros with slack after the end, since kernels read and write whole vectors."""
    size = int(np.prod(shape))
    return np.zeros(size + lane_count(dtype), dtype)[:size].reshape(shape)


def on_canvas(image: Array, dtype: DTypeLike = np.float32) -> Array:
    """A copy of `image` that the kernels may use."""
    copy = canvas(image.shape, dtype)
    copy[...] = image
    return copy


@kernel
def gather(image: Array, corners: Array, pack: Array) -> None:
    """Fill `pack` with the patches at `corners`."""
    lanes, run = width(image), pack.shape[2] * pack.shape[3]
    block = np.empty((lanes, lanes), image.dtype)
    for k in range(len(pack)):
        for y in range(pack.shape[1]):
            for start in range(0, run, lanes):
                for lane in range(lanes):
                    top, left = corners[k, lane, 0], corners[k, lane, 1]
                    store(block, (lane,), load(image, (top + y, left, start)))
                transpose(block)
                for i in range(lanes):
                    if start + i < run:
                        store(pack, (k, y, 0, 0, (start + i) * lanes), load(block, (i,)))


@kernel
def group_variances(
    cells: Array, origin: tuple[int, int], patch: tuple[int, int], corners: Array
) -> Array:
    """(packs, C, lanes): the mean of `cells` at a group's patches, or the reference's if greater.

    Matching favours less noisy patches, so the mean alone would understate the reference's noise.
    """
    packs, size, lanes, _ = corners.shape
    variances = np.zeros((packs, cells.shape[2], lanes), np.float32)
    for pack, lane in np.ndindex(packs, lanes):
        out = variances[pack, :, lane]
        for k in range(size - 1, -1, -1):
            y = min(
                (origin[0] + corners[pack, k, lane, 0] + patch[0] // 2) // NOISE_CELL,
                len(cells) - 1,
            )
            x = (origin[1] + corners[pack, k, lane, 1] + patch[1] // 2) // NOISE_CELL
            for c in range(len(out)):
                own = cells[y, min(x, cells.shape[1] - 1), c]
                out[c] = max(out[c] + own / size, 0 if k else own)
    return variances


@kernel
def aggregate(
    pack: Array, corners: Array, weights: Array, window: Array, total: Array, mass: Array
) -> None:
    """Add the patches into `total`, times their group's `weights` (C, lanes) and `window` (h, w).

    The weights themselves go into `mass` at the corners alone; `spread` does the rest.
    """
    _, height, breadth, channels, _ = pack.shape
    lanes, run = width(total), breadth * channels
    block = np.empty((lanes, lanes), total.dtype)
    factors = np.empty((height, run, lanes), total.dtype)
    for y in range(height):
        for i in range(run):
            store(factors, (y, i), load(weights, (i % channels,)) * window[y, i // channels])
    for k in range(len(pack)):
        for y in range(height):
            for start in range(0, run, lanes):
                for i in range(lanes):
                    value = splat(total, 0)
                    if start + i < run:
                        value = load(pack, (k, y, 0, 0, (start + i) * lanes))
                        value *= load(factors, (y, start + i))
                    store(block, (i,), value)
                transpose(block)
                for lane in range(lanes):
                    place = (corners[k, lane, 0] + y, corners[k, lane, 1], start)
                    store(total, place, load(total, place) + load(block, (lane,)))
        for lane in range(lanes):
            for channel in range(channels):
                mass[corners[k, lane, 0], corners[k, lane, 1], channel] += weights[channel, lane]


@kernel
def spread(mass: Array, down: Array, across: Array) -> None:
    """Spread the weights at the corners over their patches, by the window `down` × `across`."""
    rows = mass.reshape(len(mass), -1)
    length, channels = rows.shape[1], mass.shape[2]
    line = np.empty(length, mass.dtype)
    for y in range(len(rows) - 1, -1, -1):
        line[:] = 0
        for dy in range(min(len(down), y + 1)):
            above = rows[y - dy]
            for i in range(length):
                line[i] += down[dy] * above[i]
        rows[y] = 0
        for dx in range(len(across)):
            shifted = rows[y, dx * channels :]
            for i in range(len(shifted)):
                shifted[i] += across[dx] * line[i]
