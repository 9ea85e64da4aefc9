"""The robust mean: a frame counts less wherever it differs from the reference by more than noise.

With g a frame less the reference, v the variance that noise alone gives it, and ⟨·⟩ a local mean:

    excess = max(⟨g²⟩/v − 1 − slack, 0) + weight·max(⟨⟨g⟩²⟩/v − what noise gives that, 0)
    w = 1 / (1 + N·excess)²,   mean = reference + Σ w·g / (1 + Σ w)

A frame needs only the reference, so the sums stream. Weights are kept for squares of 2 × 2 pixels.
"""

import cv2
import numpy as np

from qhcli.bursts.settings import BURSTS
from qhcli.denoising.noise.model import Noise
from qhcli.frames.units import float_type
from qhcli.frames.view import View
from qhcli.patches.transfer import NOISE_CELL
from qhcli.runtime.areas import Area, in_bands, in_tiles, whole
from qhcli.runtime.grids import enlarged, reduced, smoothed
from qhcli.runtime.pixels import Array

_BLUR = 0.7  # in squares
_KEPT_BY_BLUR = 0.035  # of white noise's variance, with the mean over the square
_TONES, _FEWEST = 12, 20  # bins of brightness, and the samples that one needs
_FAINTEST = 1e-3  # of the picture's range: a difference that never matters


class RobustMean:
    """Differences are float32 (H, W, C), in units of the picture's range."""

    def __init__(self, reference: Array, span: float, count: int) -> None:
        self._reference, self._span, self._count = reference, span, count
        self._total = np.zeros(reference.shape, np.float32)
        squares = [-(-side // 2) for side in reference.shape[:2]]
        self._weights, self._squares = np.ones((2, *squares), np.float32)
        grey = smoothed(reduced(reference.mean(axis=2, dtype=float_type(reference)), 2), 1)
        self._tones = ((grey - grey.min()) * (255 / (np.ptp(grey) or 1))).astype(np.uint8)

    def difference(self, view: View) -> Array:
        difference = np.empty_like(self._total)

        def subtract(area: Area) -> None:
            pixels = view[area]
            real = np.result_type(pixels, np.float32)
            difference[area] = np.subtract(pixels, self._reference[area], dtype=real) / real.type(
                self._span
            )
            if view.visible is not None and not view.visible[area].all():
                difference[area][~view.visible[area]] = 0

        in_tiles(subtract, difference.shape)
        return difference

    def weigh(self, difference: Array, visible: Array | None, noise: Noise) -> Array:
        channels = difference.shape[2]
        sigmas = (noise.sigma / self._span * noise.levels).astype(np.float32)
        variance = (
            2 * enlarged(sigmas**2, NOISE_CELL // 2, whole(self._weights.shape)) + _FAINTEST**2
        )
        broad = np.atleast_3d(smoothed(reduced(difference, 2), _BLUR))
        fine, broad = (
            smoothed(energy, window) / variance
            for energy, window in (
                (reduced(_mean_square(difference), 2), BURSTS.window),
                (_mean_square(broad), BURSTS.window / 1.5),
            )
        )
        usual = np.clip(self._usual(fine), *BURSTS.misreading)
        # Correlated noise keeps more under a blur, and has fewer values to steady its mean.
        coarse = float(np.mean(noise.typical[min(2, len(noise.typical) - 1)] ** 2))
        unsteady = np.sqrt(3 / channels) * (1 if noise.is_white else BURSTS.camera_slack)
        excess = np.maximum(fine / usual - (1 + BURSTS.slack * unsteady * np.sqrt(coarse)), 0)
        limit = _KEPT_BY_BLUR * coarse * (1 + BURSTS.broad_slack * unsteady)
        excess += BURSTS.broad_weight / coarse * np.maximum(broad / usual - limit, 0)
        weights = np.asarray(1 / (1 + self._count * np.minimum(excess, 1e6)) ** 2, np.float32)
        if visible is not None:
            shown = reduced(visible.view(np.uint8) * np.uint8(255), 2)
            weights[cv2.erode(shown, np.ones((3, 3))) < 255] = 0
        return weights

    def add(self, difference: Array, weights: Array) -> None:
        def add_band(rows: slice) -> None:
            self._total[rows] += difference[rows] * self._at_pixels(weights, rows)

        in_bands(add_band, difference.shape)
        self._weights += weights
        self._squares += weights * weights

    def finish(self) -> tuple[Array, Array]:
        """The mean as floats, and for each cell how many frames it is worth: (Σ w)² / Σ w²."""
        mean = self._total.astype(np.result_type(self._reference, np.float32), copy=False)

        def divide(rows: slice) -> None:
            mean[rows] /= self._at_pixels(self._weights, rows)
            mean[rows] *= self._span
            mean[rows] += self._reference[rows]

        in_bands(divide, mean.shape)
        return mean, 1 / reduced(self._squares / self._weights**2, NOISE_CELL // 2)

    def _usual(self, squares: Array) -> Array:
        """The median among squares of like brightness, which changes within a cell."""
        step = 2 + int(np.sqrt(squares.size) / 400)
        bins, values = self._tones[::step, ::step] // (256 / _TONES), squares[::step, ::step]
        full = [n for n in range(_TONES) if np.count_nonzero(bins == n) > _FEWEST]
        medians = [np.median(values[bins == n]) for n in full] or [np.median(values)]
        curve = np.interp(np.arange(256) * _TONES / 256 - 0.5, full or [0], medians)
        return np.asarray(cv2.LUT(self._tones, curve.astype(np.float32)))

    def _at_pixels(self, squares: Array, rows: slice) -> Array:
        _, width, channels = self._reference.shape
        return np.atleast_3d(cv2.merge([enlarged(squares, 2, (rows, slice(0, width)))] * channels))


def _mean_square(image: Array) -> Array:
    return cv2.transform(image * image, np.full((1, image.shape[2]), 1 / image.shape[2]))
