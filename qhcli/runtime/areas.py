"""Rectangles of a picture, and work on it in pieces that fit the processor's cache."""

from collections.abc import Callable
from itertools import pairwise, product
from math import ceil
from typing import NamedTuple, TypeVar

import cv2
import numpy as np

from qhcli.runtime.pixels import Array
from qhcli.runtime.threads import parallel_map

Area = tuple[slice, slice]
"""A rectangle: slices of rows and of columns, each with an explicit start and stop."""
Piece = TypeVar("Piece")

_BAND_PIXELS = 3 << 16
_TILE = 160, 960  # rows, columns: resampling a tile reads few pixels, even from a turned frame
_ALIGN = 16  # tiles start at multiples of this, so they never cut a cell


class Tile(NamedTuple):
    area: Area
    seen: Area
    """The area with its margin."""

    @property
    def inner(self) -> Area:
        """Where the area lies in what is seen."""
        return relative_to(self.area, self.seen)


def whole(shape: tuple[int, ...]) -> Area:
    return slice(0, shape[0]), slice(0, shape[1])


def within(part: Area, area: Area) -> Area:
    """Where a part of `area` lies in the whole picture."""
    rows, columns = (
        slice(outer.start + inner.start, outer.start + inner.stop)
        for inner, outer in zip(part, area, strict=True)
    )
    return rows, columns


def relative_to(part: Area, area: Area) -> Area:
    """Where a part of the whole picture lies in `area`."""
    rows, columns = (
        slice(inner.start - outer.start, inner.stop - outer.start)
        for inner, outer in zip(part, area, strict=True)
    )
    return rows, columns


def overlap(first: Area, second: Area) -> Area | None:
    rows, columns = (
        slice(max(a.start, b.start), min(a.stop, b.stop))
        for a, b in zip(first, second, strict=True)
    )
    return (rows, columns) if rows.start < rows.stop and columns.start < columns.stop else None


def widened(area: Area, margin: int, shape: tuple[int, ...]) -> Area:
    rows, columns = (
        slice(max(side.start - margin, 0), min(side.stop + margin, length))
        for side, length in zip(area, shape, strict=False)
    )
    return rows, columns


def cells_of(area: Area, side: int) -> Area:
    """The cells, of `side` pixels each, that an area touches."""
    rows, columns = (slice(each.start // side, -(-each.stop // side)) for each in area)
    return rows, columns


def marked(cells: Array, side: int, tile: Area) -> Area | None:
    """The smallest part of a tile that holds all its true `cells`; None if it has none."""
    left, top, width, height = cv2.boundingRect(cells[cells_of(tile, side)].view(np.uint8))
    rows, columns = (
        slice(each.start + side * first, min(each.start + side * (first + count), each.stop))
        for each, first, count in zip(tile, (top, left), (height, width), strict=True)
    )
    return (rows, columns) if width else None


def tiles(
    shape: tuple[int, ...], size: tuple[int, int], margin: int = 0, align: int = _ALIGN
) -> list[Tile]:
    """Nearly equal tiles of at most about `size`, in reading order.

    Each starts at a multiple of `align`, and sees `margin` pixels beyond its own.
    """

    def cut(length: int, longest: int) -> list[slice]:
        steps = ceil(length / align)
        count = min(ceil(length / longest), steps)
        starts = [steps * piece // count * align for piece in range(count)]
        return [slice(start, stop) for start, stop in pairwise([*starts, length])]

    areas = product(cut(shape[0], size[0]), cut(shape[1], size[1]))
    return [Tile(area, widened(area, margin, shape)) for area in areas]


def bands(shape: tuple[int, ...], align: int = _ALIGN) -> list[slice]:
    """The rows of tiles that are as wide as the picture."""
    size = max(_BAND_PIXELS // shape[1], 64), shape[1]
    return [tile.area[0] for tile in tiles(shape, size, align=align)]


def in_bands(work: Callable[[slice], None], shape: tuple[int, ...]) -> None:
    """Do `work` for each band of rows of a picture of this shape."""
    _do(work, bands(shape))


def in_tiles(
    work: Callable[[Area], None], shape: tuple[int, ...], size: tuple[int, int] = _TILE
) -> None:
    """Do `work` for each tile of a picture of this shape."""
    _do(work, [tile.area for tile in tiles(shape, size)])


def _do(work: Callable[[Piece], None], pieces: list[Piece]) -> None:
    for _ in parallel_map(work, pieces):
        pass
