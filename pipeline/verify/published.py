"""The published tables, read as any other program would read them, and the naming of a wrong row."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from reachline.stages.catalog import TABLES
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Array, Bools, Integers
from reachline.stages.shared.rules.errors import ReachlineError, quote
from reachline.stages.shared.storage.location import Location


class PublishedRows:
    def __init__(self, name: str, rows: pa.Table, places: Integers | int = 0) -> None:
        """Of only some rows, `places` has the place of each, or of the first."""
        self.name, self.rows, self._places = name, rows, places

    def __len__(self) -> int:
        return int(self.rows.num_rows)

    def column(self, name: str) -> pa.Array:
        if name not in self.rows.column_names:
            raise ReachlineError(f"{self.name} has no column {quote(name)}")
        return arrow.whole(self.rows[name])

    def __getitem__(self, name: str) -> Array:
        """A column that must have no nulls."""
        column = self.column(name)
        self.require(arrow.to_numpy(column.is_valid()), f"{name} is null")
        if not (pa.types.is_primitive(column.type) or pa.types.is_fixed_size_binary(column.type)):
            raise ReachlineError(f"{self.name} has {column.type} in column {quote(name)}")
        return arrow.to_numpy(column)

    def require(self, holds: Bools, problem: str, rows: Integers | None = None) -> None:
        """`holds` is for each row, or for each of `rows`."""
        if not holds.all():
            raise self.wrong(int(np.flatnonzero(~holds)[0] if rows is None else rows[~holds].min()), problem)

    def expect(self, **expected: Array) -> None:
        """These columns must be exactly so, and the table as long."""
        self.compare({name: (self[name], values) for name, values in expected.items()})

    def compare(self, columns: dict[str, tuple[Array, Array]], show: Any = None) -> None:
        """For each name, what the table has and what it should have. `show` turns the latter into words."""
        problems = []
        for name, (found, expected) in columns.items():
            shared = min(len(found), len(expected))
            if len(differing := np.flatnonzero(found[:shared] != expected[:shared])):
                value = expected[differing[0]].item()
                problems.append((int(differing[0]), f"{name} should be {quote(show(value) if show else value)}"))
            elif len(found) != len(expected):
                problems.append((shared, f"the table should have {len(expected):,} rows, not {len(found):,}"))
        if problems:
            raise self.wrong(*min(problems, key=lambda problem: problem[0]))

    def wrong(self, row: int, problem: str) -> ReachlineError:
        values = self.rows.slice(row, 1).to_pylist()
        shown = ", ".join(f"{name}={quote(value)}" for name, value in values[0].items()) if values else "missing"
        return ReachlineError(f"{self.name}, row {self.place(row) + 1:,} ({shown}): {problem}")

    def only(self, rows: Integers) -> "PublishedRows":
        places = self._places + rows if isinstance(self._places, int) else self._places[rows]
        return PublishedRows(self.name, self.rows.take(rows), places)

    def place(self, row: int) -> int:
        """In the whole table. A row that is missing at the end comes after the last."""
        if isinstance(self._places, int):
            return self._places + row
        return int(self._places[row] if row < len(self) else self._places.max(initial=-1) + 1)


class File(NamedTuple):
    name: str
    first_row: int
    rows: int
    columns: list[str]

    @property
    def stop_row(self) -> int:
        return self.first_row + self.rows


class Published:
    def __init__(self, output: Location, keep: bool) -> None:
        """With `keep`, a table of the graph is read once."""
        self._output, self._keep = output, keep
        self._read: dict[str, PublishedRows] = {}

    def files(self, name: str) -> list[File]:
        files: list[File] = []
        with _reading(name):
            for part in (self._output / name).children():
                if not part.startswith((".", "_")):
                    with (self._output / name / part).open() as file:
                        footer = pq.ParquetFile(file)
                        first_row = files[-1].stop_row if files else 0
                        files.append(File(part, first_row, footer.metadata.num_rows, footer.schema_arrow.names))
            if not files:
                raise OSError("it has no files")
        return files

    def read(self, name: str, files: Sequence[File] | None = None) -> PublishedRows:
        """All its files, or a run of them."""
        if files is None and name in self._read:
            return self._read[name]
        chosen, parts = files or self.files(name), []
        with _reading(name):
            for part in chosen:
                with (self._output / name / part.name).open() as file:
                    parts.append(pq.ParquetFile(file).read(use_threads=False))
            table = PublishedRows(name, pa.concat_tables(parts, promote_options="permissive"), chosen[0].first_row)
        if files is None and self._keep and name in TABLES:
            self._read[name] = table
        return table

    def take(self, name: str, rows: Integers, expected: int) -> PublishedRows:
        """Some ascending rows of a table that must have so many."""
        self.require_rows(name, files := self.files(name), expected)
        own = ((file, rows[(rows >= file.first_row) & (rows < file.stop_row)] - file.first_row) for file in files)
        parts = [self.read(name, [file]).rows.take(pa.array(some, pa.int64())) for file, some in own]
        return PublishedRows(name, pa.concat_tables(parts), rows)

    def require_rows(self, name: str, files: Sequence[File], expected: int) -> None:
        if (found := files[-1].stop_row) != expected:
            row = f"{name}, row {min(found, expected) + 1:,} ({'missing' if found < expected else 'one too many'})"
            raise ReachlineError(f"{row}: the table should have {expected:,} rows, not {found:,}")


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except (OSError, pa.ArrowException) as error:
        raise ReachlineError(f"{name} is missing or cannot be read ({error}): run the config again") from error
