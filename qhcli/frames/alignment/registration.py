"""Finding the motion between neighbouring frames, coarse to fine, or finding that there is none."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from qhcli.frames.alignment.gauss_newton import Blocks, compare_blocks, motion_step
from qhcli.frames.alignment.settings import ALIGNMENT
from qhcli.frames.motion import Motion
from qhcli.frames.units import Units
from qhcli.runtime.pixels import Array


class Fit(NamedTuple):
    motion: Motion
    scatter: float
    """How far the parts of the picture disagree with the motion, in pixels."""
    blocks: Blocks | None = None
    """How each part does."""

    def scaled(self, scale: float) -> "Fit":
        blocks = self.blocks and self.blocks.scaled(scale)
        return Fit(self.motion.scaled(scale), self.scatter * scale, blocks)


_STILL = Fit(Motion(), 0)
_CLEAR_LEAD = 0.02  # by which a later, wilder start must be more alike


@dataclass(frozen=True)
class GaussianPyramid:
    """What registration keeps of a frame."""

    levels: list[Array]
    """Smoothed grey pictures from coarse to fine, NaN where transparent."""
    scale: int
    """The frame's size over that of the finest level."""
    units: Units
    """In which the levels are."""
    featureless: bool
    """It shows nothing that noise would not."""

    @classmethod
    def of(cls, grey: Array, visible: Array | None, scale: int, units: Units) -> "GaussianPyramid":
        levels, grain = [], detail(grey[:256, :256]).std()
        while min(grey.shape) >= ALIGNMENT.smallest_side:
            levels.append(cv2.GaussianBlur(grey, (7, 7), ALIGNMENT.smoothing))
            if visible is not None:
                levels[-1][visible < 0.75] = np.nan
            grey = cv2.pyrDown(grey)
            visible = None if visible is None else cv2.pyrDown(visible)
        # Each halving halves white noise, and `grey` is now one halving past the coarsest level.
        featureless = detail(grey).std() <= 2 * grain / 2 ** len(levels) + 1e-5
        return cls(levels[::-1], scale, units, bool(featureless))

    @property
    def coarse(self) -> Array:
        """The level on which pictures are compared, where focus matters little."""
        return self.levels[:2][-1]

    def subject(self) -> tuple[complex, float]:
        """The centre of the detail, and its root mean square distance from there, in the frame."""
        weights = np.nan_to_num(detail(self.coarse)).astype(np.float64) ** 2 + 1e-20
        y, x = np.indices(weights.shape) * self.scale * 2 ** len(self.levels[2:])
        centre = complex(np.average(x + 1j * y, weights=weights))
        return centre, float(np.average(abs(x + 1j * y - centre) ** 2, weights=weights) ** 0.5)


def register(
    fixed: GaussianPyramid, moving: GaussianPyramid, blurs: tuple[float, ...] = ALIGNMENT.blurs
) -> Fit | None:
    """Where the pixels of `fixed` lie in `moving`, or None if the two do not show one scene.

    Frames in the same focus need no `blurs`.
    """
    pairs = list(zip(fixed.levels, moving.levels, strict=True))
    rough = _search(pairs[:2])
    fit = _polish(pairs, rough or Motion(), blurs)
    coarse, motion = fixed.coarse, fit.motion.scaled(1 / 2 ** len(pairs[2:]))
    fit = fit.scaled(fixed.scale)
    if rough and pairs[2:] and motion.reach(coarse.shape) < ALIGNMENT.suspect_reach:
        return fit

    # A repeating pattern or a tiny picture offers false matches; strong blur hides true ones.
    other = fixed.units.converted(moving.coarse, moving.units)
    moved, still = misfit(coarse, motion.undo(other)), misfit(coarse, other)
    has_merit = moved < ALIGNMENT.motion_merit * still
    if rough:
        return fit if has_merit or still > ALIGNMENT.small_misfit else _STILL
    if has_merit and moved < ALIGNMENT.most_misfit and _is_plausible(motion):
        return fit
    is_blank = fixed.featureless and moving.featureless
    return _STILL if still < ALIGNMENT.most_misfit or is_blank else None


def _search(pairs: list[tuple[Array, Array]]) -> Motion | None:
    """The motion that makes the last of one or two coarse levels most alike, if any does."""
    fixed, moving = pairs[-1]
    area = min(int(np.isfinite(detail(picture)).sum()) for picture in (fixed, moving))
    motion, best = None, ALIGNMENT.least_similarity
    for start in _starts(fixed, moving):
        candidate = _refine(*pairs[0], start.scaled(1 / len(pairs))).motion
        candidate = _refine(fixed, moving, candidate.scaled(len(pairs))).motion
        score = similarity(fixed, candidate.undo(moving), area) if _is_plausible(candidate) else 0
        if score > best + _CLEAR_LEAD:
            motion, best = candidate, score
        if best > ALIGNMENT.sure_similarity:
            break
    return motion


