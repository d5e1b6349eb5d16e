"""An Iceberg table, through `pyiceberg`, without its catalog: from its folder, or from one of its metadata files."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import pyarrow as pa
from pyiceberg.catalog.noop import NoopCatalog
from pyiceberg.io.fsspec import FsspecFileIO, FsspecInputFile
from pyiceberg.serializers import FromInputFile
from pyiceberg.table import StaticTable

from reachline.stages.shared.inputs.lakes.logs import ICEBERG, ICEBERG_METADATA, unreadable
from reachline.stages.shared.inputs.parts import InputPart, Ledger
from reachline.stages.shared.inputs.reading import Finding, Findings, guessed, proved, said
from reachline.stages.shared.rules.errors import BadInput, listing
from reachline.stages.shared.storage.location import Location, without_credentials


class _Files(FsspecFileIO):
    """Reads through the table's own file system, with the config's options, whatever its metadata asks for."""

    def __init__(self, table: Location) -> None:
        super().__init__({})
        self._table = table

    def new_input(self, location: str) -> FsspecInputFile:
        return FsspecInputFile(_path(location, self._table), self._table.fs)


class _Snapshot(NamedTuple):
    folder: Location
    metadata: Location
    version: Finding[object]
    stamp: str

    def open(self) -> InputPart:
        with unreadable(ICEBERG, self.folder):
            scan = _load(self.metadata).scan()
            scan.plan_files()  # which refuses equality deletes
            schema = scan.projection().as_arrow()
        findings: Findings = {"format": proved("iceberg", "it has Iceberg's metadata"), "version": self.version}
        return _IcebergPart(shown=str(self.folder), names=schema.names, findings=findings, snapshot=self, schema=schema)


@dataclass(kw_only=True)
class _IcebergPart(InputPart):
    snapshot: _Snapshot
    schema: pa.Schema

    def types(self) -> pa.Schema:
        return self.schema

    def blocks(self, names: list[str], ledger: Ledger) -> Iterator[dict[str, pa.Array]]:
        with unreadable(ICEBERG, self.snapshot.folder):
            for batch in _load(self.snapshot.metadata).scan(selected_fields=tuple(names)).to_arrow_batch_reader():
                yield {name: batch.column(name) for name in names}


def find_iceberg(location: Location) -> _Snapshot:
    is_file = location.name.endswith(ICEBERG_METADATA)
    folder, found = (location.parent.parent, said(location)) if is_file else (location, _current_metadata(location))
    with unreadable(ICEBERG, folder):
        metadata = _load(found.value).metadata
    written_at = _path(metadata.location, folder).rstrip("/")
    if not is_file and (
        os.path.realpath(written_at) != os.path.realpath(folder.path) if folder.is_local else written_at != folder.path
    ):
        raise BadInput(
            f"the Iceberg table {folder} was written at {without_credentials(metadata.location)}, and its metadata "
            "names the files there: read it there, or export it as plain Parquet"
        )
    stamp = f"iceberg-{metadata.table_uuid}-{metadata.current_snapshot_id}-{metadata.current_schema_id}"
    return _Snapshot(folder, found.value, Finding(str(metadata.current_snapshot_id), found.basis, found.why), stamp)


def _current_metadata(folder: Location) -> Finding[Location]:
    names = [name for name in (folder / "metadata").children() if name.endswith(ICEBERG_METADATA)]
    numbered = {name: int(m[1]) for name in names if (m := re.match(r"v?([0-9]+)[-.]", name))}
    latest = [name for name, number in numbered.items() if number == max(numbered.values())]
    if len(latest) != 1:  # after a commit that lost a race, or a table that was made anew in the same folder
        raise BadInput(
            f"only its catalog can tell which metadata file of the Iceberg table {folder} is current, "
            f"among {listing(latest or names)}: give the path of that file"
        )
    if list(numbered.values()).count(min(numbered.values())) > 1:
        raise BadInput(f"{folder} holds the metadata of more than one Iceberg table: give the path of the current file")
    return guessed(folder / "metadata" / latest[0], f"{latest[0]} is the latest metadata file")


def _load(metadata: Location) -> StaticTable:
    files = _Files(metadata)
    found = FromInputFile.table_metadata(files.new_input(metadata.path))
    return StaticTable(("reachline", "input"), found, metadata.path, files, NoopCatalog("reachline"))


def _path(url: str, table: Location) -> str:
    return (
        re.sub(r"^file:(//)?", "", url)
        if table.is_local
        else str(table.fs._strip_protocol(re.sub(r"^s3[an]:", "s3:", url)))
    )
