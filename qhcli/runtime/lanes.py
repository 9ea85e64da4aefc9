"""Explicit vectors for kernels: 8 float32 or 4 float64 lanes that act as one number.

Code written with them solves one small problem in each lane, and is vectorised by construction.
They are plain LLVM vectors, which LLVM splits or scalarises on a CPU with narrower registers.
Arithmetic, `abs`, `min`, `max`, comparisons and `&`, `|` work lane by lane, with scalars too.
Nothing here can be called from Python, except `lane_count` and `empty`; `vectors.py` has the rest.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from qhcli.runtime.jit import Function, deferred
from qhcli.runtime.pixels import Array

Vector = Any
_BYTES = 32


def lane_count(dtype: DTypeLike) -> int:
    """How many numbers of this type fill a vector."""
    return _BYTES // np.dtype(dtype).itemsize


def empty(shape: tuple[int, ...], dtype: DTypeLike = np.float32) -> Array:
    """An aligned array of `shape` vectors: the lanes are an extra last axis."""
    size = math.prod(shape) * _BYTES
    memory = np.empty(size + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + size].view(dtype).reshape(*shape, lane_count(dtype))


def is_vector(numba_type: Any) -> bool:
    """For a function that picks a kernel's code by the types of its arguments."""
    return isinstance(numba_type, _vectors().VectorType)


def _vectors() -> Any:
    from qhcli.runtime import vectors

    return vectors


def _compiled(declaration: Function) -> Function:
    return deferred(declaration, lambda: getattr(_vectors(), declaration.__name__))


@_compiled
def load(array: Array, index: tuple[Any, ...]) -> Any:
    """The vector that starts at `array[index]` and runs along the last axis, which is contiguous.

    `index` is a tuple; axes that it leaves out count as 0. Nothing is bounds-checked.
    """


@_compiled
def store(array: Array, index: tuple[Any, ...], value: Any) -> Any:
    """Write a vector, or a scalar in every lane, where `load` would read."""


@_compiled
def splat(like: Any, value: Any) -> Any:
    """`value` in every lane, with the precision of the array or vector `like`."""


@_compiled
def where(mask: Vector, yes: Any, no: Any) -> Any:
    """`yes` in the lanes where `mask` holds and `no` in the others; either may be a scalar."""


@_compiled
def bits(mask: Vector) -> Any:
    """A mask as an integer, lane 0 lowest: zero if it holds nowhere."""


@_compiled
def lowest_bit(number: int) -> Any:
    """The index of the lowest set bit: for the result of `bits`, the first true lane."""


@_compiled
def count(mask: Vector) -> Any:
    """In how many lanes a mask holds."""


@_compiled
def largest(vector: Vector) -> Any:
    """The largest of the lanes."""


@_compiled
def total(vector: Vector) -> Any:
    """The sum of the lanes, in every lane."""


@_compiled
def width(array: Array) -> Any:
    """`lane_count` of an array's type, as a constant that loops can be unrolled by."""


@_compiled
def transpose(block: Array) -> Any:
    """Transpose a contiguous (lanes, lanes) array in place."""
