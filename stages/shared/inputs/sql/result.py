"""The rows of a SQL statement, as one part of an input.

One task copies the statement's tables into a DuckDB of its own, which spills to disk what its memory cannot hold, and
then reads the result a block at a time.
"""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

import duckdb
import pyarrow as pa

from reachline.stages.shared.graph import arrow
from reachline.stages.shared.ids.uuids import parse_uuids
from reachline.stages.shared.inputs.parts import InputPart, Ledger
from reachline.stages.shared.inputs.pieces import Piece
from reachline.stages.shared.inputs.sql.engine import connect, is_out_of_memory, stoppable
from reachline.stages.shared.inputs.sql.typed_sql import TextStyle, TypedSql
from reachline.stages.shared.inputs.sql_words import identifier
from reachline.stages.shared.inputs.values import Marks, is_text
from reachline.stages.shared.inputs.wanted import Wanted, id_roles
from reachline.stages.shared.inputs.wide_rows import row_bytes
from reachline.stages.shared.rules.errors import BadInput, cause_in, in_bytes, listing, quote

_BLOCK_ROWS = 2**17
_BLOCK_NAME = "a block of rows, for a moment"
_BLOCK = identifier(_BLOCK_NAME)


class SqlTable(NamedTuple):
    wanted: Wanted
    point_is_sure: bool
    pieces: list[Piece]

    def new_style(self) -> TextStyle:
        return TextStyle(self.wanted, self.point_is_sure, Marks())


@dataclass(kw_only=True)
class SqlResult(InputPart):
    sql: TypedSql
    tables: dict[str, SqlTable]
    schema: pa.Schema  # as the first rows of the tables give it
    reads_text: bool
    is_sorted_here: bool  # whether the rows need a fixed order, and the statement gives none
    memory: int | None = None
    spill_inside: str | None = None  # None is the system's temporary folder
    _as_fractions: set[str] = field(default_factory=set)  # the columns of text that were read as floats

    def types(self) -> pa.Schema:
        return self.schema

    @property
    def untyped(self) -> list[str]:
        """Text that has passed through the statement is parsed as it would be without it."""
        return self.names if self.reads_text else []

    def typical_values(self, names: list[str]) -> dict[str, list[str]]:
        flowing = {name: self.sql.scope.flowing_into(name) for name in names if is_text(self.schema.field(name).type)}
        return {name: [value for column in columns for value in column.sample] for name, columns in flowing.items()}

    def blocks(self, names: list[str], ledger: Ledger) -> Iterator[dict[str, pa.Array]]:
        with (
            tempfile.TemporaryDirectory(prefix="_reachline-", dir=self.spill_inside) as folder,
            closing(connect(self.memory, folder)) as database,
            _as_bad_input(self.sql.key, self.memory),
            stoppable(database),
        ):
            for name, table in self.tables.items():
                ledger.doubts += self._load(database, name, table)
            result = database.sql(self.sql.text)
            if result.columns != self.names:
                raise BadInput(f"{self.sql.key} has columns that depend on the rows: name each of them")
            self._refuse_ids_as_fractions(result)
            kinds = dict(zip(result.columns, map(str, result.types), strict=True))
            rows = self.budget.rows_per_batch(self._row_bytes(), _BLOCK_ROWS)
            for block in (result.order("ALL") if self.is_sorted_here else result).to_arrow_reader(rows):
                yield {name: _as_it_went_in(block.column(name), kinds[name]) for name in names}

    def _row_bytes(self) -> float:
        """Its text is taken to be as long as that of a row from each of its tables."""
        firsts = [piece for table in self.tables.values() for piece in table.pieces[:1]]
        texts = (piece.stored.bulk(piece.schema.names).text_bytes / piece.rows for piece in firsts)
        return row_bytes(self.schema, self.names) + sum(texts)

    def _load(self, database: duckdb.DuckDBPyConnection, name: str, table: SqlTable) -> list[str]:
        """Returns the doubts about its numbers."""
        style, fitting = table.new_style(), set[pa.Schema]()
        _create(database, name, empty := self.sql.empty_table(name, style))
        for piece in table.pieces:
            handings = {own: handing for own in piece.schema.names if (handing := self.sql.handing(name, own))}
            for batch in piece.batches(list(handings) or piece.schema.names[:1], _BLOCK_ROWS):
                columns = self.sql.columns_for(name, batch, list(handings), style)
                for handing in handings.values():
                    if handing.read_as and pa.types.is_floating(columns[handing.name].type):
                        self._as_fractions.add(handing.column.name)
                # A part that has none of the columns still has its rows.
                _append(database, name, pa.table(columns or {empty.column_names[0]: pa.nulls(batch.rows)}), fitting)
        return style.marks.doubts(table.wanted)

    def _refuse_ids_as_fractions(self, result: duckdb.DuckDBPyRelation) -> None:
        """As floats, the ids 7 and 007 would be one."""
        ids = {name for role in id_roles(self.roles) for name in self.roles[role]}
        floats = [name for name, kind in zip(result.columns, result.types, strict=True) if str(kind) == "DOUBLE"]
        if self._as_fractions and (spoilt := [name for name in floats if name in ids]):
            raise BadInput(
                f"{self.sql.key} uses the text of {listing(sorted(self._as_fractions))} as numbers, which "
                f"are not all plain integers, and gives floats as the ids in {quote(spoilt[0])}: to keep ids as they "
                "are written, CAST them only where they are compared"
            )


