"""Matching two pictures by the pattern of their bright points, at any angle and any distance.

Each point forms triangles with its nearest neighbours. A shift, a turn and a zoom keep a triangle's
shape, so two triangles of one shape propose a motion, and the proposal that pairs the most points
wins. Points are complex numbers x + iy. In a sky they are stars; elsewhere, any small bright blobs.
"""

from itertools import combinations

import cv2
import numpy as np

from qhcli.frames.motion import Motion
from qhcli.runtime.grids import smoothed
from qhcli.runtime.pixels import Array

_POINTS, _NEIGHBOURS, _PROPOSALS = 80, 5, 200
_TOLERANCE = 1.5  # in pixels: how near a point must come to its partner
_FEWEST_PAIRS = 8
_MOST_ZOOM = 1.3


def bright_points(picture: Array, other: Array | None = None) -> Array:
    """The strongest peaks of a smooth grey picture, to a fraction of a pixel.

    A peak counts only by as much as it exceeds the `other` picture at the same place.
    """
    band = _band(picture)
    strength = band if other is None else band - np.maximum(_band(other), 0)
    is_peak = (band == cv2.dilate(band, np.ones((5, 5), np.uint8))) & (band > 0)
    y, x = np.nonzero(is_peak[3:-3, 3:-3])
    strongest = np.argsort(-strength[y + 3, x + 3], kind="stable")[:_POINTS]
    y, x = y[strongest] + 3, x[strongest] + 3
    across = vertex(band[y, x - 1], band[y, x], band[y, x + 1])
    down = vertex(band[y - 1, x], band[y, x], band[y + 1, x])
    return np.unique(np.round(x + across + 1j * (y + down), 2))  # a flat top gives twins


def vertex(before: Array, peak: Array, after: Array) -> Array:
    """How far the top of the parabola through three values lies from the middle one."""
    return np.asarray((after - before) / (4 * peak - 2 * (before + after) + 1e-20))


def match_points(fixed: Array, moving: Array) -> Motion | None:
    """The motion that takes many of the `fixed` points to `moving` ones, if there is one."""
    if min(len(fixed), len(moving)) < _FEWEST_PAIRS:
        return None
    (a, b, c), (p, q, r) = _triangles(fixed), _triangles(moving)
    factors = (q - p) / (b - a)[:, None]
    errors = np.abs(factors * (c - a)[:, None] - (r - p)) / np.abs(r - p)
    errors[np.abs(np.log(np.abs(factors))) > np.log(_MOST_ZOOM)] = np.inf
    partners = errors.argmin(axis=1)
    own = np.argsort(errors.min(axis=1), kind="stable")[:_PROPOSALS]
    proposed = factors[own, partners[own], None] * (fixed - a[own, None]) + p[partners[own], None]
    # A small triangle places distant points only roughly, so the first pairing is generous.
    distances = np.abs(proposed.astype("F")[..., None] - moving.astype("F")).min(axis=2)
    places = proposed[np.maximum(1 - distances / (2 * _TOLERANCE), 0).sum(axis=1).argmax()]
    for tolerance in 2 * _TOLERANCE, _TOLERANCE, _TOLERANCE / 2:
        gaps = np.abs(places[:, None] - moving)
        paired, partners = gaps.min(axis=1) < tolerance, gaps.argmin(axis=1)
        # In a small, crowded picture some points pair by chance.
        chance = len(fixed) * len(moving) * np.pi * tolerance**2 / _area(moving)
        if paired.sum() < _FEWEST_PAIRS + 3 * chance * (tolerance < _TOLERANCE):
            return None
        factor, shift = np.polyfit(fixed[paired], moving[partners[paired]], 1)
        places = factor * fixed + shift
    is_plausible = 1 / _MOST_ZOOM < abs(factor) < _MOST_ZOOM
    return Motion(complex(factor), complex(shift)) if is_plausible else None


def _band(picture: Array) -> Array:
    return np.asarray(np.nan_to_num(picture - smoothed(picture, 2)))


def _triangles(points: Array) -> tuple[Array, Array, Array]:
    """The corners of each triangle: a point, its farther neighbour, and its nearer one."""
    nearest = np.argsort(np.abs(points[:, None] - points), axis=1, kind="stable")
    near, far = np.transpose(list(combinations(range(1, _NEIGHBOURS + 1), 2)))
    corners = points.repeat(len(near)), points[nearest[:, far]], points[nearest[:, near]]
    first, second, third = (each.ravel().astype("F") for each in corners)
    return first, second, third


def _area(points: Array) -> float:
    return float((np.ptp(points.real) + 1) * (np.ptp(points.imag) + 1))
