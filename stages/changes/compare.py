"""Finds the rows that differ in one window, by a join in DuckDB, which spills to disk what its memory cannot hold.

DuckDB sees only the columns that count, and gives back row numbers. So no value is stored as DuckDB would type it.
"""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial

import duckdb
import numpy as np
import pyarrow as pa

from reachline.stages.changes.layout import ResultLayout
from reachline.stages.changes.sieve import without_equal_rows
from reachline.stages.changes.windows import ResultWindow, in_step
from reachline.stages.shared.cpu.stopping import current_stop
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Int64s
from reachline.stages.shared.inputs.sql.engine import connect, is_out_of_memory, stoppable
from reachline.stages.shared.rules.errors import BadInput, cause_in, in_bytes
from reachline.stages.shared.task.work import Work, as_table

WORDS = ("added", "changed", "removed")
ADDED, CHANGED, REMOVED = range(3)
# These are sums of floats, whose last digits depend on the order of the terms.
_SUMS, _ROUNDING = ("distance", "value"), 1e-12
_BLOCK_ROWS = 2**17  # that are joined at once, of a sorted window, and that DuckDB gives back at once


def differences(new: ResultWindow, old: ResultWindow, work: Work) -> Iterator[tuple[Int64s, Int64s]]:
    """Blocks of row numbers, with the change of each: ascending in `old` if it is removed, and else in `new`."""
    statement, budget, inside = _statement(new.side.layout), work.budget, work.budget.folder
    if work.scratch.is_local:  # which the next run clears, if this one is killed
        work.scratch.make_folder()
        inside = work.scratch.path
    with (
        tempfile.TemporaryDirectory(prefix="_reachline-", dir=inside) as folder,
        closing(connect(budget.task_bytes, folder)) as database,
        stoppable(database),
    ):
        try:
            for streams in _steps(new, old):
                database.register("new", streams[0])
                database.register("old", streams[1])
                for block in database.sql(statement).to_arrow_reader(_BLOCK_ROWS):
                    yield arrow.to_numpy(block["place"]), arrow.to_numpy(block["change"])
        except (duckdb.Error, pa.ArrowException, OSError) as error:
            if not is_out_of_memory(error):
                raise
            raise BadInput(
                f"comparing the results needs more than {in_bytes(budget.task_bytes)} of memory and the room in the "
                f"scratch folder: raise memory_limit ({cause_in(error)})"
            ) from None


def _statement(layout: ResultLayout) -> str:
    """The columns go by their numbers, so no name of the user's stands in it."""
    keys = [f"c{number}" for number in range(len(layout.identity))]
    alike = " AND ".join(f"new.{key} IS NOT DISTINCT FROM old.{key}" for key in keys)
    differs = [_differs(f"c{number}", name in _SUMS) for number, name in enumerate(layout.values, len(keys))]
    wanted = " OR ".join(["new.place IS NULL", "old.place IS NULL", *differs])
    change = f"CASE WHEN new.place IS NULL THEN {REMOVED} WHEN old.place IS NULL THEN {ADDED} ELSE {CHANGED} END"
    select = f"SELECT coalesce(new.place, old.place) AS place, ({change})::BIGINT AS change"
    if layout.of_pairs or layout.kept:  # rows may be alike, and a plain join would pair each with all the others
        one_of_each = f"SELECT DISTINCT ON ({', '.join(keys)}) * FROM old"
        found = f"""
            {select} FROM new LEFT JOIN ({one_of_each}) old ON {alike} WHERE {wanted}
            UNION ALL SELECT place, {REMOVED} FROM old ANTI JOIN new ON {alike}"""
    else:
        found = f"{select} FROM new FULL JOIN old ON {alike} WHERE {wanted}"
    return f"FROM ({found}) ORDER BY place"


def _differs(column: str, is_a_sum: bool) -> str:
    new, old = f"new.{column}", f"old.{column}"
    if not is_a_sum:
        return f"{new} IS DISTINCT FROM {old}"
    whole = f"{new} = round({new}) AND {old} = round({old}) AND abs({new}) <= {2**53}"  # such sums are exact
    close = f"abs({new} - {old}) <= {_ROUNDING} * least(abs({new}), abs({old}))"
    return f"({new} IS DISTINCT FROM {old} AND ({close} AND NOT ({whole})) IS NOT TRUE)"


def _steps(new: ResultWindow, old: ResultWindow) -> Iterator[tuple["_Stream", "_Stream"]]:
    """What is to be joined: all of a window that is not sorted, or of a sorted one the rows that may differ."""
    layout = new.side.layout
    schema = _handed(layout, 0, pa.Table.from_batches([], new.side.schema)).schema
    if not new.sorted_by:
        yield _Stream(schema, partial(_rows, new, layout)), _Stream(schema, partial(_rows, old, layout))
        return
    sorted_by = [f"c{layout.identity.index(name)}" for name in new.sorted_by]
    identity, values = schema.names[: len(layout.identity)], schema.names[len(layout.identity) : -1]
    news, olds = list[pa.Table](), list[pa.Table]()
    for new_rows, old_rows in in_step([_rows(new, layout), _rows(old, layout)], schema, sorted_by):
        current_stop().check()
        if not layout.kept:
            new_rows, old_rows = without_equal_rows(new_rows, old_rows, identity, values)
        news.append(new_rows)
        olds.append(old_rows)
        if sum(map(len, news + olds)) >= _BLOCK_ROWS:
            yield _Stream(schema, news.__iter__), _Stream(schema, olds.__iter__)
            news, olds = [], []
    yield _Stream(schema, news.__iter__), _Stream(schema, olds.__iter__)


def _rows(window: ResultWindow, layout: ResultLayout) -> Iterator[pa.Table]:
    names = list(
        dict.fromkeys([*layout.identity, *layout.values, *([layout.tells_presence] if layout.of_pairs else [])])
    )
    return (_handed(layout, first, rows) for first, rows in window.rows(names))


def _handed(layout: ResultLayout, first: int, rows: pa.Table) -> pa.Table:
    """The rows that are there, as DuckDB gets them: the columns that count, and the number of each row."""
    columns = {f"c{n}": _exact(arrow.whole(rows[name])) for n, name in enumerate([*layout.identity, *layout.values])}
    handed = as_table(columns | {"place": np.arange(first, first + len(rows))})
    return handed.filter(layout.are_there(rows)) if layout.of_pairs else handed


class _Stream:
    """Rows that DuckDB may read more than once, and without importing `pyarrow.dataset`, which a table would need."""

    def __init__(self, schema: pa.Schema, tables: Callable[[], Iterator[pa.Table]]) -> None:
        self._schema, self._tables = schema, tables

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        batches = (batch for table in self._tables() for batch in table.to_batches())
        return pa.RecordBatchReader.from_batches(self._schema, batches).__arrow_c_stream__()


def _exact(column: pa.Array) -> pa.Array:
    """DuckDB cuts some times to microseconds, and lacks the widest decimals and the narrowest floats."""
    if pa.types.is_timestamp(column.type) or pa.types.is_duration(column.type) or pa.types.is_time64(column.type):
        return column.view(pa.int64())
    if pa.types.is_decimal256(column.type) or pa.types.is_float16(column.type):
        return column.view(pa.binary(column.type.byte_width))
    return column