def result_schema(sql: TypedSql, tables: dict[str, SqlTable]) -> pa.Schema:
    """Of the statement on empty tables. It refuses one that does not fit their columns."""
    with closing(connect()) as database, _as_bad_input(sql.key, None):
        for name, table in tables.items():
            _create(database, name, sql.empty_table(name, table.new_style()))
        result = database.sql(sql.text)
        if len({name.casefold() for name in result.columns}) < len(result.columns):
            raise BadInput(f"{sql.key} gives two columns one name, among {listing(result.columns)}: rename one with AS")
        empty = result.limit(0).to_arrow_table()
        columns = zip(result.columns, map(str, result.types), strict=True)
        return pa.schema((name, _as_it_went_in(arrow.whole(empty[name]), kind).type) for name, kind in columns)


def _create(database: duckdb.DuckDBPyConnection, table: str, empty: pa.Table) -> None:
    with _as_block(database, empty):
        database.execute(f"CREATE TABLE {identifier(table)} AS FROM {_BLOCK}")


def _append(database: duckdb.DuckDBPyConnection, table: str, rows: pa.Table, fitting: set[pa.Schema]) -> None:
    """A column is widened where these rows need it, as from integers to floats. `fitting` has the schemas so far."""
    table = identifier(table)
    with _as_block(database, rows):
        if rows.schema not in fitting:
            before = database.sql(f"FROM {table}")
            both = database.sql(f"FROM {table} UNION ALL BY NAME FROM {_BLOCK}")
            for name, old, new in zip(before.columns, before.types, both.types, strict=True):
                if str(old) != str(new):
                    database.execute(f"ALTER TABLE {table} ALTER {identifier(name)} TYPE {new}")
            fitting.add(rows.schema)
        database.execute(f"INSERT INTO {table} BY NAME FROM {_BLOCK}")


@contextmanager
def _as_block(database: duckdb.DuckDBPyConnection, rows: pa.Table) -> Iterator[None]:
    database.register(_BLOCK_NAME, rows)
    yield
    database.unregister(_BLOCK_NAME)


def _as_it_went_in(column: pa.Array, kind: str) -> pa.Array:
    """DuckDB hands back a UUID as its text."""
    return parse_uuids(column.cast(pa.large_string())) if kind == "UUID" else column


@contextmanager
def _as_bad_input(key: str, memory: int | None) -> Iterator[None]:
    try:
        yield
    except InterruptedError:
        raise
    except (duckdb.Error, pa.ArrowException, OSError) as error:  # Arrow passes on what fails while it reads a result
        if memory and is_out_of_memory(error):
            raise BadInput(
                f"{key} needs more than its {in_bytes(memory)} of memory and the room in the scratch folder: raise "
                f"memory_limit, or simplify it ({cause_in(error)})"
            ) from None
        hint = next((line for line in str(error).splitlines() if line.startswith("Candidate bindings")), "")
        raise BadInput(f"{key} cannot be evaluated: {cause_in(error)} {hint}".strip()) from None
