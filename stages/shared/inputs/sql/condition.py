"""The keys `where` and `follow`: a SQL condition on one row, which is evaluated for a block of rows at a time."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import duckdb
import numpy as np
import pyarrow as pa

from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Bools, Int64s
from reachline.stages.shared.graph.arrow import pc
from reachline.stages.shared.inputs.names import fold
from reachline.stages.shared.inputs.parts import InputPart
from reachline.stages.shared.inputs.pieces import Batch
from reachline.stages.shared.inputs.sql.engine import thread_connection
from reachline.stages.shared.inputs.sql.scope import SqlColumn, columns_of, time_formats
from reachline.stages.shared.inputs.sql.syntax import BEFORE_CONDITION, Node, is_column, names_in, parse_condition
from reachline.stages.shared.inputs.sql.typed_sql import TextStyle, TypedSql
from reachline.stages.shared.inputs.values import Marks
from reachline.stages.shared.inputs.wanted import Wanted
from reachline.stages.shared.rules.errors import BadInput, cause_in, listing, quote

_TABLE = ""
_FLAGS = ("", "0", "1", "0.0", "1.0", "nan", "true", "false", "t", "f", "yes", "no", "y", "n")


def row_columns(parts: Sequence[InputPart], wanted: Wanted) -> list[SqlColumn]:
    """The columns of an input, as a condition sees them."""
    return columns_of(_TABLE, parts, wanted, time_formats(wanted))


class Condition(NamedTuple):
    sql: TypedSql
    tree: Node

    @staticmethod
    def of(wanted: Wanted, first: InputPart) -> "Condition":
        """An input's `where`, on the columns of its first part."""
        return Condition.on(
            wanted.settings.where or "", f"{wanted.key}.where", row_columns([first], wanted), wanted, first.shown
        )

    @staticmethod
    def on(text: str, key: str, every: Sequence[SqlColumn], wanted: Wanted, shown: str) -> "Condition":
        """Refuses a condition that cannot be evaluated on these columns of an input."""
        syntax = parse_condition(text, key)
        named = names_in(syntax)
        condition = Condition(
            TypedSql.of(syntax, key, [column for column in every if fold(column.name) in named]), syntax.tree
        )

        empty = {handing.column.name: pa.nulls(0, handing.column.type) for handing in condition.sql.handings}
        try:
            condition.rows(Batch(empty, {}, [], range(0)), TextStyle(wanted, True, Marks()), shown)
        except BadInput as error:
            raise BadInput(f"{error} (the columns are {listing([column.name for column in every])})") from None
        return condition

    def require_true_or_false(self, wanted: Wanted, sample: Callable[[str], list[str]]) -> None:
        """Refuses a number or a text that is no flag. `where` takes any number but 0 as true, as it always has."""
        rows = thread_connection().from_arrow(
            self.sql.empty_table(_TABLE, TextStyle(wanted, True, Marks()))
            if self.sql.handings
            else pa.table({"_": pa.nulls(0)})
        )
        kind, tree = str(rows.project(self.sql.text.removeprefix(BEFORE_CONDITION)).types[0]), self.tree
        if kind == "BOOLEAN":
            return
        if not is_column(tree) or not self.sql.handings:
            raise BadInput(f"{self.sql.key} gives {kind}, and must be true or false: compare it with something")
        name = self.sql.handings[0].column.name
        if others := [value for value in sample(name) if value.strip().lower() not in _FLAGS]:
            raise BadInput(
                f"{self.sql.key} is the column {quote(name)}, which holds {quote(others[0])} and must be "
                "true or false: compare it with something"
            )

    def columns(self, names: Sequence[str]) -> list[str]:
        """Those of a part's columns that the condition names."""
        return [name for name in names if self.sql.handing(_TABLE, name)]

    def rows(self, batch: Batch, style: TextStyle, shown: str) -> Int64s:
        """The rows where the condition is true."""
        columns = self.sql.columns_for(_TABLE, batch, list(batch.columns), style)
        try:
            return np.flatnonzero(self._holds(columns, batch.rows))
        except duckdb.Error as error:
            if (holds := self._holds_in_microseconds(columns, batch.rows)) is None:
                raise BadInput(f"{shown}: {self.sql.key} cannot be evaluated: {cause_in(error)}") from None
            return np.flatnonzero(holds)

    def _holds(self, columns: dict[str, pa.Array], count: int) -> Bools:
        rows = thread_connection().from_arrow(pa.table(columns or {"_": pa.nulls(count)}))
        found = rows.project(f"CAST({self.sql.text.removeprefix(BEFORE_CONDITION)} AS BOOLEAN)").to_arrow_table()
        if found.num_rows != count or found.num_columns != 1:
            raise BadInput(f"{self.sql.key} must be one condition, which is true or false for each row")
        return arrow.trues(found[0])

    def _holds_in_microseconds(self, columns: dict[str, pa.Array], count: int) -> Bools | None:
        """With every time as a timestamp with a zone, which DuckDB can compare with any other time.

        Nanoseconds are rounded down, and then up. None if that makes a difference, or if it does not help.
        """
        try:
            down, up = (
                self._holds({name: _in_microseconds(each, is_up) for name, each in columns.items()}, count)
                for is_up in (False, True)
            )
        except (duckdb.Error, pa.ArrowInvalid):
            return None
        return down if np.array_equal(down, up) else None


def _in_microseconds(column: pa.Array, is_rounded_up: bool) -> pa.Array:
    if not (pa.types.is_timestamp(column.type) or pa.types.is_date(column.type)):
        return column
    if pa.types.is_timestamp(column.type) and column.type.unit == "ns":
        rounded = pc.ceil_temporal if is_rounded_up else pc.floor_temporal
        column = rounded(column.view(pa.timestamp("ns")), unit="microsecond")
    return column.cast(pa.timestamp("us", "UTC"))
