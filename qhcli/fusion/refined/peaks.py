"""Cells that are sharp twice: whose focus curve has two peaks, with a valley between them.

If the two peaks show different things, a far surface shows through the blur of a near one, and the
near one must win. If each shows the negative of the other, the thing is clear, as a living cell is
in a bright field. It then has least contrast in focus, so the valley must win.
"""

from typing import NamedTuple

import cv2
import numpy as np

from qhcli.colour.gaps import spread_into_gaps
from qhcli.fusion.refined.focus import Measures
from qhcli.fusion.refined.settings import REFINED
from qhcli.runtime.grids import smoothed
from qhcli.runtime.pixels import Array
from qhcli.runtime.spool import Spool
from qhcli.runtime.threads import parallel_map


class Claim(NamedTuple):
    """Cells that go to a frame other than their sharpest."""

    cells: Array
    """1 in those cells, and 0 in the others."""
    positions: Array
    """For every cell, the position in the stack that it has, or would have, if it is claimed."""
    surface: Array | None = None
    """If they are in front: all the cells of their surface, whose outline bounds the claim."""


class Peaks(NamedTuple):
    """For each cell, positions in the stack. With one peak, all three are that peak's."""

    main: Array
    second: Array
    valley: Array
    height: Array
    """Of the main peak; 0 if it is only noise."""
    ratio: Array
    """Of the second peak to the main one."""
    likeness: Array
    """The correlation of the detail at the two peaks."""
    lead: Array
    """How much more the second peak stands out from its own frame's surroundings than the main."""

    @classmethod
    def of(cls, measures: Measures) -> "Peaks":
        def steadied(cells: Array) -> Array:
            return smoothed(cells.astype(np.float32), REFINED.peak_window)

        curves = Spool(parallel_map(steadied, measures.sharpness), measures.held)
        highest = np.zeros_like(curves[0])
        main = np.zeros(highest.shape, np.int16)
        least = np.full_like(highest, np.inf)
        for position, heights in enumerate(curves):
            np.minimum(least, heights, out=least, where=heights > 0)
            np.copyto(main, position, where=heights > highest)
            np.maximum(highest, heights, out=highest)
        second = main.copy()
        valley = main.copy()
        noise = REFINED.over_noise * np.median(np.minimum(least, highest)[::2, ::2])
        rival = np.maximum(REFINED.faintest_rival * highest, noise)
        for way in 1, -1:  # away from the main peak, to one end of the stack and then the other
            lowest = highest.copy()
            deepest = main.copy()
            for position in range(len(curves))[::way]:
                heights = curves[position]
                is_past = main < position if way > 0 else main > position
                sinks = is_past & (heights < lowest) & (heights > 0)
                np.copyto(lowest, heights, where=sinks)
                np.copyto(deepest, position, where=sinks)
                rises = is_past & (heights > np.maximum(rival, REFINED.valley * lowest))
                np.copyto(rival, heights, where=rises)
                np.copyto(second, position, where=rises)
                np.copyto(valley, deepest, where=rises)

        a, b, lead = (np.zeros_like(highest) for _ in range(3))
        is_double = second != main
        for position in np.unique([main[is_double], second[is_double]]).tolist():
            heights = curves[position]
            prominence = heights / (cv2.blur(heights, (REFINED.surroundings,) * 2) + 1e-9)
            for peak, marks, sign in (main, a, -1), (second, b, 1):
                cells = is_double & (peak == position)
                marks[cells] = measures.marks[position][cells]
                lead[cells] += sign * prominence[cells]
        ab, aa, bb = (smoothed(product, 1.5) for product in (a * b, a * a, b * b))
        likeness = ab / (np.sqrt(aa * bb) + 1e-20)
        ratio = is_double * rival / (highest + 1e-20)
        return cls(main, second, valley, highest * (highest > noise), ratio, likeness, lead)

    def clear(self) -> Claim | None:
        """The cells of clear things, with their halos, if much of the picture's detail is such."""
        is_clear = (self.likeness < REFINED.opposite) & (self.ratio > REFINED.comparable)
        if self.height[is_clear].sum() <= REFINED.clear_share * self.height.sum():
            return None
        weights = (is_clear * self.height).astype(np.float32)
        support = smoothed(weights, REFINED.clear_reach / 2) + 1e-20
        valleys = smoothed(weights * self.valley, REFINED.clear_reach / 2) / support
        return Claim(_grown(is_clear, REFINED.clear_reach).astype(np.float32), np.rint(valleys))

    def front(self) -> Claim | None:
        """The cells in which a near surface hides a far one, if it is plain which end is near.

        The near surface owns the sharp outline, and keeps its contrast right up to that. The far
        one fades. So where both show, the near one stands out more from its frame's surroundings.
        """
        is_double = (self.ratio > 0) & (np.abs(self.likeness) < REFINED.alike)
        is_double = _solid(is_double, 1)
        votes = np.sign(self.lead * (self.second - self.main))[is_double]
        if len(votes) < REFINED.fewest_votes or abs(votes.mean()) < REFINED.clear_vote:
            return None
        ends = np.minimum(self.main, self.second), np.maximum(self.main, self.second)
        near, far = (
            spread_into_gaps(each.astype(np.float32), is_double.astype(np.float32))
            for each in (ends if votes.mean() < 0 else ends[::-1])
        )
        is_near = np.logical_or(*(abs(x - near) < abs(x - far) for x in (self.main, self.second)))
        surface = ~_grown(~is_near, 1)
        # Only a solid surface is mended, and only where the far one would win.
        is_double &= _solid(is_near, REFINED.least_surface)
        is_double &= abs(self.main - far) < abs(self.main - near)
        return Claim(
            _grown(is_double, 2).astype(np.float32), np.rint(near), surface.astype(np.float32)
        )


def _solid(mask: Array, cells: int) -> Array:
    """The mask without its parts that are thinner than 2 × `cells` + 1."""
    return _grown(~_grown(~mask, cells), cells)


def _grown(mask: Array, cells: int) -> Array:
    return cv2.dilate(mask.view(np.uint8), np.ones((2 * cells + 1,) * 2)) > 0
