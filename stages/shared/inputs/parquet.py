"""The user's Parquet files, as Spark, pandas, Polars and DuckDB write them."""

from __future__ import annotations

import glob
import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import accumulate, chain
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from reachline.stages.shared.graph import arrow
from reachline.stages.shared.inputs import int96, pieces
from reachline.stages.shared.inputs.names import fold
from reachline.stages.shared.inputs.parts import InputPart, Ledger
from reachline.stages.shared.inputs.pieces import Bulk, Origin, Piece
from reachline.stages.shared.inputs.reading import proved
from reachline.stages.shared.inputs.times import NOT_BOTH
from reachline.stages.shared.inputs.typed_part import SAMPLE_ROWS
from reachline.stages.shared.inputs.wanted import Wanted
from reachline.stages.shared.inputs.wide_rows import (
    PROBED_ROWS,
    Block,
    as_block,
    few_at_a_time,
    in_passes,
    row_bytes,
    rows_in,
    side_by_side,
)
from reachline.stages.shared.rules.errors import BadInput, cause_in, quote
from reachline.stages.shared.storage.location import Location

# For each column a reader holds a page as it is stored, that page unpacked, and a dictionary. This is the usual size.
_PAGES_HELD, _PAGE_BYTES = 3, 2**20
_WITHOUT_CHECKSUM = re.compile(rb"(\x15[\x80-\xff]*[\x00-\x7f]){3}[^\x15]")
SMALL_ROWS = 2**15  # setting up a task, or a reader of batches, costs about as much as reading so many


@dataclass(kw_only=True)
class ParquetPart(InputPart):
    """A file whose footer has been read."""

    location: Location
    footer: pq.FileMetaData
    schema: pa.Schema  # with the columns that are not stored: Hive folders and a pandas RangeIndex
    ranges: dict[str, range]
    indexes: set[str]  # the stored columns that pandas takes for its index
    in_microseconds: dict[str, list[str]]  # the columns whose INT96 timestamps are read so, with the paths of those

    def types(self) -> pa.Schema:
        return self.schema

    def sample(self, names: list[str]) -> dict[str, list[str]]:
        firsts = (next(self.whole().read(some, SAMPLE_ROWS), {}) for some in few_at_a_time(names))
        columns = chain.from_iterable(first.items() for first in firsts)
        return {name: [str(value) for value in c.to_pylist() if value is not None] for name, c in columns}

    def blocks(self, names: list[str], ledger: Ledger) -> Iterator[dict[str, pa.Array]]:
        return self.whole().read(names, pieces.BATCH_ROWS)

    def whole(self) -> RowGroups:
        return RowGroups(self, None, 0, self.footer.num_rows)

    def row_groups(self) -> list[RowGroups]:
        """The file in runs of neighbouring groups. An empty file has one, for its types."""
        runs = [RowGroups(self, [], 0, 0)]
        for group in range(self.footer.num_row_groups):
            size, (_, groups, first, rows) = self.footer.row_group(group).num_rows, runs[-1]
            if rows and rows + size > pieces.BATCH_ROWS:
                runs.append(RowGroups(self, [group], first + rows, size))
            else:
                runs[-1] = RowGroups(self, [*(groups or ()), group], first, rows + size)
        return runs

    def pieces(self, all_columns: bool) -> list[Piece]:
        """For tasks to read the file as it stands."""
        with_nulls = {name for name, value in self.constants.items() if value.null_count}
        with_nulls |= _columns_with_nulls(self.footer) if all_columns else set()
        return [
            Piece(run, run.rows, self.schema, self.roles, self.origins(), run.first_row, frozenset(with_nulls))
            for run in self.row_groups()
        ]


