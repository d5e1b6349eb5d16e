"""The LLVM code for each instruction of `instructions.py`."""

import functools
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic, typeof_impl

from reachline.stages.shared.cpu import instructions
from reachline.stages.shared.cpu.instructions import STRIDE, Instruction

_I32, _I64, _I128 = ir.IntType(32), ir.IntType(64), ir.IntType(128)
_LINE, _STRIDE = ir.VectorType(_I64, 8), ir.VectorType(_I32, STRIDE)


def _row_address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, args[0])
    row = context.cast(builder, args[1], signature.args[1], types.int64)
    stride = builder.extract_value(array.strides, 0)
    return builder.gep(builder.bitcast(array.data, cgutils.voidptr_t), [builder.mul(row, stride)])


def _prefetch(typing: Any, array: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _I32, _I32, _I32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [_row_address(context, builder, signature, args), _I32(0), _I32(3), _I32(1)])
        return context.get_dummy_value()

    return types.void(array, row), generate


def _is_raised(typing: Any, flag: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        byte = builder.load_atomic(context.make_array(flag)(context, builder, args[0]).data, "monotonic", align=1)
        return builder.icmp_unsigned("!=", byte, byte.type(0))

    return types.boolean(flag), generate


def _load_word(typing: Any, data: Any, at: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _row_address(context, builder, signature, args)
        return builder.load(builder.bitcast(address, _I64.as_pointer()), align=1)

    return types.uint64(data, at), generate


def _vector_at(context: Any, builder: Any, signature: Any, args: Any, array: int, row: int, vector: Any = _LINE) -> Any:
    """A pointer to `array[row]` as a vector, where both are given by their places among the arguments."""
    shape = types.void(signature.args[array], signature.args[row])
    return builder.bitcast(_row_address(context, builder, shape, (args[array], args[row])), vector.as_pointer())


def _merge_row(typing: Any, rows: Any, into: Any, source: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        own, other = (_vector_at(context, builder, signature, args, 0, row) for row in (1, 2))
        builder.store(builder.or_(builder.load(own, align=8), builder.load(other, align=8)), own, align=8)
        return context.get_dummy_value()

    return types.void(rows, into, source), generate


def _everywhere(builder: Any, value: Any, vector: Any) -> Any:
    first = builder.insert_element(vector(None), value, _I32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_I32, vector.count)(None))


def _raise_row(typing: Any, rows: Any, into: Any, other_rows: Any, other_row: Any, limit: Any, mark: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place, origin = (_vector_at(context, builder, signature, args, n, n + 1) for n in (0, 2))
        limits, marks = (
            _everywhere(builder, context.cast(builder, args[n], signature.args[n], types.uint64), _LINE) for n in (4, 5)
        )
        own, half = builder.load(place, align=8), _LINE([32] * _LINE.count)
        offered = builder.lshr(builder.load(origin, align=8), half)
        offered = builder.select(builder.icmp_unsigned("<", offered, limits), offered, limits)
        rises = builder.icmp_unsigned(">", offered, builder.lshr(own, half))
        builder.store(builder.select(rises, builder.or_(builder.shl(offered, half), marks), own), place, align=8)
        return builder.icmp_unsigned("!=", builder.bitcast(rises, ir.IntType(_LINE.count)), ir.IntType(_LINE.count)(0))

    return types.boolean(rows, into, other_rows, other_row, limit, mark), generate


def _overlap(negated: bool) -> Callable[..., Any]:
    def words(typing: Any, rows: Any, row: Any, other_rows: Any, other_row: Any) -> Any:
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
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def everywhere(argument: int) -> Any:
            value = context.cast(builder, args[argument], signature.args[argument], types.int32)
            return _everywhere(builder, value, _STRIDE)

        origin, place = (_vector_at(context, builder, signature, args, n, n + 1, _STRIDE) for n in (0, 3))
        builder.store(loaded := builder.load(origin, align=4), place, align=4)
        is_own = builder.icmp_signed("<", _STRIDE(list(range(STRIDE))), everywhere(5))
        is_kept = builder.and_(is_own, builder.icmp_signed("<=", loaded, everywhere(2)))
        return builder.ctpop(builder.zext(builder.bitcast(is_kept, ir.IntType(STRIDE)), _I64))

    return types.int64(values, start, limit, into, at, count), generate


def _trailing_zeros(typing: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(1))

    return types.int64(types.uint64), generate


def _folded_product(typing: Any, left: Any, right: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        product = builder.mul(builder.zext(args[0], _I128), builder.zext(args[1], _I128))
        return builder.xor(builder.trunc(product, _I64), builder.trunc(builder.lshr(product, _I128(64)), _I64))

    return types.uint64(types.uint64, types.uint64), generate


@functools.cache
def register() -> None:
    """To Numba, an instruction is from now on the intrinsic that generates it."""
    generators: dict[object, Callable[..., Any]] = {
        instructions.prefetch: _prefetch,
        instructions.is_raised: _is_raised,
        instructions.load_word: _load_word,
        instructions.merge_row: _merge_row,
        instructions.raise_row: _raise_row,
        instructions.shared_words: _overlap(negated=False),
        instructions.extra_words: _overlap(negated=True),
        instructions.copy_up_to: _copy_up_to,
        instructions.trailing_zeros: _trailing_zeros,
        instructions.folded_product: _folded_product,
    }
    known = {instruction: intrinsic(generator) for instruction, generator in generators.items()}
    typing_context = cpu_target.typing_context
    typeof_impl.register(Instruction)(lambda instruction, _: typing_context.resolve_value_type(known[instruction]))
