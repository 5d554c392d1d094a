"""Sixteen float32 lanes as one Numba value, for use inside kernels.

These are plain LLVM vectors, which the compiler lowers to AVX-512, AVX2, SSE or NEON.
Vectors take ``+ - * /``. Nothing is reassociated, so results never depend on alignment.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model
from numpy.typing import NDArray

LANES = 16

_IR_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_INT32 = ir.IntType(32)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"float32x{LANES}")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _IR_VECTOR)


_VECTOR = _VectorType()


def _intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    """Define an operation by its LLVM code. Callers leave out the first argument."""
    return extending.intrinsic(definition)


def aligned_zeros(*shape: int) -> NDArray[np.float32]:
    """Allocate an array that starts on a cache line, where vectors load fastest."""
    size = int(np.prod(shape))
    memory = np.zeros(size + LANES, np.float32)
    skipped = -(memory.ctypes.data // 4) % LANES
    return memory[skipped : skipped + size].reshape(shape)


def _is_float32_block(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), _IR_VECTOR.as_pointer())


def _shuffle(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INT32, LANES), lanes))


def _call(builder: Any, name: str, *operands: Any) -> Any:
    signature = ir.FunctionType(_IR_VECTOR, [_IR_VECTOR] * len(operands))
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{LANES}f32")
    return builder.call(function, operands)


def _lesser(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _fold(builder: Any, vector: Any, combine: Callable[[Any, Any], Any]) -> Any:
    for half in (8, 4, 2, 1):
        vector = combine(vector, _shuffle(builder, vector, [i ^ half for i in range(LANES)]))
    return builder.extract_element(vector, _INT32(0))


def _typed(result: Any, operands: tuple[Any, ...], emit: Callable[..., Any]) -> Any:
    """Describe an intrinsic whose operands are all vectors."""
    if any(operand != _VECTOR for operand in operands):
        return None
    return result(*operands), lambda context, builder, signature, values: emit(builder, *values)


@_intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """Read lanes from a flat index of a C-ordered float32 array. Bounds are not checked."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=4, typ=_IR_VECTOR)

    return (_VECTOR(array, types.intp), emit) if _is_float32_block(array) else None


@_intrinsic
def store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write lanes at a flat index of a C-ordered float32 array. Bounds are not checked."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=4)

    return (types.void(array, types.intp, _VECTOR), emit) if _is_float32_block(array) else None


@_intrinsic
def splat(typing: Any, number: Any) -> Any:
    """One number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = context.cast(builder, values[0], number, types.float32)
        first = builder.insert_element(ir.Constant(_IR_VECTOR, None), value, _INT32(0))
        return _shuffle(builder, first, [0] * LANES)

    return _VECTOR(number), emit


@_intrinsic
def lane_numbers(typing: Any) -> Any:
    """0, 1, ..., 15."""
    return _typed(_VECTOR, (), lambda _: ir.Constant(_IR_VECTOR, [float(i) for i in range(LANES)]))


@_intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, fused where the processor can."""
    return _typed(_VECTOR, (a, b, c), lambda builder, *abc: _call(builder, "fmuladd", *abc))


@_intrinsic
def sqrt(typing: Any, a: Any) -> Any:
    """The square root of each lane."""
    return _typed(_VECTOR, (a,), lambda builder, a: _call(builder, "sqrt", a))


@_intrinsic
def minimum(typing: Any, a: Any, b: Any) -> Any:
    """The lesser of each pair of lanes; b where either is NaN."""
    return _typed(_VECTOR, (a, b), _lesser)


def _choice(comparison: str) -> Callable[..., Any]:
    return lambda builder, a, b, then, otherwise: builder.select(
        builder.fcmp_ordered(comparison, a, b), then, otherwise
    )


@_intrinsic
def where_less(typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """``then if a < b else otherwise``, lane by lane."""
    return _typed(_VECTOR, (a, b, then, otherwise), _choice("<"))


@_intrinsic
def where_equal(typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """``then if a == b else otherwise``, lane by lane."""
    return _typed(_VECTOR, (a, b, then, otherwise), _choice("=="))


@_intrinsic
def total(typing: Any, a: Any) -> Any:
    """The sum of the lanes, added in a fixed order."""
    return _typed(types.float32, (a,), lambda builder, a: _fold(builder, a, builder.fadd))


@_intrinsic
def smallest(typing: Any, a: Any) -> Any:
    """The least lane."""
    return _typed(
        types.float32, (a,), lambda builder, a: _fold(builder, a, lambda *ab: _lesser(builder, *ab))
    )


def _define_operator(symbol: Any, instruction: str) -> None:
    @_intrinsic
    def apply(typing: Any, a: Any, b: Any) -> Any:
        return _typed(_VECTOR, (a, b), lambda builder, a, b: getattr(builder, instruction)(a, b))

    @overload(symbol, inline="never", jit_options={"forceinline": True})
    def _(a, b):  # type: ignore[no-untyped-def]  # Numba wants both signatures alike.
        if a == _VECTOR and b == _VECTOR:
            return lambda a, b: apply(a, b)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")
