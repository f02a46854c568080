"""A vector of eight 64-bit words, for use inside compiled functions.

The counting loops are too short for LLVM to vectorise well by itself. Spelled with this type,
each step is one AVX-512 instruction, and LLVM splits it for narrower machines.

Each `native` operation returns its numba signature and a function that emits its LLVM instructions.
The decorator's argument is the same operation in plain Python.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from ..._utils._compile import native

WIDTH = 8  # the words, or *lanes*, of a vector

_WORDS = ir.VectorType(ir.IntType(64), WIDTH)
_COUNTS = ir.VectorType(ir.IntType(32), WIDTH)


class _Vector(types.Type):
    """The type by which numba knows a vector."""

    def __init__(self) -> None:
        super().__init__(name="skpolytree.Vector")


_vector = _Vector()


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    """Tells numba to hold a `_Vector` as an LLVM vector of words."""

    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _WORDS)


def _define_operator(function: Any, instruction: str) -> None:
    """Make a binary operator work on two vectors, lane by lane, as this LLVM instruction."""

    @type_callable(function)
    def result_type(context: Any) -> Any:
        return lambda left, right: _vector if left == right == _vector else None

    @lower_builtin(function, _Vector, _Vector)
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*args)


_define_operator(operator.add, "add")
_define_operator(operator.and_, "and_")
_define_operator(operator.or_, "or_")
_define_operator(operator.xor, "xor")
_define_operator(operator.lshift, "shl")
_define_operator(operator.rshift, "lshr")


def _pointer(context: Any, builder: Any, signature: Any, args: Any, pointee: Any) -> Any:
    """Emit the address of ``array.flat[index]``, as a pointer to the type ``pointee``.

    ``args`` starts with the array, which is C-contiguous, and the index. Nothing checks bounds.
    """
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), pointee.as_pointer())


def _repeat(builder: Any, value: Any, vector_type: Any = _WORDS) -> Any:
    """Emit a vector with the value in every lane: put it in lane 0, and copy that lane to all."""
    blank = ir.Constant(vector_type, ir.Undefined)
    in_lane_zero = builder.insert_element(blank, value, ir.IntType(32)(0))
    # To llvmlite, a constant of None is all zeros.
    all_from_lane_zero = ir.Constant(ir.VectorType(ir.IntType(32), vector_type.count), None)
    return builder.shuffle_vector(in_lane_zero, blank, all_from_lane_zero)


def _store_in_python(array: Any, index: int, value: Any) -> None:
    array.flat[index : index + WIDTH] = value


def _add_in_python(array: Any, index: int, value: Any) -> None:
    array.flat[index : index + WIDTH] += value.astype(np.int32)


@native(lambda word: np.full(WIDTH, word, np.uint64))
def splat(typing_context: Any, word: Any) -> Any:
    """Make a vector with the word in every lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _repeat(builder, args[0])

    return _vector(types.uint64), generate


@native(lambda array, index: array.flat[index : index + WIDTH])
def load(typing_context: Any, array: Any, index: Any) -> Any:
    """Read eight words from ``array.flat[index]`` on."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, args, _WORDS), align=8)

    return _vector(array, types.intp), generate


@native(lambda array, index: np.full(WIDTH, array.flat[index]))
def load_splat(typing_context: Any, array: Any, index: Any) -> Any:
    """Make a vector with the word ``array.flat[index]`` in every lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _pointer(context, builder, signature, args, _WORDS.element)
        return _repeat(builder, builder.load(address))

    return _vector(array, types.intp), generate


@native(_store_in_python)
def store(typing_context: Any, array: Any, index: Any, value: Any) -> Any:
    """Write eight words from ``array.flat[index]`` on."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _pointer(context, builder, signature, args, _WORDS), align=8)

    return types.void(array, types.intp, _vector), generate


@native(_add_in_python)
def add_counts(typing_context: Any, array: Any, index: Any, value: Any) -> Any:
    """Add the lanes to eight int32 counts from ``array.flat[index]`` on."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = _pointer(context, builder, signature, args, _COUNTS)
        total = builder.add(builder.load(address, align=4), builder.trunc(args[2], _COUNTS))
        builder.store(total, address, align=4)

    return types.void(array, types.intp, _vector), generate


@native(lambda value: np.bitwise_count(value).astype(np.uint64))
def popcounts(typing_context: Any, value: Any) -> Any:
    """Count the set bits in each lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        function_type = ir.FunctionType(_WORDS, [_WORDS])
        function = builder.module.declare_intrinsic(f"llvm.ctpop.v{WIDTH}i64", fnty=function_type)
        return builder.call(function, args)

    return _vector(_vector), generate


@native(lambda array, value: np.packbits(array[:64] == value, bitorder="little").view("<u8")[0])
def equal_bits(typing_context: Any, array: Any, value: Any) -> Any:
    """Make a word whose bit ``b`` says whether ``array[b] == value``, for an array of 64 int16."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        codes_type = ir.VectorType(ir.IntType(16), 64)
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        codes = builder.load(builder.bitcast(data, codes_type.as_pointer()), align=2)
        wanted = _repeat(builder, builder.trunc(args[1], codes_type.element), codes_type)
        return builder.bitcast(builder.icmp_signed("==", codes, wanted), _WORDS.element)

    return types.uint64(array, types.int64), generate