class RowGroups(NamedTuple):
    file: ParquetPart
    groups: list[int] | None  # None: all
    first_row: int
    rows: int

    def read(self, names: list[str], size: int) -> Iterator[Block]:
        """The named columns, and no others. Wide rows come fewer than `size` at a time."""
        budget, width = self.file.budget, self._row_bytes(names)
        size = budget.rows_per_batch(width, size)
        column_bytes = _PAGES_HELD * min(self.rows * width / len(names), _PAGE_BYTES)
        return in_passes(lambda some: self._read_together(some, size), names, column_bytes, size, budget)

    def _read_together(self, names: list[str], size: int) -> Iterator[Block]:
        """As `read`, whatever the budget."""
        file, done = self.file, self.first_row
        stored = self._stored(names)
        coarse = [name for name in stored if name in file.in_microseconds]
        fine = [name for name in stored if name not in coarse]
        by_unit = [(own, unit) for own, unit in ((fine, "ns"), (coarse, "us")) if own]  # a reader has one for INT96
        readers = [map(as_block, self._batches(own, size, unit)) for own, unit in by_unit]
        for columns in side_by_side([*readers]) if readers else ({} for _ in range(0, self.rows, size)):
            rows = rows_in(columns) if columns else min(size, self.first_row + self.rows - done)
            for name in file.constants.keys() & names:
                columns[name] = pa.repeat(file.constants[name][0], rows)
            for name in file.ranges.keys() & names:
                run = file.ranges[name][done : done + rows]
                columns[name] = arrow.from_numpy(np.arange(run.start, run.stop, run.step))
            yield columns
            done += rows
        if done != self.first_row + self.rows:
            raise BadInput(f"{file.shown} is damaged: it has fewer rows than its footer says. Write it again")

    def _batches(self, names: list[str], size: int, int96_unit: str) -> Iterator[pa.RecordBatch]:
        with _reading(self.file.location, self.file.footer, int96_unit) as reader:
            if self.groups is None and self.rows <= min(size, SMALL_ROWS):
                yield from reader.read(names, use_threads=False).to_batches()
            elif self.rows:
                yield from reader.iter_batches(size, self.groups, names, use_threads=False)

    def bulk(self, names: list[str]) -> Bulk:
        if not (long := self._long(names)) or not self.rows:
            return Bulk(self.rows, 0)
        values: Counter[str] = Counter()
        for chunk in self._chunks(long):
            values[chunk.path_in_schema] += chunk.num_values
        return Bulk(max([self.rows, *values.values()]), int(self.rows * self._long_bytes(long)))

    def _stored(self, names: list[str]) -> list[str]:
        return [name for name in names if name not in self.file.constants and name not in self.file.ranges]

    def _long(self, names: list[str]) -> list[str]:
        return [name for name in self._stored(names) if not pa.types.is_primitive(self.file.schema.field(name).type)]

    def _row_bytes(self, names: list[str]) -> float:
        long = self._long(names) if self.rows > PROBED_ROWS else []
        others = row_bytes(self.file.schema, [name for name in names if name not in long])
        return others + (self._long_bytes(long) if long else 0)

    def _long_bytes(self, names: list[str]) -> float:
        """Of a row. By the footer's sizes, and by the first rows, since a dictionary makes long values look short."""
        stored = sum(chunk.total_uncompressed_size for chunk in self._chunks(names))
        with _reading(self.file.location, self.file.footer) as reader:

            def probe(some: list[str]) -> Block:
                return as_block(next(reader.iter_batches(PROBED_ROWS, self.groups, some, use_threads=False)))

            return float(max(stored / self.rows, row_bytes(self.file.schema, names, probe), 1))

    def _chunks(self, names: list[str]) -> list[pq.ColumnChunkMetaData]:
        footer, prefixes = self.file.footer, tuple(f"{name}." for name in names)
        groups = map(footer.row_group, self.groups or range(footer.num_row_groups))
        chunks = (group.column(number) for group in groups for number in range(group.num_columns))
        return [chunk for chunk in chunks if f"{chunk.path_in_schema}.".startswith(prefixes)]

    def is_plain(self, role: str) -> bool:
        """Whether another Parquet reader, such as cuDF's, would see the same values as they stand."""
        file, (name, *more) = self.file, self.file.roles[role]
        kind, at = file.schema.field(name).type, file.location
        is_stored = not more and name not in file.constants and name not in file.ranges
        usual = (pa.float32(), pa.float64()) if role == "weight" else (pa.string(), pa.large_string())
        # cuDF reads a path as a pattern, and a dot in a name as a nested column.
        is_literal = at.is_local and not glob.has_magic(at.path) and "." not in name
        is_usual = pa.types.is_integer(kind) or kind in usual
        # It also drops a column that pandas stored as its index, and ignores checksums.
        return is_stored and is_literal and is_usual and name not in file.indexes and not self._has_checksums(name)

    def _has_checksums(self, name: str) -> bool:
        """By the first page. Its header is in Thrift's compact form: three integers, then the checksum if any."""
        footer = self.file.footer
        if not self.rows:
            return False
        groups = map(footer.row_group, self.groups or range(footer.num_row_groups))
        group = next(group for group in groups if group.num_rows)
        chunk = next(chunk for chunk in map(group.column, range(group.num_columns)) if chunk.path_in_schema == name)
        with self.file.location.open() as file:
            file.seek(chunk.dictionary_page_offset or chunk.data_page_offset)
            return not _WITHOUT_CHECKSUM.match(file.read(32))


