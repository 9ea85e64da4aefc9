"""From pixels of any type and range to the floats that alignment and the methods work on."""

from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np

from qhcli.runtime.jit import inlined, kernel
from qhcli.runtime.pixels import Array

_SAMPLES = 40_000
_OUTLIERS = 0.002  # the share of values at each end that does not count towards the range
_FENCE = 6  # times the spread of the bulk: a value that lies further out is extreme
_LARGEST = 1e9  # in spans; sums of squares must fit in float32


def float_type(pixels: Array) -> np.dtype[np.floating]:
    """The narrowest float that holds these pixels exactly."""
    return np.dtype(np.float32 if np.can_cast(pixels.dtype, np.float32) else np.float64)


def rounded_like(pixels: Array, model: Array) -> Array:
    """Pixels in the type of `model`: floats, or 8 or 16 unsigned bits, rounded and clipped."""
    if model.dtype.kind == "f" or pixels.dtype == model.dtype:
        return pixels.astype(model.dtype, copy=False)
    depth, lines = cv2.CV_8U if model.itemsize == 1 else cv2.CV_16U, pixels.reshape(len(pixels), -1)
    return cv2.addWeighted(lines, 1, lines, 0, 0, dtype=depth).reshape(pixels.shape)


@dataclass(frozen=True)
class Units:
    """The range that a picture really uses, so that no threshold depends on its data type."""

    low: float
    span: float

    @classmethod
    def of(cls, pixels: Array, visible: Array | None = None) -> "Units":
        step = 1 + int(np.sqrt(pixels.size / _SAMPLES))
        for stride, tail in (step, _OUTLIERS), (1, 0):  # the second is for all but flat pictures
            sample = pixels[::stride, ::stride]
            if visible is not None:
                sample = sample[visible[::stride, ::stride]]
            if sample.size:
                ranks = [int(tail * sample.size), -1 - int(tail * sample.size)]
                low, high = map(float, np.partition(sample, ranks, axis=None)[ranks])
                if high > low:
                    return cls(low, high - low)
        level = float(pixels.flat[0])
        return cls(level, abs(level) or 1.0)

    def planes(self, pixels: Array) -> Array:
        """Pixels (H, W, C) as float32 planes (C, H, W), on which the range is 0 to 1."""
        planes = np.empty((pixels.shape[2], *pixels.shape[:2]), np.float32)
        self.paste(pixels, planes, 0, 0)
        return planes

    def converted(self, plane: Array, units: "Units") -> Array:
        """A plane that is in other units, in these."""
        values = (plane.astype(np.float64) * units.span + (units.low - self.low)) / self.span
        return np.asarray(values.clip(-_LARGEST, _LARGEST), np.float32)

    def paste(self, pixels: Array, planes: Array, top: int, left: int) -> None:
        """Write what `planes` would return into part of larger planes."""
        real: Any = float_type(pixels).type
        source = np.require(pixels, requirements=["C", "W"])  # one layout, so one kernel to compile
        _to_planes(source, real(self.low), real(self.span), planes, top, left)


def ordinary_range(pixels: Array, blank: Array | None = None) -> Units:
    """The range of all but the extremes, such as stars or a lamp, which may be far beyond the rest.

    Pixels that are `blank` (H, W) do not count.

    >>> ramp = np.linspace(0, 1, 10_000).reshape(100, 100)
    >>> ramp[:20, :20] = 300
    >>> round(ordinary_range(ramp).span, 1)
    1.0
    """
    step = 1 + int(np.sqrt(pixels.size / _SAMPLES))
    sample = pixels[::step, ::step]
    counts = np.ones(sample.shape, bool)
    if blank is not None:
        counts[blank[::step, ::step]] = False
    # A run of equal values counts once, or an empty ground would crowd all else out of the bulk.
    varied = np.sort(sample[1:][counts[1:] & (sample[1:] != sample[:-1])])
    if varied.size < 100:
        return Units.of(pixels)
    low, high = (float(varied[int(share * varied.size)]) for share in (0.02, 0.9))
    reach = _FENCE * (high - low)
    counts &= (sample >= np.float64(high - reach)) & (sample <= np.float64(low + reach))
    usual = np.sort(sample[counts])
    tail = int(_OUTLIERS * usual.size)
    low = float(usual[tail])
    high = float(usual[-1 - tail])
    return Units(low, high - low) if high > low else Units.of(pixels)


@kernel
def _to_planes(pixels: Array, low: float, span: float, planes: Array, top: int, left: int) -> None:
    height, width, channels = pixels.shape
    for y in range(height):
        values, first = pixels[y].ravel(), planes[0, top + y, left:]
        if channels == 3:  # spelled out, because only a constant stride vectorises
            second, third = planes[1, top + y, left:], planes[2, top + y, left:]
            for x in range(width):
                first[x] = _scaled(values[np.uint64(3 * x)], low, span)
                second[x] = _scaled(values[np.uint64(3 * x + 1)], low, span)
                third[x] = _scaled(values[np.uint64(3 * x + 2)], low, span)
        else:
            for x in range(width):
                first[x] = _scaled(values[x], low, span)


@inlined
def _scaled(value: float, low: float, span: float) -> np.float32:
    limit = np.float32(_LARGEST)
    return min(max(np.float32((value - low) / span), -limit), limit)
