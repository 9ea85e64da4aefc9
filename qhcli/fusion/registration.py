"""Finding the motion between neighbouring frames, coarse to fine, or finding that there is none."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from qhcli.fusion.motion import Motion, motion_step
from qhcli.fusion.settings import ALIGNMENT
from qhcli.runtime.pixels import Array


class Fit(NamedTuple):
    motion: Motion
    scatter: float
    """How far the parts of the picture disagree with the motion, in pixels."""


@dataclass(frozen=True)
class Sketch:
    """What registration keeps of a frame."""

    levels: list[Array]
    """Smoothed grey pictures from coarse to fine, NaN where transparent."""
    scale: int
    """The frame's size over that of the finest level."""
    featureless: bool
    """It shows nothing that noise would not."""

    @classmethod
    def of(cls, grey: Array, visible: Array | None, scale: int) -> "Sketch":
        levels, grain = [], _detail(grey[:256, :256]).std()
        while min(grey.shape) >= ALIGNMENT.smallest_side:
            levels.append(cv2.GaussianBlur(grey, (7, 7), ALIGNMENT.smoothing))
            if visible is not None:
                levels[-1][visible < 0.75] = np.nan
            grey = cv2.pyrDown(grey)
            visible = None if visible is None else cv2.pyrDown(visible)
        # Each halving halves white noise, and `grey` is now one halving past the coarsest level.
        featureless = _detail(grey).std() <= 2 * grain / 2 ** len(levels) + 1e-5
        return cls(levels[::-1], scale, bool(featureless))


def register(fixed: Sketch, moving: Sketch) -> Fit | None:
    """Where the pixels of `fixed` lie in `moving`, or None if the two do not show one scene."""
    pairs = list(zip(fixed.levels, moving.levels, strict=True))
    coarse, fine = pairs[:2], pairs[2:]  # likeness is judged where focus matters little
    motion, best_likeness = None, ALIGNMENT.least_likeness
    for start in _starts(*coarse[-1]):
        candidate = _refine(*coarse[0], start.scaled(1 / len(coarse))).motion
        candidate = _refine(*coarse[-1], candidate.scaled(len(coarse))).motion
        likeness = _likeness(*coarse[-1], candidate)
        if likeness > best_likeness + 0.02:
            motion, best_likeness = candidate, likeness
        if best_likeness > ALIGNMENT.sure_likeness:
            break
    if motion is None:
        return Fit(Motion(), 0) if fixed.featureless and moving.featureless else None
    for pair in fine:
        motion = _refine(*pair, motion.scaled(2)).motion
    motion, scatter = _refine(*pairs[-1], motion, ALIGNMENT.blurs)
    return Fit(motion.scaled(fixed.scale), scatter * fixed.scale)


def _starts(fixed: Array, moving: Array) -> Iterator[Motion]:
    """No motion at all; then the shift that correlates best, at a few angles."""
    yield Motion()
    height, width = fixed.shape
    centre = complex(width, height) / 2
    window = np.sqrt(np.outer(np.hanning(height), np.hanning(width)))

    def spectrum(picture: Array) -> Array:
        return np.fft.rfft2(window * np.nan_to_num(_detail(picture)))

    for degrees in ALIGNMENT.turns:
        factor = complex(np.exp(1j * np.radians(degrees)))
        turn = Motion(factor, centre - factor * centre)
        product = spectrum(turn.undo(moving)) * spectrum(fixed).conj()
        correlation = np.fft.fftshift(np.fft.irfft2(product, fixed.shape))
        y, x = divmod(int(correlation.argmax()), width)
        yield Motion(1, complex(x - width // 2, y - height // 2)).then(turn)


def _refine(fixed: Array, moving: Array, motion: Motion, blurs: tuple[float, ...] = ()) -> Fit:
    for _ in range(ALIGNMENT.iterations // (1 + 2 * len(blurs))):
        step, scatter = motion_step(fixed, motion.undo(moving), blurs)
        motion = step.then(motion)
        if step.reach(fixed.shape) < max(ALIGNMENT.converged, scatter / 4):
            break
    return Fit(motion, scatter)


def _likeness(fixed: Array, moving: Array, motion: Motion) -> float:
    """The correlation of the two pictures' detail; 0 for a motion that no stack would show."""
    if not 1 / ALIGNMENT.most_zoom < abs(motion.factor) < ALIGNMENT.most_zoom:
        return 0
    a, b = _detail(fixed), _detail(motion.undo(moving))
    shared = np.isfinite(a + b)
    area = min(np.isfinite(a).sum(), np.isfinite(_detail(moving)).sum())
    if shared.sum() <= ALIGNMENT.least_overlap * area:
        return 0
    # Roots, so that one strong edge cannot make two pictures alike.
    a, b = (np.sign(x[shared]) * np.sqrt(np.abs(x[shared])) for x in (a, b))
    return float((a * b).sum() / (np.sqrt((a * a).sum() * (b * b).sum()) + 1e-12))


def _detail(picture: Array) -> Array:
    return np.asarray(picture - cv2.GaussianBlur(picture, (5, 5), 2))
