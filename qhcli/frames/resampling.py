"""Lanczos resampling under a shift, a turn, a zoom and a flow."""

from collections.abc import Callable
from functools import cache
from typing import Protocol

import cv2
import numpy as np

from qhcli.colour.units import float_type
from qhcli.frames.motion import Motion
from qhcli.runtime.areas import Area
from qhcli.runtime.jit import inlined, kernel
from qhcli.runtime.lanes import loader, store
from qhcli.runtime.pixels import Array

_TAPS = 8  # four lobes
_BEFORE = _TAPS // 2 - 1
_PHASE_BITS = 8
_PHASES = 1 << _PHASE_BITS
load = loader(_TAPS)


class Flow(Protocol):
    """Shifts along x and y, as planes (2, rows, columns): on a grid, or over an area's pixels."""

    def at(self, y: Array, x: Array) -> Array: ...

    def over(self, area: Area) -> Array: ...


def places(motion: Motion, flow: Flow, area: Area, scale: int = 1) -> tuple[Array, Array]:
    """The x and y to which an area's pixels go, in copies that are reduced `scale` times."""
    y, x = (scale * np.arange(side.start, side.stop, dtype=np.float32) for side in area)
    across, down = flow.at(y, x)
    for plane, (a, b, c) in zip((across, down), motion.matrix().tolist(), strict=True):
        plane += (b * y + c)[:, None]  # in place: new planes would take longer than the sums
        plane += a * x
        plane /= scale
    return across, down


def resampled(
    read: Callable[[Area], Array],
    shape: tuple[int, ...],
    motion: Motion,
    flow: Flow | None,
    area: Area,
    limits: tuple[float, float],
    nearest: bool = False,
) -> Array:
    """Floats from the places where the pixels of `area` go, in a frame whose areas `read` gives.

    Those at the edge repeat outwards. Overshoot is cut off at `limits`. With `nearest`, a frame
    that has no flow is moved by whole pixels.
    """
    rows, columns = area
    size = rows.stop - rows.start, columns.stop - columns.start
    to_frame = Motion(1, complex(columns.start, rows.start)).then(motion)
    offsets = flow.over(area) if flow else np.zeros((2, 1, size[1]), np.float32)
    extremes = [complex(*pick(offsets, axis=(1, 2))) for pick in (np.min, np.max)]
    source, origin = _surroundings(read, shape, np.add.outer(to_frame.corners(size), extremes))
    matrix = to_frame.then(Motion(1, -origin)).matrix()
    if nearest and not flow:
        flags = cv2.INTER_NEAREST | cv2.WARP_INVERSE_MAP
        return np.atleast_3d(cv2.warpAffine(source, matrix, size[::-1], flags=flags))
    table = _weights(shape[2], source.dtype)
    return _lanczos(source, matrix, offsets, table, limits, size[0]).reshape(*size, -1)


@cache
def _weights(channels: int, dtype: np.dtype[np.floating]) -> Array:
    """For each phase: the weights down, then those across, once for each interleaved channel."""
    distance = np.arange(_TAPS) - _BEFORE - np.arange(_PHASES)[:, None] / _PHASES
    weights = np.sinc(distance) * np.sinc(distance / (_TAPS / 2))
    weights /= weights.sum(1, keepdims=True)
    return np.hstack([weights, weights.repeat(channels, axis=1)], dtype=dtype).ravel()


def _surroundings(
    read: Callable[[Area], Array], shape: tuple[int, ...], corners: Array
) -> tuple[Array, complex]:
    """Every tap of the places between these corners, as floats, and where the first lies."""
    firsts, inside, margins = [], [], []
    for ends, length in zip((corners.imag, corners.real), shape, strict=False):
        first, stop = int(np.floor(ends.min())) - _TAPS // 2, int(ends.max()) + _TAPS
        low, high = (min(max(tap, 0), length - 1) for tap in (first, stop - 1))
        missing = stop - first - (high + 1 - low)
        before = min(max(-first, 0), missing)
        firsts.append(first)
        inside.append(slice(low, high + 1))
        margins += [before, missing - before]
    top, bottom, left, right = margins
    pixels = read((inside[0], inside[1]))
    part = cv2.copyMakeBorder(pixels, top, bottom, left, right, cv2.BORDER_REPLICATE)
    source = part.reshape(*part.shape[:2], -1).astype(float_type(pixels), copy=False)
    return source, complex(firsts[1], firsts[0])


