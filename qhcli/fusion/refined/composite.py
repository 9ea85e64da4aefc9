"""The picture in which each pixel is a copy from one frame."""

from collections.abc import Callable

import cv2
import numpy as np

from qhcli.colour.units import float_type
from qhcli.frames.view import View
from qhcli.fusion.refined.focus import FocusCurves
from qhcli.fusion.refined.settings import FOCUS_CELL
from qhcli.runtime.areas import Area, in_tiles, marked, relative_to
from qhcli.runtime.grids import enlarged
from qhcli.runtime.pixels import Array

Offer = Callable[[Area, Array], None]

_UNFILLED = -np.inf


class Composite:
    """Each pixel from the visible frame with the best score so far, in the frames' own units."""

    def __init__(self, reference: View, position: int, curves: FocusCurves) -> None:
        """Start as a copy of the reference frame, which has this `position` in the stack."""
        shape = reference.source.shape[:2]
        self.pixels = np.empty(reference.source.shape, float_type(reference.source))
        self.positions = np.empty(shape, np.min_scalar_type(len(curves)))
        self._scores, score = np.empty(shape, np.float32), curves.score(position)
        self._has_gaps = reference.visible is not None
        self._curves = curves

        def start(tile: Area) -> None:
            self.pixels[tile], self.positions[tile] = reference[tile], position
            self._scores[tile] = enlarged(score, FOCUS_CELL, tile)
            if reference.visible is not None:
                self._scores[tile][~reference.visible[tile]] = _UNFILLED

        in_tiles(start, shape)

    def offering(self, view: View, position: int) -> Offer:
        """A function that takes a tile of this frame's pixels, where its score is the best yet."""
        score = self._curves.score(position)
        near = cv2.dilate((self._curves.labels == position).view(np.uint8), np.ones((3, 3))) > 0

        def offer(tile: Area, pixels: Array) -> None:
            is_open = self._has_gaps and self._scores[tile].min() == _UNFILLED
            if not (area := tile if is_open else marked(near, FOCUS_CELL, tile)):
                return
            scores = enlarged(score, FOCUS_CELL, area)
            wins = scores > self._scores[area]
            if view.visible is not None:
                wins &= view.visible[area]
            pixels = pixels[relative_to(area, tile)].astype(self.pixels.dtype, order="C")
            cv2.copyTo(pixels, wins.view(np.uint8), self.pixels[area])
            np.copyto(self.positions[area], position, where=wins)
            np.copyto(self._scores[area], scores, where=wins)

        return offer
