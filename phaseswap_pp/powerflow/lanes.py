"""A vector of eight floats for numba, one lane per candidate.

Left to itself the compiler keeps a row's sum in memory. Explicit vectors stay in registers, and LLVM lowers them
to whatever the processor has: AVX-512, AVX2 or NEON.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _Lanes()


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes_type: Any) -> None:
        super().__init__(manager, lanes_type, _VECTOR)


def workspace(vectors: int) -> np.ndarray:
    """Zeroed room for that many vectors, aligned to a cache line."""
    room = np.zeros((vectors + 1) * LANES)
    skip = -room.ctypes.data % (8 * LANES) // 8
    return room[skip : skip + vectors * LANES]


def _vector(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), LANES), [0] * LANES))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(array.data, [builder.mul(index, index.type(LANES))]), _VECTOR.as_pointer())


def _call(builder: Any, name: str, arguments: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(arguments))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
    return builder.call(function, [_vector(builder, argument) for argument in arguments])


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8, typ=_VECTOR)

    return _LANES(array, index), emit


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(_vector(builder, arguments[2]), _address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.none(array, index, value), emit


@intrinsic
def spread(typing: Any, value: Any) -> Any:
    return _LANES(types.float64), lambda context, builder, signature, arguments: _vector(builder, arguments[0])


@intrinsic
def sqrt(typing: Any, value: Any) -> Any:
    return _LANES(value), lambda context, builder, signature, arguments: _call(builder, "sqrt", arguments)


@intrinsic
def power(typing: Any, base: Any, exponent: Any) -> Any:
    return _LANES(base, exponent), lambda context, builder, signature, arguments: _call(builder, "pow", arguments)


@intrinsic
def if_above(typing: Any, value: Any, limit: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane, `then if value > limit else otherwise`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right, yes, no = (_vector(builder, argument) for argument in arguments)
        return builder.select(builder.fcmp_ordered(">", left, right), yes, no)

    return _LANES(value, limit, then, otherwise), emit


def _define(symbol: Callable[..., Any], instruction: str) -> None:
    pairs = ((_LANES, _LANES), (_LANES, types.float64), (types.float64, _LANES))

    @type_callable(symbol)
    def result_type(context: Any) -> Any:
        return lambda left, right: _LANES if (left, right) in pairs else None

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right = (_vector(builder, argument) for argument in arguments)
        return getattr(builder, instruction)(left, right, flags=("contract",))

    for pair in pairs:
        lower_builtin(symbol, *pair)(emit)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
