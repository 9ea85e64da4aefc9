"""The default fusion: copy where one frame is right, and blend where none is.

The frames stream past twice. The first pass measures their sharpness and blends their pyramids;
the second copies each pixel from the frame that was chosen for it.
"""

import cv2
import numpy as np

from qhcli.fusion.activity import CELL
from qhcli.fusion.choice import Choice, Survey, at_cells, enlarged
from qhcli.fusion.frames import Stack, Units, View, float_type, in_bands
from qhcli.fusion.pyramid import Blend, collapse, empty_pyramid, local_energy, split
from qhcli.fusion.settings import REFINED
from qhcli.runtime.pixels import Array


def fuse_refined(stack: Stack, blend: str) -> tuple[Array, Array]:
    """The fused pixels (H, W, C), and the position in the stack of each one's sharpest frame."""
    units = Units.of(stack.view(stack.reference))
    survey, blended = _measure(stack.part(0, 0.65), units, with_blend=blend != "none")
    choice = Choice(survey, lambda done: stack.progress("choosing frames", 0.65 + 0.05 * done))
    copy = _Copy(stack.view(stack.reference).pixels)
    for position, view in enumerate(stack.part(0.7, 0.95).views("fusing")):
        copy.offer(view, position, choice.claim(position))
        del view  # before the next takes as much again
    if blended is not None:
        stack.progress("blending", 0.95)
        change = copy.change_towards(blended, units)
        if blend == "auto":
            change *= _gate(change, copy.positions, choice.crowd)
        copy.add(change, units)
    return copy.pixels, copy.positions


def _measure(stack: Stack, units: Units, with_blend: bool) -> tuple[Survey, Array | None]:
    """The survey of the frames, and the planes of their blend."""
    height, width, channels = stack.shape
    levels, survey = empty_pyramid(channels, height, width), Survey(height, width)
    blend = Blend(channels, height, width) if with_blend else None
    for view in stack.views("measuring"):
        planes, visible = units.planes(view.pixels, out=levels[0]), view.visible
        del view
        grey = np.mean([at_cells(plane) for plane in planes], axis=0)
        split(levels)
        survey.add(levels, grey, visible)
        if blend:
            blend.add(levels, visible)
    return survey, collapse(blend.levels) if blend else None


class _Copy:
    """Each pixel from the visible frame with the best claim so far, in the frames' own units."""

    def __init__(self, reference: Array) -> None:
        self.pixels = reference.astype(float_type(reference), order="C")
        self.positions = np.zeros(reference.shape[:2], np.float32)
        self._claims = np.full(reference.shape[:2], -np.inf, np.float32)
        self._least, self._greatest = np.full((2, *reference.shape), np.nan, self.pixels.dtype)

    def offer(self, view: View, position: int, claim: Array) -> None:
        """Take a frame's pixels where its claim, given for each cell, is the best yet."""

        def offer_band(rows: slice) -> None:
            pixels = view.pixels[rows].astype(self.pixels.dtype, order="C")
            claims = enlarged(claim, CELL, rows, pixels.shape[1])
            if view.visible is not None:
                hidden = np.flatnonzero(~view.visible[rows])
                pixels.reshape(-1, pixels.shape[2])[hidden], claims.flat[hidden] = np.nan, -np.inf
            np.fmin(self._least[rows], pixels, out=self._least[rows])
            np.fmax(self._greatest[rows], pixels, out=self._greatest[rows])
            wins = claims > self._claims[rows]
            if wins.any():
                cv2.copyTo(pixels, wins.view(np.uint8), self.pixels[rows])
                np.copyto(self.positions[rows], position, where=wins)
                np.maximum(self._claims[rows], claims, out=self._claims[rows])

        in_bands(offer_band, self.pixels.shape)

    def change_towards(self, blended: Array, units: Units) -> Array:
        """Overwrite the blend's planes with what they would change in the copy.

        The blend is first held between the values that the frames showed, which stops its ringing.
        """

        def subtract(rows: slice) -> None:
            pixels, band = self.pixels[rows], blended[:, rows]
            np.maximum(band, units.planes(np.fmin(self._least[rows], pixels)), out=band)
            np.minimum(band, units.planes(np.fmax(self._greatest[rows], pixels)), out=band)
            band -= units.planes(pixels)

        in_bands(subtract, self.pixels.shape)
        return blended

    def add(self, change: Array, units: Units) -> None:
        def add_band(rows: slice) -> None:
            band = cv2.merge(list(change[:, rows])).astype(self.pixels.dtype, copy=False)
            self.pixels[rows] += np.atleast_3d(band) * units.span

        in_bands(add_band, self.pixels.shape)


def _gate(change: Array, positions: Array, crowd: Array) -> Array:
    """How far each pixel goes from the copy, 0, to the blend, 1."""
    difference = np.sqrt(local_energy(change, REFINED.gate_window))

    # At a seam between two frames the eye catches a much smaller step than elsewhere.
    seams = cv2.morphologyEx(positions[::CELL, ::CELL], cv2.MORPH_GRADIENT, np.ones((3, 3))) > 0
    nearness = 2 * cv2.GaussianBlur(seams.astype(np.float32), (0, 0), REFINED.seam_window)
    contrast = np.interp(nearness, (0, 1), (REFINED.gate_contrast, REFINED.seam_contrast))
    # Noise makes copy and blend differ everywhere; only what exceeds it counts.
    threshold = (contrast + np.median(difference[::7, ::7])).astype(np.float32)

    def open_band(rows: slice) -> None:
        width = difference.shape[1]
        none_is_right = difference[rows] / enlarged(threshold, CELL, rows, width) - 1
        many_are = enlarged(crowd, CELL, rows, width) - REFINED.gate_crowd
        np.clip(np.maximum(none_is_right, many_are), 0, 1, out=difference[rows])

    in_bands(open_band, difference.shape)
    return np.asarray(difference)