@dataclass(kw_only=True)
class Bundle(InputPart):
    """Runs of row groups with one schema, read as one: many small files, or a share of a large one."""

    runs: list[RowGroups]

    def types(self) -> pa.Schema:
        return self.runs[0].file.schema

    def origins(self) -> list[Origin]:
        starts = accumulate((run.rows for run in self.runs), initial=0)
        return [Origin(start, run.file.shown, run.first_row) for start, run in zip(starts, self.runs, strict=False)]

    def blocks(self, names: list[str], ledger: Ledger) -> Iterator[dict[str, pa.Array]]:
        waiting: list[dict[str, pa.Array]] = []
        size = 0
        for columns in chain((each for run in self.runs for each in run.read(names, pieces.BATCH_ROWS)), [{}]):
            size += (own := sum(column.get_total_buffer_size() for column in columns.values()))
            if waiting and (not columns or size > self.budget.batch_bytes or len(self.runs) == 1):
                yield {name: arrow.whole(pa.chunked_array([each[name] for each in waiting])) for name in names}
                waiting, size = [], own
            waiting.append(columns)


def plain_groups(piece: Piece | None, roles: Iterable[str]) -> RowGroups | None:
    """The piece as row groups of the user's file, if any reader of Parquet would find these roles there."""
    stored = piece.stored if piece else None
    return stored if isinstance(stored, RowGroups) and all(map(stored.is_plain, roles)) else None


def open_parquet(location: Location, constants: dict[str, pa.Array], wanted: Wanted | None) -> ParquetPart:
    """Its INT96 timestamps are in microseconds, until `choose_int96_units` has seen them."""
    with _reading(location, None, "us") as reader:
        schema, footer = reader.schema_arrow, reader.metadata
    indexes, ranges = _pandas_index(schema, footer.num_rows)
    named = set(chain(*wanted.roles.values())) if wanted else set(schema.names)
    hidden = set(filter(is_unnamed_index, schema.names)) - named
    constants = {name: value for name, value in constants.items() if name not in schema.names}
    if hidden or ranges or constants:
        fields = [*(pa.field(name, pa.int64()) for name in ranges), *(f for f in schema if f.name not in hidden)]
        schema = pa.schema([*fields, *(pa.field(name, value.type) for name, value in constants.items())])
    return ParquetPart(
        shown=str(location),
        names=[name for name in schema.names if name not in constants],
        findings={"format": proved("parquet", "it has Parquet's footer")},
        constants=constants,
        location=location,
        footer=footer,
        schema=schema,
        ranges=ranges,
        indexes=indexes,
        in_microseconds=int96.by_column(int96.int96_paths(footer), schema.names),
    )


