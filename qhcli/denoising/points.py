"""Giving faint points, such as stars or fluorescent spots, their light back.

A point covers few pixels, so shrinkage that suits the rest of a picture takes much of it. But a
point can be beyond doubt although none of its pixels is. With b the noisy picture after a band-pass
filter that is matched to a point's width, its significance is

    z = b / (the standard deviation of the noise in b).

That noise is measured in what was removed. Where z has a round peak that noise would not reach, the
point's profile is fitted to what was removed, and that much is given back.
"""

from functools import partial
from statistics import NormalDist
from typing import NamedTuple

import cv2
import numpy as np

from qhcli.denoising.noisy import Noisy
from qhcli.patches.transfer import NOISE_CELL
from qhcli.runtime.areas import Area, Tile, tiles, whole
from qhcli.runtime.grids import enlarged, reduced, smoothed
from qhcli.runtime.pixels import Array
from qhcli.runtime.threads import parallel_map

_WIDTHS = 0.8, 1.35, 2.3  # the σs of the profiles, in pixels
_SIGNIFICANCE = 4.2, 5.0  # the z at which a point begins to get its light back, and gets all
_ISOLATION = 0.4, 0.2  # likewise, the estimate's detail on a ring around it, over its own height
_PLAIN = 0.5  # a z too small to matter, in the estimate or in what was removed
_ABOUT = 0.85  # a point with this share of another's z is about as significant
_TILE = 768
_MARGIN = 40
_STEPS = np.arange(-7, 8)  # from a point's centre to the rim of its profile
_RING = 4 * np.exp(2j * np.pi * np.arange(16) / 16)  # in widths


class _Points(NamedTuple):
    rows: Array
    columns: Array
    light: Array
    """(N, 15, 15, C), for the pixels at those `rows` (N, 15, 1) and `columns` (N, 1, 15)."""


def restore_points(estimate: Array, noisy: Noisy) -> None:
    """Mend `estimate` in place. It is opponent channels (H, W, C) in units of σ."""
    # A camera's colour noise is itself like points, so there only grey is looked at.
    channels = estimate.shape[2] if noisy.noise.is_white else 1

    def search(tile: Tile) -> _Points:
        kept = np.ascontiguousarray(estimate[tile.seen][..., :channels])
        removed = noisy.opponent(tile.seen)[..., :channels] - kept
        levels = noisy.noise.over(tile.seen).levels.astype(np.float32) + np.float32(1e-3)
        of_width = partial(_peaks, kept, removed, levels, is_white=noisy.noise.is_white)
        peaks = np.vstack(list(parallel_map(of_width, _WIDTHS)))
        rows, columns, light = _fitted(_strongest(peaks, kept.shape, tile.inner), removed)
        return _Points(rows + tile.seen[0].start, columns + tile.seen[1].start, light)

    if min(estimate.shape[:2]) >= len(_STEPS):
        pieces = tiles(estimate.shape, (_TILE, _TILE), _MARGIN, NOISE_CELL)
        for rows, columns, light in list(parallel_map(search, pieces)):
            np.add.at(estimate[..., :channels], (rows, columns), light)


def _peaks(kept: Array, removed: Array, levels: Array, width: float, is_white: bool) -> Array:
    """(N, 5): the y, x, width and z of each point of this width, and the share that it gets back.

    `levels` says how the noise varies from cell to cell.
    """
    step = 1 if width < 1 else 2  # a wider point shows as well at half the size
    kept, removed = (_band_passed(each, width, step) for each in (kept, removed))
    cell = NOISE_CELL // step
    height, breadth, channels = kept.shape
    # By the mean size, of which points that were removed are a smaller part than of the squares.
    sizes = np.atleast_3d(reduced(np.abs(removed), cell)) / levels[..., None]
    noise = np.atleast_3d(smoothed(sizes, 3)) * levels[..., None] * np.float32(np.sqrt(np.pi / 2))
    unit = np.atleast_3d(enlarged(1 / (noise + np.float32(1e-6)), cell, whole(kept.shape)))
    kept *= unit
    removed *= unit
    own = _squares(kept[::4, ::4])
    tails = _tail_growth(removed[::4, ::4][own <= max(_PLAIN**2, np.median(own))], 2)

    scores = kept + removed
    if width < 1 and is_white:  # where a dark point is far more likely a fault or noise
        scores[..., 0] = np.maximum(scores[..., 0], 0)
    squares = _squares(scores)
    is_peak = (squares > _SIGNIFICANCE[0] ** 2) & (squares == cv2.dilate(squares, np.ones((3, 3))))
    y, x = np.divmod(np.flatnonzero(is_peak), breadth)
    was_removed = np.square(removed[y, x]).sum(axis=1) > _PLAIN * channels
    y = y[was_removed]
    x = x[was_removed]
    peaks = scores[y, x]
    peaks = 2 * peaks / (1 + np.sqrt(1 + 4 * np.where(peaks > 0, *tails) * np.abs(peaks)))
    variance = np.ones(len(y))
    for place, length in (y, height), (x, breadth):  # an edge mirrors the noise, which doubles it
        variance *= 1 + np.exp(-((np.minimum(place, length - 1 - place) * step / width) ** 2))
    # z² = Σ score² − 4·(channels − 1): this far out, χ² with one more degree of freedom is as
    # likely to exceed a value that is about 4 higher.
    z = np.sqrt(np.maximum((peaks * peaks).sum(axis=1) / variance - 4 * (channels - 1), 0))

    def at(values: Array, places: Array) -> Array:
        rows, columns = (np.rint(each).astype(int) for each in (places.imag, places.real))
        return np.asarray(values[rows.clip(0, height - 1), columns.clip(0, breadth - 1)])

    # An edge or a texture has peaks too, but the estimate shows that they go on.
    places = (x + 1j * y)[:, None]
    around = np.sort(np.square(at(kept, places + width / step * _RING)).sum(axis=2), axis=1)
    clutter = np.sqrt(around[:, -2]) / (z + 1e-6)
    share = np.interp(z, _SIGNIFICANCE, (0, 1)) * np.interp(clutter, _ISOLATION[::-1], (1, 0))
    if not is_white:
        share *= _beyond_dark_points(z, share, peaks[:, 0] < 0)
    centres = []
    for place, way in (y, 1j), (x, 1):  # the top of a Gaussian through three scores
        before, peak, after = np.log(at(squares, places + way * np.arange(-1, 2)) + 1e-3).T
        centres.append(step * (place + (after - before) / (4 * peak - 2 * (before + after) + 1e-9)))
    return np.compress(share > 0, np.column_stack([*centres, np.full(len(z), width), z, share]), 0)


