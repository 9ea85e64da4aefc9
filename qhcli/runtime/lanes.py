"""Explicit vectors for kernels: a register's worth of floats, which act as one number.

Code written with them solves one small problem in each lane, and is vectorised by construction.
They are plain LLVM vectors, which LLVM splits on a processor with narrower registers.
Arithmetic, `abs`, `min`, `max`, comparisons and `&`, `|` work lane by lane, with scalars too.
Only `lane_count` and `empty` can be called from Python; the rest is for kernels.
"""

import math
import operator
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import config, extending, types
from numba.core import cgutils
from numpy.typing import DTypeLike

from qhcli.runtime.pixels import Array

Vector = Any
_intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic
_FLAGS = ("contract", "nsz")
_INT = ir.IntType(32)


def _has_avx512() -> bool:
    """Whether the processor that Numba compiles for has registers of 64 bytes."""
    if config.CPU_FEATURES is not None:
        return "+avx512f" in config.CPU_FEATURES
    with suppress(RuntimeError):  # LLVM cannot list the features on some systems
        return bool(config.ENABLE_AVX and binding.get_host_cpu_features().get("avx512f"))
    return False


_BYTES = 64 if _has_avx512() else 32


def lane_count(dtype: DTypeLike) -> int:
    """How many numbers of this type fill a vector."""
    return _BYTES // np.dtype(dtype).itemsize


def empty(shape: tuple[int, ...], dtype: DTypeLike = np.float32) -> Array:
    """An aligned array of `shape` vectors: the lanes are an extra last axis."""
    size = math.prod(shape) * _BYTES
    memory = np.empty(size + _BYTES, np.uint8)
    start = -memory.ctypes.data % _BYTES
    return memory[start : start + size].view(dtype).reshape(*shape, lane_count(dtype))


class VectorType(types.Type):  # type: ignore[misc]
    """Numba's name for a vector of floats, or for the mask that comparing two of them gives."""

    def __init__(self, dtype: Any, count: int | None = None, is_mask: bool = False) -> None:
        self.dtype = dtype
        self.count = count or lane_count(dtype.name)
        self.is_mask = is_mask
        super().__init__(f"{'Mask' if is_mask else 'Vector'}({dtype} x {self.count})")


class _VectorModel(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: VectorType) -> None:
        lane = manager.lookup(types.boolean if vector.is_mask else vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(lane, vector.count))


extending.register_model(VectorType)(_VectorModel)


def _shuffle(builder: Any, first: Any, second: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_INT, len(picks))(picks))


def _as_vector(context: Any, builder: Any, value: Any, given: Any, vector: VectorType) -> Any:
    if isinstance(given, VectorType):
        return value
    blank = context.get_value_type(vector)(ir.Undefined)
    scalar = context.cast(builder, value, given, vector.dtype)
    first = builder.insert_element(blank, scalar, _INT(0))
    return _shuffle(builder, first, blank, [0] * vector.count)


def _call(builder: Any, name: str, value: Any) -> Any:
    suffix = f"v{value.type.count}{value.type.element.intrinsic_name}"
    signature = ir.FunctionType(value.type, [value.type])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}")
    return builder.call(function, [value])


def _binary(functions: list[Any], emit: Callable[..., Any], gives_mask: bool = False) -> None:
    def typer(a: Any, b: Any) -> Any:
        vector, other = (a, b) if isinstance(a, VectorType) else (b, a)
        if isinstance(vector, VectorType) and (other == vector or isinstance(other, types.Number)):
            return VectorType(vector.dtype, vector.count, gives_mask or vector.is_mask)
        return None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = next(given for given in signature.args if isinstance(given, VectorType))
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_as_vector(context, builder, *pair, vector) for pair in pairs))

    for function in functions:
        extending.type_callable(function)(lambda _: typer)
        extending.lower_builtin(function, VectorType, VectorType)(lower)
        extending.lower_builtin(function, VectorType, types.Number)(lower)
        extending.lower_builtin(function, types.Number, VectorType)(lower)


def _unary(function: Any, emit: Callable[..., Any]) -> None:
    extending.type_callable(function)(lambda _: lambda a: a if isinstance(a, VectorType) else None)
    extending.lower_builtin(function, VectorType)(
        lambda _, builder, __, values: emit(builder, *values)
    )


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(sign, a, b)


_binary([operator.add, operator.iadd], lambda to, a, b: to.fadd(a, b, flags=_FLAGS))
_binary([operator.sub, operator.isub], lambda to, a, b: to.fsub(a, b, flags=_FLAGS))
_binary([operator.mul, operator.imul], lambda to, a, b: to.fmul(a, b, flags=_FLAGS))
_binary([operator.truediv], lambda to, a, b: to.fdiv(a, b))
_binary([operator.and_], lambda to, a, b: to.and_(a, b))
_binary([operator.or_], lambda to, a, b: to.or_(a, b))
_binary([min], lambda to, a, b: to.select(to.fcmp_ordered("<", a, b), a, b))
_binary([max], lambda to, a, b: to.select(to.fcmp_ordered(">", a, b), a, b))
_binary([operator.lt], _comparison("<"), gives_mask=True)
_binary([operator.le], _comparison("<="), gives_mask=True)
_binary([operator.gt], _comparison(">"), gives_mask=True)
_binary([operator.ge], _comparison(">="), gives_mask=True)
_binary([operator.eq], _comparison("=="), gives_mask=True)
_unary(operator.neg, lambda to, a: to.fneg(a, flags=_FLAGS))
_unary(abs, lambda to, a: _call(to, "fabs", a))
_unary(math.sqrt, lambda to, a: _call(to, "sqrt", a))


