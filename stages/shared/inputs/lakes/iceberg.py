"""An Iceberg table, through `pyiceberg`, without its catalog: from its folder, or from one of its metadata files."""

from __future__ import annotations

import functools
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, cast

import pyarrow as pa
from pyiceberg.catalog.noop import NoopCatalog
from pyiceberg.expressions import AlwaysTrue
from pyiceberg.io import InputStream
from pyiceberg.io.fsspec import FsspecFileIO, FsspecInputFile
from pyiceberg.io.pyarrow import ArrowScan
from pyiceberg.manifest import FileFormat
from pyiceberg.serializers import FromInputFile
from pyiceberg.table import FileScanTask, StaticTable
from pyiceberg.table.metadata import TableMetadata

from reachline.stages.shared.inputs import int96, pieces
from reachline.stages.shared.inputs.lakes.iceberg_versions import CurrentMetadata, current_metadata
from reachline.stages.shared.inputs.lakes.logs import ICEBERG, ICEBERG_METADATA, unreadable
from reachline.stages.shared.inputs.parquet import open_parquet
from reachline.stages.shared.inputs.parts import InputPart, Ledger
from reachline.stages.shared.inputs.reading import Finding, proved, said
from reachline.stages.shared.inputs.wide_rows import Block, as_block, has_fixed_width, in_passes, row_bytes
from reachline.stages.shared.rules.errors import BadInput
from reachline.stages.shared.storage.location import Location, without_credentials

# A row of a delete file while pyiceberg applies it. Each repeats the path of its data file.
_DELETE_BYTES = 128


class _Files(FsspecFileIO):
    """Reads through the table's own file system, with the config's options, whatever its metadata asks for."""

    def __init__(self, table: Location) -> None:
        super().__init__({})
        self._table = table

    def new_input(self, location: str) -> FsspecInputFile:
        return FsspecInputFile(_path(location, self._table), self._table.fs)


class _FilesWithFarTimes(_Files):
    """pyiceberg has no option for INT96, which a table that came from Hive or Spark keeps in its older files."""

    def new_input(self, location: str) -> FsspecInputFile:
        return _FileWithFarTimes(_path(location, self._table), self._table.fs)


class _FileWithFarTimes(FsspecInputFile):
    def open(self, seekable: bool = True) -> InputStream:
        """The file as it is or, if it has times that would wrap around, a copy in Iceberg's own microseconds."""
        file = super().open(seekable)
        if file.read(4) == b"PAR1" and (copy := int96.copy_if_far(file)) is not None:
            file.close()
            return cast(InputStream, pa.BufferReader(copy))
        file.seek(0)
        return file


class _Snapshot(NamedTuple):
    folder: Location
    current: CurrentMetadata
    id: str
    stamp: str

    def open(self) -> InputPart:
        with unreadable(ICEBERG, self.folder):
            scan = _load(self.current.file.value).scan()
            scan.plan_files()  # which refuses equality deletes
            schema = scan.projection().as_arrow()
        file, doubt, warning = self.current
        return _IcebergPart(
            shown=str(self.folder),
            names=schema.names,
            findings={
                "format": proved("iceberg", "it has Iceberg's metadata"),
                "version": Finding(self.id, file.basis, file.why),
            },
            doubts=[doubt] if doubt else [],
            warnings=[warning] if warning else [],
            snapshot=self,
            schema=schema,
        )


