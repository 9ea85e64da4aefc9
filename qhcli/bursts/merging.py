"""The robust mean: a frame counts by its own noise, and less where the anchor does not predict it.

The anchor is the picture that frames are compared with. With g a frame less the anchor, and ⟨·⟩ a
local mean, the variance v that g should have is that of the noise of both, plus a share of the
anchor's fine detail, which a frame that samples the scene at other places shows differently. Then

    excess = max(⟨g²⟩/v − 1 − slack, 0) + weight·max(⟨⟨g⟩²⟩/v − what noise gives that, 0)
    agreement = 1 / (1 + N·excess²/(excess + c))²
    w = agreement / r,   mean = anchor + Σ w·g / (1 + Σ w)

where c is the excess that noise with long tails often reaches, and r is the frame's noise variance
over the anchor's. A frame needs only the anchor, so the sums stream.
 Weights are kept for squares of 2 × 2 pixels.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import cv2
import numpy as np

from qhcli.bursts.brackets import STEP
from qhcli.bursts.settings import BURSTS
from qhcli.colour.units import float_type
from qhcli.frames.view import View
from qhcli.noise.model import Noise
from qhcli.patches.transfer import NOISE_CELL
from qhcli.runtime.areas import Area, in_bands, in_tiles, whole
from qhcli.runtime.grids import enlarged, reduced, smoothed
from qhcli.runtime.pixels import Array

_BLUR = 0.7  # in squares
_KEPT_BY_BLUR = 0.035  # of white noise's variance, with the mean over the square
_TONES, _FEWEST = 12, 20  # bins of brightness, and the samples that one needs
_FAINTEST = 1e-4  # of the picture's range: a difference that never matters


class Difference(NamedTuple):
    pixels: Array
    """A frame less the anchor: float32 (H, W, C), over the picture's range, and 0 if unknown."""
    known: Array
    """(h, w, 1 or C), for each square: whether the frame shows it, and is not clipped there."""
    noisiness: Array
    """(h, w): the frame's noise variance over the anchor's."""

    def size(self) -> float:
        """The σ that each of the two would need, for noise alone to explain the difference."""
        share = float(self.known.mean())
        return float(np.sqrt(np.mean(self.pixels[::3, ::3] ** 2) / 2 / share)) if share else np.inf


