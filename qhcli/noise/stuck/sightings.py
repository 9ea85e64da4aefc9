"""Evidence from time: stuck pixels are spikes that stay put on the sensor while the scene moves.

The suspects are the spikes of one frame. Every other frame is asked two questions about each: is
there a spike at the same pixel, and is there one where that point of the scene has gone? A star
answers yes to the second, however small it is. A fault answers yes only to the first.
"""

import cv2
import numpy as np

from qhcli.colour.units import float_type
from qhcli.noise.stuck.faults import around
from qhcli.runtime.areas import in_bands
from qhcli.runtime.pixels import Array

_COMPASS = np.array([[0, 1, 1, 1, 0, -1, -1, -1], [1, 1, 0, -1, -1, -1, 0, 1]])
_RADIUS = 2  # of the ring that a spike is compared with: demosaicing spreads a fault this far
_SUSPECT = 2.5  # this and the next two are in standard deviations of the noise
_SIGNIFICANT = 4.0
_FLASH = 6.0
_MOST_SUSPECTS = 0.04  # the share of a frame's samples
_NEARLY_ALL = 0.9
_SAMPLES = 40_000


class Sightings:
    """Takes the suspects from one frame (H, W, C), and then looks for them in the others."""

    def __init__(self, pixels: Array, faintest: float = 0, *, cold: bool = False) -> None:
        """A fault must reach `faintest` in every frame. Dark ones are sought only with `cold`."""
        sites, signs, self._sigma = _outliers(pixels, faintest, cold)
        heights = _spikes(pixels, sites, signs)[0]
        kept = heights > max(_SUSPECT * self._sigma, faintest)
        self._sites = sites[kept]
        self._signs = signs[kept]
        self._heights = heights[kept]
        self.suspects = self._sites[:, :2]
        """Their rows and columns (N, 2)."""
        self._is_lone = _spikes(pixels, self._sites, self._signs, 1)[0] > 0.7 * self._heights
        self._faintest = faintest
        self._is_bold = np.ones(len(self._sites), bool)
        sums = np.zeros((4, len(self._sites)))
        self._count, self._stayed, self._followed, self._variance = sums

    def add(self, pixels: Array, places: Array) -> None:
        """Take another frame, in which the scene at the `suspects` has gone to these `places`."""
        asked = np.flatnonzero(self._is_bold)  # the others can no longer be faults
        sites = self._sites[asked]
        signs = self._signs[asked]
        heights = self._heights[asked]
        places = places[asked]
        is_inside = ((places >= 0) & (places < pixels.shape[:2])).all(axis=1)
        # Only a frame in which the scene has moved clear of the spike can tell the two apart.
        tells = is_inside & (np.abs(places - sites[:, :2]).max(axis=1) >= _RADIUS)
        places[~tells] = sites[~tells, :2]
        stayed, variance = _spikes(pixels, sites, signs)
        followed = _spikes(pixels, np.c_[places, sites[:, 2]], signs)[0]
        # The limits keep a bright star that passes in one frame from outvoting the rest.
        self._stayed[asked] += tells * stayed.clip(-heights / 2, 2 * heights)
        self._followed[asked] += tells * followed.clip(-heights / 2, 2 * heights)
        if self._faintest:
            self._is_bold[asked] = stayed > self._faintest
        self._variance[asked] += tells * np.minimum(variance, heights**2)
        self._count[asked] += tells

    def faults(self) -> Array:
        """The rows and columns (N, 2) of the pixels that are faulty in every frame."""
        is_steady = self._is_bold & (self._stayed > self._count * self._heights / 2)
        lead = self._stayed - self._followed
        noise = np.sqrt(np.maximum(self._variance, self._count * self._sigma**2))
        is_fault = is_steady & (lead > self._stayed / 2) & (lead > _SIGNIFICANT * noise)
        # Where the scene hardly moves, as at a sky's pole, a spike cannot be judged. One of a
        # single pixel is still a fault if nearly all those that could be judged were faults.
        is_plain = self._is_lone & self._is_bold & (self._heights > _FLASH * self._sigma)
        is_open = self._count < 2
        judged = is_fault[is_plain & ~is_open]
        if judged.sum() > _NEARLY_ALL * len(judged) + 1:
            is_fault |= is_plain & is_open
        return self._spots(is_fault)

    def flashes(self) -> Array:
        """Single pixels that stand out in the first frame alone, as a cosmic ray's do."""
        is_unseen = (self._count >= 2) & (self._followed < self._count * self._heights / 8)
        noise = np.sqrt(np.maximum(self._variance / self._count.clip(1), self._sigma**2))
        return self._spots(is_unseen & self._is_lone & (self._heights > _FLASH * noise))

    def _spots(self, chosen: Array) -> Array:
        return np.unique(self.suspects[chosen], axis=0)


def _outliers(pixels: Array, faintest: float, cold: bool) -> tuple[Array, Array, float]:
    """Sites (N, 3) that differ most from those around them, their signs, and the noise's σ."""
    rises = np.empty(pixels.shape, np.float32)

    def subtract(rows: slice) -> None:
        top = max(rows.start - _RADIUS - 1, 0)
        band = pixels[top : rows.stop + _RADIUS + 1].astype(float_type(pixels))
        band -= np.atleast_3d(cv2.blur(band, (2 * _RADIUS + 1,) * 2))
        band = band.clip(-1e30, 1e30).astype(np.float32, copy=False)
        # Without this, the flanks of a crowded sky's stars would leave no room for other suspects.
        band -= np.atleast_3d(cv2.medianBlur(band, 3))
        rises[rows] = band[rows.start - top : rows.stop - top]

    in_bands(subtract, pixels.shape)
    step = 1 + int(np.sqrt(pixels.size / _SAMPLES))
    median, tail = np.quantile(np.abs(rises[::step, ::step]), [0.5, 1 - _MOST_SUSPECTS])
    least = max(tail, faintest / 4)
    found = np.flatnonzero((rises > least) | (rises < -least) if cold else rises > least)
    sites = np.column_stack(np.unravel_index(found, pixels.shape))
    return sites, np.sign(rises.flat[found]), 1.71 * float(median)


def _spikes(
    pixels: Array, sites: Array, signs: Array, radius: int = _RADIUS
) -> tuple[Array, Array]:
    """How far each site stands out in every direction, and the variance of the ring around it.

    Opposite points of the ring are averaged, so that a slope or a line has no height.
    """
    ring = pixels[*around(sites, radius * _COMPASS, pixels.shape), sites[:, 2:]].astype(float)
    rises = signs[:, None] * (pixels[*sites.T][:, None] - (ring[:, :4] + ring[:, 4:]) / 2)
    rises.sort(axis=1)
    # The lowest is passed over if the others agree: a second fault may lie on the ring.
    spread = rises[:, 3] - rises[:, 1]
    return np.maximum(rises[:, 0], rises[:, 1] - 2 * spread), 0.7 * spread**2
