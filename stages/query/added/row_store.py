"""Rows of the user's columns that are taken by their numbers: from memory or, if they are large, from a mapped file."""

from collections.abc import Iterable, Iterator
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Bools, Int32s, Int64s, Integers, Scalar, offsets
from reachline.stages.shared.rules.budget import Budget
from reachline.stages.shared.storage.mapped import Shelf, mapped_bytes

# A query has up to five stores, and some arrays beside each. Each may hold this share of a task's memory.
_SHARE = 8
# Text that is joined into one array must stay within offsets of 32 bits.
_MOST_HELD = 2**30
_OFFSET_BYTES = 4


class RowStore(NamedTuple):
    blocks: list[pa.Table]  # at least one
    starts: Int64s  # of the blocks
    sizes: Int32s  # of each row, in bytes. One more entry follows, so that the row -1 has a size too

    @staticmethod
    def of(blocks: Iterable[pa.Table], most_rows: int, budget: Budget) -> "RowStore":
        """Of at least one block. It holds one of them at a time, unless all fit."""
        sizes, rows = shelf_for(most_rows + 1, np.int32, budget), 0

        def measured() -> Iterator[pa.Table]:
            nonlocal rows
            for block in blocks:
                sizes.put(rows, np.minimum(row_sizes(block), _MOST_HELD).astype(np.int32))
                rows += len(block)
                yield block.replace_schema_metadata()

        held, size, rest = [], 0, measured()
        for block in rest:
            held.append(block)
            if (size := size + block.nbytes) > min(budget.task_bytes // _SHARE, _MOST_HELD):
                written = mapped_bytes(map(_as_bytes, chain(held, rest)), budget)
                held = [pa.ipc.open_stream(pa.py_buffer(each)).read_all() for each in written]
                break
        else:
            held = [pa.concat_tables(held).combine_chunks()]
        sizes.put(rows, np.array([row_sizes(_nulls_like(held[0]))[0]], np.int32))
        return RowStore(held, offsets(np.array([len(block) for block in held])), sizes.values[: rows + 1])

    def take(self, rows: Integers) -> pa.Table:
        """The row -1 is all null."""
        is_row = rows >= 0
        if len(self.blocks) == 1:
            return self.blocks[0].take(arrow.from_numpy(rows, is_row))
        # Arrow would join the blocks before it took anything from them.
        order = np.argsort(rows)[len(rows) - int(is_row.sum()) :]
        ascending, place = rows[order], np.zeros(len(rows), np.int64)
        place[order] = np.arange(len(order))
        bounds = pairwise(np.searchsorted(ascending, self.starts).tolist())
        taken = [
            block.take(arrow.from_numpy(ascending[start:stop] - first))
            for block, first, (start, stop) in zip(self.blocks, self.starts, bounds, strict=False)
            if stop > start
        ]
        return pa.concat_tables(taken or [self.blocks[0][:0]]).take(arrow.from_numpy(place, is_row))


def shelf_for(count: int, dtype: type[Scalar], budget: Budget) -> Shelf[Scalar]:
    """For a number that goes with each row of a store."""
    is_large = count * np.dtype(dtype).itemsize > budget.task_bytes // _SHARE
    return Shelf((count,), dtype, budget if is_large else None)


def row_sizes(rows: pa.Table) -> Int64s:
    """About how many bytes each row takes."""
    return sum((_value_sizes(arrow.whole(column)) for column in rows.columns), np.zeros(len(rows), np.int64))


def order_within_groups(rows: pa.Table, starts_a_group: Bools) -> Int64s:
    """The order that sorts each run of rows by its values, so that nothing shows of the order in which they came."""
    keys = [arrow.from_numpy(np.cumsum(starts_a_group)), *(_sortable(arrow.whole(column)) for column in rows.columns)]
    names = list(map(str, range(len(keys))))
    order = arrow.pc.sort_indices(pa.table(keys, names), [(name, "ascending") for name in names])
    return arrow.to_numpy(order).astype(np.int64)


def _sortable(column: pa.Array) -> pa.Array:
    """Arrow sorts neither lists nor maps nor extension types. Those go by their text."""
    if isinstance(column, pa.ExtensionArray):
        return _sortable(column.storage)
    if pa.types.is_float16(column.type):
        return column.cast(pa.float32())
    if pa.types.is_nested(column.type) or pa.types.is_interval(column.type):
        return arrow.strings([str(value) for value in column])
    return column


def _value_sizes(column: pa.Array) -> Integers:
    kind = column.type
    if kind in (pa.string(), pa.large_string(), pa.binary(), pa.large_binary()):
        return np.diff(arrow.bytes_in(column)[0]) + _OFFSET_BYTES
    if pa.types.is_list(kind) or pa.types.is_large_list(kind):
        return np.diff(offsets(_value_sizes(column.flatten()))[offsets(arrow.list_sizes(column))]) + _OFFSET_BYTES
    if pa.types.is_struct(kind):
        return sum(map(_value_sizes, column.flatten()), np.zeros(len(column), np.int64))
    return np.broadcast_to(np.int64(column.nbytes // max(len(column), 1) + 1), len(column))


def _nulls_like(rows: pa.Table) -> pa.Table:
    return rows.take(pa.nulls(1, pa.int64()))


def _as_bytes(block: pa.Table) -> memoryview:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, block.schema) as writer:
        writer.write_table(block.combine_chunks())
    return memoryview(sink.getvalue())
