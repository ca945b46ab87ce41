"""The machine operations that Numba does not offer."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any

from gpucomm._backends.cpu.runtime.source import OnDemand, intrinsic

ir, cgutils, types = OnDemand("llvmlite.ir"), OnDemand("numba.core.cgutils"), OnDemand("numba.core.types")
_compiler = OnDemand("gpucomm._backends.cpu.runtime.compiler")

Lowering = tuple[Any, Callable[..., Any]]


@intrinsic
def raw(_typing: Any, array: Any) -> Lowering:
    """An array's data pointer. Indexing it skips Numba's test for negative indices."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.make_array(signature.args[0])(context, builder, args[0]).data

    pointer = _compiler.RecordPointer if isinstance(array.dtype, types.Record) else types.CPointer
    return pointer(array.dtype)(array), lower


@intrinsic
def array_in(_typing: Any, words: Any, _place: Any, dtype: Any, shape: Any) -> Lowering:
    """An array that begins at ``words[place]``."""
    result = types.Array(dtype.instance_type, len(shape), "C")

    def lower(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        array, sizes = context.make_array(result)(context, builder), cgutils.unpack_tuple(builder, args[3])
        start = builder.gep(context.make_array(words)(context, builder, args[0]).data, [args[1]])
        strides = [context.get_constant(types.intp, result.dtype.bitwidth // 8)]
        for size in sizes[:0:-1]:
            strides.insert(0, builder.mul(strides[0], size))
        data = builder.bitcast(start, array.data.type)
        context.populate_array(array, data=data, shape=sizes, strides=strides, itemsize=strides[-1], meminfo=None)
        return array._getvalue()

    return result(words, types.int64, dtype, types.UniTuple(types.int64, len(shape))), lower


def _prefetching(to_write: bool) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        address = builder.bitcast(builder.gep(args[0], [args[1]]), cgutils.voidptr_t)
        int32 = ir.IntType(32)
        prototype = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, int32, int32, int32])
        function = cgutils.get_or_insert_function(builder.module, prototype, "llvm.prefetch.p0")
        builder.call(function, [address, int32(int(to_write)), int32(3), int32(1)])
        return context.get_dummy_value()

    return lower


@intrinsic
def prefetch(_typing: Any, pointer: Any, _index: Any) -> Lowering:
    """Start loading ``pointer[index]``. An address out of range is harmless."""
    return types.void(pointer, types.int64), _prefetching(to_write=False)


@intrinsic
def prefetch_to_write(_typing: Any, pointer: Any, _index: Any) -> Lowering:
    """The same, taking it from the other cores too."""
    return types.void(pointer, types.int64), _prefetching(to_write=True)


@intrinsic
def select(_typing: Any, _condition: Any, if_true: Any, _if_false: Any) -> Lowering:
    """A conditional expression without a branch, for conditions that no CPU can predict."""

    def lower(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        chosen = builder.select(*args)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    value = types.unliteral(if_true)
    return value(types.boolean, value, value), lower


@intrinsic
def keep_rolled(_typing: Any) -> Lowering:
    """Stop LLVM from unrolling or vectorising the enclosing loop.

    Most rows are short, and the extra entry and exit branches of an unrolled loop are mispredicted.
    """

    def lower(context: Any, builder: Any, _signature: Any, _args: Any) -> Any:
        nothing = ir.InlineAsm(ir.FunctionType(ir.VoidType(), []), "", "", side_effect=True)
        builder.call(nothing, [], attrs=("convergent",))
        return context.get_dummy_value()

    return types.void(), lower


@intrinsic
def float_bits(_typing: Any, _value: Any) -> Lowering:
    """A float64's bits. Positive floats order as their bits do, and negative ones lie below zero."""

    def lower(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], ir.IntType(64))

    return types.int64(types.float64), lower


@intrinsic
def bits_float(_typing: Any, _bits: Any) -> Lowering:
    def lower(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], ir.DoubleType())

    return types.float64(types.int64), lower


