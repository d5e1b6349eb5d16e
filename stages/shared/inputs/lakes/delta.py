"""A Delta Lake table, through `deltalake`, whose engine applies deletion vectors and column mappings."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
from deltalake import DeltaTable, QueryBuilder

from reachline.stages.shared.inputs.lakes.delta_access import delta_options, delta_url
from reachline.stages.shared.inputs.lakes.logs import DELTA, unreadable
from reachline.stages.shared.inputs.parts import InputPart, Ledger
from reachline.stages.shared.inputs.reading import Findings, proved
from reachline.stages.shared.inputs.sql_words import identifier
from reachline.stages.shared.inputs.wide_rows import PROBED_ROWS, Block, in_passes, value_bytes
from reachline.stages.shared.storage.location import Location

_BLOCK_ROWS = 2**17
_GROUP_ROWS = 2**20  # the most that the usual writers put in a row group


class _Snapshot(NamedTuple):
    location: Location
    version: int
    stamp: str

    def table(self) -> DeltaTable:
        return _load(self.location, self.version)

    def open(self) -> InputPart:
        with unreadable(DELTA, self.location):
            schema = pa.schema(self.table().schema().to_arrow())
        findings: Findings = {
            "format": proved("delta", "it has a _delta_log"),
            "version": proved(self.version, "the latest"),
        }
        return _DeltaPart(shown=str(self.location), names=schema.names, findings=findings, snapshot=self, schema=schema)


@dataclass(kw_only=True)
class _DeltaPart(InputPart):
    snapshot: _Snapshot
    schema: pa.Schema

    def types(self) -> pa.Schema:
        return self.schema

    def blocks(self, names: list[str], ledger: Ledger) -> Iterator[Block]:
        with unreadable(DELTA, self.snapshot.location):
            table = self.snapshot.table()
            sizes = value_bytes(self.schema, names, partial(self._first_rows, table) if self.budget.limit else None)
            rows = self.budget.rows_per_batch(sum(sizes), _BLOCK_ROWS)
            # The engine fetches a whole row group of each column, and unpacks its pages beside that.
            files = pa.table(table.get_add_actions())
            counts = [count or _GROUP_ROWS for count in files["num_records"].to_pylist()]
            group_bytes = min(max(counts, default=0), _GROUP_ROWS) * max(sizes)
            fetched = min(group_bytes, max(files["size_bytes"].to_pylist(), default=0))
            self.budget.require(f"fetching a row group of one column of {self.shown}", fetched)
            yield from in_passes(partial(self._read, table, rows), names, 3 * group_bytes, rows, self.budget)

    def _first_rows(self, table: DeltaTable, names: list[str]) -> Block:
        return next(self._read(table, PROBED_ROWS, names, f"LIMIT {PROBED_ROWS}"), {})

    def _read(self, table: DeltaTable, rows: int, names: list[str], ending: str = "") -> Iterator[Block]:
        # One partition keeps the rows in one order, from run to run.
        session = {"datafusion.execution.target_partitions": "1", "datafusion.execution.batch_size": str(rows)}
        columns = ", ".join(map(identifier, names))
        result = QueryBuilder(session).register("input", table).execute(f"SELECT {columns} FROM input {ending}")
        for batch in pa.RecordBatchReader.from_stream(result):
            yield {name: batch.column(n).cast(self.schema.field(name).type) for n, name in enumerate(names)}


def find_delta(location: Location) -> _Snapshot:
    with unreadable(DELTA, location):
        table = _load(location, None)
        metadata = table.metadata()  # a table that is made anew starts again at version 0
        return _Snapshot(location, table.version(), f"delta-{metadata.id}-{metadata.created_time}-{table.version()}")


def _load(location: Location, version: int | None) -> DeltaTable:
    if location.is_local:
        return DeltaTable(Path(location.path).as_uri(), version)
    return DeltaTable(delta_url(location), version, delta_options(location))
