"""What the classical estimate looks at: the spectra of small blocks, at each of several scales."""

from dataclasses import dataclass
from functools import partial
from math import ceil, sqrt

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qhcli.colour import opponent
from qhcli.colour.units import Units
from qhcli.runtime.pixels import Array
from qhcli.runtime.scales import halve
from qhcli.runtime.threads import parallel_map

SCALES = 3  # at which noise is measured and removed
_SIDE = 8
LOW, MIDDLE, HIGH = range(3)  # bands of a block's cosine transform
_TILE, _MOST_TILES = 256, 16  # a large image is sampled
_FEWEST_BLOCKS = 12
_BLANK, _SHARP = 1e-9, 0.02  # of the range: the detail of a blank block, and of a sharp mark

_INDEX = np.arange(_SIDE)
_BAND_OF = np.digitize(np.hypot(_INDEX[:, None], _INDEX).ravel(), [0.5, 1.9, 3.5]) - 1
_IN_BAND = _BAND_OF[:, None] == [LOW, MIDDLE, HIGH]
BAND_SIZES = _IN_BAND.sum(axis=0)
COSINES = np.kron(*[cv2.dct(np.eye(_SIDE), flags=cv2.DCT_ROWS)] * 2).astype(np.float32)


@dataclass(frozen=True)
class Blocks:
    """The blocks of one scale. Energies are in units that keep the variance of white noise."""

    energy: Array  # (N, C, bands): mean squares of the opponent channels
    mean: Array  # (N, C): mean pixel, in the image's own channels

    @property
    def brightness(self) -> Array:
        return np.asarray(self.mean.mean(axis=1))


def blocks_by_scale(tiles: list[Array], units: Units) -> list[Blocks]:
    """The blocks of `tiles` (H, W, C), then of them halved, at each of `SCALES` that has enough.

    Blank blocks and sharp marks on a blank ground are left out: they say nothing about the noise in
    the rest. An image made of little else, such as a screenshot, has no blocks at all.
    """
    found: list[Blocks] = []
    # The tiles' own ends tell what is blown out, unless those are extremes.
    darkest = max(float(min(map(np.min, tiles))), units.low - units.span)
    span = min(float(max(map(np.max, tiles))), units.low + 2 * units.span) - darkest
    tiles = [(np.subtract(t, darkest, dtype=float) / (span or 1)).astype(np.float32) for t in tiles]
    while len(found) < SCALES and min(tiles[0].shape[:2]) >= _SIDE and span:
        # An odd stride meets a JPEG's own blocks at every offset.
        stride = 5 if sum(tile[..., 0].size for tile in tiles) > 50_000 else 3
        measured = zip(*parallel_map(partial(measure_blocks, stride=stride), tiles), strict=True)
        energy, mean, marked = map(np.concatenate, measured)
        blank = energy.reshape(len(energy), -1) @ np.ones(energy[0].size) <= _BLANK**2
        usable = ~(blank | marked)
        if usable.sum() < max(_FEWEST_BLOCKS, marked.sum()):
            break
        blank &= np.abs(mean.mean(axis=1) - 0.5) < 0.499  # not blown out
        if blank.mean() > 0.05 and not _has_even_floor(energy[usable]):
            usable |= blank  # they are the flattest parts of a picture that has no noise
        energy *= 4 ** len(found) * span**2
        found.append(Blocks(energy[usable], darkest + span * mean[usable]))
        tiles = [halve(tile) for tile in tiles]
    return found


def measure_blocks(tile: Array, stride: int) -> tuple[Array, Array, Array]:
    """For float32 on 0–1: each block's energies, its mean, and whether it is marks on a ground."""
    axes = opponent.axes(tile.shape[2])
    planes = (axes.astype(np.float32) @ tile.reshape(-1, len(axes)).T).reshape(-1, *tile.shape[:2])
    blocks = sliding_window_view(planes, (_SIDE, _SIDE), axis=(1, 2))[:, ::stride, ::stride]
    blocks = blocks.reshape(len(axes), -1, _SIDE**2)
    # Without its first pixel, a blank block's spectrum is exactly zero.
    spectra = (blocks - blocks[..., :1]) @ COSINES
    mean = (blocks[..., 0] + spectra[..., 0] / _SIDE).T @ axes
    energy = (spectra**2 @ _IN_BAND.astype(np.float32) / BAND_SIZES).swapaxes(0, 1)
    marked = energy[:, 0, HIGH] > _SHARP**2
    marked[marked] = _lies_on_ground(blocks[0, marked])
    return energy, mean, marked


def as_octaves(readings: Array) -> Array:
    """From readings by (scale, C, band) to (5, C), finest first. Missing scales repeat the last."""
    octaves = np.vstack([readings[:1, :, HIGH], readings[:, :, MIDDLE], readings[-1:, :, LOW]])
    return np.pad(octaves, ((0, SCALES + 2 - len(octaves)), (0, 0)), "edge")


def flat_variance(energy: Array, share: float) -> Array:
    """The variance (C, bands) in the flattest `share` of the blocks.

    Flatness is judged on the *other* bands and channels than the one being read, so the choice does
    not favour blocks whose noise happens to be small.
    """
    typical = np.median(energy, axis=0)
    scores = energy / (np.maximum(typical, 0.3 * typical[0]) + 1e-9 * energy.mean() + 1e-300)
    scores[:, 0] *= 2  # grey shows texture best
    texture = scores.sum(axis=(1, 2))
    count = max(int(share * len(energy)), _FEWEST_BLOCKS)
    medians = np.zeros(energy.shape[1:])
    for channel, band in np.ndindex(medians.shape):
        flattest = np.argpartition(texture - scores[:, channel, band], count - 1)[:count]
        medians[channel, band] = np.median(energy[flattest, channel, band])
    # Wilson and Hilferty's median of a mean of n squared normals.
    return np.asarray(medians / (1 - 2 / (9 * BAND_SIZES)) ** 3)


def _has_even_floor(energy: Array) -> bool:
    """Whether the flattest blocks have the low, even spectrum of noise rather than of edges."""
    grey = flat_variance(energy, 0.2)[0]
    quiet, middling = np.quantile(energy[:, 0, MIDDLE], [0.1, 0.4])
    return bool(grey[LOW] < 6 * grey[MIDDLE] and middling < 5 * quiet)


def sample_tiles(image: Array) -> list[Array]:
    """The whole of a small image, or tiles spread evenly over a large one."""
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


def _lies_on_ground(blocks: Array) -> Array:
    """Whether the pixels crowd at one extreme, more than even half-clipped noise does."""
    heights = blocks - blocks.min(axis=1, keepdims=True)
    spread = heights.max(axis=1, keepdims=True)
    crowd = np.maximum(
        (heights <= 0.1 * spread).mean(axis=1), (heights >= 0.9 * spread).mean(axis=1)
    )
    two_toned = spread[:, 0] < 3.7 * heights.std(axis=1)
    return np.asarray(crowd > np.where(two_toned, 0.3, 0.75))