def _address(context: Any, builder: Any, signature: Any, values: Any, vector: VectorType) -> Any:
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, values[0])
    offset = context.get_constant(types.intp, 0)
    for axis, given in enumerate(index_type):
        index = context.cast(builder, builder.extract_value(values[1], axis), given, types.intp)
        stride = builder.extract_value(array.strides, axis)
        if axis == array_type.ndim - 1:
            stride = context.get_constant(types.intp, array_type.dtype.bitwidth // 8)
        offset = builder.add(offset, builder.mul(index, stride))
    start = builder.gep(builder.bitcast(array.data, ir.IntType(8).as_pointer()), [offset])
    return builder.bitcast(start, context.get_value_type(vector).as_pointer())


def loader(lanes: int | None = None) -> Callable[..., Any]:
    """Makes a `load` of so many lanes, for a kernel whose problem sets the width."""

    @_intrinsic
    def load(_: Any, array: Any, index: Any) -> Any:
        vector = VectorType(array.dtype, lanes)

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.load(_address(context, builder, signature, values, vector), align=4)

        return vector(array, index), emit

    return load


load = loader()
"""`load(array, index)` is the vector that starts there, along the last axis, which is contiguous.

`index` is a tuple; axes that it leaves out count as 0. Nothing is bounds-checked.
"""


@_intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write a vector, or a scalar in every lane, where `load` would read."""
    vector = value if isinstance(value, VectorType) else VectorType(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values, vector)
        builder.store(_as_vector(context, builder, values[2], value, vector), address, align=4)

    return (types.none(array, index, value), emit) if vector.dtype == array.dtype else None


@_intrinsic
def splat(_: Any, like: Any, value: Any) -> Any:
    """`value` in every lane of a vector that suits the array or vector `like`."""
    vector = like if isinstance(like, VectorType) else VectorType(like.dtype)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return _as_vector(context, builder, values[1], value, vector)

    return vector(like, value), emit


@_intrinsic
def where(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    """`yes` in the lanes where `mask` holds and `no` in the others; either may be a scalar."""
    vector = VectorType(mask.dtype, mask.count)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        if_true = _as_vector(context, builder, values[1], yes, vector)
        if_false = _as_vector(context, builder, values[2], no, vector)
        return builder.select(values[0], if_true, if_false)

    return vector(mask, yes, no), emit


@_intrinsic
def bits(_: Any, mask: Any) -> Any:
    """A mask as an integer, lane 0 lowest: zero if it holds nowhere."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(mask.count)), ir.IntType(64))

    return types.int64(mask), emit


@_intrinsic
def lowest_bit(_: Any, number: Any) -> Any:
    """The index of the lowest set bit: for the result of `bits`, the first true lane."""
    return number(number), lambda _, to, __, values: to.cttz(values[0], ir.IntType(1)(0))


@_intrinsic
def count(_: Any, mask: Any) -> Any:
    """In how many lanes a mask holds."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        packed = builder.bitcast(values[0], ir.IntType(mask.count))
        return builder.ctpop(builder.zext(packed, ir.IntType(64)))

    return types.int64(mask), emit


@_intrinsic
def largest(_: Any, vector: Any) -> Any:
    """The largest of the lanes."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        best, *others = (builder.extract_element(values[0], _INT(i)) for i in range(vector.count))
        for other in others:
            best = builder.select(builder.fcmp_ordered(">", other, best), other, best)
        return best

    return vector.dtype(vector), emit


@_intrinsic
def total(_: Any, vector: Any) -> Any:
    """The sum of the lanes, in every lane."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        (value,) = values
        for level in range(vector.count.bit_length() - 1):
            partners = [lane ^ 1 << level for lane in range(vector.count)]
            value = builder.fadd(value, _shuffle(builder, value, value, partners))
        return value

    return vector(vector), emit


@_intrinsic
def width(_: Any, array: Any) -> Any:
    """`lane_count` of an array's type, as a constant that loops can be unrolled by."""
    lanes = VectorType(array.dtype).count
    return types.intp(array), lambda context, *_: context.get_constant(types.intp, lanes)


@_intrinsic
def transpose(_: Any, block: Any) -> Any:
    """Transpose a contiguous (lanes, lanes) array in place."""
    vector = VectorType(block.dtype)
    lanes = range(vector.count)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        data = context.make_array(block)(context, builder, values[0]).data
        first = builder.bitcast(data, context.get_value_type(vector).as_pointer())
        places = [builder.gep(first, [_INT(i)]) for i in lanes]
        rows = [builder.load(place, align=4) for place in places]
        for size in (1 << level for level in range(vector.count.bit_length() - 1)):
            # Swap the off-diagonal blocks of this size.
            upper = [vector.count + j - size if j & size else j for j in lanes]
            lower = [vector.count + j if j & size else j + size for j in lanes]
            rows = [
                _shuffle(builder, rows[i & ~size], rows[i | size], lower if i & size else upper)
                for i in lanes
            ]
        for row, place in zip(rows, places, strict=True):
            builder.store(row, place, align=4)

    return types.none(block), emit
