"""Where something has moved that no correction follows, and so may show twice."""

from dataclasses import dataclass, field
from typing import NamedTuple

import cv2
import numpy as np

from qhcli.frames.alignment.gauss_newton import Blocks
from qhcli.frames.alignment.rough_depth import FocusSurvey
from qhcli.frames.alignment.settings import ALIGNMENT
from qhcli.frames.motion import sampled
from qhcli.runtime.pixels import Array
from qhcli.runtime.spool import Spool


class Link(NamedTuple):
    frame: int
    neighbour: int
    blocks: Blocks
    """How the two frames' blocks fit."""


@dataclass(frozen=True)
class Ghosts:
    frames: list[int] = field(default_factory=list)
    """The frames in which something has moved."""
    discs: Array = field(default_factory=lambda: np.empty((0, 3), int))
    """(N, 3): rows, columns and radii, in the reference."""

    def __bool__(self) -> bool:
        return bool(self.frames)


def find_ghosts(links: Spool[Link], survey: FocusSurvey) -> Ghosts:
    """Find the parts that differ outright between neighbours, or that slip steadily out of place.

    The `links` run from the reference outwards. A slip counts only while the part is fairly sharp,
    because spreading blur moves its edges too.
    """
    y, x = survey.centres()
    frames, places, slips = set[int](), np.zeros((len(y), len(x)), bool), dict[int, Array]()
    last_users = {link.neighbour: link.frame for link in links}
    for index, neighbour, blocks in links:
        step = blocks.x[1] - blocks.x[0]
        fields = np.dstack([blocks.own_shifts(), blocks.mismatch]).astype(np.float32)
        fields = sampled(fields, (y - blocks.y[0]) / step, (x - blocks.x[0]) / step)
        is_sharp = np.minimum(survey.sharpness(index) / ALIGNMENT.fairly_sharp, 1) ** 2
        slips[index] = slips.get(neighbour, 0) + is_sharp[..., None] * fields[..., :2]
        if last_users[neighbour] == index:
            slips.pop(neighbour, None)
        # Less two blocks, which in a small picture would be a large share, but prove nothing.
        share = ((blocks.mismatch > ALIGNMENT.mismatch).sum() - 2) / blocks.mismatch.size
        if share > ALIGNMENT.most_mismatched:
            frames.add(index)
            places |= fields[..., 2] > min(ALIGNMENT.mismatch, float(fields[..., 2].max())) / 2
    if ends := sorted(slips):
        slip = slips[ends[0]] - (slips[ends[-1]] if len(ends) > 1 else 0)
        steady = cv2.medianBlur(np.linalg.norm(slip, axis=2), 5) / survey.scale
        if (is_astray := steady > ALIGNMENT.most_drift).any():
            frames, places = frames | {*ends}, places | is_astray
    _, _, boxes, centres = cv2.connectedComponentsWithStats(places.view(np.uint8))
    discs = np.c_[centres[1:, ::-1] + 0.5, np.hypot(*boxes[1:, 2:4].T) / 2 + 2]
    return Ghosts(sorted(frames), (survey.spacing * discs).astype(int))
