"""The user's columns that stay with the graph, as tasks read them.

`edge_columns` has a row for each row of the edges, by source and target. `vertex_columns` has one for each vertex, in
order. Text stays text, and each part's footer says how it was written. So a condition reads it as `where` would have.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyarrow as pa

from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Float64s, Int64s
from reachline.stages.shared.ids import id_types
from reachline.stages.shared.ids.sorted_ids import Ids
from reachline.stages.shared.inputs.column_types import as_weights, holds_numbers, plain_column
from reachline.stages.shared.inputs.named_columns import names_in_condition, spelling
from reachline.stages.shared.inputs.names import fold
from reachline.stages.shared.inputs.pieces import Batch
from reachline.stages.shared.inputs.settings import FileSettings
from reachline.stages.shared.inputs.typed_part import as_sample
from reachline.stages.shared.inputs.values import Marks, is_text, read_numbers
from reachline.stages.shared.inputs.wanted import Wanted
from reachline.stages.shared.rules.errors import BadInput, listing, quote
from reachline.stages.shared.tables.graphs import WHOLE_GRAPH
from reachline.stages.shared.tables.parts import Part
from reachline.stages.shared.tables.schema import EDGE_COLUMNS, KEPT, VERTEX_COLUMNS
from reachline.stages.shared.tables.stored import StoredTable
from reachline.stages.shared.task import load
from reachline.stages.shared.task.work import Work

if TYPE_CHECKING:
    from reachline.stages.shared.inputs.sql.condition import Condition

_FOOTER_KEY = b"reachline.columns"
_TABLES = {"edges": EDGE_COLUMNS, "vertices": VERTEX_COLUMNS}
_KEYS = {"edges": ["source", "target"], "vertices": ["vertex"]}


class ColumnNotes(NamedTuple):
    """What a table's footer says of the input that it is from."""

    in_input: list[str]  # all its columns, the stored ones too
    as_in_sql: dict[str, dict[str, object]]  # by stored column: the fields of its `SqlColumn`, but for its type
    decimal: str | None
    null_values: list[str] | None
    point_is_sure: bool
    label: str | None

    @staticmethod
    def of(schema: pa.Schema) -> ColumnNotes:
        return ColumnNotes(**json.loads(schema.metadata[_FOOTER_KEY]))

    def as_metadata(self) -> dict[bytes, str]:
        return {_FOOTER_KEY: json.dumps(self._asdict())}


