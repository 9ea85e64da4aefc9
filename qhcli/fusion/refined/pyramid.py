"""Laplacian pyramids, and their blend scale by scale, one frame and one tile at a time.

Level n of a frame's pyramid is the detail Gₙ − double(Gₙ₊₁), where G₀ is the frame and Gₙ₊₁ is Gₙ
halved; the last level is the brightness that remains. Pictures are planes (C, h, w). Only the
halved pictures are ever whole. Detail is made, measured and blended while its tile is in the cache.
"""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from math import log2, sqrt
from typing import NamedTuple

import cv2
import numpy as np

from qhcli.colour.units import Units, rounded_like
from qhcli.fusion.refined.activity import activity
from qhcli.fusion.refined.settings import FOCUS_CELL, REFINED
from qhcli.runtime.areas import Area, cells_of, in_tiles, relative_to, widened
from qhcli.runtime.grids import enlarged, reduced, smoothed
from qhcli.runtime.jit import kernel
from qhcli.runtime.pixels import Array
from qhcli.runtime.spool import Spool
from qhcli.runtime.threads import release_memory

Shape = tuple[int, ...]

TILE = 224, 512
_MARGIN = 8  # pixels around a tile that halving, doubling and two smoothings read, 2 each
_NOISE_CELL = 8
_MEASURED_LEVELS = 3
_HELD_BYTES = 350_000_000  # if the finest level's sums take more, all the sums go to the disk
_SILENCE = 1e-12  # an energy below anything that 16 bits can show


def level_shapes(height: int, width: int) -> list[Shape]:
    """A larger picture gets more levels, as its blur spans more pixels."""
    count = max(round(log2(sqrt(height * width) / REFINED.coarsest_side)), REFINED.fewest_levels)
    return [(-(-height >> level), -(-width >> level)) for level in range(count + 1)]


class Piece(NamedTuple):
    """One tile of one level of a frame's pyramid."""

    level: int
    tile: Area
    seen: Area
    """The tile with its margin, which the arrays cover."""
    values: Array
    """The picture Gₙ: the frame's own pixels (h, w, C) at level 0, and planes above."""
    detail: Array


class Levels(NamedTuple):
    """What choosing between the frames needs of one frame's pyramid."""

    activities: list[Array]
    """Of its three finest levels."""
    marks: Array
    """The second level's detail in the middle channel, at one pixel of each cell."""
    colours: Array
    """Planes with one pixel for each cell."""


