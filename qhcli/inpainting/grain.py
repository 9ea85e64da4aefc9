"""Grain for a fill, which would otherwise show as a smooth spot in a grainy picture.

Grain is taken to be Gaussian, with a variance P for each coefficient of a block's cosine transform
D. P is measured in flat blocks near the hole. Given the grain around it, the grain in a hole h is

    its expected value, which the fill has supplied  +  noise of covariance (Dₕᵀ·P⁻¹·Dₕ)⁻¹

and that noise is added here. So a wide hole gets the whole grain, while a thin scratch across
coarse grain, which the fill has already continued, gets hardly any.

A regular pattern is no grain, since the fill predicts it. So P fades where the picture repeats
itself, or is flat between sharp edges as print is.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, partial
from itertools import chain

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import dct
from scipy.linalg.blas import dtrsv
from scipy.ndimage import gaussian_filter
from scipy.spatial import KDTree

from qhcli.patches import grid
from qhcli.runtime.pixels import Array
from qhcli.runtime.progress import Progress
from qhcli.runtime.threads import parallel_map


@dataclass(frozen=True)
class Settings:
    side: int = 12
    """Of a block, in pixels. Blocks overlap by half."""
    nearest: int = 192
    """How many of the intact blocks around a hole are looked at."""
    flattest: int = 12
    """How many of those the grain is measured in."""
    most_rise: float = 3.0
    """The factor by which grain's variance may rise towards the lowest frequencies. Texture's would
    rise further."""
    least_irregular: float = 0.25
    """The share of its variance that even coarse grain never repeats. Below it, grain fades out."""
    least_even: float = 0.5
    """The `_evenness` of real grain, whose strength varies. Below it, grain fades out."""
    repeats: tuple[int, int] = (4, 22)
    """The least and the greatest shift, in pixels, at which a pattern's repeat is looked for."""
    rounding: float = 1 / 255
    """Detail under this share of the picture's range may have been rounded away."""
    colour_weight: float = 0.03
    """How much a block's difference in colour from the hole counts, beside its unevenness."""


GRAIN = Settings()

_SIDE = GRAIN.side
_COSINES = np.kron(*[dct(np.eye(_SIDE), norm="ortho", axis=0)] * 2)  # D
_RINGS = np.hypot(*np.indices((_SIDE, _SIDE))).astype(int).ravel()  # half-waves across a block
_IS_COARSE = _RINGS < 2
# Its squares sum to 1 where blocks overlap, so that independent noise keeps its variance.
_TAPER = np.outer(*[np.sin(np.pi * (np.arange(_SIDE) + 0.5) / _SIDE)] * 2)
_SUMMARISED_AT_ONCE, _MEASURED_AT_ONCE = 4096, 64  # blocks
_MEDIAN_SQUARE = 0.455  # of a standard normal variable
_CALM_SQUARE = 0.0603  # the mean of the smallest third of its squares


def grain_for(image: Array, missing: Array, wanted: Array, progress: Progress) -> Array:
    """The grain (N, C) to add to the N `wanted` pixels of a filled image (H, W, C).

    It is zero if no block is free of `missing` pixels, since then there is nothing to measure.
    """
    holes, width = np.flatnonzero(wanted), image.shape[1]
    grain = np.zeros((len(holes), image.shape[2]), np.float32)
    intact = _corners(~_touched(missing, outside=True))
    if not len(intact):
        return grain
    blocks = sliding_window_view(image, (_SIDE, _SIDE), axis=(0, 1))
    summaries = parallel_map(partial(_summary, blocks), grid.runs(intact, _SUMMARISED_AT_ONCE))
    means, unevenness = map(np.concatenate, zip(*summaries, strict=True))
    tree, rng = KDTree(intact), np.random.default_rng(0)
    padded = np.pad(wanted, _SIDE)  # so that the picture's edge, too, lies under four blocks
    corners = _corners(_touched(padded, outside=False))

    unrepeated = cache(lambda number: _unrepeated(image, missing, intact[number]))

    def hole_at(corner: Array) -> tuple[Array, Array]:
        """The hole in a block, as a mask of the block and as rows and columns of the image."""
        hole = padded[corner[0] :, corner[1] :][:_SIDE, :_SIDE]
        return hole, np.add(np.nonzero(hole), corner[:, None] - _SIDE)

    def measure(batch: Array) -> Iterable[tuple[Array, Array, Array, Array]]:
        masks, places = zip(*map(hole_at, batch), strict=True)
        colours = np.array([image[*each].mean(axis=0) for each in places])
        near = tree.query(batch - _SIDE, min(GRAIN.nearest, len(intact)))[1].reshape(len(batch), -1)
        unlikeness = GRAIN.colour_weight * (means[near] - colours[:, None])
        costs = unevenness[near] + (unlikeness**2).sum(axis=2)
        flattest = np.take_along_axis(near, costs.argsort()[:, : GRAIN.flattest], axis=1)
        samples = blocks[intact[flattest, 0], intact[flattest, 1]]
        axes, variances = _measured(samples)
        irregular = np.array([unrepeated(number) for number in flattest[:, 0]])
        shares = irregular / (variances.mean(axis=2).sum(axis=1) + 1e-30)
        variances *= np.minimum(shares / GRAIN.least_irregular, 1)[:, None, None] ** 2
        variances *= np.minimum(_evenness(samples, axes) / GRAIN.least_even, 1)[..., None]
        return zip(masks, places, axes, variances, strict=True)

    measured = chain.from_iterable(parallel_map(measure, grid.runs(corners, _MEASURED_AT_ONCE)))
    for done, (hole, (y, x), axes, variances) in enumerate(measured):
        progress("adding grain", done / len(corners))
        noise = _drawn(variances, hole, rng)
        grain[np.searchsorted(holes, y * width + x)] += _TAPER[hole][:, None] * noise @ axes
    return grain


