"""Reads the edges or the vertices once more, and stores some of their columns in the order of the vertices."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from reachline.stages.ingest.own_ids import id_names_of, with_own_ids
from reachline.stages.ingest.rows import Decoded, Rows
from reachline.stages.ingest.settings import EdgeSettings
from reachline.stages.shared.cpu.threads import spread
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Int32s, Int64s
from reachline.stages.shared.inputs.column_types import cast_column, common_column_type, plain_type
from reachline.stages.shared.inputs.dataset import OpenInput
from reachline.stages.shared.inputs.named_columns import columns_in, spelling
from reachline.stages.shared.inputs.pieces import Piece
from reachline.stages.shared.inputs.sql.condition import row_columns
from reachline.stages.shared.inputs.times import in_type
from reachline.stages.shared.inputs.typed_part import without_views
from reachline.stages.shared.inputs.wanted import Names
from reachline.stages.shared.rules.errors import BadInput, quote
from reachline.stages.shared.shards.rows import RowBatch, RowOrder, SortedRange, sort_rows, sortable_bytes
from reachline.stages.shared.shards.scratch import require_scratch
from reachline.stages.shared.tables.schema import EDGE_COLUMNS, KEPT, VERTEX_COLUMNS
from reachline.stages.shared.tables.stored import PART_ROWS
from reachline.stages.shared.task import load
from reachline.stages.shared.task.columns import ColumnNotes
from reachline.stages.shared.task.stage import Facts, Job
from reachline.stages.shared.task.work import Work, as_table

_VALUE_BYTES = 8


class ColumnFacts(Facts):
    columns: list[str]


class _Read(NamedTuple):
    batch: RowBatch
    schema: pa.Schema


def run(job: Job, edges: EdgeSettings, label: str | None) -> ColumnFacts:
    (source,) = job.inputs
    pieces = source.dataset(job).pieces()
    names = _names_to_store(source)
    size = sum(_bytes_of(piece, names) for piece in pieces) * (1 if edges.directed else 2)
    if on_disk := size > sortable_bytes(job.budget):
        job.run(require_scratch, 2 * size, 0)
    read = [each for own in job.map(partial(_read, edges, names, on_disk), pieces) for each in own]

    schema = job.run(_schema, list(source.wanted.roles), _declared_types(source, names), [each.schema for each in read])
    schema = schema.with_metadata(_notes(source, names, label).as_metadata())
    order = RowOrder(_keys, partial(_conform, schema, source.wanted.key))
    write = _write_edges if job.table == EDGE_COLUMNS else partial(_write_vertices, id_names_of(source))
    return {"rows": sum(sort_rows(job, [each.batch for each in read], order, partial(write, schema))), "columns": names}


def _names_to_store(source: OpenInput) -> list[str]:
    """`Amount` in one file and `amount` in another are one column, unless some file has both."""
    names: list[str] = []
    for name in filter(source.wanted.keeps, columns_in(source)):
        same = spelling(name, names)
        if same is None or any({name, same} <= set(part.names) for part in source.parts):
            names.append(name)
    return names if source.parts else sorted(source.wanted.further)


def _own_names(piece: Piece, names: list[str]) -> list[str]:
    own = [spelling(name, piece.schema.names) for name in names]
    if None in own:
        lacking = quote(names[own.index(None)])
        raise BadInput(f"{piece.shown} has no column {lacking}, which other files have: add it, or unite them with sql")
    return list(filter(None, own))


def _bytes_of(piece: Piece, names: list[str]) -> int:
    own = [*piece.names_of(), *_own_names(piece, names)]
    values, text_bytes = piece.stored.bulk(list(dict.fromkeys(own)))
    return values * len(own) * _VALUE_BYTES + text_bytes


def _read(edges: EdgeSettings, names: list[str], on_disk: bool, work: Work, piece: Piece) -> list[_Read]:
    ids, own = load.ids(work), _own_names(piece, names)

    def vertices(batch: Decoded, role: str) -> Int32s:
        if (found := ids.find(batch[role])).min() < 0:
            raise BadInput(f"{piece.shown} changed during the run: run again when it is complete")
        return found

    read = []
    for batch in Rows(piece, edges.nulls, time_format=edges.time_format, kept=tuple(own)).one_by_one():
        is_lone_end = "id" in batch and ("source" in piece.roles or len(batch) < 1 + len(own))
        if is_lone_end or not len(next(iter(batch.values()))):
            continue
        others: Decoded = {role: batch[role] for role in ("weight", "time") if role in batch}
        others |= {KEPT + name: batch[KEPT + spelt] for name, spelt in zip(names, own, strict=True)}
        if "id" in batch:
            tables = [as_table({"vertex": vertices(batch, "id")} | others)]
        else:
            source, target = vertices(batch, "source"), vertices(batch, "target")
            tables = [as_table({"source": source, "target": target} | others)]
            if not edges.directed and len(no_loops := np.flatnonzero(source != target)):
                turned = as_table({"source": target, "target": source} | others)
                tables.append(turned if len(no_loops) == len(source) else turned.take(arrow.from_numpy(no_loops)))
        read += [_Read(RowBatch.of(work, rows, _keys(rows), on_disk), rows.schema) for rows in tables]
    return read


def _keys(rows: pa.Table) -> Int64s:
    if "vertex" in rows.column_names:
        return arrow.to_numpy(rows["vertex"]).astype(np.int64)
    keys: Int64s = arrow.to_numpy(rows["source"]).astype(np.int64) << 32 | arrow.to_numpy(rows["target"])
    return keys


def _schema(work: Work, roles: list[str], declared: dict[str, pa.DataType], schemas: list[pa.Schema]) -> pa.Schema:
    """`declared` has the type of each kept column, for when there are no rows to tell."""
    kinds = {"source": pa.int32(), "target": pa.int32(), "weight": pa.float64()}
    if "time" in roles:
        kinds["time"] = work.tables["events"].schema().field("time").type
    fields = [("vertex", pa.int32())] if "id" in roles else [(role, kinds[role]) for role in roles]
    for name, kind in declared.items():
        found = [schema.field(KEPT + name).type for schema in schemas] or [kind]
        fields.append((KEPT + name, common_column_type(name, found, is_id=False)))
    return pa.schema(fields)


def _declared_types(source: OpenInput, names: list[str]) -> dict[str, pa.DataType]:
    types = {
        column.name: without_views(plain_type(column.type)) for column in row_columns(source.parts[:1], source.wanted)
    }
    return {name: types.get(name, pa.null()) for name in names}


def _notes(source: OpenInput, names: list[str], label: str | None) -> ColumnNotes:
    settings, in_sql = source.wanted.settings, {each.name: each for each in row_columns(source.parts, source.wanted)}
    fields = ("sample", "time_format", "is_id", "decimal", "is_plain")
    return ColumnNotes(
        in_input=columns_in(source),
        as_in_sql={
            name: {key: getattr(in_sql[name], key) for key in fields} if name in in_sql else {} for name in names
        },
        decimal=settings.decimal,
        null_values=list(settings.null_values) if settings.null_values else None,
        point_is_sure=all(part.point_is_sure for part in source.parts),
        label=label,
    )


def _conform(schema: pa.Schema, shown: str, rows: pa.Table) -> pa.Table:
    def converted(field: pa.Field) -> pa.Array:
        column = arrow.whole(rows[field.name])
        if field.name == "time":
            return in_type(column, field.type)
        return cast_column(column, field.type, field.name.removeprefix(KEPT), shown)

    return pa.table(list(map(converted, schema)), schema.names)


def _write_edges(schema: pa.Schema, work: Work, found: SortedRange) -> int:
    return _write(work, EDGE_COLUMNS, found.rows[0] if found.rows else schema.empty_table(), schema, found.number)


def _write_vertices(id_names: Names, schema: pa.Schema, work: Work, found: SortedRange) -> int:
    """A row for each vertex of the range, with its id and nulls where the input has none."""
    rows = found.rows[0] if found.rows else schema.empty_table()
    first, stop = found.keys.start, min(found.keys.stop, len(load.ids(work)))
    vertices = _keys(rows)
    _require_one_row_each(work, rows, np.flatnonzero(vertices[1:] == vertices[:-1]))
    row_of = np.full(stop - first, -1)
    row_of[vertices - first] = np.arange(len(vertices))
    rows = rows.take(arrow.from_numpy(row_of, row_of >= 0))
    rows = rows.set_column(0, "vertex", arrow.from_numpy(np.arange(first, stop, dtype=np.int32)))
    rows = with_own_ids(rows, id_names, lambda: load.ids(work).slice(first, stop))
    return _write(work, VERTEX_COLUMNS, rows, schema, found.number)


def _require_one_row_each(work: Work, rows: pa.Table, repeated: Int64s) -> None:
    """`repeated` are the rows whose vertex is also that of the next."""
    for name in rows.column_names[1:] if len(repeated) else ():
        one, other = (arrow.whole(rows[name].take(arrow.from_numpy(repeated + step))) for step in (0, 1))
        if one.equals(other):
            continue
        for row, first, second in zip(repeated.tolist(), one, other, strict=True):
            if not first.equals(second) and str(first) != str(second):  # a NaN equals nothing
                (vertex,) = load.ids(work).names(np.array([rows["vertex"][row].as_py()]))
                raise BadInput(
                    f"vertices has two rows for {quote(vertex)}, with {quote(str(first))} and {quote(str(second))} "
                    f"in the column {quote(name.removeprefix(KEPT))}: keep one, as vertices.where or vertices.sql can"
                )


def _write(work: Work, table: str, rows: pa.Table, schema: pa.Schema, task: int) -> int:
    rows = rows.replace_schema_metadata(schema.metadata)
    each = work.budget.rows_per_batch(rows.nbytes / max(len(rows), 1), PART_ROWS // 2)
    starts = range(0, max(len(rows), 1), each)
    spread(lambda number: work.write_part(table, rows.slice(starts[number], each), task, number), range(len(starts)))
    return len(rows)
