"""The published tables, read as any other program would read them, and the naming of a wrong row."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from reachline.stages.catalog import TABLES
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Array, Bools, Integers
from reachline.stages.shared.rules.errors import ReachlineError, quote
from reachline.stages.shared.storage.location import Location


class Table:
    def __init__(self, name: str, rows: pa.Table) -> None:
        self.name, self.rows = name, rows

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
        return ReachlineError(f"{self.name}, row {row + 1:,} ({shown}): {problem}")


class Published:
    def __init__(self, output: Location) -> None:
        self._output = output
        self._read: dict[str, Table] = {}

    def read(self, name: str) -> Table:
        if name not in self._read:
            folder, parts = self._output / name, []
            try:
                for part in folder.children():
                    if not part.startswith((".", "_")):
                        with (folder / part).open() as file:
                            parts.append(pq.ParquetFile(file).read(use_threads=False))
                table = Table(name, pa.concat_tables(parts, promote_options="permissive"))
            except (OSError, pa.ArrowException) as error:
                raise ReachlineError(f"{name} is missing or cannot be read ({error}): run the config again") from error
            if name not in TABLES:
                return table
            self._read[name] = table
        return self._read[name]