def _touched(mask: Array, outside: bool) -> Array:
    """For each block, whether it holds a pixel of the mask, which is `outside` beyond its edges."""
    square, step = np.ones((_SIDE, _SIDE)), _SIDE // 2
    spread = cv2.dilate(mask.view(np.uint8), square, anchor=(0, 0), borderValue=int(outside))
    return np.asarray(spread[::step, ::step] > 0)


def _corners(blocks: Array) -> Array:
    return np.argwhere(blocks) * (_SIDE // 2)


def _summary(blocks: Array, corners: Array) -> tuple[Array, Array]:
    """The mean colours of these blocks, and the variance of their coarse detail.

    Blocks are chosen by their coarse coefficients, and measured by their others, so that the choice
    does not favour those whose grain is weak by chance.
    """
    pixels = blocks[*corners.T]
    coarse = pixels.reshape(*pixels.shape[:2], -1) @ _COSINES[_IS_COARSE].T / _SIDE
    return coarse[..., 0], (coarse[..., 1:] ** 2).sum(axis=(1, 2))


def _measured(blocks: Array) -> tuple[Array, Array]:
    """For each of M places, the grain's colour axes (M, C, C) and its P along each (M, C, side²).

    `blocks` (M, N, C, side, side) holds N flat blocks for each place.
    """
    places, count, channels = blocks.shape[:3]
    flat = (blocks.reshape(-1, _SIDE**2) @ _COSINES.T).reshape(places, count, channels, -1)
    fine = flat[..., ~_IS_COARSE].swapaxes(1, 2).reshape(places, channels, -1)
    axes = np.linalg.eigh(fine @ fine.mT).eigenvectors.mT
    squares = np.sort(np.moveaxis((axes[:, None] @ flat) ** 2, 1, -1))  # quicker than np.median
    variances = (squares[..., count // 2] + squares[..., ~(count // 2)]) / 2 / _MEDIAN_SQUARE
    # The coarse coefficients show the picture, so the grain's are continued from the finer ones.
    second, third = (variances[..., ring == _RINGS].mean(axis=2) for ring in (2, 3))
    rise = np.clip(second / (third + 1e-30), 1, GRAIN.most_rise)
    variances[..., _IS_COARSE] = (second * rise)[..., None]
    # Chance dips in so small a sample would let the hole's edge seem to predict too much.
    spectra = variances.reshape(-1, _SIDE, _SIDE)
    smooth = gaussian_filter(spectra, 0.6, mode="mirror", radius=1, axes=(1, 2))
    return axes, smooth.reshape(variances.shape)


def _unrepeated(image: Array, missing: Array, corner: Array) -> float:
    """Half the squared difference, for each known pixel, between a block and its closest repeat.

    The block is taken with a margin, since grain would find a likeness of a small one by chance.
    """
    least, most = GRAIN.repeats
    start = np.maximum(corner - _SIDE // 2, 0)
    stop = corner + _SIDE + _SIDE // 2
    origin = np.maximum(start - most, 0)
    own = tuple(map(slice, start, stop))
    around = image[*map(slice, origin, stop + most)]
    mean = image[own].mean(axis=(0, 1))
    squares = cv2.matchTemplate(around - mean, image[own] - mean, cv2.TM_SQDIFF)
    shifts = np.indices(squares.shape) - (start - origin)[:, None, None]
    closest = squares[np.hypot(*shifts) >= least].min(initial=np.inf)
    return max(float(closest), 0) / 2 / np.count_nonzero(~missing[own])


def _evenness(blocks: Array, axes: Array) -> Array:
    """(M, C): the share of the blocks' finest detail that even their calmest pixels show.

    It is 1 for grain, which is in every pixel, and 0 for print, which is flat between its edges.
    """
    detail = np.einsum("mncyx,mac->manyx", np.diff(np.diff(blocks, axis=3), axis=4), axes)
    squares = np.sort(detail.reshape(*detail.shape[:2], -1) ** 2)
    calm = squares[..., : squares.shape[2] // 3].mean(axis=2) + GRAIN.rounding**2
    return np.asarray(calm / _CALM_SQUARE / (squares.mean(axis=2) + 1e-30))


def _drawn(variances: Array, hole: Array, rng: np.random.Generator) -> Array:
    """Noise (N, C) of covariance (Dₕᵀ·P⁻¹·Dₕ)⁻¹ for the N pixels of a block in the hole."""
    floors = 1e-9 * variances.max(axis=1, keepdims=True) + 1e-30  # keep the matrices invertible
    whitened = _COSINES[:, hole.ravel()] / np.sqrt(variances + floors)[..., None]
    roots = np.linalg.cholesky(whitened.mT @ whitened)
    return np.transpose([dtrsv(root.T, rng.normal(size=len(root))) for root in roots])
