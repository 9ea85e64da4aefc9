"""Frames of different exposures: where each is clipped, and the highlights of the darker ones."""

from dataclasses import dataclass

import cv2
import numpy as np

from qhcli.colour.frame import Frame
from qhcli.colour.stabilising import inverse_root, is_saturated, root
from qhcli.frames.alignment.photometry import Thumbnail
from qhcli.frames.exposure import Exposure
from qhcli.frames.motion import Motion
from qhcli.frames.view import Placement
from qhcli.runtime.areas import in_bands
from qhcli.runtime.pixels import Array

STEP = 1.15
"""A frame that is this many times as bright or as dark as the reference is part of a bracket."""
_NEARLY = 0.98  # of the highest value
_CROWD = 8  # samples
_CROWD_WIDTH = 0.001  # of the highest value


@dataclass(frozen=True)
class LinearGain(Exposure):
    """A gain on the light behind a sensor's variance-stabilised values."""

    def curve(self, pixels: Array) -> Array:
        return root(inverse_root(pixels) * self.gain.astype(np.float32))


def in_linear_light(
    exposure: Exposure, reference: Thumbnail, frame: Thumbnail, motion: Motion | None
) -> Exposure:
    """For a RAW bracket: the exact gain, which unlike a fitted curve holds beyond white."""
    if 1 / STEP < exposure.contrast < STEP:
        return exposure
    fixed, moved = inverse_root(reference.values(1)), inverse_root(frame.values(1, motion))
    brighter = np.maximum(fixed, moved).max(axis=2)
    usable = brighter <= np.nanquantile(brighter, 0.5)  # the rest may be clipped
    totals = [each[usable].sum() for each in (fixed, moved)]
    if min(totals) <= 0:
        return exposure
    gain = np.full(fixed.shape[2], totals[0] / totals[1])
    return LinearGain(gain, brightening=exposure.brightening, contrast=exposure.contrast)


def has_blown_out(frame: Frame) -> bool:
    """Whether many samples crowd at a frame's highest value, which is then where it clips."""
    if frame.encoding.sensor:  # which knows where it saturates
        return True
    top = float(frame.pixels.max())
    return bool(np.count_nonzero(frame.pixels >= top - _CROWD_WIDTH * abs(top)) >= _CROWD)


def clipped(frame: Frame, placement: Placement) -> Array:
    """(H, W, C): where a frame is at or beside the top of its range, in the reference's place."""
    pixels, sensor = np.atleast_3d(frame.pixels), frame.encoding.sensor
    if sensor:  # it clips in its own colours, each of which is mixed into all three
        tops = np.empty(pixels.shape[:2], bool)

        def find(rows: slice) -> None:
            tops[rows] = is_saturated(frame.pixels[rows], sensor)

        in_bands(find, pixels.shape)
        planes = [tops]
    else:
        top = float(pixels.max())
        planes = list(np.moveaxis(pixels >= top - (1 - _NEARLY) * abs(top), 2, 0))
    # Among scattered clipped pixels, the others are those whose noise happens to be low.
    filled = (cv2.dilate(each.astype(np.uint8), np.ones((9, 9), np.uint8)) for each in planes)
    masks = [placement.mask(cv2.erode(each, np.ones((7, 7), np.uint8))) > 0 for each in filled]
    return np.broadcast_to(np.dstack(masks), pixels.shape)