@kernel
def _lanczos(
    source: Array,
    matrix: Array,
    offsets: Array,
    table: Array,
    limits: tuple[float, float],
    height: int,
) -> Array:
    """Lines of interleaved pixels, from a source that holds every tap.

    out(p) = Σᵢⱼ L(y − i)·L(x − j)·source[i, j], with (x, y) = matrix·p + offsets(p) and
    L(t) = sinc t·sinc t/4. A single row of offsets serves for all.
    """
    length, channels = offsets.shape[2], source.shape[2]
    flat, stride = source.ravel(), source.shape[1] * channels
    lines = np.empty(height * length * channels + _TAPS, source.dtype)  # with room for a vector
    indices = np.empty((5, length), np.uint32)
    starts, across, down = indices[0], indices[1], indices[2]
    rows, columns = indices[3], indices[4]
    products = np.zeros((length + 1) * _TAPS * channels, source.dtype)
    for y in range(height):
        right, below = offsets[0, y % offsets.shape[1]], offsets[1, y % offsets.shape[1]]
        u, v = matrix[0, 1] * y + matrix[0, 2], matrix[1, 1] * y + matrix[1, 2]
        _index_taps(np.float32(u), np.float32(matrix[0, 0]), right, columns)
        _index_taps(np.float32(v), np.float32(matrix[1, 0]), below, rows)
        for x in range(length):  # shifts and masks, because signed division does not vectorise
            top, left = (rows[x] >> _PHASE_BITS) - _BEFORE, (columns[x] >> _PHASE_BITS) - _BEFORE
            starts[x] = top * stride + left * channels
            down[x] = (rows[x] & _PHASES - 1) * _TAPS * (1 + channels)
            across[x] = (columns[x] & _PHASES - 1) * _TAPS * (1 + channels) + _TAPS
        line = lines[y * length * channels : (y + 1) * length * channels + _TAPS]
        if channels == 3:  # as constants, so that the loops unroll
            _weigh_taps(flat, stride, 3, (starts, across, down), table, products)
            _sum_taps(products, 3, limits, line)
        else:
            _weigh_taps(flat, stride, 1, (starts, across, down), table, products)
            _sum_taps(products, 1, limits, line)
    return lines[:-_TAPS]


@inlined
def _index_taps(first: np.float32, step: np.float32, offsets: Array, phases: Array) -> None:
    for x in range(len(phases)):
        place = first + step * np.float32(np.int32(x)) + offsets[x]
        phases[x] = np.int32(place * np.float32(_PHASES) + np.float32(0.5))


@inlined
def _weigh_taps(
    flat: Array,
    stride: int,
    channels: int,
    indices: tuple[Array, ...],
    table: Array,
    products: Array,
) -> None:
    """Sum down each column of each pixel's taps, and weigh the sums for their place across."""
    starts, across, down = indices
    for x in range(len(starts)):
        start, weights, side_weights = starts[x], down[x], across[x]
        for part in range(0, _TAPS * channels, _TAPS):
            columns = load(flat, (start + part,)) * table[np.uint64(weights)]
            for tap in range(1, _TAPS):
                columns += (
                    load(flat, (start + tap * stride + part,)) * table[np.uint64(weights + tap)]
                )
            columns *= load(table, (side_weights + part,))
            store(products, (x * _TAPS * channels + part,), columns)


@inlined
def _sum_taps(products: Array, channels: int, limits: tuple[float, float], line: Array) -> None:
    """A vector's first lanes sum a pixel's channels; the next pixel overwrites the rest."""
    for x in range((len(line) - _TAPS) // channels):
        total = load(products, (x * _TAPS * channels,))
        for tap in range(1, _TAPS):
            total += load(products, ((x * _TAPS + tap) * channels,))
        store(line, (x * channels,), min(max(total, limits[0]), limits[1]))
