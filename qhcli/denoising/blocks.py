"""What the noise estimate looks at: the spectra of small blocks, at each of several scales."""

from dataclasses import dataclass
from math import ceil, sqrt

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qhcli.denoising import colour
from qhcli.denoising.pyramid import halve
from qhcli.runtime.pixels import Array

SIDE = 8
LOW, MIDDLE, HIGH = range(3)  # bands of a block's cosine transform
_TILE, _MOST_TILES = 256, 16  # a large image is sampled

_INDEX = np.arange(SIDE)
_COSINES = np.cos(np.pi * _INDEX[:, None] * (_INDEX + 0.5) / SIDE)
_COSINES /= np.linalg.norm(_COSINES, axis=1, keepdims=True)
_BAND_OF = np.digitize(np.hypot(_INDEX[:, None], _INDEX).ravel(), [0.5, 1.9, 3.5]) - 1
_IN_BAND = _BAND_OF[:, None] == [LOW, MIDDLE, HIGH]
BAND_SIZES = _IN_BAND.sum(axis=0)


@dataclass(frozen=True)
class Blocks:
    """The blocks of one scale, in units that keep the variance of white noise."""

    energy: Array  # (N, C, bands): mean squares of the grey and colour parts
    mean: Array  # (N, C): mean pixel, in the image's own channels
    drawn: Array  # (N,): whether most of its pixels equal their neighbours, as in text

    def __getitem__(self, chosen: Array) -> "Blocks":
        return Blocks(self.energy[chosen], self.mean[chosen], self.drawn[chosen])


def blocks_by_scale(image: Array, scales: int) -> list[Blocks]:
    """The blocks of `image` (H, W, C), then of it halved, for up to `scales` sizes that hold one."""
    tiles, found = [tile.astype(np.float64) for tile in _sample(image)], []
    while len(found) < scales and min(tiles[0].shape[:2]) >= SIDE:
        # An odd stride meets a JPEG's own blocks at every offset.
        stride = 5 if sum(tile[..., 0].size for tile in tiles) > 150_000 else 3
        parts = zip(*(_measure(tile, stride) for tile in tiles), strict=True)
        energy, mean, drawn = map(np.concatenate, parts)
        found.append(Blocks(energy * 4 ** len(found), mean, drawn))
        tiles = [halve(tile) for tile in tiles]
    return found


def _sample(image: Array) -> list[Array]:
    height, width = image.shape[:2]
    if height * width <= _MOST_TILES * _TILE**2:
        return [image]
    down = min(ceil(sqrt(_MOST_TILES * height / width)), _MOST_TILES, max(height // _TILE, 1))
    across = min(ceil(_MOST_TILES / down), max(width // _TILE, 1))
    tops, lefts = (
        ((np.arange(count) + 0.5) * max(length - _TILE, 0) / count).astype(int)
        for count, length in ((down, height), (across, width))
    )
    return [image[top : top + _TILE, left : left + _TILE] for top in tops for left in lefts]


def _measure(tile: Array, stride: int) -> tuple[Array, Array, Array]:
    axes = colour.axes(tile.shape[2])

    def windows(array: Array, axis: int) -> Array:
        every = (slice(None),) * axis + (slice(None, None, stride),)
        return np.asarray(sliding_window_view(array, SIDE, axis=axis)[every])

    spectra = windows(windows(tile @ axes.T, 0) @ _COSINES.T, 1) @ _COSINES.T
    spectra = spectra.reshape(-1, len(axes), SIDE * SIDE)
    repeats = np.diff(tile, axis=1, append=np.nan) == 0
    share = windows(windows(repeats.all(axis=2), 0).mean(axis=-1), 1).mean(axis=-1)
    return spectra**2 @ (_IN_BAND / BAND_SIZES), spectra[..., 0] / SIDE @ axes, share.ravel() > 0.5
