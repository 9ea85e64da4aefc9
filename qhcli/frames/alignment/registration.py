"""Finding the motion between neighbouring frames, coarse to fine, or finding that there is none."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from qhcli.colour.units import Units
from qhcli.frames.alignment.constellations import bright_points, match_points, vertex
from qhcli.frames.alignment.gauss_newton import Blocks, compare_blocks, motion_step
from qhcli.frames.alignment.settings import ALIGNMENT
from qhcli.frames.motion import Motion
from qhcli.runtime.pixels import Array


class Fit(NamedTuple):
    motion: Motion
    scatter: float
    """How far the blocks of the picture disagree with the motion, in pixels."""
    blocks: Blocks | None = None
    """How well each block fits."""

    def scaled(self, scale: float) -> "Fit":
        blocks = self.blocks and self.blocks.scaled(scale)
        return Fit(self.motion.scaled(scale), self.scatter * scale, blocks)


_STILL = Fit(Motion(), 0)
_CLEAR_LEAD = 0.02  # the similarity by which a later start must beat an earlier one
_POINTS_LEAD = 0.1  # the least similarity of a motion that bright points propose
_NEAR = np.arange(-1, 2)
_SURE_PEAK = 8.0  # in standard deviations of a correlation
Pairs = list[tuple[Array, Array]]
"""The levels of two pyramids, from coarse to fine."""


@dataclass(frozen=True)
class GaussianPyramid:
    """What registration keeps of a frame."""

    levels: list[Array]
    """Smoothed grey pictures from coarse to fine, NaN where transparent."""
    scale: int
    """The frame's size over that of the finest level."""
    units: Units
    """The range of values that the levels have as 0 to 1."""
    featureless: bool
    """Whether the frame shows no more detail than its noise alone would."""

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
    rough, score = _search(pairs[:2])
    fit = _polish(pairs, rough or Motion(), blurs)
    if score < ALIGNMENT.sure_similarity:
        found = _by_points(pairs, fit.motion, blurs)
        if found := found or (None if blurs else _by_correlation(pairs, fit.motion)):
            return found.scaled(fixed.scale)
    coarse, motion = fixed.coarse, fit.motion.scaled(1 / 2 ** len(pairs[2:]))
    fit = fit.scaled(fixed.scale)
    if rough and pairs[2:] and motion.reach(coarse.shape) < ALIGNMENT.suspect_reach:
        return fit

    # A repeating pattern or a tiny picture offers false matches; strong blur hides true ones.
    other = fixed.units.converted(moving.coarse, moving.units)
    moved, still = misfit(coarse, motion.undo(other)), misfit(coarse, other)
    is_better = moved < ALIGNMENT.motion_cut * still
    if rough:
        return fit if is_better or still > ALIGNMENT.small_misfit else _STILL
    if is_better and moved < ALIGNMENT.most_misfit and _is_plausible(motion):
        return fit
    is_blank = fixed.featureless and moving.featureless
    return _STILL if still < ALIGNMENT.most_misfit or is_blank else None


def _search(pairs: Pairs) -> tuple[Motion | None, float]:
    """The motion that makes one or two coarse levels most alike, if any, and their similarity."""
    fixed, moving = pairs[-1]
    area = min(int(np.isfinite(detail(picture)).sum()) for picture in (fixed, moving))
    motion, best = None, ALIGNMENT.least_similarity
    for start in _starts(fixed, moving):
        candidate = refine(*pairs[0], start.scaled(1 / len(pairs))).motion
        candidate = refine(fixed, moving, candidate.scaled(len(pairs))).motion
        score = similarity(fixed, candidate.undo(moving), area) if _is_plausible(candidate) else 0
        if score > best + _CLEAR_LEAD:
            motion, best = candidate, score
        if best > ALIGNMENT.sure_similarity:
            break
    return motion, best


