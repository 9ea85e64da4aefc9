"""Fitting the change of exposure, white balance and lighting between a frame and the reference.

Each frame is fitted to the reference itself. Along a chain of neighbours, errors would add up.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import cv2
import numpy as np

from qhcli.colour.units import Units
from qhcli.frames.alignment.settings import ALIGNMENT
from qhcli.frames.exposure import Exposure
from qhcli.frames.motion import Motion
from qhcli.frames.spline import Spline
from qhcli.runtime.pixels import Array

_FEWEST_SAMPLES, _SAMPLES = 60, 3000  # values to which a curve is fitted
_LEAST_LEFT = 0.85  # the share of the usable values that smoothing must leave
_STEEPEST_SLOPE = 1.8  # a gain of 19
_NEUTRALITY = 3e-3  # the penalty on a channel's own gain, which settles a channel that is dark
_BROAD = 1 / 40  # of a picture's side: the σ of a blur that hides a change of focus
_ROUGH = 0.03  # the contrast at which a place tells half as much about its light
_SLOPE, _OFFSET, _BEND = 0, 1, 2  # the terms; each channel's own slope follows


@dataclass(frozen=True)
class Thumbnail:
    pixels: Array
    """(h, w, C), in `units`, and NaN where transparent or clipped."""
    units: Units
    scale: int
    """The frame's size over the thumbnail's."""
    brightest: float

    def values(self, span: float, motion: Motion | None = None, smooth: bool = False) -> Array:
        """The frame's own values over `span`, with `motion` undone.

        With `smooth`, they are blurred first, so that neither moving them nor seeing dims a star.
        """
        pixels = np.atleast_3d(cv2.GaussianBlur(self.pixels, (9, 9), 2)) if smooth else self.pixels
        if motion:
            interpolation = cv2.INTER_LANCZOS4 if smooth else cv2.INTER_LINEAR
            pixels = np.atleast_3d(motion.scaled(1 / self.scale).undo(pixels, interpolation))
        return np.asarray(pixels.astype(float) * (self.units.span / span) + self.units.low / span)


def match_exposure(
    reference: Thumbnail, frame: Thumbnail, motion: Motion | None, *, same_focus: bool = False
) -> Exposure | None:
    """The correction that exposes a frame like the reference, if it exceeds the error that is left.

    With `same_focus`, as in a burst, edges and contrast can be trusted too.
    """
    span = reference.units.span
    fixed, moved = reference.values(span), frame.values(span, motion)
    if same_focus:  # smoothing widens what is clipped, which a bracket cannot afford
        smooth = reference.values(span, None, smooth=True), frame.values(span, motion, smooth=True)
        left, known = (np.isfinite(np.add(*x))[8:-8, 8:-8].sum() for x in (smooth, (fixed, moved)))
        if left > _LEAST_LEFT * known:
            fixed, moved = smooth
    mean = (fixed + moved) / 2
    # Focus moves light across edges, so smooth places tell the most.
    roughness = np.atleast_3d(_around((mean - np.atleast_3d(_around(mean))) ** 2))
    if np.isfinite(roughness).sum() < _FEWEST_SAMPLES:
        return None
    if same_focus:
        roughness = 0 * roughness + np.nanmean((fixed - moved) ** 2)
    exposure = _fit_curve(fixed, moved, roughness, same_focus)
    matched = exposure.curve(moved)
    y, x = (frame.scale * np.arange(side) for side in fixed.shape[:2])
    if light := _fit_light(fixed, matched, roughness, y, x):
        factor = np.exp(light.at(y, x)[0, ..., None])
        exposure = replace(_fit_curve(fixed / factor, moved, roughness, same_focus), light=light)
        matched = exposure.curve(moved) * factor

    known = np.isfinite(mean)
    changes = np.sqrt(
        (np.where(known, matched - moved, 0) ** 2).sum((0, 1)) / (known.sum((0, 1)) + 1)
    )
    least = ALIGNMENT.least_exposure_change * max(1, frame.units.span / span)
    if changes.max() <= max(np.median(np.abs(fixed - matched)[known]), least):
        return None
    if not (same_focus or _is_proved(fixed, moved, matched)):
        return None
    return replace(
        exposure,
        offset=exposure.offset * span,
        bend=exposure.bend / span,
        ceiling=frame.brightest if 0 < reference.brightest <= frame.brightest else None,
        brightening=float(
            (np.abs(matched[known]).sum() + 1e-9) / (np.abs(moved[known]).sum() + 1e-9)
        ),
        contrast=float((matched[known].std() + 1e-9) / (moved[known].std() + 1e-9)),
    )


def _is_proved(fixed: Array, moved: Array, matched: Array) -> bool:
    """Whether the `matched` frame shows what the reference does, on a scale too broad for focus.

    A dim optical section does not, however much it is brightened.
    """
    known = np.isfinite(fixed + moved)
    window = np.sqrt(known[..., 0].size) * _BROAD

    def distance(picture: Array) -> float:
        difference = np.where(known, fixed - picture, 0)
        return float(np.abs(cv2.GaussianBlur(difference, (0, 0), window)).sum())

    contrast = distance(np.array(fixed[known].mean()))
    return distance(matched) < ALIGNMENT.proof_of_exposure * max(distance(moved), contrast)


def _around(picture: Array) -> Array:
    return cv2.GaussianBlur(picture, (5, 5), 2)


def _fit_curve(fixed: Array, moved: Array, roughness: Array, same_focus: bool) -> Exposure:
    """fixed − moved ≈ slope·(fixed + moved)/2 + offset + bend·fixed·moved, symmetric in both."""
    channels = fixed.shape[2]
    usable = np.flatnonzero(np.isfinite(roughness))
    usable = usable[np.linspace(0, len(usable) - 1, min(len(usable), _SAMPLES)).astype(int)]
    a, b = fixed.flat[usable], moved.flat[usable]
    own = (usable % channels == np.arange(channels)[:, None]) * (a + b) / 2
    terms = np.vstack([(a + b) / 2, np.ones_like(a), a * b, own])
    coefficients = _best_fit(terms, a - b, roughness.flat[usable], same_focus).coefficients
    slope, offset, bend = coefficients[_SLOPE] + coefficients[3:], *coefficients[1:3]
    if np.abs(slope).max() >= _STEEPEST_SLOPE:
        return Exposure(np.ones(channels))
    divisor = 1 - slope / 2
    shared = float(divisor.mean())
    exposure = Exposure((1 + slope / 2) / divisor, float(offset / shared), float(-bend / shared))

    # Blur dims a small subject on a dark ground, and a thing that moves looks like a change
    # of contrast, but unlike exposure both keep the total light.
    before, after = (np.nansum(fixed - each, (0, 1)) for each in (moved, exposure.curve(moved)))
    return (
        exposure if np.abs(after).sum() < np.abs(before).sum() / 2 else Exposure(np.ones(channels))
    )


class _Fit(NamedTuple):
    coefficients: Array
    cost: float
    """The mean distance from the curve, in which highlights count too, though they are few."""


def _best_fit(terms: Array, difference: Array, roughness: Array, same_focus: bool) -> _Fit:
    """Plain gains, unless an offset or a bend clearly lowers the error."""
    best = _fit(terms, [_OFFSET, _BEND], difference, roughness)
    if not same_focus and np.abs(best.coefficients @ terms).max() < ALIGNMENT.least_exposure_change:
        return best  # no change to refine
    for unused in [_BEND], [_OFFSET], []:
        rival = _fit(terms, unused, difference, roughness)
        # Blur lowers contrast about the mean, which such a curve could undo. One that is about
        # exposure moves the tones one way.
        change = rival.coefficients @ terms
        is_exposure = same_focus or abs(change.mean()) > change.std()
        if is_exposure and rival.cost < ALIGNMENT.curve_cut * best.cost:
            best = rival
    return best


def _fit(terms: Array, unused: list[int], difference: Array, roughness: Array) -> _Fit:
    """A robust fit to the difference, by reweighted least squares."""
    terms = terms.copy()
    terms[unused] = 0
    weight = trust = 1 / (roughness + np.mean(roughness) + 1e-10)
    for _ in range(5):
        weighted = terms * (weight / weight.sum())
        normal = weighted @ terms.T
        normal += np.diag(np.where(np.arange(len(terms)) > _BEND, _NEUTRALITY * normal[0, 0], 0))
        solution = np.linalg.lstsq(normal, weighted @ difference, rcond=1e-10)[0]
        distance = np.abs(difference - solution @ terms)
        typical = np.partition(distance, len(distance) // 2)[len(distance) // 2]
        weight = 1 / (roughness + distance**2 + typical**2 + 1e-10)
    return _Fit(solution, float(distance @ trust / trust.sum()))


def _fit_light(fixed: Array, moved: Array, roughness: Array, y: Array, x: Array) -> Spline | None:
    """A smooth log(fixed / moved) on the grid y × x, if that explains most of their difference."""
    known = np.isfinite(roughness)
    a, b, rough = (
        np.where(known, each, 0) @ np.ones(known.shape[2]) for each in (fixed, moved, roughness)
    )
    level = (np.abs(a) + np.abs(b)) / 2 + 1e-9
    ratio, rough = (a - b) / level, rough * known.shape[2] / level**2
    # In the dark a ratio is mostly noise, and matters little.
    trust = level**2 / (level**2 + np.mean(level**2) / 10) / (1 + rough / _ROUGH**2)
    before = np.average(np.abs(ratio), weights=trust)
    if before < 2 * ALIGNMENT.least_exposure_change:
        return None
    light, weights = Spline.flat(1, (y[-1] + y[1], x[-1] + x[1]), ALIGNMENT.light_intervals), trust
    for _ in range(3):
        pull = (weights * ratio)[..., None]
        light = light.fitted(y, x, weights[..., None, None], pull, ALIGNMENT.light_stiffness)
        error = np.abs(ratio - light.at(y, x)[0])
        after = np.average(error, weights=trust)
        weights = trust / (1 + (error / (2 * after + 1e-9)) ** 2)
    return light if after < ALIGNMENT.light_cut * before else None