def choose_int96_units(parts: Iterable[InputPart], wanted: Wanted) -> None:
    """A column that the job may use gets nanoseconds, unless some file has a time in it that they cannot hold."""
    files = [part for part in parts if isinstance(part, ParquetPart) and part.in_microseconds]
    condition = (wanted.settings.where or "").replace('""', '"')
    mentions = fold(" ".join([condition, *chain(*wanted.roles.values())]))
    for name in dict.fromkeys(name for file in files for name in file.in_microseconds):
        if not (wanted.keeps(name) or fold(name) in mentions):
            continue
        having = [file for file in files if name in file.in_microseconds and name in file.names]
        are_far = [_has_far_times(file, name) for file in having]
        any_is_far = any(are_far)
        for file, is_far in zip(having, are_far, strict=True):
            if any_is_far and not _has_nanoseconds(file, name):
                continue
            if is_far:
                raise BadInput(f"{file.shown}: column {quote(name)} has nanoseconds, and a far time. {NOT_BOTH}")
            with _reading(file.location, file.footer, "ns") as reader:
                field = next(field for field in reader.schema_arrow if field.name == name)
            file.schema = file.schema.set(file.schema.names.index(name), field)
            del file.in_microseconds[name]


def _has_far_times(file: ParquetPart, name: str) -> bool:
    with _reading(file.location, file.footer, "us") as reader:
        return int96.has_far_times(reader, file.in_microseconds[name])


def _has_nanoseconds(file: ParquetPart, name: str) -> bool:
    with _reading(file.location, file.footer, "us") as coarse, _reading(file.location, file.footer, "ns") as fine:
        return int96.has_nanoseconds(coarse, fine, file.in_microseconds[name])


@contextmanager
def _reading(location: Location, footer: pq.FileMetaData | None, int96_unit: str = "ns") -> Iterator[pq.ParquetFile]:
    try:
        with pa.OSFile(location.path) if location.is_local else location.open() as file:
            # A buffer, so that a row group of any size is read in bounded memory.
            buffer = _PAGE_BYTES if footer is not None and not _is_small(footer) else 0
            yield pq.ParquetFile(
                file,
                metadata=footer,
                buffer_size=buffer,
                pre_buffer=False,
                page_checksum_verification=True,
                coerce_int96_timestamp_unit=int96_unit,
            )
    except (InterruptedError, MemoryError):
        raise
    except (OSError, pa.ArrowException, UnicodeDecodeError) as error:
        raise why_unreadable(location, "Parquet", error) from error


def _is_small(footer: pq.FileMetaData) -> bool:
    groups = map(footer.row_group, range(footer.num_row_groups))
    return footer.num_rows <= SMALL_ROWS and all(group.total_byte_size <= _PAGE_BYTES for group in groups)


def why_unreadable(location: Location, format_name: str, error: Exception) -> BadInput:
    """A sound file may use what pyarrow does not have."""
    cause = cause_in(error)
    if "Integers with more than 64 bits" in cause:
        return BadInput(f"{location} has 128-bit integers, which pyarrow cannot read: cast them to Int64 or to String")
    if isinstance(error, pa.ArrowNotImplementedError) or re.search("encrypted|time ?zone", cause, re.IGNORECASE):
        return BadInput(f"{location} uses a feature of {format_name} that pyarrow cannot read here ({cause})")
    return BadInput(f"{location} is damaged or is not {format_name}: write it again, or remove it ({cause})")


def is_unnamed_index(name: str) -> bool:
    return name.startswith("__index_level_") or name == "__null_dask_index__"


def _pandas_index(schema: pa.Schema, rows: int) -> tuple[set[str], dict[str, range]]:
    """The columns of pandas' index, and the named indexes that it stored as a range."""
    stored, ranges = set(), {}
    with suppress(KeyError, TypeError, ValueError):
        levels: list[Any] = json.loads((schema.metadata or {})[b"pandas"])["index_columns"]
        stored = {level for level in levels if isinstance(level, str)}
        ranges = {
            str(level["name"]): range(level["start"], level["stop"], level["step"])
            for level in levels
            if isinstance(level, dict) and level["name"] is not None and level["name"] not in schema.names
        }
    return stored, {name: run for name, run in ranges.items() if len(run) == rows}


def _columns_with_nulls(footer: pq.FileMetaData) -> set[str]:
    return {
        chunk.path_in_schema
        for group in map(footer.row_group, range(footer.num_row_groups))
        for chunk in map(group.column, range(group.num_columns))
        if chunk.num_values and (not chunk.is_stats_set or chunk.statistics.null_count != 0)
    }
