"""Reading and writing Reachline's own tables."""

from __future__ import annotations

import io
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from reachline.stages.shared.cpu.threads import spread
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Int64s, Scalar, offsets
from reachline.stages.shared.rules.budget import Budget
from reachline.stages.shared.rules.errors import ReachlineError
from reachline.stages.shared.storage.location import Location
from reachline.stages.shared.storage.mapped import Shelf
from reachline.stages.shared.tables.parts import AwaitedParts, Part, new_hash, task_of
from reachline.stages.shared.tables.schema import FORMAT_VERSION, Table

# Large enough to hide the cost of a file and a task, small enough to keep every core busy.
PART_ROWS = 2**20
# Columns of the private tables that ascend, and so shrink to almost nothing as differences.
_ASCENDING = {"vertex", "source", "rank", "layer", "dimension"}


@dataclass(frozen=True)
class StoredTable:
    folder: Location
    parts: Sequence[Part]
    held: dict[str, pa.Buffer] = field(default_factory=dict, repr=False)

    @property
    def rows(self) -> int:
        return self.parts.rows if isinstance(self.parts, AwaitedParts) else sum(part.rows for part in self.parts)

    def share(self, task: int) -> StoredTable:
        """The rows that one task wrote."""
        return replace(self, parts=tuple(part for part in self.parts if task_of(part.name) == task))

    def hold(self, mapped: Budget | None = None) -> StoredTable:
        """The same table, readable even after its files are replaced: mapped if local, else fetched."""
        if self.folder.is_local or not mapped:
            return replace(self, held={part.name: _contents(self.folder / part.name) for part in self.parts})
        starts, held = offsets(np.array([part.size for part in self.parts])), {}
        shelf = Shelf((int(starts[-1]),), np.uint8, mapped)
        for part, start in zip(self.parts, starts, strict=False):
            data = np.frombuffer((self.folder / part.name).read_bytes(), np.uint8)
            shelf.put(start, data[: part.size])
            held[part.name] = pa.py_buffer(shelf.values[start : start + min(len(data), part.size)])
        return replace(self, held=held)

    def read_part(self, part: Part, columns: list[str] | None = None, first: int | None = None) -> pa.Table:
        """With `first`, only so many rows."""
        at = self.folder / part.name
        try:
            file = pq.ParquetFile(pa.BufferReader(self._as_written(part)), page_checksum_verification=True)
            if first is not None and part.rows:
                return pa.Table.from_batches([next(file.iter_batches(first, columns=columns, use_threads=False))])
            return file.read(columns, use_threads=False)
        except (OSError, pa.ArrowInvalid) as error:
            raise ReachlineError(f"{at} is damaged or gone ({error}): run the job again") from error

    def _as_written(self, part: Part) -> pa.Buffer:
        """Kernels trust every index in a table, so sound Parquet is not enough."""
        contents = self.held[part.name] if self.held else _contents(self.folder / part.name)
        if contents.size != part.size:
            raise OSError(f"it has {contents.size:,} bytes, not {part.size:,}")
        (digest := new_hash()).update(memoryview(contents))
        if digest.hexdigest() != part.digest:
            raise OSError("it is not the file that was written")
        return contents

    def read(self, columns: list[str] | None = None) -> pa.Table:
        return pa.concat_tables(spread(lambda part: self.read_part(part, columns), self.parts))

    def column(self, name: str, dtype: type[Scalar], width: int = 0, mapped: Budget | None = None) -> NDArray[Scalar]:
        """A column as one array; with `width`, a binary column as a matrix of that many columns."""
        shelf, starts = Shelf((self.rows, width) if width else (self.rows,), dtype, mapped), self.part_starts()

        def fill(number: int) -> None:
            shelf.put(starts[number], arrow.to_numpy(self.read_part(self.parts[number], [name])[name]).view(dtype))

        spread(fill, range(len(self.parts)))
        return shelf.values

    def part_starts(self) -> Int64s:
        return offsets(np.array([part.rows for part in self.parts]))

    def schema(self) -> pa.Schema:
        return self.read_part(self.parts[0], first=1).schema


def write_part(at: Location, table: Table, rows: pa.Table) -> Part:
    _check_columns(table, rows.schema)
    metadata = {**(rows.schema.metadata or {}), b"reachline.format_version": str(FORMAT_VERSION)}
    with at.open("wb") as file:
        sink = _HashingSink(file)
        pq.write_table(rows.replace_schema_metadata(metadata), sink, **_encoding(table, rows.schema))
    return Part(at.name, rows.num_rows, sink.size, sink.hash.hexdigest())


def _encoding(table: Table, schema: pa.Schema) -> dict[str, object]:
    """Only other programs need checksums of pages: Reachline holds each whole file against its hash."""
    common = {"write_page_checksum": table.public, "write_batch_size": 2**14}
    if table.public:
        return {**common, "compression": "snappy", "use_dictionary": ["status"]}
    return {
        **common,
        "compression": "none",
        "use_dictionary": False,
        "write_statistics": False,
        "column_encoding": {name: "DELTA_BINARY_PACKED" for name in schema.names if name in _ASCENDING},
    }


def _check_columns(table: Table, schema: pa.Schema) -> None:
    columns = {name: kind for name, kind in table.columns.items() if name in schema.names or name not in table.optional}
    first = schema.get_field_index(next(iter(columns))) if table.after_input else 0
    given = list(schema)[first : first + len(columns) if table.before_kept else None]
    wrong_type = any(
        str(f.type) != columns[f.name] for f in given if not columns.get(f.name, "id").endswith(("id", "time", "value"))
    )
    if [column.name for column in given] != list(columns) or wrong_type:
        raise TypeError(f"{table.name} is declared as {columns}, and was given {schema.types} {schema.names}")


def _contents(at: Location) -> pa.Buffer:
    if not at.is_local:
        return pa.py_buffer(at.read_bytes())
    with pa.memory_map(at.path) as file:
        return file.read_buffer()


class _HashingSink(io.RawIOBase):
    """Hashes what is written while it is still in the processor's cache."""

    def __init__(self, file: IO[bytes]) -> None:
        self.file, self.hash, self.size = file, new_hash(), 0

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self.hash.update(data)
        self.size += len(data)
        return self.file.write(data)
