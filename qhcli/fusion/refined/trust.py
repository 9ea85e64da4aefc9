"""Where each frame may contribute: where it shows what the labelling of the whole picture does.

The labelled frames make a small picture. Another frame is trusted where it looks like that picture,
or has enough sharp detail of its own, such as a hair, to account for the difference. Elsewhere it
shows something that moved, another light, or the spread of a blur.
"""

from itertools import pairwise

import cv2
import numpy as np

from qhcli.fusion.refined.focus import Measures
from qhcli.fusion.refined.labelling import labelling
from qhcli.fusion.refined.peaks import Claim
from qhcli.fusion.refined.settings import REFINED
from qhcli.runtime.areas import whole
from qhcli.runtime.grids import enlarged, reduced, smoothed
from qhcli.runtime.pixels import Array
from qhcli.runtime.spool import Spool
from qhcli.runtime.threads import parallel_map

_SHARPNESS = 0  # the planes of a sketch
_SHOWN = 1
_THIN = 2
_COLOURS = slice(3, None)


class Trust:
    """Works on the frames' sketches, whose pixels are `Measures.scale` cells wide."""

    def __init__(self, measures: Measures) -> None:
        sketches = measures.sketches
        self._scale = measures.scale
        self._cells = whole(measures.sharpness[0].shape)
        self._node = max(round(np.sqrt(sketches[0][..., 0].size / REFINED.nodes)), 2)
        nodes = np.array([reduced(each, self._node) for each in sketches])
        costs = nodes[..., _SHARPNESS].max(axis=0) - nodes[..., _SHARPNESS]
        costs += REFINED.hidden_cost * (1 - nodes[..., _SHOWN])
        self._labels = labelling(costs, REFINED.seam_cost * nodes[..., _COLOURS])
        self._picture = np.zeros_like(sketches[0])
        for position in np.unique(self._labels).tolist():
            self._picture += self._share(position, 1)[..., None] * sketches[position]

        steps = (_distance(*pair)[::2, ::2] for pair in pairwise(sketches))
        noise = np.median([np.quantile(each, 0.05) for each in steps])
        # No blur changes a frame's mean, but optical sections differ in it. Among those, no frame
        # is wrong for being unlike the others.
        mean = self._picture[..., _COLOURS].mean()
        light = np.median([abs(each[..., _COLOURS].mean() - mean) for each in sketches])
        allowed = float(REFINED.noise_allowance * noise + REFINED.light_allowance * light) + 1e-6

        # A hair's frame blurs the texture behind it, and is not wrong for that.
        is_textured = self._picture[..., _SHARPNESS] > REFINED.textured * allowed
        softer = [smoothed(self._picture, sigma) for sigma in REFINED.blurs]

        def judged(position: int) -> tuple[Array, Array]:
            sharpness = sketches[position][..., _SHARPNESS]
            misfit = _distance(sketches[position], self._picture)
            lead = np.maximum(sharpness - self._picture[..., _SHARPNESS], 0)
            strands = REFINED.strand_allowance * is_textured * sketches[position][..., _THIN]
            lead = np.maximum(lead, strands, dtype=np.float32)
            for each in softer:
                np.minimum(
                    misfit, _distance(sketches[position], each), out=misfit, where=is_textured
                )
            trust = np.clip(2 - misfit / (allowed + lead), 0, 1)
            # Gaps as thin as the halo of a hair are closed, and the others are widened by a pixel.
            trust = cv2.dilate(trust, np.ones((REFINED.thinnest,) * 2))
            trust = smoothed(cv2.erode(trust, np.ones((REFINED.thinnest + 2,) * 2)), 0.7)
            return np.maximum(trust, self._share(position, 3)), np.minimum(misfit, sharpness)

        self._trusts = Spool[Array]()
        self.doubt = np.zeros_like(self._picture[..., 0])
        """How much any frame with detail disagrees with the labelled picture."""
        for trust, doubt in parallel_map(judged, range(len(sketches))):
            self._trusts.append(trust)
            np.maximum(self.doubt, doubt, out=self.doubt)

    def of(self, position: int, claim: Claim | None) -> Array:
        """For each cell, from 0 to 1. Where there is a `claim`, only its frame is trusted."""
        trust = enlarged(self._trusts[position], self._scale, self._cells)
        return np.where(claim.cells, claim.positions == position, trust) if claim else trust

    def _share(self, position: int, reach: int) -> Array:
        """1 in a frame's own nodes, widened to squares of side `reach`, and 0 far from them."""
        own = cv2.dilate((self._labels == position).astype(np.float32), np.ones((reach, reach)))
        return enlarged(own, self._node, whole(self._picture.shape))


def _distance(first: Array, second: Array) -> Array:
    """The root mean square by which two sketches' colours differ, over 3 × 3 pixels."""
    planes = first[..., _COLOURS] - second[..., _COLOURS]
    squares = np.einsum("hwc,hwc->hw", planes, planes) / planes.shape[2]
    return np.asarray(np.sqrt(cv2.blur(squares, (3, 3)).clip(0)))