@dataclass(kw_only=True)
class _IcebergPart(InputPart):
    snapshot: _Snapshot
    schema: pa.Schema

    def types(self) -> pa.Schema:
        return self.schema

    def blocks(self, names: list[str], ledger: Ledger) -> Iterator[Block]:
        with unreadable(ICEBERG, self.snapshot.folder):
            has_times = any("timestamp" in str(self.schema.field(name).type) for name in names)
            table = _load(self.snapshot.current.file.value, _FilesWithFarTimes if has_times else _Files)
            for task in table.scan().plan_files():
                yield from self._streamed(table, task, names) or self._whole(table, task, names)

    def _streamed(self, table: StaticTable, task: FileScanTask, names: list[str]) -> Iterator[Block] | None:
        """A data file that is too large to hold, as plain Parquet. None if it is small, or needs Iceberg's rules."""
        file, folder = task.file, self.snapshot.folder
        is_small = self._unpacked_bytes(task, names) <= self.budget.batch_bytes
        if is_small or task.delete_files or file.file_format != FileFormat.PARQUET:
            return None
        part = open_parquet(replace(folder, path=_path(file.file_path, folder)), {}, None)
        part.read_within(self.budget)
        # A column is known by its id, since it may have been renamed. Within a nested one, fields may have been too.
        by_id = {(field.metadata or {}).get(b"PARQUET:field_id"): field for field in part.schema}
        ids = [b"%d" % table.schema().find_field(name).field_id for name in names]
        stored = [by_id[each] for each in ids if each in by_id]
        if len(stored) < len(names) or any(
            pa.types.is_nested(f.type) or f.name in part.in_microseconds for f in stored
        ):
            return None
        own = {name: field.name for name, field in zip(names, stored, strict=True)}
        blocks = part.blocks(list(own.values()), Ledger())
        return (self._in_own_types({name: block[own[name]] for name in names}) for block in blocks)

    def _whole(self, table: StaticTable, task: FileScanTask, names: list[str]) -> Iterator[Block]:
        """By pyiceberg, which holds all rows of a data file at once; and of all files, if it is given them together."""

        def read(some: list[str]) -> Iterator[Block]:
            scan = ArrowScan(table.metadata, table.io, table.schema().select(*some), AlwaysTrue())
            return map(self._in_own_types, map(as_block, scan.to_record_batches([task])))

        size, deleted = self._unpacked_bytes(task, names), sum(each.record_count for each in task.delete_files)
        self.budget.require(f"applying {deleted:,} deletes to {task.file.file_path}", deleted * _DELETE_BYTES)
        self.budget.require(f"{task.file.file_path} is read a whole column at a time, which", size / len(names))
        rows = self.budget.rows_per_batch(size / max(task.file.record_count, 1), pieces.BATCH_ROWS)
        return in_passes(read, names, 2 * size / len(names), rows, self.budget)

    def _unpacked_bytes(self, task: FileScanTask, names: list[str]) -> float:
        """Text is taken to fill the file, since nothing tells its length."""
        has_text = not all(has_fixed_width(self.schema.field(name).type) for name in names)
        return max(task.file.record_count * row_bytes(self.schema, names), task.file.file_size_in_bytes * has_text)

    def _in_own_types(self, block: Block) -> Block:
        return {name: column.cast(self.schema.field(name).type) for name, column in block.items()}


def find_iceberg(location: Location) -> _Snapshot:
    is_file = location.name.endswith(ICEBERG_METADATA)
    folder, read = location.parent.parent if is_file else location, functools.cache(_metadata_in)
    current = CurrentMetadata(said(location)) if is_file else current_metadata(location, read)
    metadata = read(current.file.value)
    written_at = _path(metadata.location, folder).rstrip("/")
    if not is_file and (
        os.path.realpath(written_at) != os.path.realpath(folder.path) if folder.is_local else written_at != folder.path
    ):
        raise BadInput(
            f"the Iceberg table {folder} was written at {without_credentials(metadata.location)}, and its metadata "
            "names the files there: read it there, or export it as plain Parquet"
        )
    stamp = f"iceberg-{metadata.table_uuid}-{metadata.current_snapshot_id}-{metadata.current_schema_id}"
    # A build keeps what was said of its input, so it must not outlast the remedy.
    stamp += "-doubted" if current.doubt else "-warned" if current.warning else ""
    return _Snapshot(folder, current, str(metadata.current_snapshot_id), stamp)


def _metadata_in(file: Location) -> TableMetadata:
    with unreadable(ICEBERG, file, "give the path of its current metadata file, or export it as plain Parquet"):
        return FromInputFile.table_metadata(_Files(file).new_input(file.path))


def _load(file: Location, files: type[_Files] = _Files) -> StaticTable:
    return StaticTable(("reachline", "input"), _metadata_in(file), file.path, files(file), NoopCatalog("reachline"))


def _path(url: str, table: Location) -> str:
    return (
        re.sub(r"^file:(//)?", "", url)
        if table.is_local
        else str(table.fs._strip_protocol(re.sub(r"^s3[an]:", "s3:", url)))
    )
