"""Filtering a stack in overlapping slabs of planes, of which only a few are held at once."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.fft import dct

from qhcli.patches import grid
from qhcli.runtime.pixels import Array

_HELD = 3  # slabs: a plane lies in two, or in three near the end


def cosines(depth: int) -> Array:
    """The orthonormal matrix of the cosine transform, with a frequency in each row."""
    return np.asarray(dct(np.eye(depth), axis=0, norm="ortho"))


def in_slabs(work: Callable[[range], Array], count: int, depth: int) -> Callable[[int], Array]:
    """A function that gives a plane the weighted mean of the slabs (depth, ...) that hold it.

    `work` filters the slab of some planes. It does each once, if the planes are asked for in order.
    """
    depth = min(depth, count)
    starts = grid.starts(count, depth, max(depth // 2, 1))
    taper = np.sin(np.pi * (np.arange(depth) + 0.5) / depth)
    slab = lru_cache(_HELD)(lambda start: work(range(start, start + depth)))

    def plane(index: int) -> Array:
        places = index - starts[(starts <= index) & (index < starts + depth)]
        weights = (taper[places] / taper[places].sum()).tolist()
        parts = (slab(index - place)[place] for place in places.tolist())
        return np.asarray(sum(w * part for w, part in zip(weights, parts, strict=True)))

    return plane