@intrinsic
def atomic_add(_typing: Any, pointer: Any, _index: Any, _value: Any) -> Lowering:
    """Add to an integer and return what it held."""

    def lower(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.atomic_rmw("add", builder.gep(args[0], [args[1]]), args[2], "acq_rel")

    return pointer.dtype(pointer, types.int64, pointer.dtype), lower


@intrinsic
def atomic_load(_typing: Any, pointer: Any, _index: Any) -> Lowering:
    """Read an integer that another thread may be changing."""

    def lower(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        address = builder.gep(args[0], [args[1]])
        return builder.load_atomic(address, "acquire", pointer.dtype.bitwidth // 8)

    return pointer.dtype(pointer, types.int64), lower


@intrinsic
def compare_and_swap(_typing: Any, pointer: Any, _index: Any, _old: Any, _new: Any) -> Lowering:
    """Store ``new`` if ``old`` is still there, and say whether it was."""

    def lower(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        address = builder.gep(args[0], [args[1]])
        outcome = builder.cmpxchg(address, args[2], args[3], "acq_rel", "acquire")
        return builder.extract_value(outcome, 1)

    return types.boolean(pointer, types.int64, pointer.dtype, pointer.dtype), lower


@intrinsic
def load_word(_typing: Any, pointer: Any, _index: Any) -> Lowering:
    """Eight bytes from any address, the first in the lowest bits."""

    def lower(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        address = builder.bitcast(builder.gep(args[0], [args[1]]), ir.IntType(64).as_pointer())
        word = builder.load(address, align=1)
        return word if sys.byteorder == "little" else builder.bswap(word)

    return types.int64(pointer, types.int64), lower


@intrinsic
def folded_product(_typing: Any, _first: Any, _second: Any) -> Lowering:
    """The two halves of a 128-bit product, combined by exclusive or: one step of a good hash."""

    def lower(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        product = builder.mul(*(builder.zext(arg, ir.IntType(128)) for arg in args))
        return builder.trunc(builder.xor(product, builder.lshr(product, product.type(64))), ir.IntType(64))

    return types.int64(types.int64, types.int64), lower


@intrinsic
def low_product(_typing: Any, _first: Any, _second: Any) -> Lowering:
    """A product's lowest 32 bits. Numba would multiply in 64, which vector instructions do slowly."""

    def lower(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.zext(builder.mul(*(builder.trunc(arg, ir.IntType(32)) for arg in args)), ir.IntType(64))

    return types.int64(types.int64, types.int64), lower


@intrinsic
def byte_swapped(_typing: Any, _value: Any) -> Lowering:
    def lower(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.bswap(args[0])

    return types.int64(types.int64), lower


@intrinsic
def trailing_zeros(_typing: Any, _value: Any) -> Lowering:
    def lower(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], cgutils.false_bit)

    return types.int64(types.int64), lower


@intrinsic
def bit_length(_typing: Any, _value: Any) -> Lowering:
    """``int.bit_length`` of a non-negative integer."""

    def lower(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.sub(ir.IntType(64)(64), builder.ctlz(args[0], cgutils.false_bit))

    return types.int64(types.int64), lower


@intrinsic
def pause(_typing: Any) -> Lowering:
    """Tell the processor that this thread only waits, so that one on the same core runs faster."""

    def lower(context: Any, builder: Any, _signature: Any, _args: Any) -> Any:
        if builder.module.triple.startswith("x86"):
            prototype = ir.FunctionType(ir.VoidType(), [])
            builder.call(cgutils.get_or_insert_function(builder.module, prototype, "llvm.x86.sse2.pause"), [])
        return context.get_dummy_value()

    return types.void(), lower


def _calling(symbol: str) -> Callable[..., Any]:
    """A function of the system's, by the name that ``loader`` gives it."""

    def lower(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        prototype = ir.FunctionType(ir.VoidType(), [arg.type for arg in args])
        builder.call(cgutils.get_or_insert_function(builder.module, prototype, symbol), args)
        return context.get_dummy_value()

    return lower


@intrinsic
def yield_processor(_typing: Any) -> Lowering:
    return types.void(), _calling("gpucomm_yield")


@intrinsic
def nap(_typing: Any, _length: Any) -> Lowering:
    return types.void(types.uint32), _calling("gpucomm_nap")
