"""The user's columns, read anew from the edges' and the vertices' own files, and the check of their stored copies."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from reachline.pipeline.verify.inputs import InputGraph, InputReader
from reachline.pipeline.verify.published import Published, PublishedRows
from reachline.pipeline.verify.rows import joined, require_same_rows, taken
from reachline.stages.ingest.own_ids import id_names_of, with_own_ids
from reachline.stages.ingest.rows import Rows
from reachline.stages.ingest.settings import EdgeSettings
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Bools, Float64s, Integers
from reachline.stages.shared.inputs.column_types import as_weights, plain_type
from reachline.stages.shared.inputs.dataset import OpenInput
from reachline.stages.shared.inputs.named_columns import columns_in, spelling
from reachline.stages.shared.inputs.pieces import AS_WRITTEN, Batch, Origin, Piece
from reachline.stages.shared.inputs.typed_part import without_views
from reachline.stages.shared.inputs.values import Marks, is_text, read_numbers
from reachline.stages.shared.rules.errors import ReachlineError, counted, listing, quote
from reachline.stages.shared.tables.schema import EDGE_COLUMNS, KEPT, VERTEX_COLUMNS

# Comparing takes several copies of each row, and some numbers for it.
_COPIES, _ROW_BYTES = 4, 100
_LEAST_ROOM = 2**24


@dataclass
class InputColumns:
    """The edges or the vertices, a batch of rows at a time.

    A batch has `source`, `target` and any `weight` and `time`, or else `vertex`. The columns that are asked for follow,
    each as `KEPT + name`. An undirected edge has a row for each way, unless it is a loop.
    """

    opened: OpenInput
    reader: InputReader
    settings: EdgeSettings
    graph: InputGraph

    @cached_property
    def names(self) -> list[str]:
        """Those that the config keeps or uses."""
        return list(filter(self.opened.wanted.keeps, columns_in(self.opened)))

    def has(self, name: str) -> bool:
        return spelling(name, self.names) is not None

    def batches(self, names: Sequence[str], where: str | None = None) -> Iterator[pa.Table]:
        if where is None or not self.opened.parts:
            return self._read(names)
        return self._meeting(where, names)

    def of_vertices(self, names: Sequence[str], vertices: Integers) -> pa.Table:
        """A row for each of the vertices, with nulls where the input has none, and for -1."""
        is_wanted = np.zeros(len(self.graph.ids) + 1, np.bool_)
        is_wanted[vertices] = True
        found = [rows.filter(is_wanted[arrow.to_numpy(rows["vertex"])]) for rows in self._read(names)]
        rows, row_of = joined([self._nulls(names, np.empty(0, np.int32)), *found]), np.full(len(is_wanted), -1)
        row_of[arrow.to_numpy(rows["vertex"])] = np.arange(len(rows))
        return self._with_ids(taken(rows, row_of[vertices]).set_column(0, "vertex", pa.array(vertices, pa.int32())))

    def vertices_where(self, where: str) -> Bools:
        is_chosen = np.zeros(len(self.graph.ids), np.bool_)
        for rows in self._meeting(where, []):
            is_chosen[arrow.to_numpy(rows["vertex"])] = True
        return is_chosen

    def numbers(self, column: pa.ChunkedArray) -> Float64s:
        """Text is read as that of `edges.weight` is."""
        values = arrow.whole(column)

        def where(row: int) -> str:
            return self.opened.wanted.key

        if is_text(values.type):
            text = arrow.pc.utf8_trim_whitespace(values)
            values = read_numbers(text, where, self.opened.wanted, Marks(), self._point_is_sure)
        return as_weights(values, where, "correct it, and run the config again")

    @cached_property
    def _pieces(self) -> list[Piece]:
        return self.opened.dataset(self.reader).pieces()

    @property
    def _point_is_sure(self) -> bool:
        return all(part.point_is_sure for part in self.opened.parts)

    def _read(self, names: Sequence[str]) -> Iterator[pa.Table]:
        for piece in self._pieces:
            own = {name: spelling(name, piece.schema.names) or name for name in names}
            rows = Rows(piece, self.settings.nulls, time_format=self.settings.time_format, kept=tuple(own.values()))
            first_role = "id" if "id" in piece.roles else "source"  # the lone end of an edge is no row
            for batch in (batch for batch in rows.one_by_one() if len(batch.get(first_role, ()))):
                others = {"weight": batch["weight"]} if "weight" in batch else {}
                if "time" in batch and self.graph.events:
                    others["time"] = batch["time"].cast(self.graph.events.kind)
                others |= {KEPT + name: batch[KEPT + spelt] for name, spelt in own.items()}
                if first_role == "id":
                    yield pa.table({"vertex": self._vertices(batch["id"])} | others)
                    continue
                source, target = self._vertices(batch["source"]), self._vertices(batch["target"])
                yield pa.table({"source": source, "target": target} | others)
                if not self.settings.directed:
                    yield pa.table({"source": target, "target": source} | others).filter(source != target)

    def _vertices(self, ids: pa.Array) -> Integers:
        if ((vertices := self.graph.vertices(ids)) < 0).any():
            raise ReachlineError(f"vertices lacks {quote(ids[int(vertices.argmin())].as_py())}, which is in the input")
        return vertices

    def _with_the_unlisted(self, names: Sequence[str]) -> Iterator[pa.Table]:
        """The rows, and then nulls for each vertex that has none."""
        if self.opened.wanted.edges:
            yield from self._read(names)
            return
        is_listed = np.zeros(len(self.graph.ids), np.bool_)
        for rows in self._read(names):
            is_listed[arrow.to_numpy(rows["vertex"])] = True
            yield rows
        yield self._with_ids(self._nulls(names, np.flatnonzero(~is_listed).astype(np.int32)))

    def _with_ids(self, rows: pa.Table) -> pa.Table:
        vertices = arrow.to_numpy(rows["vertex"])
        return with_own_ids(
            rows, id_names_of(self.opened), lambda: self.graph.ids.take(arrow.from_numpy(vertices, vertices >= 0))
        )

    def _nulls(self, names: Sequence[str], vertices: Integers) -> pa.Table:
        schema = self._pieces[0].schema if self._pieces else pa.schema([])
        kinds = {
            name: schema.field(own).type
            if (own := spelling(AS_WRITTEN + name, schema.names) or spelling(name, schema.names))
            else pa.null()
            for name in names
        }
        nulls = {KEPT + name: pa.nulls(len(vertices), without_views(plain_type(kind))) for name, kind in kinds.items()}
        return pa.table({"vertex": vertices} | nulls)

    def _meeting(self, text: str, names: Sequence[str]) -> Iterator[pa.Table]:
        from reachline.stages.shared.inputs.sql.condition import Condition, row_columns
        from reachline.stages.shared.inputs.sql.typed_sql import TextStyle

        wanted, shown = self.opened.wanted, f"the {self.opened.wanted.key}"
        condition = Condition.on(text, "the condition", row_columns(self.opened.parts, wanted), wanted, shown)
        tested = condition.columns(self.names)
        for rows in self._with_the_unlisted([*names, *tested]):
            columns = {name: arrow.whole(rows[KEPT + name]) for name in tested}
            batch = Batch(columns, {}, [Origin(0, shown, 0)], range(len(rows)))
            yield rows.take(condition.rows(batch, TextStyle(wanted, self._point_is_sure, Marks()), shown))


def check_stored(columns: InputColumns, tables: Published, room: int, seed: int) -> str:
    """Holds `edge_columns` or `vertex_columns` against the input: all rows, or those of as many vertices as fit."""
    name, key = (EDGE_COLUMNS, "source") if columns.opened.wanted.edges else (VERTEX_COLUMNS, "vertex")
    files, order = tables.files(name), len(columns.graph.ids)
    names = [each.removeprefix(KEPT) for each in files[0].columns if each.startswith(KEPT)]
    if lacking := [each for each in columns.names if spelling(each, names) is None]:
        raise ReachlineError(f"{name} lacks the column {quote(lacking[0])}, which the config keeps or uses")
    if unknown := [each for each in names if columns.opened.parts and not columns.has(each)]:
        raise ReachlineError(f"{name} has the column {quote(unknown[0])}, which the config neither keeps nor uses")

    first = tables.read(name, [max(files, key=lambda file: file.rows)]).rows
    size = files[-1].stop_row * (_COPIES * first.nbytes / max(len(first), 1) + _ROW_BYTES)
    is_chosen = np.random.default_rng(seed).random(order) * size <= max(room, _LEAST_ROOM)
    found = _rows_of(tables, name, key, is_chosen)
    if name == VERTEX_COLUMNS:
        chosen, total = np.flatnonzero(is_chosen), order
        expected = columns.of_vertices(names, chosen)
    else:
        parts, total = [], 0
        for rows in columns.batches(names):
            parts.append(rows.filter(is_chosen[arrow.to_numpy(rows[key])]))
            total += len(rows)
        expected = joined(parts) if parts else found.rows[:0]
    tables.require_rows(name, files, total)
    if found.rows.column_names != expected.column_names:
        raise ReachlineError(f"{name} should have the columns {listing(expected.column_names, 50)}, and does not")
    require_same_rows(found, expected, "it is not so in the input")
    if is_chosen.all():
        return f"{counted(total, 'row')} of {counted(len(names), 'column')} are those of the input"
    return f"sampled: {len(found):,} of {counted(total, 'row')} are those of the input"


def _rows_of(tables: Published, name: str, key: str, is_chosen: Bools) -> PublishedRows:
    """Those of the chosen vertices. All rows must be in order."""
    parts, places, last = [], [], -1
    for file in tables.files(name):
        part = tables.read(name, [file])
        vertex = part[key].astype(np.int64)
        part.require((vertex >= 0) & (vertex < len(is_chosen)), f"its {key} is unknown")
        keys = np.append(last, vertex << 32 | part["target"] if name == EDGE_COLUMNS else vertex)
        part.require(np.diff(keys) >= 0, "it does not come after the row before")
        parts.append(part.rows.filter(is_chosen[vertex]))
        places.append(file.first_row + np.flatnonzero(is_chosen[vertex]))
        last = keys[-1]
    return PublishedRows(name, pa.concat_tables(parts), np.concatenate(places))
