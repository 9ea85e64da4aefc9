"""Spots that stand out from their surroundings, and so may be stuck pixels."""

from collections.abc import Callable

import cv2
import numpy as np

from qhcli.colour import opponent
from qhcli.colour.units import Units
from qhcli.runtime.pixels import Array

Detector = Callable[[Array], Array]
"""From spots (N, 7, 7, C), in units of the picture's range, to the part of each that is the
sensor's fault: zeros for a spot that belongs to the scene."""

REACH = 3  # pixels from a spot's centre to its rim
FAINTEST = 0.002  # of the picture's range: the least that a spot's ground is taken to vary by
# The height of a spot, in standard deviations of what lies around it:
SUSPECT = 3.0
CERTAIN = 6.0
_SHARPEST_LENS = 0.05  # what a point of light gives the four pixels beside it, at least

_Y, _X = np.indices((2 * REACH + 1,) * 2) - REACH
RINGS = np.maximum(abs(_Y), abs(_X))
SIDES = _Y**2 + _X**2 == 1


def in_units(image: Array, units: Units) -> Array:
    """As float32, on which the ordinary range is 0 to 1."""
    return opponent.to_opponent(image, units.low, units.span, np.eye(image.shape[2]))


def find_spots(image: Array) -> tuple[Array, Array]:
    """The rows and columns (N, 7, 7) around the pixels that stand out, in grey or in a colour."""
    channels = cv2.split(image)
    grey = sum(channels[1:], channels[0]) / len(channels)
    ring = (RINGS[1:-1, 1:-1] == 2) / 16
    score, height = np.zeros_like(grey), np.zeros_like(grey)
    for plane in [grey, *(channel - grey for channel in channels if len(channels) > 1)]:
        mean = cv2.filter2D(plane, -1, ring)
        variance, square = cv2.filter2D(plane * plane, -1, ring) - mean * mean, (plane - mean) ** 2
        np.maximum(score, square / (variance + FAINTEST**2), out=score)
        height += square
    peaks = (score > SUSPECT**2) & (height == cv2.dilate(height, np.ones((3, 3))))
    rows, columns = np.nonzero(peaks[REACH:-REACH, REACH:-REACH])
    ys, xs = rows[:, None, None] + REACH + _Y, columns[:, None, None] + REACH + _X
    # A blank ground means text or a drawing: a sensor leaves noise.
    is_noisy = np.ptp(grey[ys[:, RINGS > 1], xs[:, RINGS > 1]], axis=1) > 0
    return ys[is_noisy], xs[is_noisy]


def lone_pixels(spots: Array) -> Array:
    """The detector with no trained part. It knows only faults that no demosaicing has spread."""
    centre, sides = spots[:, REACH, REACH], spots[:, SIDES].mean(axis=1)
    ground, around = spots[:, RINGS == 2].mean(axis=1), spots[:, (RINGS == 1) | (RINGS == 2)]
    height, spread = centre - ground, np.hypot(around.std(axis=1), FAINTEST)
    spill = ((sides - ground) * np.sign(height) - spread / 2) * np.abs(height)
    is_sharp = spill.sum(axis=1) < _SHARPEST_LENS * (height**2).sum(axis=1)
    excess = np.zeros_like(spots)
    excess[:, REACH, REACH] = (
        (centre - sides) * (abs(centre - sides) > CERTAIN * spread) * is_sharp[:, None]
    )
    return excess