def _by_points(pairs: Pairs, rival: Motion, blurs: tuple[float, ...]) -> Fit | None:
    """A motion that matches the bright points of some level, if it is far better than the `rival`.

    This finds frames that are turned far, and skies whose coarse levels show little but noise.
    """
    for level, (fixed, moving) in reversed(list(enumerate(pairs))):
        if not (motion := match_points(bright_points(fixed), bright_points(moving))):
            continue
        # A repeating pattern matches itself in many ways, so it must far outdo no motion too.
        motions = motion, rival.scaled(0.5 ** len(finer := pairs[level + 1 :])), Motion()
        own, *others = (similarity(fixed, each.undo(moving), 0) for each in motions)
        if own < 2 * max(*others, 0) + _POINTS_LEAD:
            return None
        fit = refine(fixed, moving, motion, blurs)
        for pair in finer:
            fit = refine(*pair, fit.motion.scaled(2), blurs)
        return fit
    return None


def _by_correlation(pairs: Pairs, rival: Motion) -> Fit | None:
    """For frames so faint that noise misleads the steps: a plain shift, if it beats the `rival`."""
    if len(pairs) < 4:
        return None
    (fixed, moving), scale = pairs[2], 2 ** len(pairs[3:])
    shift, significance = _correlate(fixed, moving, exact=True)
    own, other = (similarity(fixed, x.undo(moving), 0) for x in (shift, rival.scaled(1 / scale)))
    if significance < _SURE_PEAK or not other < own < ALIGNMENT.least_similarity:
        return None
    blocks = compare_blocks(fixed, shift.undo(moving))
    return Fit(shift, blocks.scatter(), blocks).scaled(scale)


def _polish(pairs: Pairs, motion: Motion, blurs: tuple[float, ...]) -> Fit:
    """Carry a motion from the coarse levels to the finest."""
    fit = Fit(motion.scaled(1 / len(pairs[:2])), np.inf)
    for level, pair in enumerate(pairs):
        fit = fit.scaled(2) if level else fit
        if level >= len(pairs) - 2:
            finer = refine(*pair, fit.motion, blurs)
            # Where the frames differ by much blur, a finer level fits worse.
            fit = finer if finer.scatter < ALIGNMENT.finer_scatter * fit.scatter else fit
        elif level >= 2:
            fit = Fit(refine(*pair, fit.motion).motion, np.inf)
    return fit


def _starts(fixed: Array, moving: Array) -> Iterator[Motion]:
    """Motions to start from: none, and then the best correlation at each of a few angles."""
    yield Motion()
    centre = complex(*fixed.shape[::-1]) / 2
    for degrees in ALIGNMENT.turns:
        factor = complex(np.exp(1j * np.radians(degrees)))
        turn = Motion(factor, centre - factor * centre)
        yield _correlate(fixed, turn.undo(moving))[0].then(turn)


def _correlate(fixed: Array, moving: Array, exact: bool = False) -> tuple[Motion, float]:
    """The shift at which their detail correlates best, and that peak's height in σs."""
    height, width = fixed.shape
    window = np.sqrt(np.outer(np.hanning(height), np.hanning(width)))
    a, b = (np.fft.rfft2(window * np.nan_to_num(detail(each))) for each in (fixed, moving))
    correlation = np.fft.fftshift(np.fft.irfft2(b * a.conj(), fixed.shape))
    y, x = divmod(int(correlation.argmax()), width)
    around = correlation[np.ix_((y + _NEAR) % height, (x + _NEAR) % width)]
    shift = Motion(1, complex(x - width // 2, y - height // 2))
    if exact:
        shift = Motion(1, shift.shift + complex(vertex(*around[1]), vertex(*around[:, 1])))
    return shift, float(correlation[y, x] / (correlation.std() + 1e-30))


def refine(fixed: Array, moving: Array, motion: Motion, blurs: tuple[float, ...] = ()) -> Fit:
    """Improve a motion that is right to about a pixel, by Gauss-Newton steps on one level."""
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
    """The values without their weaker half, which on a plain background is noise.

    Their roots are taken, so that one strong edge cannot make two pictures alike.
    """
    size = np.abs(values)
    return np.asarray(np.sign(values) * np.sqrt(np.maximum(size - np.median(size), 0)))
