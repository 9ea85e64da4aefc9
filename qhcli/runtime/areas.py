"""Rectangles of a picture, and work on it in pieces that fit the processor's cache."""

from collections.abc import Callable
from itertools import pairwise, product
from typing import TypeVar

import cv2
import numpy as np

from qhcli.runtime.pixels import Array
from qhcli.runtime.threads import parallel_map

Area = tuple[slice, slice]
"""A rectangle: slices of rows and of columns, each with an explicit start and stop."""
Piece = TypeVar("Piece")

_BAND_PIXELS = 1 << 17
_TILE = 128, 768  # rows, columns: resampling a tile reads few pixels, even from a turned frame
_GRAIN = 16  # pieces start at multiples of this, so they never cut a cell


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


def in_bands(work: Callable[[slice], None], shape: tuple[int, ...]) -> None:
    """Do `work` for each band of rows of a picture of this shape."""
    _do(work, _cut(shape[0], max(_BAND_PIXELS // shape[1], 64)))


def in_tiles(
    work: Callable[[Area], None], shape: tuple[int, ...], usual: tuple[int, int] = _TILE
) -> None:
    """Do `work` for each tile, of about the `usual` size, of a picture of this shape."""
    _do(work, list(product(_cut(shape[0], usual[0]), _cut(shape[1], usual[1]))))


def _cut(length: int, usual: int) -> list[slice]:
    """Divide `length` into nearly equal pieces of about the `usual` length."""
    count = max(round(length / usual), 1)
    starts = [length * piece // count // _GRAIN * _GRAIN for piece in range(count)]
    return [slice(start, stop) for start, stop in pairwise([*starts, length])]


def _do(work: Callable[[Piece], None], pieces: list[Piece]) -> None:
    for _ in parallel_map(work, pieces) if len(pieces) > 1 else map(work, pieces):
        pass
