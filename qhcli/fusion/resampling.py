"""Putting a frame in the reference's place and light, with one Lanczos resampling."""

from dataclasses import dataclass

import numpy as np

from qhcli.fusion.exposure import Exposure
from qhcli.fusion.frames import Frame, Units, View, float_type, in_bands
from qhcli.fusion.motion import Motion
from qhcli.runtime.jit import inlined, kernel
from qhcli.runtime.lanes import Vector, load, splat, store, transpose
from qhcli.runtime.pixels import Array

_TAPS = 8  # four lobes: one vector of float32
_BEFORE = _TAPS // 2 - 1
_PHASES = 512


def _lanczos_table() -> Array:
    distance = np.arange(_TAPS) - _BEFORE - np.linspace(0, 1, _PHASES + 1)[:, None]
    weights = np.sinc(distance) * np.sinc(distance / (_TAPS / 2))
    return np.asarray(weights / weights.sum(1, keepdims=True), np.float32)


_LANCZOS = _lanczos_table()


@dataclass(frozen=True)
class Placement:
    """The corrections that a frame needs; None where it needs none."""

    motion: Motion | None = None
    exposure: Exposure | None = None

    def view(self, frame: Frame) -> View:
        view = View.of(frame)
        if self.motion:
            seen = np.ones(view.pixels.shape[:2], bool) if view.visible is None else view.visible
            view = View(_resampled(view, self.motion), self.mask(seen))
        if self.exposure:
            view = View(
                _exposed(view.pixels, self.exposure, in_place=bool(self.motion)), view.visible
            )
        return view

    def mask(self, plane: Array) -> Array:
        """A plane (H, W) moved by its nearest values, and 0 outside the frame."""
        if self.motion is None:
            return plane
        moved = np.zeros(plane.shape, plane.dtype)
        _nearest(np.ascontiguousarray(plane), self.motion.matrix(), moved)
        return moved


def _exposed(pixels: Array, exposure: Exposure, in_place: bool) -> Array:
    result = pixels if in_place else np.empty(pixels.shape, float_type(pixels))
    # Whole rows of factors, because NumPy broadcasts slowly along a short last axis.
    gain, offset = (
        np.broadcast_to(x, pixels.shape[1:]).astype(result.dtype, order="C")
        for x in (exposure.gain, exposure.offset)
    )

    def expose(rows: slice) -> None:
        result[rows] = pixels[rows] * gain + offset

    in_bands(expose, pixels.shape)
    return result


def _resampled(view: View, motion: Motion) -> Array:
    units, matrix = Units.of(view), motion.matrix()
    planes = units.planes(view.pixels)
    result = np.empty(view.pixels.shape, float_type(view.pixels))

    def resample(rows: slice) -> None:
        band = result[rows]
        _lanczos(planes, matrix, _LANCZOS, rows.start, band)
        band *= units.span
        band += units.low

    in_bands(resample, result.shape)
    return result


@kernel
def _lanczos(planes: Array, matrix: Array, table: Array, top: int, band: Array) -> None:
    """Fill `band` (h, W, C), which starts at row `top`. Edge pixels repeat outwards."""
    channels, height, width = planes.shape
    sums = np.zeros((channels, _TAPS, _TAPS), np.float32)
    edge = np.empty((_TAPS, _TAPS), np.float32)
    totals = np.empty(_TAPS, np.float32)
    for y in range(len(band)):
        for start in range(0, width, _TAPS):
            count = min(_TAPS, width - start)
            for lane in range(count):
                left, across = _split(matrix, 0, start + lane, top + y)
                upper, down = _split(matrix, 1, start + lane, top + y)
                inside = 0 <= left <= width - _TAPS and 0 <= upper <= height - _TAPS
                for c in range(channels):
                    if inside:
                        columns = _columns(planes, (c, upper, left), table, down)
                    else:
                        for i in range(_TAPS):
                            for j in range(_TAPS):
                                row = min(max(upper + i, 0), height - 1)
                                edge[i, j] = planes[c, row, min(max(left + j, 0), width - 1)]
                        columns = _columns(edge[None], (0, 0, 0), table, down)
                    store(sums, (c, lane), columns * load(table, (across,)))
            for c in range(channels):  # add across the lanes, for all these pixels at once
                transpose(sums[c])
                total = splat(planes, 0)
                for i in range(_TAPS):
                    total += load(sums, (c, i))
                store(totals, (0,), total)
                for lane in range(count):
                    band[y, start + lane, c] = totals[lane]


@inlined
def _split(matrix: Array, axis: int, x: int, y: int) -> tuple[int, int]:
    """The first tap and the phase of a pixel's source, along one axis."""
    source = matrix[axis, 0] * x + matrix[axis, 1] * y + matrix[axis, 2]
    whole = np.floor(source)
    return int(whole) - _BEFORE, int((source - whole) * _PHASES + 0.5)


@inlined
def _columns(planes: Array, corner: tuple[int, int, int], table: Array, phase: int) -> Vector:
    channel, upper, left = corner
    total = splat(planes, 0)
    for i in range(_TAPS):
        total += load(planes, (channel, upper + i, left)) * table[np.uint64(phase), i]
    return total


@kernel
def _nearest(plane: Array, matrix: Array, moved: Array) -> None:
    height, width = plane.shape
    for y in range(height):
        for x in range(width):
            column = matrix[0, 0] * x + matrix[0, 1] * y + matrix[0, 2] + 0.5
            row = matrix[1, 0] * x + matrix[1, 1] * y + matrix[1, 2] + 0.5
            if 0 <= column < width and 0 <= row < height:
                moved[y, x] = plane[int(row), int(column)]
