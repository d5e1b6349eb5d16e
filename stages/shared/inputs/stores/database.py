"""A table or view of a database, as a part of an input."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import pyarrow as pa

from reachline.stages.shared.ids.uuids import parse_uuids
from reachline.stages.shared.inputs.parts import Ledger
from reachline.stages.shared.inputs.typed_part import SAMPLE_ROWS, TypedPart, as_sample
from reachline.stages.shared.inputs.wide_rows import PROBED_ROWS, Block, row_bytes

# Enough rows to make the cost of a batch small. Wide rows are fetched fewer at a time.
FETCHED_ROWS = 2**16


@dataclass(kw_only=True)
class DatabasePart(TypedPart):
    """It holds no connection, so that it can be sent to another process."""

    @abstractmethod
    def select(self, names: list[str], limit: int | None) -> Iterator[list[pa.Array]]:
        """These columns in batches: of all rows, or of a few."""

    def blocks(self, names: list[str], ledger: Ledger) -> Iterator[dict[str, pa.Array]]:
        for columns in self.select(names, None):
            yield {name: _in_type(c, self.schema.field(name).type) for name, c in zip(names, columns, strict=True)}

    def row_bytes(self, names: list[str]) -> float:
        """Text is measured only under a limit, since a view would be computed once more for that."""

        def probe(some: list[str]) -> Block:
            return dict(zip(some, next(self.select(some, PROBED_ROWS), []), strict=False))

        return row_bytes(self.schema, names, probe if self.budget.limit else None)

    def sample(self, names: list[str]) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {name: [] for name in names}
        for columns in self.select(list(found), SAMPLE_ROWS) if names else ():
            for values, column in zip(found.values(), columns, strict=True):
                values += as_sample(column)
        return found


def _in_type(column: pa.Array, kind: pa.DataType) -> pa.Array:
    return parse_uuids(column.cast(pa.large_string())) if kind == pa.uuid() else column.cast(kind)
