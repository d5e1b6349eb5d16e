"""The input files as the checks see them: ids numbered by Arrow's own sort and hash table."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from reachline.pipeline.scheduling.local_job import LocalJob
from reachline.pipeline.verify.graph import Graph
from reachline.pipeline.verify.timeline import Timeline
from reachline.stages.ingest.cpu import declared_batches
from reachline.stages.ingest.rows import Rows
from reachline.stages.ingest.settings import EdgeSettings
from reachline.stages.query.shapes.pair_schema import PairSchema
from reachline.stages.query.shapes.vertex_choice import IdList
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Bools, Int32s, Integers
from reachline.stages.shared.ids import id_types
from reachline.stages.shared.ids.composite import flat, is_composite, order_by_parts, part_types
from reachline.stages.shared.ids.python_ids import from_python
from reachline.stages.shared.inputs.dataset import Dataset, OpenInput
from reachline.stages.shared.inputs.pieces import Batch
from reachline.stages.shared.inputs.times import common_time_type


@dataclass
class InputGraph:
    ids: pa.Array  # canonical and sorted
    edges: Graph
    events: Timeline | None = None

    def vertices(self, column: pa.Array | pa.ChunkedArray) -> Int32s:
        """The vertex of each id, or -1."""
        column = id_types.convert(id_types.canonical(column, lambda row: f"row {row + 1:,}"), self.ids.type)
        return arrow.to_numpy(pc.index_in(flat(column), value_set=flat(self.ids)).fill_null(-1))


class AskedPairs(NamedTuple):
    sources: Integers  # a vertex or -1 for each row
    targets: Integers
    columns: pa.Table | None  # of the query's files; None if there are no rows


class InputReader(LocalJob):
    def graph(self, inputs: list[OpenInput], settings: EdgeSettings) -> InputGraph:
        datasets = [source.dataset(self) for source in inputs]
        batches = [
            b
            for data in datasets
            for piece in data.pieces()
            for b in Rows(piece, settings.nulls, time_format=settings.time_format).decode()
        ]
        batches += declared_batches([ids for data in datasets for ids in data.declared])
        columns = [column for batch in batches for role, column in batch.items() if role in ("source", "target", "id")]
        kind = id_types.canonical_type(id_types.common_type([column.type for column in columns], columns))

        def joined(*roles: str) -> pa.Array:
            found = [id_types.convert(batch[role], kind) for role in roles for batch in batches if role in batch]
            return arrow.whole(pa.chunked_array(found, kind))

        ids = sorted_and_distinct(joined("source", "target", "id"))
        source, target = (
            arrow.to_numpy(pc.index_in(flat(joined(r)), value_set=flat(ids))) for r in ("source", "target")
        )
        weights = [arrow.to_numpy(batch["weight"]) for batch in batches if "weight" in batch]
        weight = np.concatenate([np.empty(0), *weights]) if settings.weight else None
        if not settings.directed:
            source, target = np.concatenate([source, target]), np.concatenate([target, source])
            weight = None if weight is None else np.tile(weight, 2)
        events = None
        if settings.time:
            times = [batch["time"] for batch in batches if len(batch.get("time", ()))]
            if not settings.directed:
                times += times
            kind = common_time_type(times)
            events = Timeline.of(
                arrow.whole(pa.chunked_array([column.cast(kind) for column in times], kind)), source, target
            )
        return InputGraph(ids, Graph.of(len(ids), source, target, weight), events)

    def named(self, listed: IdList | None, inputs: list[OpenInput], role: str, graph: InputGraph) -> Bools:
        """By vertex, whether it is in the list, or in the file that has this role. With neither, all are."""
        files = [source for source in inputs if role in source.wanted.roles]
        is_named = np.full(len(graph.ids) + 1, not files and listed is None)
        if listed is not None:
            is_named[graph.vertices(from_python(listed, graph.ids.type))] = True
        for piece in (piece for source in files for piece in source.dataset(self).pieces()):
            for batch in piece.batches(piece.names_of(role)):
                is_named[graph.vertices(batch.ids(role))] = True
        return is_named[:-1]


def sorted_and_distinct(ids: pa.Array) -> pa.Array:
    keys = flat(ids)
    ids = ids.take(pc.index_in(keys.unique(), value_set=keys))
    return ids.take(order_by_parts(ids) if is_composite(ids.type) else pc.sort_indices(flat(ids)))


def pair_schema(data: Dataset, graph: InputGraph) -> PairSchema:
    return PairSchema.of(data, list(map(pa.types.is_integer, part_types(graph.ids.type))))


def pairs_in(data: Dataset, graph: InputGraph, wanted: range) -> AskedPairs:
    """These rows of a file of pairs."""
    schema = pair_schema(data, graph)
    batches = list(_batches_in(data, schema, wanted))
    sources, targets = (
        np.concatenate([np.empty(0, np.int32), *(graph.vertices(batch.column(role)) for batch in batches)])
        for role in ("source", "target")
    )
    rows = [pa.table(schema.conform(batch, graph.ids.type)) for batch in batches]
    return AskedPairs(sources, targets, pa.concat_tables(rows) if rows else None)


def _batches_in(data: Dataset, schema: PairSchema, wanted: range) -> Iterator[Batch]:
    done = 0
    for piece in data.pieces():
        if done + piece.rows <= wanted.start or done >= wanted.stop:
            done += piece.rows
            continue
        for batch in piece.batches(schema.stored_names(piece)):
            rows = np.arange(max(wanted.start - done, 0), min(wanted.stop - done, batch.rows))
            yield from [batch] if len(rows) == batch.rows else [batch.take(rows)] if len(rows) else []
            done += batch.rows
