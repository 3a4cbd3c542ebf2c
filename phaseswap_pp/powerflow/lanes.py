"""A vector of eight floats for numba, one lane per candidate.

Left to itself the compiler keeps a row's sum in memory. Explicit vectors stay in registers, and LLVM lowers them
to whatever the processor has: AVX-512, AVX2 or NEON.
"""

import operator
from collections.abc import Callable, Sequence

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.typing import Context as TypingContext
from numba.core.typing import Signature
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

Lowering = tuple[Signature, Callable[..., ir.Value]]  # An intrinsic's types, and what emits its code.
LANES = 8
_VECTOR, _BITS = ir.VectorType(ir.DoubleType(), LANES), ir.VectorType(ir.IntType(64), LANES)
_MANTISSA_BITS, _EXPONENT_BIAS = (ir.Constant(_BITS, [each] * LANES) for each in (52, 1023))  # IEEE 754.


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _Lanes()


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, lanes_type: types.Type) -> None:
        super().__init__(manager, lanes_type, _VECTOR)


def workspace(vectors: int) -> np.ndarray:
    """Zeroed room for that many vectors, aligned to a cache line."""
    room = np.zeros((vectors + 1) * LANES)
    skip = -room.ctypes.data % (8 * LANES) // 8
    return room[skip : skip + vectors * LANES]


def _vector(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), LANES), [0] * LANES))


def _address(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Sequence[ir.Value]
) -> ir.Value:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(array.data, [builder.mul(index, index.type(LANES))]), _VECTOR.as_pointer())


def _call(builder: ir.IRBuilder, name: str, arguments: Sequence[ir.Value]) -> ir.Value:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(arguments))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
    return builder.call(function, [_vector(builder, argument) for argument in arguments])


@intrinsic
def load(typing: TypingContext, array: types.Type, index: types.Type) -> Lowering:
    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Sequence[ir.Value]
    ) -> ir.Value:
        return builder.load(_address(context, builder, signature, arguments), align=8, typ=_VECTOR)

    return _LANES(array, index), emit


@intrinsic
def store(typing: TypingContext, array: types.Type, index: types.Type, value: types.Type) -> Lowering:
    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Sequence[ir.Value]
    ) -> ir.Value:
        builder.store(_vector(builder, arguments[2]), _address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.none(array, index, value), emit


@intrinsic
def spread(typing: TypingContext, value: types.Type) -> Lowering:
    return _LANES(types.float64), lambda context, builder, signature, arguments: _vector(builder, arguments[0])


@intrinsic
def sqrt(typing: TypingContext, value: types.Type) -> Lowering:
    return _LANES(value), lambda context, builder, signature, arguments: _call(builder, "sqrt", arguments)


@intrinsic
def floor(typing: TypingContext, value: types.Type) -> Lowering:
    return _LANES(value), lambda context, builder, signature, arguments: _call(builder, "floor", arguments)


@intrinsic
def binary_exponent(typing: TypingContext, value: types.Type) -> Lowering:
    """floor(log2(value)), read from the bits."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Sequence[ir.Value]
    ) -> ir.Value:
        biased = builder.lshr(builder.bitcast(arguments[0], _BITS), _MANTISSA_BITS)
        return builder.sitofp(builder.sub(biased, _EXPONENT_BIAS), _VECTOR)

    return _LANES(value), emit


@intrinsic
def two_to(typing: TypingContext, exponent: types.Type) -> Lowering:
    """For a whole exponent that a float can have."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Sequence[ir.Value]
    ) -> ir.Value:
        biased = builder.add(builder.fptosi(arguments[0], _BITS), _EXPONENT_BIAS)
        return builder.bitcast(builder.shl(biased, _MANTISSA_BITS), _VECTOR)

    return _LANES(exponent), emit


@intrinsic
def if_above(
    typing: TypingContext, value: types.Type, limit: types.Type, then: types.Type, otherwise: types.Type
) -> Lowering:
    """Lane by lane, `then if value > limit else otherwise`."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Sequence[ir.Value]
    ) -> ir.Value:
        left, right, yes, no = (_vector(builder, argument) for argument in arguments)
        return builder.select(builder.fcmp_ordered(">", left, right), yes, no)

    return _LANES(value, limit, then, otherwise), emit


def _define(symbol: Callable[..., object], instruction: str) -> None:
    pairs = ((_LANES, _LANES), (_LANES, types.float64), (types.float64, _LANES))

    @type_callable(symbol)
    def result_type(context: TypingContext) -> Callable[[types.Type, types.Type], types.Type | None]:
        return lambda left, right: _LANES if (left, right) in pairs else None

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Sequence[ir.Value]
    ) -> ir.Value:
        left, right = (_vector(builder, argument) for argument in arguments)
        return getattr(builder, instruction)(left, right, flags=("contract",))

    for pair in pairs:
        lower_builtin(symbol, *pair)(emit)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