def _beyond_dark_points(z: Array, shares: Array, is_dark: Array) -> Array:
    """The chance that each bright point is real, and 0 for a dark one.

    A camera's smoothing spares the noise's outliers, of which as many are dark as bright. So the
    chance is 1 − (dark points that are about as significant) / (bright ones that are).
    """
    order = np.argsort(-z)
    reached = np.searchsorted(-z[order], -_ABOUT * z, "right") - 1
    dark, bright = (np.cumsum((shares * own)[order])[reached] for own in (is_dark, ~is_dark))
    return np.asarray(~is_dark * np.clip(1 - dark / (bright + 1e-9), 0, 1))


def _band_passed(planes: Array, width: float, step: int) -> Array:
    """Smoothed to this width, less the ground around, at every `step`th pixel."""
    if step > 1:
        planes = cv2.pyrDown(planes)
        width = np.sqrt(width**2 - 1) / 2  # since halving has smoothed by 1 already
    ground = enlarged(smoothed(reduced(planes, 2), max(2 * width, 1.4)), 2, whole(planes.shape))
    return np.atleast_3d(smoothed(planes, width) - ground)


def _squares(planes: Array) -> Array:
    return cv2.transform(planes * planes, np.ones((1, planes.shape[2])))


def _tail_growth(noise: Array, z: float) -> Array:
    """By how much the tails of noise (N, C) are longer than a Gaussian's: upwards, and downwards.

    Few photons, or a tone curve, make high peaks far more common. A score is taken to be z + a·z²,
    and the noise's quantiles at this z give a.
    """
    tail = NormalDist().cdf(-z)
    ranks = np.rint(np.array([tail, 0.5, 1 - tail]) * (len(noise) - 1)).astype(int)
    low, middle, high = np.sort(noise.T)[:, ranks].T  # several times as fast as `quantile`
    return np.asarray((np.array([high - middle, middle - low]) - z) / z**2).clip(0)


def _strongest(peaks: Array, shape: tuple[int, ...], inner: Area) -> Array:
    """The `peaks` in this area, and of those that lie together, only the most significant."""
    y, x = (np.rint(peaks[:, axis]).astype(int).clip(0, shape[axis] - 1) for axis in (0, 1))
    best = np.zeros(shape[:2], np.float32)
    is_inside = np.zeros(shape[:2], bool)
    np.maximum.at(best, (y, x), z := peaks[:, 3].astype(np.float32))
    is_inside[inner] = True
    return np.asarray(peaks[is_inside[y, x] & (z == cv2.dilate(best, np.ones((7, 7)))[y, x])])


def _fitted(peaks: Array, removed: Array) -> _Points:
    """Each point's profile, at the height that best fits what was removed, times its share."""
    places = []
    profiles = []
    for centres, length in zip(peaks.T[:2, :, None], removed.shape, strict=False):
        line = np.rint(centres).astype(int) + _STEPS
        places.append(line.clip(0, length - 1))
        bell = np.exp(-(((line - centres) / peaks[:, 2:3]) ** 2) / 2)
        profiles.append(bell * (line == places[-1]))
    rows = places[0][..., None]
    columns = places[1][:, None]
    shape = (profiles[0][..., None] * profiles[1][:, None])[..., None]
    heights = (shape * removed[rows, columns]).sum(axis=(1, 2)) / (shape * shape).sum(axis=(1, 2))
    return _Points(rows, columns, (shape * (peaks[:, 4:] * heights)[:, None, None]).astype("f4"))
