"""The user's SQL, and how to hand it the columns of its tables so that text and Parquet give the same rows."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import duckdb
import numpy as np
import pyarrow as pa

from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrow import pc
from reachline.stages.shared.ids import id_types
from reachline.stages.shared.inputs.names import fold
from reachline.stages.shared.inputs.pieces import Batch
from reachline.stages.shared.inputs.sql.engine import thread_connection
from reachline.stages.shared.inputs.sql.repeatable import require_repeatable
from reachline.stages.shared.inputs.sql.rewriting import names_for_duckdb, rewritten
from reachline.stages.shared.inputs.sql.scope import Scope, Sort, SqlColumn
from reachline.stages.shared.inputs.sql.syntax import Syntax
from reachline.stages.shared.inputs.sql.text_doubts import doubts_about_text
from reachline.stages.shared.inputs.sql.uses import numbers_passed_on, sorts_to_read
from reachline.stages.shared.inputs.times import read_times
from reachline.stages.shared.inputs.values import NULL_WORDS, Marks, is_text, read_numbers
from reachline.stages.shared.inputs.wanted import Wanted
from reachline.stages.shared.rules.errors import BadInput, quote

# The types that Arrow reads ISO 8601 as, from the plainest on. Each refuses what it would not hold exactly.
_TIME_TYPES = (pa.date32(), *(pa.timestamp(unit, zone) for unit in ("us", "ns") for zone in (None, "UTC")))


class Handing(NamedTuple):
    """How one column is handed to DuckDB."""

    column: SqlColumn
    name: str  # in DuckDB
    read_as: Sort | None  # None if it stays as it is


class TextStyle(NamedTuple):
    """How a table writes its numbers."""

    wanted: Wanted
    point_is_sure: bool  # whether a point can only be a decimal mark
    marks: Marks  # what reading them finds out, to be judged with the whole table


class TypedSql(NamedTuple):
    text: str  # as DuckDB is to run it
    key: str
    handings: list[Handing]
    keeps_nan: bool
    doubts: list[str]
    scope: Scope

    @staticmethod
    def of(syntax: Syntax, key: str, columns: Sequence[SqlColumn], result: Wanted | None = None) -> "TypedSql":
        """Refuses SQL that is not repeatable. `result` is the input whose rows a statement gives."""
        require_repeatable(syntax.tree, key, {fold(column.name) for column in columns})
        scope = Scope(syntax.tree, columns)
        read_as = sorts_to_read(syntax.tree, scope)
        if result and (result.settings.decimal or not all(column.is_plain for column in columns)):
            passed = numbers_passed_on(syntax.tree, scope, result.roles.get("weight", ()), result.settings.where or "")
            for column in passed:
                read_as.setdefault(column, "number")
        handings = [Handing(column, name, read_as.get(column)) for column, name in names_for_duckdb(columns).items()]
        asks_about_nan = re.search(r"(?i)\b(isnan|isfinite)\s*\(|'nan'", syntax.text) is not None
        doubts = doubts_about_text(syntax.tree, key, scope, read_as)
        return TypedSql(rewritten(syntax, key, scope, read_as), key, handings, asks_about_nan, doubts, scope)

    def handing(self, table: str, name: str) -> Handing | None:
        """For a column as one part spells it."""
        own = [each for each in self.handings if each.column.table == table and fold(each.column.name) == fold(name)]
        return next((each for each in own if each.column.name == name), own[0] if own else None)

    def columns_for(self, table: str, batch: Batch, names: Sequence[str], style: TextStyle) -> dict[str, pa.Array]:
        """These columns of a batch, typed, and by their names in DuckDB."""
        columns = {}
        for name in names:
            if handing := self.handing(table, name):
                typed = self._typed(batch.columns[name], handing, batch.where(name), style)
                columns[handing.name] = _plain(typed, self.keeps_nan)
        return columns

    def empty_table(self, table: str, style: TextStyle) -> pa.Table:
        """No rows, in the types that the first values of each column give."""
        columns = {}
        for handing in (each for each in self.handings if each.column.table == table):
            column = pa.nulls(0, pa.string() if handing.column.type == pa.null() else handing.column.type)
            typed = self._typed(column, handing, str, style)
            if handing.read_as and handing.column.sample:
                with suppress(BadInput):  # the rows themselves will tell, with their places
                    typed = self._typed(
                        arrow.strings(handing.column.sample), handing, str, style._replace(marks=Marks())
                    )
            columns[handing.name] = _plain(typed[:0], self.keeps_nan)
        return pa.table(columns)

    def _typed(self, column: pa.Array, handing: Handing, where: id_types.Where, style: TextStyle) -> pa.Array:
        form = handing.column.time_format
        if handing.read_as == "time" and form and (is_text(column.type) or pa.types.is_integer(column.type)):
            return _times_by_format(column, where, form)
        if handing.read_as is None or not is_text(column.type):
            return column
        text = column.cast(pa.large_string())
        if handing.read_as == "number":
            return _numbers(text, where, style)
        for kind in _TIME_TYPES if handing.read_as == "time" else ():
            with suppress(pa.ArrowInvalid):
                return text.cast(kind)
        return self._times_by_duckdb(text, "TIMESTAMPTZ" if handing.read_as == "time" else "TIME", where, style)

    def _times_by_duckdb(self, text: pa.Array, kind: str, where: id_types.Where, style: TextStyle) -> pa.Array:
        """It takes more spellings than Arrow does, and times with and without a zone in one column."""
        try:
            rows = thread_connection().from_arrow(pa.table({"text": text}))
            times = arrow.whole(rows.project(f"TRY_CAST(text AS {kind})").to_arrow_table()[0])
        except duckdb.Error:
            times = pa.nulls(len(text))
        if (is_lost := arrow.valid(text) & ~arrow.valid(times)).any():
            row = int(is_lost.argmax())
            value, remedy = text[row].as_py(), "write it as 2024-03-31 14:05:00, or read it with strptime"
            if value in NULL_WORDS:
                words = [*(style.wanted.settings.null_values or ()), value]
                remedy = f"if it means null, {style.wanted.advice(null_values=words)}"
            raise BadInput(f"{where(row)}: {self.key} cannot be evaluated, since {quote(value)} is no time: {remedy}")
        return times


def _numbers(text: pa.Array, where: id_types.Where, style: TextStyle) -> pa.Array:
    if (integers := id_types.as_integers(text)) is not None:
        return integers
    if pc.all(pc.match_substring_regex(text, r"^-?(0|[1-9][0-9]{0,37})$")).as_py():  # floats would round long ids
        return text.cast(pa.decimal128(38))
    is_special = pc.match_substring_regex(text, r"^(?i)[-+]?(nan|inf|infinity)$")
    finite = pc.if_else(is_special, pa.nulls(len(text), text.type), text)
    numbers = read_numbers(finite, where, style.wanted, style.marks, style.point_is_sure, "value")
    if not pc.any(is_special).as_py():
        return numbers
    return pc.replace_with_mask(numbers, is_special.fill_null(False), text.filter(is_special).cast(pa.float64()))


def _times_by_format(column: pa.Array, where: id_types.Where, form: str) -> pa.Array:
    is_valid = arrow.valid(column)
    rows = np.flatnonzero(is_valid)
    if not len(rows):
        return pa.nulls(len(column), pa.timestamp("us"))
    times = read_times(column.drop_null(), lambda at: where(int(rows[at])), form)
    return times.take(arrow.from_numpy(np.cumsum(is_valid) - 1, is_valid))


def _plain(column: pa.Array, keeps_nan: bool) -> pa.Array:
    """In a type that DuckDB compares as one would expect."""
    if pa.types.is_floating(column.type):
        column = column.cast(pa.float32()) if column.type == pa.float16() else column
        # To DuckDB a NaN is greater than any number. To pandas it is the missing value.
        if not keeps_nan and (is_nan := np.isnan(arrow.to_numpy(column))).any():
            return arrow.from_numpy(arrow.to_numpy(column), arrow.valid(column) & ~is_nan)
    elif pa.types.is_timestamp(column.type) and column.type.unit != "us":
        with suppress(pa.ArrowInvalid):  # nanoseconds end in 2262, and so cannot be compared with a later date
            return column.cast(pa.timestamp("us", column.type.tz))
    return column
