"""Putting a frame in the reference's place and light, with one Lanczos resampling."""

from dataclasses import dataclass

import cv2
import numpy as np

from qhcli.fusion.exposure import Exposure
from qhcli.fusion.frames import Frame, View, float_type, in_bands
from qhcli.fusion.motion import Motion
from qhcli.runtime.jit import inlined, kernel
from qhcli.runtime.lanes import load, splat, store, width
from qhcli.runtime.pixels import Array

_TAPS = 8  # four lobes
_BEFORE = _TAPS // 2 - 1
_PHASES = 256
_TILE_WIDTH = 768  # so that the source of a tile stays small however it is turned


def _lanczos_table() -> Array:
    distance = np.arange(_TAPS) - _BEFORE - np.arange(_PHASES)[:, None] / _PHASES
    weights = np.sinc(distance) * np.sinc(distance / (_TAPS / 2))
    return np.asarray(weights / weights.sum(1, keepdims=True))


_LANCZOS = _lanczos_table()


@dataclass(frozen=True)
class Placement:
    """The corrections that a frame needs; None where it needs none."""

    motion: Motion | None = None
    exposure: Exposure | None = None

    def view(self, frame: Frame) -> View:
        view = View.of(frame)
        pixels, visible = view.pixels, view.visible
        if self.motion:
            pixels = resampled(pixels, self.motion)
            visible = self.mask(np.ones(pixels.shape[:2], bool) if visible is None else visible)
        if self.exposure:
            exposed = pixels if self.motion else np.empty(pixels.shape, float_type(pixels))
            self.exposure.apply(pixels, exposed)
            pixels = exposed
        return View(pixels, visible)

    def mask(self, plane: Array) -> Array:
        """A plane (H, W) moved by its nearest values, and 0 outside the frame."""
        if self.motion is None:
            return plane
        source = plane.view(np.uint8) if plane.itemsize == 1 else plane.astype(float_type(plane))
        flags = cv2.INTER_NEAREST | cv2.WARP_INVERSE_MAP
        moved = cv2.warpAffine(source, self.motion.matrix(), plane.shape[::-1], flags=flags)
        return moved.astype(plane.dtype)


def resampled(pixels: Array, motion: Motion) -> Array:
    """The pixels (H, W, C) at the places that `motion` gives. Those at the edge repeat outwards."""
    result = np.empty(pixels.shape, float_type(pixels))
    # For each phase: the weights down, then those across, once for each interleaved channel.
    table = np.hstack([_LANCZOS, _LANCZOS.repeat(pixels.shape[2], axis=1)], dtype=result.dtype)
    limits = float(pixels.min()), float(pixels.max())  # ringing must not leave the data's range

    def resample(rows: slice) -> None:
        for left in range(0, pixels.shape[1], _TILE_WIDTH):
            tile = result[rows, left : left + _TILE_WIDTH]
            to_frame = Motion(1, complex(left, rows.start)).then(motion)
            source, origin = _surroundings(pixels, np.array(to_frame.corners(tile.shape)))
            matrix = to_frame.then(Motion(1, -origin)).matrix()
            lines = _lanczos(source, matrix, table.ravel(), limits, tile.shape[:2])
            tile[...] = lines.reshape(tile.shape)

    in_bands(resample, result.shape)
    return result


def _surroundings(pixels: Array, corners: Array) -> tuple[Array, complex]:
    """Every tap of the places between these corners, as floats, and where the first lies."""
    firsts, inside, margins = [], [], []
    for places, length in zip((corners.imag, corners.real), pixels.shape, strict=False):
        first, stop = int(np.floor(places.min())) - _TAPS // 2, int(places.max()) + _TAPS
        low, high = (min(max(end, 0), length - 1) for end in (first, stop - 1))
        missing = stop - first - (high + 1 - low)
        before = min(max(-first, 0), missing)
        firsts.append(first)
        inside.append(slice(low, high + 1))
        margins += [before, missing - before]
    top, bottom, left, right = margins
    part = cv2.copyMakeBorder(pixels[*inside], top, bottom, left, right, cv2.BORDER_REPLICATE)
    source = part.reshape(*part.shape[:2], -1).astype(float_type(pixels), copy=False)
    return source, complex(firsts[1], firsts[0])


@kernel
def _lanczos(
    source: Array, matrix: Array, table: Array, limits: tuple[float, float], size: tuple[int, int]
) -> Array:
    """Lines of interleaved pixels, from a source that holds every tap."""
    (height, length), channels = size, source.shape[2]
    flat, stride = source.ravel(), source.shape[1] * channels
    lines = np.empty((height, length * channels + _TAPS), source.dtype)  # with room for a vector
    places = np.empty((3, length), np.uint32)
    starts, across, down = places[0], places[1], places[2]
    products = np.zeros((length + 1) * _TAPS * channels, source.dtype)
    for y in range(height):
        for x in range(length):
            column = np.int32((matrix[0, 0] * x + matrix[0, 1] * y + matrix[0, 2]) * _PHASES + 0.5)
            row = np.int32((matrix[1, 0] * x + matrix[1, 1] * y + matrix[1, 2]) * _PHASES + 0.5)
            starts[x] = (row // _PHASES - _BEFORE) * stride + (
                column // _PHASES - _BEFORE
            ) * channels
            down[x] = row % _PHASES * _TAPS * (1 + channels)
            across[x] = column % _PHASES * _TAPS * (1 + channels) + _TAPS
        if channels == 3:  # as constants, so that the loops unroll
            _weigh_taps(flat, stride, 3, (starts, across, down), table, products)
            _sum_taps(products, 3, limits, lines[y])
        else:
            _weigh_taps(flat, stride, 1, (starts, across, down), table, products)
            _sum_taps(products, 1, limits, lines[y])
    return lines[:, : length * channels]


@inlined
def _weigh_taps(
    flat: Array,
    stride: int,
    channels: int,
    places: tuple[Array, ...],
    table: Array,
    products: Array,
) -> None:
    """Sum down each column of each pixel's taps, and weigh the sums for their place across."""
    starts, across, down = places
    for x in range(len(starts)):
        start, weights, side_weights = starts[x], down[x], across[x]
        for part in range(0, _TAPS * channels, width(flat)):
            columns = splat(flat, 0)
            for tap in range(_TAPS):
                columns += (
                    load(flat, (start + tap * stride + part,)) * table[np.uint64(weights + tap)]
                )
            columns *= load(table, (side_weights + part,))
            store(products, (x * _TAPS * channels + part,), columns)


@inlined
def _sum_taps(products: Array, channels: int, limits: tuple[float, float], line: Array) -> None:
    """A vector's first lanes sum a pixel's channels; the next pixel overwrites the rest."""
    for x in range((len(line) - _TAPS) // channels):
        total = splat(line, 0)
        for tap in range(_TAPS):
            total += load(products, ((x * _TAPS + tap) * channels,))
        store(line, (x * channels,), min(max(total, limits[0]), limits[1]))
