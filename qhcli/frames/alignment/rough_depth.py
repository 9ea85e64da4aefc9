"""A rough depth map, from which parallax follows: the frame in which each place is sharpest."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, reduce

import cv2
import numpy as np

from qhcli.colour.gaps import spread_into_gaps
from qhcli.frames.alignment.gauss_newton import Blocks
from qhcli.frames.alignment.registration import GaussianPyramid
from qhcli.frames.alignment.settings import ALIGNMENT
from qhcli.frames.motion import Motion, sampled
from qhcli.runtime.grids import reduced, smoothed
from qhcli.runtime.pixels import Array
from qhcli.runtime.spool import Spool

_CELL = 8  # pixels of the finest level


@dataclass(frozen=True)
class RoughDepth:
    """A depth for each cell of the reference, from −½ for the first frame to ½ for the last."""

    depths: Array
    first: Array
    last: Array
    """`first` and `last` are the least and the greatest depth near each cell."""
    spacing: int

    def depth(self, y: Array, x: Array, focus: float | None) -> Array:
        """The depths on a grid. Near an outline they are those of the side nearer to `focus`.

        So a frame's flow follows what is sharp in it, and breaks only where the frame is blurred.
        """
        cells = self.depths
        if focus is not None:
            nearest = smoothed(np.minimum(np.maximum(self.first, focus), self.last), 0.8)
            cells = nearest + self._evenness * (cells - nearest)
        return self._at(cells, y, x)

    def trusted(self, blocks: Blocks) -> Blocks:
        """The blocks, with little weight on an outline, where they follow either side by turns."""
        trust = self._at(self._evenness, blocks.y, blocks.x)[..., None, None]
        return blocks._replace(structure=blocks.structure * trust, pull=blocks.pull * trust)

    def flattened(self) -> "RoughDepth":
        flat = np.zeros_like(self.depths)
        return RoughDepth(flat, flat, flat, self.spacing)

    @cached_property
    def _evenness(self) -> Array:
        """From 1 on a slope to 0 around an outline."""
        return smoothed(1 / (1 + ((self.last - self.first) / ALIGNMENT.least_step) ** 4), 0.8)

    def _at(self, cells: Array, y: Array, x: Array) -> Array:
        return sampled(cells, *((z + 0.5) / self.spacing - 0.5 for z in (y, x)))


class FocusSurvey:
    """Each frame's detail, by cell of the reference."""

    def __init__(self, order: list[int]) -> None:
        self.depths = dict(zip(order, np.linspace(-0.5, 0.5, len(order)).tolist(), strict=True))
        """Each frame's depth, by its index."""
        self._details = Spool[Array]()

    def add(self, index: int, frame: GaussianPyramid, motion: Motion) -> None:
        self.scale, self.spacing = frame.scale, _CELL * frame.scale
        energy = np.square(cv2.Laplacian(frame.levels[-1], cv2.CV_32F))
        energy = motion.scaled(1 / self.spacing).undo(reduced(reduced(reduced(energy, 2), 2), 2))
        self._details[index] = np.sqrt(np.nan_to_num(energy)).astype(np.float16)

    def centres(self) -> list[Array]:
        """The cells' y and x."""
        return [(np.arange(length) + 0.5) * self.spacing for length in self._peak_energy.shape]

    def sharpness(self, index: int) -> Array:
        """A frame's detail, over the most that any has there."""
        (energy,) = self._energies([index])
        return np.asarray(np.sqrt(smoothed(energy, 1) / (smoothed(self._peak_energy, 1) + 1e-20)))

    def sharp_frames(self) -> set[int]:
        """The frames whose boldest detail comes near the boldest of the whole stack."""
        order = self._order
        boldest = np.sqrt([each.max() - np.median(each) for each in self._energies(order)])
        return set(np.compress(boldest >= ALIGNMENT.fairly_sharp * boldest.max(), order).tolist())

    @cached_property
    def _peak_energy(self) -> Array:
        return reduce(np.maximum, self._energies(self._order))

    @property
    def _order(self) -> list[int]:
        return [index for index in self.depths if index in self._details]

    def rough_depth(self) -> RoughDepth:
        order = self._order
        peak, total = self._peak_energy, reduce(np.add, self._energies(order))
        mean = total / np.maximum(sum(each > 0 for each in self._details), 1)
        # A plain place has no peak but that of noise, or of the blur of something bold nearby.
        floor = (
            ALIGNMENT.blur_spill * cv2.dilate(peak, np.ones((5, 5)))
            + 1.5 * np.quantile(mean, 0.05)
            + 1e-20
        )
        is_clear = np.clip((peak - mean) / floor - 1, 1e-6, 1, dtype=np.float32)
        main, first, last = (
            spread_into_gaps(self._peak(*each), is_clear)
            for each in ((order, np.inf), (order, 2 * floor), (order[::-1], 2 * floor))
        )
        main, side = smoothed(cv2.medianBlur(main, 3), 0.8), 2 * ALIGNMENT.outline_reach + 1
        disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (side, side))
        return RoughDepth(main, cv2.erode(first, disc), cv2.dilate(last, disc), self.spacing)

    def _peak(self, order: list[int], least: Array | float) -> Array:
        """The depth of the first peak that reaches `least`, or else of the highest.

        Where an outline slides over a background, a cell has a peak for each.
        """
        highest, weights, moments = np.zeros((3, *self._peak_energy.shape))
        is_open = np.ones(highest.shape, bool)
        for index, energy in zip(order, self._energies(order), strict=True):
            np.maximum(highest, energy, out=highest)
            weight = is_open * np.square(np.square(energy, dtype=float)) + 1e-80
            weights, moments = weights + weight, moments + weight * self.depths[index]
            is_open &= (highest < least) | (energy > ALIGNMENT.peak_dip * highest)
        return np.asarray(moments / weights, np.float32)

    def _energies(self, order: list[int]) -> Iterator[Array]:
        return (np.square(self._details[index], dtype=np.float32) for index in order)
