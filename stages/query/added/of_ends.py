"""The columns that `keep` adds for one end of a result's rows: those of a set's own file, and those of the vertices."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from reachline.stages.query.added.row_store import RowStore, order_within_groups
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Int32s, Int64s, in_long_runs, offsets, runs_within
from reachline.stages.shared.inputs.column_types import cast_column, common_column_type, plain_column, plain_type
from reachline.stages.shared.inputs.dataset import Dataset
from reachline.stages.shared.inputs.named_columns import spelling
from reachline.stages.shared.inputs.pieces import Piece
from reachline.stages.shared.inputs.typed_part import without_views
from reachline.stages.shared.rules.errors import counted
from reachline.stages.shared.task import load
from reachline.stages.shared.task.columns import kept_columns
from reachline.stages.shared.task.work import Work

# A row of a set's file, while the rows are put in order: its vertex, its place, and copies of those.
_INDEX_BYTES = 48


class RowsOfASet(NamedTuple):
    store: RowStore  # in the file's order
    vertices: Int32s  # of the rows, ascending
    order: Int64s  # the row of each of those

    def spans(self, vertices: Int32s) -> tuple[Int64s, Int64s]:
        """Where the rows of each vertex start in `order`, and how many they are."""
        first = np.searchsorted(self.vertices, vertices)
        return first, np.searchsorted(self.vertices, vertices, side="right") - first


class FileColumns(NamedTuple):
    """The kept columns that a set's own file has."""

    pieces: list[Piece]
    role: str
    names: Mapping[str, str]  # as the config has them, by their names in the result
    schema: pa.Schema  # by their names in the result

    @staticmethod
    def of(dataset: Dataset, role: str, names: Mapping[str, str]) -> "FileColumns":
        def common_type(name: str) -> pa.DataType:
            schemas = (piece.schema for piece in dataset.typed_pieces())
            kinds = [schema.field(own).type for schema in schemas if (own := spelling(name, schema.names))]
            return common_column_type(name, [without_views(plain_type(kind)) for kind in kinds], is_id=False)

        schema = pa.schema((in_result, common_type(name)) for in_result, name in names.items())
        return FileColumns(dataset.pieces(), role, names, schema)

    def rows(self, work: Work) -> RowsOfASet:
        """They are read once in each process."""
        return work.remember((FileColumns, work.build.name, self.role), (), lambda: self._read(work))

    def _read(self, work: Work) -> RowsOfASet:
        total, found = sum(piece.rows for piece in self.pieces), [np.empty(0, np.int32)]
        work.budget.require(f"keeping the columns of a set of {counted(total, 'row')}", total * _INDEX_BYTES)

        def blocks() -> Iterator[pa.Table]:
            yield pa.table([pa.nulls(0, kind) for kind in self.schema.types], schema=self.schema)
            for piece in self.pieces:
                own = [spelling(name, piece.schema.names) for name in self.names.values()]
                for batch in piece.batches(list(dict.fromkeys([*piece.names_of(self.role), *filter(None, own)]))):
                    found.append(load.whole_ids(work).find(batch.ids(self.role)))
                    columns = [
                        cast_column(plain_column(batch.columns[name]), kind, name, piece.shown)
                        if name
                        else pa.nulls(batch.rows, kind)
                        for name, kind in zip(own, self.schema.types, strict=True)
                    ]
                    yield pa.table(columns, schema=self.schema)

        store, vertices = RowStore.of(blocks(), total, work.budget), np.concatenate(found)
        order = np.argsort(vertices)[int((vertices < 0).sum()) :]
        rows = RowsOfASet(store, vertices[order], order)
        _sort_rows_of_one_vertex(work, rows)
        return rows


def _sort_rows_of_one_vertex(work: Work, rows: RowsOfASet) -> None:
    """By their values, in place, and for as many vertices at a time as a batch holds."""
    is_first = np.diff(rows.vertices, prepend=-1) != 0
    tied = in_long_runs(is_first)
    bounds = np.append(np.flatnonzero(is_first[tied]), len(tied))
    sizes = np.diff(offsets(rows.store.sizes[rows.order[tied]])[bounds])
    work.budget.require("sorting the rows that a set has for one id", 2 * int(sizes.max(initial=0)))
    cuts = [0, *(bounds[run.stop] for run in runs_within(sizes, work.budget.batch_bytes))]
    for start, stop in pairwise(cuts if len(tied) else ()):
        own = rows.order[places := tied[start:stop]]
        rows.order[places] = own[order_within_groups(rows.store.take(own), is_first[places])]


def stored_for_vertices(work: Work, fields: tuple[str, ...]) -> RowStore:
    """These columns of `vertex_columns`, where a row's number is its vertex. They are read once in each process."""
    columns = kept_columns(work, "vertices")

    def read() -> RowStore:
        blocks = (columns.read(part, fields).select(fields) for part in columns.parts)
        return RowStore.of(blocks, len(columns.ids), work.budget)

    return work.remember((RowStore, fields), (), read)


class KeptForAnEnd(NamedTuple):
    """For the sources of the rows, or for their targets."""

    id_columns: list[int]  # the places, in the draft, of the end's id or of its parts
    in_file: FileColumns | None
    of_vertices: Mapping[str, str]  # the columns of `vertex_columns`, by their names in the result

    def vertex_store(self, work: Work) -> RowStore:
        return stored_for_vertices(work, tuple(dict.fromkeys(self.of_vertices.values())))

    def sizes(self, work: Work, vertices: Int32s, file_rows: Int64s) -> Int64s:
        sizes = np.zeros(len(vertices), np.int64)
        if self.in_file:
            sizes += self.in_file.rows(work).store.sizes[file_rows]
        if self.of_vertices:
            sizes += self.vertex_store(work).sizes[vertices]
        return sizes

    def columns(self, work: Work, vertices: Int32s, file_rows: Int64s) -> dict[str, pa.Array]:
        columns: dict[str, pa.Array] = {}
        if self.in_file:
            taken = self.in_file.rows(work).store.take(file_rows)
            columns |= {name: arrow.whole(taken[name]) for name in self.in_file.names}
        if self.of_vertices:
            taken = self.vertex_store(work).take(vertices)
            columns |= {name: arrow.whole(taken[field]) for name, field in self.of_vertices.items()}
        return columns
