"""Where each frame lies beside the reference.

Distant frames share no sharp detail, so neighbours are matched and the results are chained outwards
from the reference.
"""

from dataclasses import dataclass

import numpy as np

from qhcli.frames.alignment.flow import explained_by_flow, follow, no_flow
from qhcli.frames.alignment.gauss_newton import Blocks
from qhcli.frames.alignment.registration import GaussianPyramid, register
from qhcli.frames.alignment.settings import ALIGNMENT
from qhcli.frames.motion import Motion
from qhcli.frames.spline import Spline
from qhcli.frames.view import Placement


@dataclass(frozen=True)
class _Link:
    """A frame's relation to the reference, and how well it matched its neighbour, in pixels."""

    motion: Motion
    flow: Spline
    jump: float = 0.0
    """How far the subject lies from where the neighbour has it."""
    drift: float = 0.0
    """And from where the reference has it."""
    scatter: float = 0.0
    """How far the parts of the picture disagree with the motion."""
    smooth_scatter: float = 0.0
    """The part of that which a flow explains."""
    strain: float = 0.0
    """The sum of those parts, all the way from the reference."""
    mismatched: float = 0.0
    """The share of the picture that shows something else than the neighbour does."""


class Chain:
    """Takes the reference, then the frames on one side of it in turn, then those on the other."""

    def __init__(
        self, order: list[int], reference: int, shape: tuple[int, ...], local: bool
    ) -> None:
        """`order` is that of focus. Only if `local` is flow followed."""
        middle = order.index(reference)
        self.route = order[middle:] + order[:middle][::-1]
        """The order in which the frames must come."""
        self._turn = order[middle - 1] if middle else None
        self._order, self._shape, self._local = order, shape, local
        self._links: dict[int, _Link] = {}

    def add(self, index: int, frame: GaussianPyramid) -> bool:
        """Link the next frame, if it matches the last one that did."""
        if not self._links:
            self._links[index] = _Link(Motion(), no_flow(self._shape))
            self._anchor = self._last = frame, self._links[index]
            self._subject = frame.subject()
            return True
        if index == self._turn:
            self._last = self._anchor
        if link := self._extend(*self._last, frame):
            self._links[index], self._last = link, (frame, link)
        return link is not None

    def _extend(
        self, neighbour: GaussianPyramid, link: _Link, frame: GaussianPyramid
    ) -> _Link | None:
        fit = register(neighbour, frame)
        if fit is None:
            return None
        motion, flow, blocks, smooth = link.motion.then(fit.motion), link.flow, fit.blocks, 0.0
        if self._local:
            flow, blocks = follow(neighbour, (link.motion, link.flow), frame, motion)
        elif blocks:
            smooth = explained_by_flow(blocks, self._shape)
        jump, drift = (each.mean_reach(*self._subject) for each in (fit.motion, motion))
        mismatched = _mismatched(blocks) if blocks else 0
        return _Link(
            motion, flow, jump, drift, fit.scatter, smooth, link.strain + smooth, mismatched
        )

    def placements(self) -> dict[int, Placement]:
        """Of the linked frames in order of focus, with only the motion that is significant.

        Anything less is not worth the resampling, which costs every pixel its exact value.
        """
        moves, placements = self._moves(), {}
        for index in filter(self._links.__contains__, self._order):
            link = self._links[index]
            if self._local and index != self.route[0]:
                placements[index] = Placement(link.motion, link.flow)
            elif moves and link.motion.reach(self._shape) > ALIGNMENT.least_shift:
                placements[index] = Placement(link.motion)
            else:
                placements[index] = Placement()
        return placements

    def needs_flow(self) -> bool:
        """Whether one shift, turn and zoom plainly cannot explain how the frames move.

        Defocus scatters the blocks too, but not smoothly.
        """
        links = self._links.values()
        smooth = sum(link.smooth_scatter**2 for link in links)
        rough = sum(link.scatter**2 for link in links) - smooth
        strain = max(link.strain for link in links)
        return smooth > ALIGNMENT.flow_merit**2 * rough and strain > ALIGNMENT.least_flow

    def unfollowed(self) -> list[int]:
        """The frames in which something has moved that no correction follows."""
        return sorted(i for i, x in self._links.items() if x.mismatched > ALIGNMENT.most_mismatched)

    def _moves(self) -> bool:
        """Whether any frame jumps from its neighbour, or most frames drift from the reference.

        The ends of a deep stack say nothing of drift: there, spreading blur looks like a zoom.
        """
        links = list(self._links.values())[1:]
        if not links:
            return False
        jumps, drifts, scatters = np.array([(x.jump, x.drift, x.scatter) for x in links]).T
        usual = np.median(scatters)
        if (jumps > ALIGNMENT.significance * np.maximum(scatters, usual)).any():
            return True
        # The median frame of a steady drift has gone half the way, unless all are the reference's
        # neighbours.
        share = 0.5 if len(links) > 2 else 1
        return bool(np.median(drifts) > share * ALIGNMENT.significance * usual)


def _mismatched(blocks: Blocks) -> float:
    """Less two blocks, which in a small picture would be a large share, but prove nothing."""
    return float(((blocks.mismatch > ALIGNMENT.mismatch).sum() - 2) / blocks.mismatch.size)
