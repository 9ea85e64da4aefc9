"""Fitting the change of exposure and white balance between two frames."""

from typing import NamedTuple

import cv2
import numpy as np

from qhcli.fusion.alignment.settings import ALIGNMENT
from qhcli.fusion.stack.exposure import Exposure
from qhcli.runtime.pixels import Array

_FEWEST_WITNESSES, _WITNESSES = 60, 2000  # pixels to which a curve is fitted
_STEEPEST_SLOPE = 1.8  # a gain of 19


def match_exposure(fixed: Array, moved: Array, span: float) -> tuple[Exposure, float]:
    """What makes `moved` as bright as `fixed`, and the median difference that remains.

    Both are small pictures (h, w, C) whose values span about `span`, NaN where they are unknown.
    """
    fits = [_match(fixed[..., c] / span, moved[..., c] / span) for c in range(fixed.shape[2])]
    slope, offset, bend = np.array([fit.coefficients for fit in fits]).T
    divisor = 1 - slope / 2
    exposure = Exposure((1 + slope / 2) / divisor, offset / divisor * span, -bend / divisor / span)
    return exposure, max(fit.residual for fit in fits) * span


class _Fit(NamedTuple):
    """fixed − moved ≈ slope·(fixed + moved)/2 + offset + bend·fixed·moved, fair to both."""

    coefficients: Array
    residual: float
    """The median distance from the curve."""
    cost: float
    """The mean distance, in which highlights count too, though they are few."""


def _match(fixed: Array, moved: Array) -> _Fit:
    mean = (fixed + moved) / 2
    # Focus moves light across edges, so smooth places are the best witnesses.
    roughness = cv2.GaussianBlur((mean - cv2.GaussianBlur(mean, (5, 5), 2)) ** 2, (5, 5), 2)
    usable = np.flatnonzero(np.isfinite(roughness))
    if len(usable) < _FEWEST_WITNESSES:
        return _Fit(np.zeros(3), 0, 0)
    usable = usable[:: 1 + len(usable) // _WITNESSES]
    fit = _best_fit(*(plane.flat[usable] for plane in (fixed, moved, roughness)))

    # Blur dims a small subject on a dark ground, but unlike exposure it keeps the total light.
    fixed, moved = fixed[np.isfinite(mean)], moved[np.isfinite(mean)]
    before = (fixed - moved).mean()
    after = before - (fit.coefficients @ _terms(fixed, moved)).mean()
    is_sound = abs(after) < abs(before) / 2 and abs(fit.coefficients[0]) < _STEEPEST_SLOPE
    return fit if is_sound else fit._replace(coefficients=np.zeros(3))


def _terms(fixed: Array, moved: Array) -> Array:
    return np.stack([(fixed + moved) / 2, np.ones_like(fixed), fixed * moved])


def _best_fit(fixed: Array, moved: Array, roughness: Array) -> _Fit:
    """A plain gain, unless an offset or a bend earns its place."""
    terms = _terms(fixed, moved)
    best = _fit(terms, [0], fixed - moved, roughness)
    if np.abs(best.coefficients @ terms).max() < ALIGNMENT.least_exposure_change / 4:
        return best  # no change to refine
    for chosen in [0, 1], [0, 2], [0, 1, 2]:
        rival = _fit(terms, chosen, fixed - moved, roughness)
        # Blur lowers contrast about the mean, which such a curve could undo. One that is about
        # exposure moves the tones one way.
        change = rival.coefficients @ terms
        if abs(change.mean()) > change.std() and rival.cost < ALIGNMENT.curve_merit * best.cost:
            best = rival
    return best


def _fit(terms: Array, chosen: list[int], difference: Array, roughness: Array) -> _Fit:
    """A robust fit of some of the terms to the difference."""
    terms, coefficients = terms[chosen], np.zeros(len(terms))
    weight = trust = 1 / (roughness + np.mean(roughness) + 1e-10)
    for _ in range(5):
        weighted = terms * (weight / weight.sum())
        solution = np.linalg.lstsq(weighted @ terms.T, weighted @ difference, rcond=1e-10)[0]
        distance = np.abs(difference - solution @ terms)
        typical = np.partition(distance, len(distance) // 2)[len(distance) // 2]
        weight = 1 / (roughness + distance**2 + typical**2 + 1e-10)
    coefficients[chosen] = solution
    return _Fit(coefficients, typical, distance @ trust / trust.sum())
