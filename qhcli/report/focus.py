"""Finding faults in a stack from its sharpness: gaps in focus, and needless frames."""

import cv2
import numpy as np

from qhcli.runtime.pixels import Array

_OVER_NOISE, _FAINTEST = 3, 0.03  # detail exceeds 3 × the noise, and 3% of the mean energy

_SHARPER, _CLEARLY = 1.2, 2  # ratios of energy: one frame is sharper, or clearly so
_JUMP = 1.2  # a step at which each frame keeps 0.3 of the other's energy
_ALIKE = 0.35  # what lies between two frames has at least this share of its energy in both
_SOFT = 0.6  # of the picture's usual ratio of fine to coarse energy
_FEWEST_CELLS, _LEAST_SHARE = 8, 0.12  # a gap covers this much of the two frames' cells
_MOST_WEIGHT = 5


class Sharpness:
    """Compares the sharpness of the frames that were used. Beyond a frame's edges it is 0."""

    def __init__(self, volume: Array, indices: list[int]) -> None:
        """`volume` is as `FocusVolume.over` gives it, for the frames of these `indices`."""
        self._indices = indices
        is_shared = np.isfinite(volume[..., 0].sum(0))
        volume[np.isnan(volume)] = 0
        self._fine, self._winners = volume[..., 0], volume[..., 0].argmax(0)
        best = np.take_along_axis(volume, self._winners[None, ..., None], 0)[0]
        self._best, self._crispness = best[..., 0], best[..., 0] / (best[..., 1] + 1e-20)
        noise = np.quantile(self._fine.mean(0)[is_shared], 0.02) if is_shared.any() else 0
        self._has_detail = self._best > max(_OVER_NOISE * noise, _FAINTEST * self._best.mean())
        self._stands_out = self._has_detail & (self._best > _CLEARLY * self._fine.min(0))

    @property
    def varies(self) -> bool:
        """Whether most of the detail is clearly softer in some frame than in another."""
        return bool(2 * self._stands_out.sum() > self._has_detail.sum())

    def idle_ends(self) -> list[int]:
        """The frames at either end of the stack in which nothing is sharper than in the rest."""
        if self._has_detail.sum() < _FEWEST_CELLS:
            return []
        is_enough = _SHARPER * self._fine[:, self._has_detail] >= self._best[self._has_detail]
        # Each cell needs one frame that is sharp enough there: keep its last, and then its first.
        first = int((len(is_enough) - 1 - is_enough[::-1].argmax(0)).min())
        last = first + int(is_enough[first:].argmax(0).max())
        return self._indices[:first] + self._indices[last + 1 :]

    def gaps(self) -> dict[tuple[int, int], Array]:
        """The neighbours between which the focus jumps, each with a map of what it jumps over.

        A jump alone is no fault, since there may be nothing at the depths between.
        """
        steps = {k: step for k in range(len(self._indices) - 1) if (step := self._step(k)) > 0}
        gaps = {}
        for k in (k for k, step in steps.items() if step > _JUMP):
            cells = self._cells(k) | self._cells(k + 1)
            is_soft = self._crispness < _SOFT * np.median(self._crispness[self._has_detail])
            missed = (cells & (self._kept(k) > _ALIKE) & is_soft).view(np.uint8)
            # Not the thin rim along which a blurred foreground spills over its background.
            missed = cv2.morphologyEx(missed, cv2.MORPH_OPEN, np.ones((2, 2)))
            # Some things are soft by nature, so a step like the others needs more evidence.
            weight = min(steps[k] / np.median(list(steps.values())), _MOST_WEIGHT)
            if missed.sum() >= max(_LEAST_SHARE / weight * cells.sum(), _FEWEST_CELLS):
                gaps[self._indices[k], self._indices[k + 1]] = missed
        return gaps

    def _step(self, k: int) -> float:
        """How far the focus moves to the next frame: -log of the energy that is kept, each way."""
        sides, kept = (self._cells(k), self._cells(k + 1)), self._kept(k)
        if min(side.sum() for side in sides) < _FEWEST_CELLS:
            return 0.0  # too little is sharp in them to tell
        return float(-np.log(max(np.quantile(kept[side], 0.25) for side in sides) + 1e-9))

    def _cells(self, k: int) -> Array:
        return np.asarray(self._has_detail & (self._winners == k))

    def _kept(self, k: int) -> Array:
        """The share of each cell's greatest energy that both this frame and the next have."""
        return np.asarray(self._fine[k : k + 2].min(0) / (self._best + 1e-20))
