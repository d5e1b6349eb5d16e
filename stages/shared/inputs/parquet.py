"""The user's Parquet files, as Spark, pandas, Polars and DuckDB write them, cut into pieces to read."""

from __future__ import annotations

import glob
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from reachline.stages.shared.graph import arrow
from reachline.stages.shared.ids import id_types
from reachline.stages.shared.inputs.columns import Wanted
from reachline.stages.shared.rules.errors import BadInput, quote
from reachline.stages.shared.storage.location import Location

# Small row groups are read together up to this many rows, and larger ones in batches of it.
BATCH_ROWS = 2**20


@dataclass(frozen=True)
class ParquetFile:
    location: Location
    shown: str  # the user's file: this one, or the text file that this one holds rows of
    schema: pa.Schema  # with the columns that are not stored: Hive folders and a pandas RangeIndex
    columns: dict[str, str]  # the name of the column for each role
    footer: pq.FileMetaData
    group_rows: list[int]
    with_nulls: set[str]  # the integer columns that may hold a null
    constants: dict[str, pa.Array] = field(default_factory=dict)
    ranges: dict[str, range] = field(default_factory=dict)
    rows_before: int = 0  # in `shown`
    from_text: bool = False

    def type_of(self, role: str) -> pa.DataType:
        return self.schema.field(self.columns[role]).type

    def pieces(self) -> Iterator[Piece]:
        groups: list[int] = []
        first = rows = 0
        for group, size in enumerate(self.group_rows):
            if rows and rows + size > BATCH_ROWS:
                yield Piece(self, groups, first, rows)
                groups, first, rows = [], first + rows, 0
            groups.append(group)
            rows += size
        if rows:
            yield Piece(self, groups, first, rows)


class Piece(NamedTuple):
    """Neighbouring row groups of one file: what one task reads."""

    file: ParquetFile
    groups: list[int]
    first_row: int
    rows: int

    def batches(self, names: list[str], size: int = BATCH_ROWS) -> Iterator[Batch]:
        """The named columns, and no others, at most `size` rows at a time."""
        file, done = self.file, self.first_row
        stored = [name for name in dict.fromkeys(names) if name not in file.constants and name not in file.ranges]
        with _reading(file.location, file.shown, file.footer) as reader:
            for batch in reader.iter_batches(size, self.groups, stored, use_threads=False):
                columns = {name: batch.column(name) for name in stored}
                for name in set(names) & file.constants.keys():
                    columns[name] = pa.repeat(file.constants[name][0], batch.num_rows)
                for name in set(names) & file.ranges.keys():
                    run = file.ranges[name][done : done + batch.num_rows]
                    columns[name] = arrow.from_numpy(np.arange(run.start, run.stop, run.step))
                yield Batch(self, done, columns)
                done += batch.num_rows
        if done != self.first_row + self.rows:
            raise BadInput(f"{file.shown} is damaged: it has fewer rows than its footer says. Write it again")

    def is_plain(self, role: str) -> bool:
        """Whether another Parquet reader, such as cuDF's, would see the same values as they stand."""
        kind, name, at = self.file.type_of(role), self.file.columns[role], self.file.location
        is_stored = name not in self.file.constants and name not in self.file.ranges
        usual = (pa.float32(), pa.float64()) if role == "weight" else (pa.string(), pa.large_string())
        # cuDF reads a path as a pattern, and a dot in a name as a nested column.
        is_literal = at.is_local and not glob.has_magic(at.path) and "." not in name
        return is_stored and is_literal and (pa.types.is_integer(kind) or kind in usual)


class Batch(NamedTuple):
    piece: Piece
    first_row: int
    columns: dict[str, pa.Array]

    def column(self, role: str) -> pa.Array:
        return self.columns[self.piece.file.columns[role]]

    def ids(self, role: str) -> pa.Array:
        return id_types.canonical(self.column(role), self.where(role))

    def where(self, role: str) -> id_types.Where:
        file = self.piece.file
        first = file.rows_before + self.first_row + 1
        return lambda row: f"{file.shown}, column {quote(file.columns[role])}, row {first + row:,}"


