"""The graph's ids in sorted order: from an id to its vertex, and back."""

from __future__ import annotations

import builtins
from bisect import bisect_left
from collections.abc import Callable
from functools import cached_property
from itertools import count
from typing import Any, cast

import numpy as np
import pyarrow as pa

from reachline.stages.shared.cpu.hashing import drop_mismatches, keys_of
from reachline.stages.shared.cpu.instructions import prefetch
from reachline.stages.shared.cpu.intrinsics import AHEAD
from reachline.stages.shared.cpu.jit import kernel
from reachline.stages.shared.cpu.key_table import KeyTable
from reachline.stages.shared.cpu.threads import over_ranges
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Int32s, Int64s, Integers, runs_within
from reachline.stages.shared.ids import id_types
from reachline.stages.shared.ids.composite import flat, is_composite
from reachline.stages.shared.ids.python_ids import Id, from_python, to_python
from reachline.stages.shared.rules import limits

# A direct table takes 4 bytes for each value in the ids' range, a hash table 32 to 64 for each id.
DENSE_ENOUGH = 8
_HASHED_BYTES = 64
_ASKED_SHARE, _SMALL_BYTES = 32, 2**23


class Ids:
    def __init__(self, values: pa.Array, kind: pa.DataType) -> None:
        self.values = values  # canonical, sorted and distinct
        self.type = kind  # as they came, and as they go out
        self._is_plain = pa.types.is_integer(values.type) or values.type == pa.large_string()
        self._python_type = (str if values.type == pa.large_string() else int) if self._is_plain else None
        self._in_python: list[Any] | None = None
        self._asked = 0

    @staticmethod
    def of(column: pa.ChunkedArray, kind: pa.DataType) -> Ids:
        chunks = [id_types.canonical(chunk, str) for chunk in column.chunks]
        return Ids(arrow.whole(pa.chunked_array(chunks, id_types.canonical_type(kind))), kind)

    def __len__(self) -> int:
        return len(self.values)

    def slice(self, start: int, stop: int) -> pa.Array:
        values = self.values[start:stop]
        if not pa.types.is_integer(values.type):  # a copy starts at offset 0, and so fits strings of 32 bits
            values = pa.concat_arrays([values])
        return id_types.restore(values, self.type)

    def take(self, vertices: Integers) -> pa.Array:
        if pa.types.is_integer(self.values.type):
            return id_types.restore(arrow.from_numpy(arrow.to_numpy(self.values)[vertices]), self.type)
        return id_types.restore(self.values.take(arrow.from_numpy(vertices)), self.type)

    def names(self, vertices: Integers) -> list[Id]:
        runs = runs_within(self.sizes(vertices), limits.BATCH_BYTES)
        return [name for rows in runs for name in to_python(self.take(vertices[rows]))]

    def sizes(self, vertices: Integers | builtins.slice) -> Integers:
        """The bytes that each id takes in a table."""
        if pa.types.is_integer(self.values.type):
            count = len(range(len(self))[vertices] if isinstance(vertices, slice) else vertices)
            return np.broadcast_to(np.int64(8), count)
        return self._sizes[vertices]

    def footprint(self) -> int:
        """The bytes that a process needs to hold the ids, and to find them."""
        if span := self._span():
            return int(self.values.nbytes + 4 * span)
        return int(self.values.nbytes * (2 if is_composite(self.type) else 1) + _HASHED_BYTES * len(self))

    def _span(self) -> int | None:
        """The length of a direct table, if the ids are integers that are dense enough for one."""
        if not (pa.types.is_integer(self.values.type) and len(self)):
            return None
        span: int = self.values[-1].as_py() - self.values[0].as_py() + 1
        return span if span <= DENSE_ENOUGH * len(self) else None

    @cached_property
    def _sizes(self) -> Int32s:
        return (np.diff(arrow.bytes_in(flat(self.values))[0]) + 4).astype(np.int32)

    def find(self, column: pa.Array) -> Int32s:
        """The vertex of each id in a canonical column; -1 where it is null or not in the graph."""
        column = id_types.convert(column, self.values.type)
        vertices = self._lookup(column)
        if column.null_count:
            vertices[arrow.to_numpy(column.is_null())] = -1
        return vertices

    def find_one(self, value: object) -> int:
        """As `find`, for one Python value, by bisection: no table is built."""
        if type(value) is not self._python_type:
            try:
                (value,) = to_python(from_python([value], self.values.type))
            except UnicodeDecodeError:
                return -1
        if value is None:
            return -1

        if self._in_python is not None:
            vertex = bisect_left(self._in_python, cast(Any, value))
        else:
            vertex = bisect_left(range(len(self)), cast(Any, value), key=self._at)
        return vertex if vertex < len(self) and self._at(vertex) == value else -1

    def name_of(self, vertex: int) -> Id:
        """As `names`, for one vertex."""
        return cast(Id, self._at(vertex)) if self._is_plain else self.names(np.array([vertex]))[0]

    def _at(self, vertex: int) -> Any:
        """Once many have been asked for one by one, the ids of a small graph are kept as Python values."""
        if self._in_python is not None:
            return self._in_python[vertex]
        self._asked += 1
        if _ASKED_SHARE * self._asked > len(self) and self.values.nbytes <= _SMALL_BYTES:
            self._in_python = to_python(self.values)
        found = self.values[vertex].as_py()
        return tuple(found.values()) if isinstance(found, dict) else found

    @cached_property
    def _lookup(self) -> Callable[[pa.Array], Int32s]:
        if span := self._span():
            numbers, table = arrow.to_numpy(self.values), np.full(span, -1, np.int32)
            table[numbers - numbers[0]] = np.arange(len(self), dtype=np.int32)
            return lambda column: _look_up_all(column, int(numbers.view(np.int64)[0]), table)
        known = flat(self.values)
        for seed in count():
            keys = KeyTable.of_rows(keys_of(known, seed))
            if keys.count == len(self):  # else two ids share a key
                break

        def by_hash(column: pa.Array) -> Int32s:
            vertices = keys.find(keys_of(asked := flat(column), seed))
            drop_mismatches(asked, known, vertices)
            return vertices

        return by_hash


def _look_up_all(column: pa.Array, lowest: int, table: Int32s) -> Int32s:
    """`table[id - lowest]` for 64-bit integer ids, and -1 outside the table."""
    vertices = np.empty(len(column), np.int32)
    over_ranges(_look_up, len(column), arrow.to_numpy(column).view(np.int64), lowest, table, vertices)
    return vertices


@kernel
def _look_up(start: int, stop: int, ids: Int64s, lowest: int, table: Int32s, vertices: Int32s) -> None:
    for row in range(start, stop):
        prefetch(table, ids[np.uint64(min(row + 2 * AHEAD, stop - 1))] - lowest)
        place = np.uint64(ids[np.uint64(row)]) - np.uint64(lowest)  # wraps, so one test covers both ends
        vertices[np.uint64(row)] = table[place] if place < np.uint64(len(table)) else -1
