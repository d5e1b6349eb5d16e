"""Cuts two results into windows, so that a row can have its like only in its own window of the other result.

Results that are sorted by the same ids are cut at some of those ids. Any other two are one window.
A window is the work of one task, which goes through a sorted one in short steps.
"""

from bisect import bisect_left
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import pyarrow as pa

from reachline.stages.changes.layout import ResultLayout
from reachline.stages.changes.types import without_loss
from reachline.stages.shared.cpu.threads import spread
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.tables.parts import Part
from reachline.stages.shared.tables.stored import StoredTable

# A part on the border of two windows is read for both, which favours long windows.
WINDOW_ROWS = 2**21
# A hash table of so many rows stays in the processor's cache.
STEP_ROWS = 2**16

Key = tuple[Any, ...]  # the ids by which a row is sorted. Python orders them as results are sorted


class ResultSide(NamedTuple):
    """One of the two results, seen with the columns of the new one and the types that they share."""

    table: StoredTable
    layout: ResultLayout
    schema: pa.Schema
    stored_names: Mapping[str, str]  # for each column of the schema that it has

    def read(self, part: Part, names: list[str]) -> pa.Table:
        stored = [self.stored_names[name] for name in names if name in self.stored_names]
        rows = self.table.read_part(part, list(dict.fromkeys(stored)))

        def column(name: str) -> pa.Array:
            kind = self.schema.field(name).type
            if name not in self.stored_names:
                return pa.nulls(part.rows, kind)
            return without_loss(arrow.whole(rows[self.stored_names[name]]), kind)

        return pa.Table.from_arrays(list(map(column, names)), names=names)


@dataclass
class ResultWindow:
    """The rows of one result from the key `low` on, and before the key `high`. None is no bound."""

    side: ResultSide
    parts: list[Part]
    sorted_by: list[str]  # the columns of a key; none if the two results have no order in common
    low: Key | None = None
    high: Key | None = None
    room: int = 0  # the bytes that it may hold
    held: dict[str, dict[str, pa.ChunkedArray]] = field(default_factory=dict, init=False)  # by part and name

    def read(self, part: Part, names: list[str]) -> pa.Table:
        """A part is read to compare its rows, and again to write some. Its columns are kept while there is room."""
        columns = dict(self.held.get(part.name, {}))
        if missing := [name for name in names if name not in columns]:
            columns |= zip(missing, self.side.read(part, missing).columns, strict=True)
            size = sum(column.nbytes for each in (*self.held.values(), columns) for column in each.values())
            if part.name not in self.held and size <= self.room:
                self.held[part.name] = columns
        return pa.Table.from_arrays([columns[name] for name in names], names=names)

    def rows(self, names: list[str]) -> Iterator[tuple[int, pa.Table]]:
        """Those of each part, with the number of the first. Rows are numbered through all of `parts`."""
        first = 0
        for part in self.parts:
            rows = self.read(part, names)
            start = 0 if self.low is None else _rows_before(rows, self.sorted_by, self.low)
            stop = part.rows if self.high is None else _rows_before(rows, self.sorted_by, self.high)
            yield first + start, rows.slice(start, stop - start)
            first += part.rows


def cut(new: ResultSide, old: ResultSide) -> list[tuple[ResultWindow, ResultWindow]]:
    names = new.layout.sorted_by
    if not names or new.table.schema().field(0).type != old.table.schema().field(0).type:  # 10 is after 9, "10" before
        return [(ResultWindow(new, list(new.table.parts), []), ResultWindow(old, list(old.table.parts), []))]
    new_starts, old_starts = _first_keys(new.table, names), _first_keys(old.table, names)
    borders, rows = list[Key](), 0
    for part, key in new_starts:
        if rows >= WINDOW_ROWS and key not in borders[-1:]:
            borders.append(key)
            rows = 0
        rows += part.rows
    return [
        (_window(new, new_starts, low, high), _window(old, old_starts, low, high))
        for low, high in pairwise([None, *borders, None])
    ]


def in_step(streams: list[Iterator[pa.Table]], schema: pa.Schema, sorted_by: list[str]) -> Iterator[list[pa.Table]]:
    """Goes through sorted streams side by side, a few rows of each at a time. Rows of one key come in one step."""
    held, size = [pa.Table.from_batches([], schema) for _ in streams], STEP_ROWS
    while True:
        for number, stream in enumerate(streams):
            while len(held[number]) <= size and (more := next(stream, None)) is not None:
                held[number] = pa.concat_tables([held[number], more])
        if not (bounds := [_key(rows, sorted_by, size) for rows in held if len(rows) > size]):
            yield held
            return
        if any(stops := [_rows_before(rows, sorted_by, min(bounds)) for rows in held]):
            yield [rows.slice(0, stop) for rows, stop in zip(held, stops, strict=True)]
            held, size = [rows.slice(stop) for rows, stop in zip(held, stops, strict=True)], STEP_ROWS
        else:
            size *= 2


def _first_keys(table: StoredTable, names: list[str]) -> list[tuple[Part, Key]]:
    parts = [part for part in table.parts if part.rows]
    return spread(lambda part: (part, _key(table.read_part(part, names, first=1), names, 0)), parts)


def _window(side: ResultSide, starts: list[tuple[Part, Key]], low: Key | None, high: Key | None) -> ResultWindow:
    """The part before the first that starts at `low` or later may end in rows of the window."""
    keys = [key for _, key in starts]
    start = 0 if low is None else max(bisect_left(keys, low) - 1, 0)
    stop = len(starts) if high is None else bisect_left(keys, high)
    return ResultWindow(side, [part for part, _ in starts[start:stop]], side.layout.sorted_by, low, high)


def _rows_before(rows: pa.Table, names: list[str], key: Key) -> int:
    return bisect_left(range(len(rows)), key, key=partial(_key_in, [rows[name] for name in names]))


def _key(rows: pa.Table, names: list[str], row: int) -> Key:
    return _key_in([rows[name] for name in names], row)


def _key_in(columns: list[pa.ChunkedArray], row: int) -> Key:
    ids = (column[row].as_py() for column in columns)
    return tuple(tuple(each.values()) if isinstance(each, dict) else each for each in ids)