class RobustMean:
    def __init__(self, anchor: Array, span: float, step: float, count: int) -> None:
        """`anchor` is (H, W, C), and `span` its range. A difference under `step` never matters."""
        self._anchor, self._span, self._count = anchor, span, count
        self._unseen = max(step / span, _FAINTEST) ** 2
        self._total = np.zeros(anchor.shape, np.float32)
        squares = [-(-side // 2) for side in anchor.shape[:2]]
        self._weights, self._variances = np.ones((2, *squares, 1), np.float32)
        scaled = np.subtract(anchor, anchor.min(), dtype=float_type(anchor)) / span
        scaled = scaled.clip(max=1e9).astype(np.float32, copy=False)
        grey = smoothed(reduced(scaled.mean(axis=2), 2), 1)
        top = min(float(grey.max()), float(np.quantile(grey[::3, ::3], 0.999)))
        self._tones = cv2.convertScaleAbs(grey - grey.min(), alpha=255 / (top - grey.min() or 1))
        slopes = smoothed(np.square(grey - smoothed(grey, 1.5)), 1.5)
        self._detail = _energy(scaled - np.atleast_3d(smoothed(scaled, 1)), BURSTS.window)
        self._detail += BURSTS.slopes * slopes
        # Statistics are taken on a grid of squares; those of noise, on its flatter half.
        stride = 1 + int(np.sqrt(grey.size) / 200)
        self._grid = np.s_[::stride, ::stride]
        slopes = slopes[self._grid]
        self._is_flat = slopes <= self._by_tone(slopes, np.ones(slopes.shape, bool))[self._grid]
        self._ripples = self._high_pass(scaled)

    def difference(self, view: View, clipped: Array | None) -> Difference:
        """`clipped` is (H, W, C), for a frame that is brighter than the anchor."""
        pixels = np.empty_like(self._total)
        unknown = np.zeros((*pixels.shape[:2], 1), bool) if clipped is None else clipped
        if view.visible is not None:
            unknown = unknown | ~view.visible[..., None]

        def subtract(area: Area) -> None:
            own = view[area]
            real = np.result_type(own, self._anchor, np.float32)
            pixels[area] = np.subtract(own, self._anchor[area], dtype=real) / real.type(self._span)
            if unknown[area].any():
                np.copyto(pixels[area], 0, where=unknown[area])

        in_tiles(subtract, pixels.shape)
        lost = reduced(np.ascontiguousarray(unknown).view(np.uint8) * np.uint8(255), 2)
        known = np.atleast_3d(lost == 0)
        exposure = view.placement.exposure
        brightening = exposure.contrast if exposure else 1
        return Difference(pixels, known, self._noisiness(pixels, known, brightening))

    def agreement(self, difference: Difference, noise: Noise, lenient: bool) -> Array:
        """(h, w), from 0 to 1: how well the anchor, which has this noise, predicts a frame.

        Aliasing is allowed for in bold detail only, or if `lenient` in all detail.
        """
        pixels, known, noisiness = difference
        sigmas = (noise.sigma / self._span * noise.levels).astype(np.float32)
        variance = enlarged(sigmas**2, NOISE_CELL // 2, whole(noisiness.shape))
        fine = _energy(pixels, BURSTS.window)
        broad = np.atleast_3d(smoothed(reduced(pixels, 2), _BLUR))
        broad = smoothed(_mean_square(broad), BURSTS.window / 1.5)
        is_known = known[self._grid].max(axis=2)
        expected = variance * (1 + noisiness) + _FAINTEST**2
        # The noise changes with brightness within a cell, so the differences correct it.
        usual = self._by_tone((fine / expected)[self._grid], is_known & self._is_flat)
        expected *= np.clip(usual, *BURSTS.misreading)
        detail = np.maximum(self._detail - 0.5 * expected / (1 + noisiness), 0)
        allowed = detail if lenient else detail * (detail / (detail + BURSTS.bold * expected))
        # Correlated noise keeps more under a blur, and has fewer values to steady its mean.
        coarse = float(np.mean(noise.spectrum[2] ** 2))
        unsteady = np.sqrt(3 / pixels.shape[2]) * (1 if noise.is_white else BURSTS.camera_slack)

        def excess_of(energy: Array, kept: float, slack: float, most: float) -> Array:
            """Of an energy that keeps this share of the noise's variance."""
            share = self._share_of(detail, energy - kept * expected, expected, is_known)
            aliasing = BURSTS.aliasing_slack * min(share, most) * allowed + self._unseen
            limit = kept * (1 + slack * unsteady) * expected + aliasing
            return np.asarray(np.maximum(energy - limit, 0) / (expected + aliasing))

        excess = excess_of(fine, 1, BURSTS.slack * np.sqrt(coarse), BURSTS.aliasing[0])
        broad = excess_of(broad, _KEPT_BY_BLUR * coarse, BURSTS.broad_slack, BURSTS.aliasing[1])
        excess += BURSTS.broad_weight / coarse * broad
        excess = np.minimum(excess, 1e6)
        proof = excess**2 / (excess + BURSTS.chance_excess * (1 - noise.additive) + 1e-9)
        return np.asarray(1 / (1 + self._count * proof) ** 2, np.float32)

    def add(self, difference: Difference, agreement: Array) -> Array:
        """Add a frame. Returns its weights (h, w, 1 or C), on which the anchor has 1."""
        noisiness = difference.noisiness[..., None]
        weights = np.asarray(difference.known * (agreement[..., None] / noisiness))

        def add_band(rows: slice) -> None:
            self._total[rows] += difference.pixels[rows] * self._at_pixels(weights, rows)

        in_bands(add_band, self._total.shape)
        self._weights = self._weights + weights
        self._variances = self._variances + weights * weights * noisiness
        return weights

    def finish(self) -> tuple[Array, Array]:
        """The mean as floats, and for each noise cell how many frames like the anchor it equals."""
        mean = self._total.astype(np.result_type(self._anchor, np.float32), copy=False)

        def divide(rows: slice) -> None:
            mean[rows] /= self._at_pixels(self._weights, rows)
            mean[rows] *= self._span
            mean[rows] += self._anchor[rows]

        in_bands(divide, mean.shape)
        return mean, 1 / reduced((self._variances / self._weights**2).max(axis=2), NOISE_CELL // 2)

    def _noisiness(self, difference: Array, known: Array, brightening: float) -> Array:
        """From the finest ripples of both pictures, in flat places of like brightness.

        Blur and resampling smooth a frame too, so only a longer exposure counts as less noisy.
        """
        chosen = known[self._grid].all(axis=2) & self._is_flat
        change = self._high_pass(difference)
        own, anchor, both = (
            self._by_tone(_mean_square(each), chosen, by_mean=True) + _FAINTEST**2
            for each in (self._ripples + change, self._ripples, change)
        )
        ratio = own / anchor
        if not 1 / STEP < brightening < STEP:
            # Texture, which both have, draws the ratio towards 1, but cancels in `own - anchor`.
            lead = ((own - anchor) / both).clip(-0.9, 0.9)
            ratio = np.minimum((1 + lead) / (1 - lead), 2 * np.maximum(ratio, 1))
        # Estimates scatter, so frames that are nearly as noisy count alike.
        else:
            ratio = np.minimum(ratio, np.maximum(ratio**2 / BURSTS.noisier, 1))
        return np.asarray(np.maximum(ratio, min(brightening, 1) ** BURSTS.shot_noise), np.float32)

    def _share_of(self, detail: Array, misfit: Array, noise: Array, is_known: Array) -> float:
        """The typical misfit over the detail, where the detail is well above the noise."""
        detail, misfit, noise = (each[self._grid][is_known] for each in (detail, misfit, noise))
        is_bold = detail > noise
        if np.count_nonzero(is_bold) < _FEWEST:
            return 0
        return max(float(np.median(misfit[is_bold] / detail[is_bold])), 0)

    def _high_pass(self, image: Array) -> Array:
        """At a corner of each square of the grid: the pixel less the mean of four around it."""
        height, width = image.shape[:2]
        y, x = (
            2 * np.arange(-(-height // 2))[self._grid[0]],
            2 * np.arange(-(-width // 2))[self._grid[1]],
        )

        def at(down: int, across: int) -> Array:
            return np.asarray(image[np.ix_((y + down) % height, (x + across) % width)])

        return np.asarray(at(0, 0) - (at(-2, 0) + at(2, 0) + at(0, -2) + at(0, 2)) / 4)

    def _by_tone(self, samples: Array, chosen: Array, by_mean: bool = False) -> Array:
        """For each square, the median or mean of the grid's `chosen` samples of its brightness."""
        bins, values = self._tones[self._grid][chosen] // (256 / _TONES), samples[chosen]
        average: Callable[[Array], Any] = np.mean if by_mean else np.median
        fewest = 8 * _FEWEST if by_mean else _FEWEST
        full = [n for n in range(_TONES) if np.count_nonzero(bins == n) > fewest]
        levels = [average(values[bins == n]) for n in full] or [
            average(values) if values.size else 1
        ]
        curve = np.interp(np.arange(256) * _TONES / 256 - 0.5, full or [0], levels)
        return np.asarray(cv2.LUT(self._tones, curve.astype(np.float32)))

    def _at_pixels(self, squares: Array, rows: slice) -> Array:
        _, width, channels = self._anchor.shape
        pixels = enlarged(squares, 2, (rows, slice(0, width)))
        return np.atleast_3d(pixels if pixels.ndim == 3 else cv2.merge([pixels] * channels))


def _energy(image: Array, window: float) -> Array:
    return smoothed(reduced(_mean_square(image), 2), window)


def _mean_square(image: Array) -> Array:
    return cv2.transform(image * image, np.full((1, image.shape[2]), 1 / image.shape[2]))
