"""Processor instructions that Numba has no name for. They can be called from kernels only."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from reachline.stages.shared.cpu.jit import inline
from reachline.stages.shared.graph.arrays import Array, Int32s, Int64s, UInt64s

_I32, _I64, _I128 = ir.IntType(32), ir.IntType(64), ir.IntType(128)
STRIDE = 8
_LINE, _STRIDE = ir.VectorType(_I64, 8), ir.VectorType(_I32, STRIDE)


def _row_address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, args[0])
    row = context.cast(builder, args[1], signature.args[1], types.int64)
    stride = builder.extract_value(array.strides, 0)
    return builder.gep(builder.bitcast(array.data, cgutils.voidptr_t), [builder.mul(row, stride)])


def _prefetch(typing: Any, array: Any, row: Any) -> Any:
    """Start loading `array[row]` into the cache. A row out of bounds is harmless."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _I32, _I32, _I32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [_row_address(context, builder, signature, args), _I32(0), _I32(3), _I32(1)])
        return context.get_dummy_value()

    return types.void(array, row), generate


def _load_word(typing: Any, data: Any, at: Any) -> Any:
    """The eight bytes from `data[at]` on, as a uint64."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _row_address(context, builder, signature, args)
        return builder.load(builder.bitcast(address, _I64.as_pointer()), align=1)

    return types.uint64(data, at), generate


def _vector_at(context: Any, builder: Any, signature: Any, args: Any, array: int, row: int, vector: Any = _LINE) -> Any:
    """A pointer to `array[row]` as a vector, where both are given by their places among the arguments."""
    shape = types.void(signature.args[array], signature.args[row])
    return builder.bitcast(_row_address(context, builder, shape, (args[array], args[row])), vector.as_pointer())


def _merge_row(typing: Any, rows: Any, into: Any, source: Any) -> Any:
    """`rows[into] |= rows[source]` for rows of 64 bytes, as vectors: the compiler cannot know that it may."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        own, other = (_vector_at(context, builder, signature, args, 0, row) for row in (1, 2))
        builder.store(builder.or_(builder.load(own, align=8), builder.load(other, align=8)), own, align=8)
        return context.get_dummy_value()

    return types.void(rows, into, source), generate


def _overlap(negated: bool) -> Callable[..., Any]:
    def words(typing: Any, rows: Any, row: Any, other_rows: Any, other_row: Any) -> Any:
        """For two rows of 64 bytes: a bit for each word in which the second, or its negation, meets the first."""

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            own, other = (
                builder.load(_vector_at(context, builder, signature, args, n, n + 1), align=8) for n in (0, 2)
            )
            meets = builder.icmp_unsigned(
                "!=", builder.and_(own, builder.not_(other) if negated else other), _LINE(None)
            )
            return builder.zext(builder.bitcast(meets, ir.IntType(_LINE.count)), _I64)

        return types.int64(rows, row, other_rows, other_row), generate

    return words


def _copy_up_to(typing: Any, values: Any, start: Any, limit: Any, into: Any, at: Any, count: Any) -> Any:
    """Copy STRIDE int32s as one vector. Returns how many of the first `count` are at most `limit`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def everywhere(argument: int) -> Any:
            value = context.cast(builder, args[argument], signature.args[argument], types.int32)
            first = builder.insert_element(_STRIDE(None), value, _I32(0))
            return builder.shuffle_vector(first, first, _STRIDE(None))

        origin, place = (_vector_at(context, builder, signature, args, n, n + 1, _STRIDE) for n in (0, 3))
        builder.store(loaded := builder.load(origin, align=4), place, align=4)
        is_own = builder.icmp_signed("<", _STRIDE(list(range(STRIDE))), everywhere(5))
        is_kept = builder.and_(is_own, builder.icmp_signed("<=", loaded, everywhere(2)))
        return builder.ctpop(builder.zext(builder.bitcast(is_kept, ir.IntType(STRIDE)), _I64))

    return types.int64(values, start, limit, into, at, count), generate


def _trailing_zeros(typing: Any, word: Any) -> Any:
    """The place of the lowest set bit of a word that is not zero."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(1))

    return types.int64(types.uint64), generate


def _folded_product(typing: Any, left: Any, right: Any) -> Any:
    """The high half of the 128-bit product xor the low half: a one-instruction hash."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        product = builder.mul(builder.zext(args[0], _I128), builder.zext(args[1], _I128))
        return builder.xor(builder.trunc(product, _I64), builder.trunc(builder.lshr(product, _I128(64)), _I64))

    return types.uint64(types.uint64, types.uint64), generate


prefetch: Callable[[Array, Any], None] = intrinsic(_prefetch)
load_word: Callable[[Array, Any], Any] = intrinsic(_load_word)
merge_row: Callable[[Array, Any, Any], None] = intrinsic(_merge_row)
shared_words: Callable[[Array, Any, Array, Any], int] = intrinsic(_overlap(negated=False))
extra_words: Callable[[Array, Any, Array, Any], int] = intrinsic(_overlap(negated=True))
copy_up_to: Callable[[Int32s, Any, Any, Int32s, Any, Any], int] = intrinsic(_copy_up_to)
trailing_zeros: Callable[[Any], int] = intrinsic(_trailing_zeros)
folded_product: Callable[[Any, Any], Any] = intrinsic(_folded_product)

# Numba tests every signed index for being negative, which slows the tightest loops.
unsigned: Callable[[Any], Any] = np.uint32
# Each new mix of argument types compiles a routine again, so callers widen an int32 first.
widened: Callable[[Any], Any] = np.int64

# How many loop steps ahead to prefetch: enough to cover a miss to memory with cheap steps.
AHEAD = 16

ZERO, ONE = np.uint64(0), np.uint64(1)


@inline
def bit(place: int) -> Any:
    """The word with only bit `place % 64` set."""
    return ONE << np.uint64(place & 63)


@inline
def has_bit(words: UInt64s, place: int) -> bool:
    return bool(words[unsigned(place >> 6)] & bit(place) != ZERO)


@inline
def prefetch_neighbours(indptr: Int64s, indices: Int32s, vertex: int, values: Array) -> None:
    """Fetch the values of a vertex's first few neighbours. A longer row overlaps its misses by itself."""
    for edge in range(indptr[vertex], min(indptr[vertex + 1], indptr[vertex] + 8)):
        prefetch(values, indices[edge])


@inline
def prefetch_rows(indptr: Int64s, indices: Int32s, queue: Int32s, at: int, end: int) -> None:
    """For a loop over `queue[:end]` that is at `at`: fetch the neighbours of the vertices to come."""
    if at + AHEAD < end:
        prefetch(indptr, queue[at + AHEAD])
    if at + AHEAD // 2 < end:
        prefetch(indices, indptr[queue[at + AHEAD // 2]])