@dataclass(frozen=True)
class KeptColumns:
    """`key`, below, is where the config names a column or has a condition. `rows` are what `read` gives."""

    of: str  # `edges` or `vertices`
    table: StoredTable | None  # None if none are stored
    schema: pa.Schema
    notes: ColumnNotes
    ids: Ids

    @property
    def names(self) -> list[str]:
        return [name.removeprefix(KEPT) for name in self.schema.names if name.startswith(KEPT)]

    @property
    def parts(self) -> Sequence[Part]:
        return self.table.parts if self.table else ()

    def has(self, name: str) -> bool:
        return spelling(name, self.names) is not None

    def field(self, name: str, key: str) -> str:
        """What the table calls a column of the user's."""
        if (own := spelling(name, self.names)) is None:
            raise BadInput(f"{key} names {quote(name)}, {self._why_missing(name)}")
        return KEPT + own

    def read(self, part: Part, fields: Sequence[str]) -> pa.Table:
        """The vertices of the rows, and these columns."""
        assert self.table is not None
        wanted = list(dict.fromkeys([*_KEYS[self.of], *fields]))
        return self.table.read_part(part, wanted).select(wanted)  # a name with a dot may bring others along

    def condition(self, text: str, key: str) -> Condition:
        from reachline.stages.shared.inputs.sql.condition import Condition
        from reachline.stages.shared.inputs.sql.scope import SqlColumn

        columns = [
            SqlColumn("", name, self.schema.field(KEPT + name).type)._replace(**notes)  # type: ignore[arg-type]
            for name, notes in self.notes.as_in_sql.items()
        ]
        columns = [column._replace(sample=tuple(column.sample)) for column in columns]
        try:
            condition = Condition.on(text, key, columns, self._wanted, f"the {self.of}")
        except BadInput:
            if lacking := names_in_condition(text, key) - set(map(fold, self.names)):
                self.field(min(lacking), key)
            raise
        condition.require_true_or_false(self._wanted, self._first_values)
        return condition

    def fields_of(self, condition: Condition) -> list[str]:
        return [KEPT + name for name in condition.columns(self.names)]

    def rows_where(self, condition: Condition, rows: pa.Table, marks: Marks) -> Int64s:
        """The places of the rows that meet the condition. Hand the marks of all rows to `judge` afterwards."""
        from reachline.stages.shared.inputs.sql.typed_sql import TextStyle

        columns = {name: arrow.whole(rows[KEPT + name]) for name in condition.columns(self.names)}
        batch = _StoredBatch(columns, {}, [], range(len(rows)))
        batch.describe = lambda name, row: self.where(rows, name, row)
        return condition.rows(batch, TextStyle(self._wanted, self.notes.point_is_sure, marks), f"the {self.of}")

    def numbers(
        self, field: str, rows: pa.Table, marks: Marks, key: str, noun: str = "weight", may_be_null: bool = False
    ) -> Float64s:
        """A column as finite numbers. `noun` is what a message calls one of them."""
        column, name = plain_column(arrow.whole(rows[field])), field.removeprefix(KEPT)

        def where(row: int) -> str:
            return self.where(rows, name, row)

        if is_text(column.type):
            column = read_numbers(
                arrow.pc.utf8_trim_whitespace(column), where, self._wanted, marks, self.notes.point_is_sure, noun
            )
        elif not holds_numbers(column.type):
            raise BadInput(f"{key} names {quote(name)}, which holds {column.type}: name a column of numbers")
        if may_be_null:
            return as_weights(column, where, "correct it, or make it null", arrow.valid(column), noun)
        return as_weights(column, where, "correct it, or leave the row out", noun=noun)

    def judge(self, marks: Marks) -> None:
        """Refuses numbers whose decimal mark the whole column leaves open."""
        marks.refuse_two_decimal_marks(self._wanted)
        marks.doubts(self._wanted)

    @property
    def _wanted(self) -> Wanted:
        keys = {"decimal": self.notes.decimal, "null_values": self.notes.null_values}
        return Wanted(self.of, FileSettings.model_validate(keys), {})

    def _first_values(self, name: str) -> list[str]:
        return as_sample(arrow.whole(self.read(self.parts[0], [KEPT + name])[KEPT + name]))

    def where(self, rows: pa.Table, name: str, row: int) -> str:
        """For a message about one cell."""
        ends = self.ids.names(np.array([rows[end][row].as_py() for end in _KEYS[self.of]]))
        return (
            f"the {'edge' if self.of == 'edges' else 'vertex'} {listing(ends, separator=' -> ')}, column {quote(name)}"
        )

    def _why_missing(self, name: str) -> str:
        if self.table and spelling(name, self.notes.in_input) is None:
            return f"which is no column: the {self.of} have {listing(self.notes.in_input, 50)}"
        stored = f" (those are {listing(self.names)})" if self.names else ""
        return f"which is no stored column{stored}: name it in {self.of}.keep, and run the job again"


class _StoredBatch(Batch):
    """Its rows are known by their vertices, and no longer by their place in a file."""

    describe: Callable[[str, int], str]

    def where(self, *names: str) -> id_types.Where:
        return lambda row: self.describe(names[0], row)


def kept_columns(work: Work, of: str) -> KeptColumns:
    """Those of the `edges` or of the `vertices`. Their vertices are the whole graph's, also for a task on a view."""
    work, name = work.on(WHOLE_GRAPH), _TABLES[of]

    def open_table() -> KeptColumns:
        if (table := work.tables.get(name)) is None:
            return KeptColumns(of, None, pa.schema([]), ColumnNotes([], {}, None, None, True, None), load.ids(work))
        schema = table.schema()
        return KeptColumns(of, table, schema, ColumnNotes.of(schema), load.ids(work))

    return work.remember((KeptColumns, of, name in work.tables), (name,), open_table)