def measure_pyramid(read: Callable[[Area], Array], shape: Shape, units: Units) -> Levels:
    """Measure the frame (H, W, C) whose areas `read` gives."""
    halves = level_shapes(*shape[:2])[1 : 1 + _MEASURED_LEVELS]
    activities = [np.empty(half, np.float32) for half in halves]
    marks = np.empty(halves[1], np.float32)
    colours = np.empty((shape[2], *halves[1]), np.float32)

    def measure(piece: Piece) -> None:
        level, tile, seen, values, detail = piece
        own = relative_to(tile, seen)
        activities[level][cells_of(tile, 2)] = activity(detail)[cells_of(own, 2)]
        if level == 1:
            marks[cells_of(tile, 2)] = detail[len(detail) // 2][own][::2, ::2]
        if level == 2:
            colours[:, *tile] = values[:, *own]

    split_pyramid(read, shape, units, measure, _MEASURED_LEVELS)
    return Levels(activities, marks, colours)


def split_pyramid(
    read: Callable[[Area], Array],
    shape: Shape,
    units: Units,
    take: Callable[[Piece], None],
    levels: int | None = None,
) -> None:
    """Hand each piece of a frame's finest `levels` to `take`: on any thread, but level by level."""
    shapes = level_shapes(*shape[:2])

    def split(level: int, picture: Array, smaller: Array | None, tile: Area) -> None:
        seen = widened(tile, _MARGIN, shapes[level])
        values = picture[:, *seen] if level else read(seen)
        detail = values.copy() if level else units.planes(values)
        if smaller is not None:
            own = cells_of(relative_to(tile, seen), 2)
            for plane, target in zip(detail, smaller, strict=True):
                target[cells_of(tile, 2)] = _take_detail(plane)[own]
        take(Piece(level, tile, seen, values, detail))

    picture: Array = np.empty(0)
    for level in range(levels or len(shapes)):
        is_last = level == len(shapes) - 1
        smaller = None if is_last else np.empty((shape[2], *shapes[level + 1]), np.float32)
        in_tiles(partial(split, level, picture, smaller), shapes[level], TILE)
        picture = picture if smaller is None else smaller


def _take_detail(plane: Array) -> Array:
    """Leave only its detail in a plane, and return the halved plane that holds the rest."""
    halved = cv2.pyrDown(plane)
    plane -= cv2.pyrUp(halved)[: len(plane), : plane.shape[1]]
    return halved


def noise_energy(frames: Iterable[Array], units: Units) -> Array:
    """The noise's mean square in the finest level, by cell, from the green of frames (H, W, C).

    Noise grows with brightness, so it is taken place by place, from the frame with least detail
    there. Where every frame has detail, it is capped at a multiple of the picture's lowest.
    """

    def measure(pixels: Array, energy: Array, tile: Area) -> None:
        seen = widened(tile, _MARGIN, pixels.shape)
        (plane,) = units.planes(pixels[*seen, pixels.shape[2] // 2, None])
        _take_detail(plane)
        squares = np.square(plane[relative_to(tile, seen)])
        energy[cells_of(tile, _NOISE_CELL)] = reduced(squares, _NOISE_CELL)

    energies = []
    for pixels in frames:
        energies.append(np.empty([-(-side // _NOISE_CELL) for side in pixels.shape[:2]], "f"))
        in_tiles(partial(measure, pixels, energies[-1]), pixels.shape, TILE)
    least = smoothed(np.min(energies, axis=0), 1)
    return np.asarray(np.minimum(least, REFINED.noisiest * np.quantile(least, 0.1)))


@dataclass
class Sums:
    """What a tile of one level keeps of all the frames so far."""

    mean: Array
    """Of their detail, weighted."""
    norm: Array
    """The 8-norm of their energies; the sum of the eighth powers would overflow."""
    least: Array
    greatest: Array
    """Of their `Piece.values`; empty at a level that is not bounded."""


class Blend:
    """The mean of pyramids, each entry weighted by (the energy around it + a floor)⁸.

    A level inherits the energy of the finer ones. Coarse detail is much alike in all frames, so it
    then comes from the frame that is sharp there, instead of bringing the others' halos. Frames
    that show only noise are all near the floor, and so are averaged.
    """

    def __init__(self, like: Array, noise: Array) -> None:
        """For frames `like` this one (H, W, C), with this `noise_energy`."""
        self._shapes, self._channels = level_shapes(*like.shape[:2]), like.shape[2]
        self._dtype = like.dtype
        size = like[..., 0].size * (4 + self._channels * (4 + 2 * like.itemsize))
        self._sums = Spool[Sums](held=sys.maxsize if size <= _HELD_BYTES else 0)
        self._floor = REFINED.noise_floor * noise + _SILENCE
        self._inherited = {n: np.empty(x, np.float32) for n, x in enumerate(self._shapes) if n}

    def add(self, visible: Array | None, gain: float, trust: Array, piece: Piece) -> None:
        """Take in a piece of a frame whose noise was amplified by `gain`, at least 1.

        `trust` has a factor on the frame's energy for each cell.
        """
        level, tile, seen, values, detail = piece
        own, energy = relative_to(tile, seen), self._energy(piece, gain)
        shown = None if visible is None else visible[:: 2**level, :: 2**level][seen]
        if level < 2:
            energy *= enlarged(trust, FOCUS_CELL >> level, seen)
        else:
            energy *= reduced(trust, 2**level // FOCUS_CELL)[seen]
        if shown is not None and not shown.all():
            np.copyto(energy, 0, where=~shown)
        if level + 1 in self._inherited:
            self._inherited[level + 1][cells_of(tile, 2)] = cv2.pyrDown(energy)[cells_of(own, 2)]
        with self.sums(level, tile) as sums:
            _weigh_in(detail, energy, own[0].start, own[1].start, sums.mean, sums.norm)
            if level == 0:
                pixels = rounded_like(values, sums.least)[own]
                _widen(sums, pixels, None if shown is None else shown[own])
            elif level >= REFINED.first_bounded:
                _widen(sums, values[:, *own], None)

    def close(self) -> None:
        """After the last frame: free what memory can be freed until the blend is collapsed."""
        self._inherited.clear()
        release_memory(self._shapes[0])

    def _energy(self, piece: Piece, gain: float) -> Array:
        if piece.level == len(self._shapes) - 1:  # brightness says nothing of focus
            return self._inherited[piece.level][piece.seen].copy()
        local = _local_energy(piece.detail)
        if piece.level:
            inherited = self._inherited[piece.level][piece.seen]
            return cv2.scaleAdd(inherited, REFINED.inheritance, local, local)
        floor = enlarged(self._floor, _NOISE_CELL, piece.seen)
        if gain > 1:  # it must not win by its noise, but may by its detail
            local = np.maximum(local / gain**2, local - (gain**2 - 1) * floor, dtype=np.float32)
        return cv2.add(local, floor, local)

    @contextmanager
    def sums(self, level: int, tile: Area) -> Iterator[Sums]:
        """A tile's sums, to be read and changed within the block."""

        def empty() -> Sums:
            size = tuple(side.stop - side.start for side in tile)
            mean, norm = np.zeros((self._channels, *size), "f"), np.zeros(size, "f")
            shape = mean.shape if level >= REFINED.first_bounded else (0,)
            shape, dtype = (shape, mean.dtype) if level else ((*size, len(mean)), self._dtype)
            limits = np.finfo(dtype) if dtype.kind == "f" else np.iinfo(dtype)
            return Sums(mean, norm, *(np.full(shape, x, dtype) for x in (limits.max, limits.min)))

        key = level, tile[0].start, tile[1].start
        sums = self._sums[key] if key in self._sums else empty()
        yield sums
        self._sums[key] = sums

    def collapse(self, finish: Callable[[Area, Sums], None]) -> None:
        """Add the levels up. `finish` gets each tile's sums, whose `mean` is then the picture.

        Detail from several frames can add up to a halo that none of them has. So at coarse scales,
        where noise is gone, the picture is held between the frames' values.
        """

        def join(level: int, smaller: Array | None, picture: Array, tile: Area) -> None:
            with self.sums(level, tile) as sums:
                if smaller is not None:
                    near = widened(cells_of(tile, 2), 1, smaller.shape[1:])
                    origin = tuple(slice(2 * side.start, 2 * side.stop) for side in near)
                    own = relative_to(tile, (origin[0], origin[1]))
                    for plane, halved in zip(sums.mean, smaller, strict=True):
                        plane += cv2.pyrUp(halved[near])[own]
                if level >= REFINED.first_bounded:
                    np.clip(sums.mean, sums.least, sums.greatest, out=sums.mean)
                if level:
                    picture[:, *tile] = sums.mean
                else:
                    finish(tile, sums)

        smaller = None
        for level, shape in reversed(list(enumerate(self._shapes))):
            picture = np.empty((self._channels if level else 0, *shape), np.float32)
            in_tiles(partial(join, level, smaller, picture), shape, TILE)
            smaller = picture


def _widen(sums: Sums, values: Array, visible: Array | None) -> None:
    for bound, pick in (sums.least, np.minimum), (sums.greatest, np.maximum):
        if visible is None or visible.all():
            pick(bound, values, out=bound)
        else:
            cv2.copyTo(pick(bound, values), visible.view(np.uint8), bound)


def _local_energy(planes: Array) -> Array:
    """The mean square of planes (C, H, W) around each pixel."""
    squares = np.einsum("chw,chw->hw", planes, planes)
    taps: Array = cv2.getGaussianKernel(5, REFINED.energy_window) / sqrt(len(planes))
    return np.asarray(cv2.sepFilter2D(squares, -1, taps, taps))


@kernel
def _weigh_in(detail: Array, energy: Array, top: int, left: int, mean: Array, norm: Array) -> None:
    """Take the part of `detail` that starts at this corner into the running weighted `mean`.

    mean += (detail − mean)·energy⁸ / (energy⁸ + norm⁸), and norm⁸ += energy⁸.
    """
    tiny, least = np.float32(1e-30), np.float32(1e-4)  # subnormal numbers are slow
    shares = np.empty(norm.shape[1], np.float32)
    for y in range(len(norm)):
        energies, norms = energy[top + y, left:], norm[y]
        for x in range(len(shares)):
            new, old = max(energies[x], tiny), norms[x]
            larger = max(new, old)
            new, old = max(new / larger, least), max(old / larger, least)
            for _ in range(3):
                new, old = new * new, old * old
            shares[x] = new / (new + old)
            norms[x] = larger * sqrt(sqrt(sqrt(new + old)))
        for c in range(len(detail)):
            values, means = detail[c, top + y, left:], mean[c, y]
            for x in range(len(shares)):
                means[x] += shares[x] * (values[x] - means[x])