def open_parquet(
    location: Location,
    shown: str,
    constants: dict[str, pa.Array],
    wanted: Wanted,
    earlier: dict[str, str] | None = None,
) -> ParquetFile | None:
    """Read and check the footer. None for a file with neither rows nor the columns: an empty part."""
    with _reading(location, shown) as reader:
        stored, footer = reader.schema_arrow, reader.metadata
    hidden, ranges = _pandas_index(stored, footer.num_rows)
    constants = {name: value for name, value in constants.items() if name not in stored.names}
    fields = [item for item in stored if item.name not in hidden or item.name in wanted.roles.values()]
    fields = [*(pa.field(name, pa.int64()) for name in ranges), *fields]
    schema = pa.schema([*fields, *(pa.field(name, value.type) for name, value in constants.items())])
    try:
        try:  # a folder's name stands in for a column only if the file's own do not serve
            columns = wanted.choose([item.name for item in fields], shown, earlier)
        except BadInput:
            columns = wanted.choose(schema.names, shown, earlier)
        for role, name in columns.items():
            check_type(schema.field(name), role, shown, wanted.key)
    except BadInput:
        if footer.num_rows:
            raise
        return None
    group_rows = [footer.row_group(number).num_rows for number in range(footer.num_row_groups)]
    with_nulls = {name for name, value in constants.items() if value.null_count}
    with_nulls |= _columns_with_nulls(footer) if wanted.keep_others else set()
    return ParquetFile(location, shown, schema, columns, footer, group_rows, with_nulls, constants, ranges)


@contextmanager
def _reading(location: Location, shown: str, footer: pq.FileMetaData | None = None) -> Iterator[pq.ParquetFile]:
    try:
        with pa.OSFile(location.path) if location.is_local else location.open() as file:
            # A buffer, so that a row group of any size is read in bounded memory.
            yield pq.ParquetFile(
                file, metadata=footer, buffer_size=2**20, pre_buffer=False, page_checksum_verification=True
            )
    except (InterruptedError, MemoryError):
        raise
    except (OSError, pa.ArrowException, UnicodeDecodeError) as error:
        cause = str(error).strip().partition("\n")[0]
        raise BadInput(f"{shown} is damaged or is not Parquet: write it again, or remove it ({cause})") from error


def check_type(column: pa.Field, role: str, shown: str, key: str) -> None:
    kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
    if role == "weight":
        tests = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_null)
        fits, needed = any(test(kind) for test in tests), "numbers"
    else:
        fits, needed = id_types.id_type(kind) is not None, "integers, strings or binary"
    if not fits:
        raise BadInput(
            f"{shown}: column {quote(column.name)} holds {kind}, and the {role} needs {needed}: "
            f"convert it, or set {key}.{role} to another column"
        )


def is_unnamed_index(name: str) -> bool:
    return name.startswith("__index_level_") or name == "__null_dask_index__"


def _pandas_index(schema: pa.Schema, rows: int) -> tuple[set[str], dict[str, range]]:
    """The columns that are only pandas' unnamed index, and named indexes that it stored as a range."""
    try:
        levels: list[Any] = json.loads((schema.metadata or {})[b"pandas"])["index_columns"]
        ranges = {
            str(level["name"]): range(level["start"], level["stop"], level["step"])
            for level in levels
            if isinstance(level, dict) and level["name"] is not None and level["name"] not in schema.names
        }
    except (KeyError, TypeError, ValueError):
        ranges = {}
    return set(filter(is_unnamed_index, schema.names)), {name: run for name, run in ranges.items() if len(run) == rows}


def _columns_with_nulls(footer: pq.FileMetaData) -> set[str]:
    return {
        chunk.path_in_schema
        for group in map(footer.row_group, range(footer.num_row_groups))
        for chunk in map(group.column, range(group.num_columns))
        if chunk.num_values and (not chunk.is_stats_set or chunk.statistics.null_count != 0)
    }