def _polish(pairs: list[tuple[Array, Array]], motion: Motion, blurs: tuple[float, ...]) -> Fit:
    """Carry a motion from the coarse levels to the finest."""
    fit = Fit(motion.scaled(1 / len(pairs[:2])), np.inf)
    for level, pair in enumerate(pairs):
        fit = fit.scaled(2) if level else fit
        if level >= len(pairs) - 2:
            finer = _refine(*pair, fit.motion, blurs)
            # Where the frames differ by much blur, a finer level fits worse.
            fit = finer if finer.scatter < ALIGNMENT.finer_scatter * fit.scatter else fit
        elif level >= 2:
            fit = Fit(_refine(*pair, fit.motion).motion, np.inf)
    return fit


def _starts(fixed: Array, moving: Array) -> Iterator[Motion]:
    """No motion at all; then the shift that correlates best, at a few angles."""
    yield Motion()
    height, width = fixed.shape
    centre = complex(width, height) / 2
    window = np.sqrt(np.outer(np.hanning(height), np.hanning(width)))

    def spectrum(picture: Array) -> Array:
        return np.fft.rfft2(window * np.nan_to_num(detail(picture)))

    for degrees in ALIGNMENT.turns:
        factor = complex(np.exp(1j * np.radians(degrees)))
        turn = Motion(factor, centre - factor * centre)
        product = spectrum(turn.undo(moving)) * spectrum(fixed).conj()
        correlation = np.fft.fftshift(np.fft.irfft2(product, fixed.shape))
        y, x = divmod(int(correlation.argmax()), width)
        yield Motion(1, complex(x - width // 2, y - height // 2)).then(turn)


def _refine(fixed: Array, moving: Array, motion: Motion, blurs: tuple[float, ...] = ()) -> Fit:
    for _ in range(ALIGNMENT.iterations // (1 + 2 * len(blurs))):
        blocks = compare_blocks(fixed, motion.undo(moving), blurs)
        step, scatter = motion_step(blocks, fixed.shape), blocks.scatter()
        motion = step.then(motion)
        if step.reach(fixed.shape) < max(ALIGNMENT.converged, scatter / 4):
            break
    return Fit(motion, scatter, blocks.less(step.shifts(blocks.y, blocks.x)))


def _is_plausible(motion: Motion) -> bool:
    return 1 / ALIGNMENT.most_zoom < abs(motion.factor) < ALIGNMENT.most_zoom


def detail(picture: Array) -> Array:
    return np.asarray(picture - cv2.GaussianBlur(picture, (5, 5), 2))


def similarity(a: Array, b: Array, area: int) -> float:
    """The correlation of the pictures' detail; 0 if they share too little of `area` pixels."""
    a, b = detail(a), detail(b)
    shared = np.isfinite(a + b)
    if shared.sum() <= ALIGNMENT.least_overlap * area:
        return 0
    a, b = _salient(a[shared]), _salient(b[shared])
    return float((a * b).sum() / (np.sqrt((a * a).sum() * (b * b).sum()) + 1e-12))


def misfit(a: Array, b: Array) -> float:
    """The share of the pictures' contrast that blurring one or the other cannot explain."""
    shared = np.isfinite(a + b)
    if shared.sum() <= ALIGNMENT.least_overlap * np.isfinite(a).sum():
        return np.inf
    if abs((a - b)[shared].mean()) > ALIGNMENT.most_brightening:  # a black frame is no blur
        return np.inf
    a, b = (np.where(shared, x - x[shared].mean(), 0).astype(np.float32) for x in (a, b))
    differences = [a - b]
    for sigma in ALIGNMENT.defocus:
        differences += [cv2.GaussianBlur(x, (0, 0), sigma) - y for x, y in ((a, b), (b, a))]
    unexplained = np.min([cv2.blur(d * d, (7, 7)) for d in differences], axis=0)[shared]
    return float(np.sqrt(np.abs(unexplained).mean()) / (max(a.std(), b.std()) + 1e-12))


def _salient(values: Array) -> Array:
    """Less their weaker half, which on a plain background is noise.

    Then roots, so that one strong edge cannot make two pictures alike.
    """
    size = np.abs(values)
    return np.asarray(np.sign(values) * np.sqrt(np.maximum(size - np.median(size), 0)))
