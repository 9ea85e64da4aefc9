"""Where reference patches lie."""

import numpy as np

from qhcli.runtime.pixels import Array


def starts(length: int, size: int, step: int) -> Array:
    """Patch starts every `step`, and a last one flush with the edge. Needs size ≤ length."""
    return np.append(np.arange(0, length - size, step), length - size)


def runs(places: Array, length: int) -> list[Array]:
    """Starts or corners in consecutive runs of `length`; the last may be shorter."""
    return [places[first : first + length] for first in range(0, len(places), length)]


def corners(rows: Array, columns: Array) -> Array:
    """Every (row, column) pair, in reading order, as (N, 2)."""
    return np.stack(np.meshgrid(rows, columns, indexing="ij"), axis=-1).reshape(-1, 2)


def sparse_first(rows: int, columns: int) -> Array:
    """An order of a grid's points in which the first n, for any n, are spread evenly."""
    y, x = np.indices((rows, columns)).reshape(2, -1)
    return np.lexsort(((y // 2) % 2, (y // 2 + x // 2) % 2, y % 2, (y + x) % 2))


def in_packs(groups: Array, lanes: int) -> Array:
    """Corners (N, K, 2) as (packs, K, lanes, 2); the last group fills any spare lanes."""
    index = np.minimum(np.arange(len(groups) + -len(groups) % lanes), len(groups) - 1)
    packs = groups[index].reshape(-1, lanes, *groups.shape[1:])
    return np.ascontiguousarray(packs.swapaxes(1, 2), np.int32)
