"""Decodes and checks the rows of one piece of an edge or vertex file, on the host."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pyarrow as pa

from reachline.stages.ingest.settings import Nulls
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Bools
from reachline.stages.shared.ids.id_types import narrowed
from reachline.stages.shared.inputs.column_types import as_weights, plain_column
from reachline.stages.shared.inputs.pieces import AS_WRITTEN, Batch, Piece
from reachline.stages.shared.inputs.times import read_times
from reachline.stages.shared.inputs.wanted import id_roles
from reachline.stages.shared.rules.errors import BadInput
from reachline.stages.shared.tables.schema import KEPT

# By role: canonical ids without nulls as `source` and `target`, or as `id`; float64 as `weight`; and `time`.
# The columns that are kept stand beside the ids of their rows, as `KEPT + name`.
Decoded = dict[str, pa.Array]

_CELLS = "\0kept "


@dataclass
class Rows:
    piece: Piece
    nulls: Nulls
    batches: list[Decoded] | None = None  # None until they are decoded
    dropped: int = 0
    time_format: str | None = None
    kept: tuple[str, ...] = ()

    def decode(self) -> list[Decoded]:
        if self.batches is None:
            self.dropped = 0
            self.batches = list(self.one_by_one())
        return self.batches

    def decode_narrowly(self) -> None:
        """As `decode`, for building the graph from all batches at once: small integer ids take half the room."""
        self.dropped = 0
        self.batches = [{role: narrowed(column) for role, column in batch.items()} for batch in self.one_by_one()]

    def one_by_one(self) -> Iterator[Decoded]:
        stored = {
            name: AS_WRITTEN + name if AS_WRITTEN + name in self.piece.schema.names else name for name in self.kept
        }
        for batch in self.piece.batches(list(dict.fromkeys([*self.piece.names_of(), *stored.values()]))):
            # Beside the ids, so that a cell of several is kept whole for each of them.
            batch.columns.update({_CELLS + name: plain_column(batch.columns[own]) for name, own in stored.items()})
            yield from self._decode(batch)

    def first(self, count: int) -> list[Decoded]:
        """The first rows, read anew."""
        batches = islice(self.piece.batches(self.piece.names_of(), count), 1)
        return [each for batch in batches for each in Rows(self.piece, self.nulls)._decode(batch)]

    def _decode(self, batch: Batch) -> Iterator[Decoded]:
        batch, had_no_ids = _with_one_id_a_cell(batch)
        ends = {role: batch.ids(role) for role in id_roles(batch.roles)}
        kept = {KEPT + name: batch.columns[_CELLS + name] for name in self.kept}
        if not any(column.null_count for column in ends.values()):
            yield ends | kept | _weights(batch, None) | self._times(batch, None)
            return
        valid = {role: arrow.valid(column) for role, column in ends.items()}
        is_edge, is_lost = np.logical_and.reduce(list(valid.values())), np.zeros(batch.rows, np.bool_)
        for role in ends:
            is_null = ~valid[role] & ~had_no_ids.get(role, np.False_)
            if self.nulls == "error" and is_null.any():
                raise _null_id(batch, role, int(is_null.argmax()))
            is_lost |= is_null
        has_an_id = np.logical_or.reduce(list(valid.values()))
        is_lone = ~is_edge & has_an_id & (~is_lost | (self.nulls == "keep"))
        self.dropped += int((~is_edge & ~is_lone).sum())
        edges = {
            role: c.filter(arrow.from_numpy(is_edge)) for role, c in (ends | kept | _weights(batch, is_edge)).items()
        }
        yield edges | self._times(batch, is_edge)
        yield from ({"id": column.filter(arrow.from_numpy(is_lone & valid[role]))} for role, column in ends.items())

    def _times(self, batch: Batch, is_edge: Bools | None) -> Decoded:
        if "time" not in batch.roles:
            return {}
        batch = batch if is_edge is None else batch.take(np.flatnonzero(is_edge))
        return {"time": read_times(batch.column("time"), batch.where(*batch.roles["time"]), self.time_format)}


def _with_one_id_a_cell(batch: Batch) -> tuple[Batch, dict[str, Bools]]:
    """A row for each element of a list. An empty list gives a row with a null, which the masks by role excuse."""
    empty: dict[str, Bools] = {}
    for role in id_roles(batch.roles):
        name = batch.roles[role][0]
        if arrow.is_list((cells := batch.columns[name]).type):
            sizes = arrow.list_sizes(cells)
            rows = np.repeat(np.arange(len(sizes)), np.maximum(sizes, 1))
            empty = {other: mask[rows] for other, mask in empty.items()} | {role: sizes[rows] == 0}
            elements = cells.flatten().take(arrow.from_numpy(np.cumsum(~empty[role]) - 1, ~empty[role]))
            batch = batch._replace(columns={n: c for n, c in batch.columns.items() if n != name}).take(rows)
            batch.columns[name] = elements
    return batch, empty


def _null_id(batch: Batch, role: str, row: int) -> BadInput:
    remedy = "to leave out such rows, set edges.nulls: drop"
    if row == batch.rows - 1 > 0 and role != "id":
        remedy = f"it may be a totals row; {remedy}"
    if role != "id":
        remedy += "; to keep their other end as a vertex, set edges.nulls: keep"
    return BadInput(f"{batch.where(*batch.roles[role])(row)}: the id is null or empty: {remedy}")


def _weights(batch: Batch, is_edge: Bools | None) -> Decoded:
    if "weight" not in batch.roles:
        return {}
    where = batch.where(*batch.roles["weight"])
    return {"weight": arrow.from_numpy(as_weights(batch.column("weight"), where, "correct or remove the row", is_edge))}
