"""Matrix entries inside kernels: one real or one quaternion in each vector lane.

A real matrix is (M, N, lanes) and a quaternion one (M, N, 4, lanes). Both kinds of entry share the
operators and the functions here, so one solver serves both.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from numba.extending import overload

from qhcli.runtime.jit import INLINE_OPTIONS
from qhcli.runtime.lanes import Vector, VectorType, lane_count, load, splat, store
from qhcli.runtime.pixels import Array

Entry = Any
Body = Callable[..., Any]
_overload: Callable[..., Callable[[Body], Body]] = partial(
    overload, jit_options=INLINE_OPTIONS, strict=False
)


class Quaternion(NamedTuple):
    w: Vector
    i: Vector
    j: Vector
    k: Vector


def _is_quaternion(given: Any) -> bool:
    return getattr(given, "instance_class", None) is Quaternion


def _generic(choose: Body) -> Body:
    """A function for kernels, whose body `choose` picks from the types of the arguments."""
    _overload(choose)(choose)
    return choose


@_overload(operator.mul)
def _multiply(p: Any, q: Any) -> Body | None:
    if _is_quaternion(p) and _is_quaternion(q):
        return lambda p, q: Quaternion(
            p.w * q.w - p.i * q.i - p.j * q.j - p.k * q.k,
            p.w * q.i + p.i * q.w + p.j * q.k - p.k * q.j,
            p.w * q.j - p.i * q.k + p.j * q.w + p.k * q.i,
            p.w * q.k + p.i * q.j - p.j * q.i + p.k * q.w,
        )
    if _is_quaternion(p) and isinstance(q, VectorType):
        return lambda p, q: Quaternion(p.w * q, p.i * q, p.j * q, p.k * q)
    return None


@_overload(operator.add)
@_overload(operator.iadd)
def _add(p: Any, q: Any) -> Body | None:
    if _is_quaternion(p) and _is_quaternion(q):
        return lambda p, q: Quaternion(p.w + q.w, p.i + q.i, p.j + q.j, p.k + q.k)
    return None


@_overload(operator.sub)
def _subtract(p: Any, q: Any) -> Body | None:
    if _is_quaternion(p) and _is_quaternion(q):
        return lambda p, q: Quaternion(p.w - q.w, p.i - q.i, p.j - q.j, p.k - q.k)
    return None


@_generic
def conj(q: Any) -> Body:
    if _is_quaternion(q):
        return lambda q: Quaternion(q.w, -q.i, -q.j, -q.k)
    return lambda q: q


@_generic
def dot(p: Any, q: Any) -> Body:
    """The real part of conj(p)·q, so dot(q, q) is the squared modulus."""
    if _is_quaternion(p):
        return lambda p, q: p.w * q.w + p.i * q.i + p.j * q.j + p.k * q.k
    return lambda p, q: p * q


@_generic
def add_product(total: Any, p: Any, q: Any) -> Body:
    """total + p·q, in the order that makes every step one fused multiply-add."""
    if _is_quaternion(p):
        return lambda total, p, q: Quaternion(
            total.w + p.w * q.w - p.i * q.i - p.j * q.j - p.k * q.k,
            total.i + p.w * q.i + p.i * q.w + p.j * q.k - p.k * q.j,
            total.j + p.w * q.j - p.i * q.k + p.j * q.w + p.k * q.i,
            total.k + p.w * q.k + p.i * q.j - p.j * q.i + p.k * q.w,
        )
    return lambda total, p, q: total + p * q


def _real_as_quaternion(matrix: Array, value: Vector) -> Quaternion:
    zero = splat(matrix, 0)
    return Quaternion(splat(matrix, value), zero, zero, zero)


@_generic
def from_real(matrix: Any, value: Any) -> Body:
    """A real scalar or vector as an entry of the kind that `matrix` holds."""
    if matrix.ndim == 4:
        return _real_as_quaternion
    return lambda matrix, value: splat(matrix, value)


@_generic
def get(matrix: Any, row: Any, column: Any) -> Body:
    if matrix.ndim == 4:
        # The four parts are adjacent; saying so saves the address arithmetic.
        lanes = lane_count(matrix.dtype.name)
        return lambda matrix, row, column: Quaternion(
            load(matrix, (row, column, 0, 0)),
            load(matrix, (row, column, 0, lanes)),
            load(matrix, (row, column, 0, 2 * lanes)),
            load(matrix, (row, column, 0, 3 * lanes)),
        )
    return lambda matrix, row, column: load(matrix, (row, column))


@_generic
def put(matrix: Any, row: Any, column: Any, entry: Any) -> Body:
    if matrix.ndim == 3:
        return lambda matrix, row, column, entry: store(matrix, (row, column), entry)
    lanes = lane_count(matrix.dtype.name)

    def put_parts(matrix: Array, row: int, column: int, entry: Quaternion) -> None:
        store(matrix, (row, column, 0, 0), entry.w)
        store(matrix, (row, column, 0, lanes), entry.i)
        store(matrix, (row, column, 0, 2 * lanes), entry.j)
        store(matrix, (row, column, 0, 3 * lanes), entry.k)

    return put_parts
