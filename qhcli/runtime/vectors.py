"""The vectors of `lanes.py`, as Numba types and LLVM instructions. Only compiling imports this."""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

_BYTES = 32  # as in `lanes.py`
_FLAGS = ("contract", "nsz")
_INT = ir.IntType(32)


class VectorType(types.Type):  # type: ignore[misc]
    """Numba's name for a vector of floats, or for the mask that comparing two gives."""

    def __init__(self, dtype: Any, count: int | None = None) -> None:
        self.dtype = dtype
        self.count = count or _BYTES * 8 // dtype.bitwidth
        super().__init__(f"Vector({dtype} x {self.count})")


class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: VectorType) -> None:
        lane = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(lane, vector.count))


register_model(VectorType)(_VectorModel)


def _shuffle(builder: Any, first: Any, second: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_INT, len(picks))(picks))


def _as_vector(context: Any, builder: Any, value: Any, given: Any, vector: VectorType) -> Any:
    if isinstance(given, VectorType):
        return value
    blank = context.get_value_type(vector)(ir.Undefined)
    first = builder.insert_element(
        blank, context.cast(builder, value, given, vector.dtype), _INT(0)
    )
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
            return VectorType(types.boolean, vector.count) if gives_mask else vector
        return None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = next(given for given in signature.args if isinstance(given, VectorType))
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_as_vector(context, builder, *pair, vector) for pair in pairs))

    for function in functions:
        type_callable(function)(lambda _: typer)
        lower_builtin(function, VectorType, VectorType)(lower)
        lower_builtin(function, VectorType, types.Number)(lower)
        lower_builtin(function, types.Number, VectorType)(lower)


def _unary(function: Any, emit: Callable[..., Any]) -> None:
    type_callable(function)(lambda _: lambda a: a if isinstance(a, VectorType) else None)
    lower_builtin(function, VectorType)(lambda _, builder, __, values: emit(builder, *values))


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


def _intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    return intrinsic(definition)  # type: ignore[no-any-return]


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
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
    return builder.bitcast(start, context.get_value_type(VectorType(array_type.dtype)).as_pointer())


@_intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4)

    return VectorType(array.dtype)(array, index), emit


@_intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = _as_vector(context, builder, values[2], value, VectorType(array.dtype))
        builder.store(vector, _address(context, builder, signature, values), align=4)

    return types.none(array, index, value), emit


@_intrinsic
def splat(_: Any, like: Any, value: Any) -> Any:
    vector = VectorType(like.dtype)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return _as_vector(context, builder, values[1], value, vector)

    return vector(like, value), emit


@_intrinsic
def where(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    vector = VectorType(types.float32 if mask.count == _BYTES // 4 else types.float64)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.select(
            values[0],
            _as_vector(context, builder, values[1], yes, vector),
            _as_vector(context, builder, values[2], no, vector),
        )

    return vector(mask, yes, no), emit


@_intrinsic
def bits(_: Any, mask: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(mask.count)), ir.IntType(64))

    return types.int64(mask), emit


@_intrinsic
def lowest_bit(_: Any, number: Any) -> Any:
    return number(number), lambda _, to, __, values: to.cttz(values[0], ir.IntType(1)(0))


@_intrinsic
def count(_: Any, mask: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        packed = builder.bitcast(values[0], ir.IntType(mask.count))
        return builder.ctpop(builder.zext(packed, ir.IntType(64)))

    return types.int64(mask), emit


@_intrinsic
def largest(_: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        best, *others = (builder.extract_element(values[0], _INT(i)) for i in range(vector.count))
        for other in others:
            best = builder.select(builder.fcmp_ordered(">", other, best), other, best)
        return best

    return vector.dtype(vector), emit


@_intrinsic
def total(_: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        (value,) = values
        for level in range(vector.count.bit_length() - 1):
            partners = [lane ^ 1 << level for lane in range(vector.count)]
            value = builder.fadd(value, _shuffle(builder, value, value, partners))
        return value

    return vector(vector), emit


@_intrinsic
def width(_: Any, array: Any) -> Any:
    lanes = VectorType(array.dtype).count
    return types.intp(array), lambda context, *_: context.get_constant(types.intp, lanes)


@_intrinsic
def transpose(_: Any, block: Any) -> Any:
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
