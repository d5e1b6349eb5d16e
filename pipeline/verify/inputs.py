"""The input files as the checks see them: ids numbered by Arrow's own sort and hash table."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from reachline.pipeline.local_job import LocalJob
from reachline.pipeline.verify.graph import Graph
from reachline.stages.ingest.rows import Rows
from reachline.stages.ingest.settings import EdgeSettings
from reachline.stages.query.kinds import KINDS
from reachline.stages.query.pair_schema import PairSchema
from reachline.stages.query.settings import QuerySettings
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Int32s, Integers
from reachline.stages.shared.ids import id_types
from reachline.stages.shared.ids.composite import flat, is_composite, order_by_parts, part_types
from reachline.stages.shared.ids.python_ids import from_python
from reachline.stages.shared.inputs.dataset import Dataset, OpenInput


@dataclass
class InputGraph:
    ids: pa.Array  # canonical and sorted
    edges: Graph

    def vertices(self, column: pa.Array | pa.ChunkedArray) -> Int32s:
        """The vertex of each id, or -1."""
        column = id_types.convert(id_types.canonical(column, lambda row: f"row {row + 1:,}"), self.ids.type)
        return arrow.to_numpy(pc.index_in(flat(column), value_set=flat(self.ids)).fill_null(-1))


class Asked(NamedTuple):
    sources: Integers  # for pairs, a vertex or -1 for each row; else the distinct known sources, sorted
    targets: Integers | None = None
    columns: pa.Table | None = None  # of the query's files, for pairs


class InputReader(LocalJob):
    def graph(self, inputs: list[OpenInput], settings: EdgeSettings) -> InputGraph:
        datasets = [source.dataset(self) for source in inputs]
        batches = [b for data in datasets for piece in data.pieces() for b in Rows(piece, settings.nulls).decode()]
        batches += [{"id": pa.array(np.arange(ids.start, ids.stop))} for data in datasets for ids in data.declared]
        columns = [column for batch in batches for role, column in batch.items() if role != "weight"]
        kind = id_types.canonical_type(id_types.common_type([column.type for column in columns], columns))

        def joined(*roles: str) -> pa.Array:
            found = [id_types.convert(batch[role], kind) for role in roles for batch in batches if role in batch]
            return arrow.whole(pa.chunked_array(found, kind))

        ids = _sorted_and_distinct(joined("source", "target", "id"))
        source, target = (
            arrow.to_numpy(pc.index_in(flat(joined(r)), value_set=flat(ids))) for r in ("source", "target")
        )
        weights = [arrow.to_numpy(batch["weight"]) for batch in batches if "weight" in batch]
        weight = np.concatenate([np.empty(0), *weights]) if settings.weight else None
        if not settings.directed:
            source, target = np.concatenate([source, target]), np.concatenate([target, source])
            weight = None if weight is None else np.tile(weight, 2)
        return InputGraph(ids, Graph(len(ids), source, target, weight))

    def query(self, inputs: list[OpenInput], settings: QuerySettings, graph: InputGraph) -> Asked:
        data = inputs[0].dataset(self) if inputs else None
        if data and KINDS[settings.kind].asks == "pairs":
            return _pairs(data, graph)
        if data:
            columns = [b.ids("source") for piece in data.pieces() for b in piece.batches(piece.names_of("source"))]
        elif settings.sources is not None:
            columns = [from_python(settings.sources, graph.ids.type)]
        else:
            return Asked(np.arange(len(graph.ids)))
        return Asked(np.setdiff1d(np.concatenate([[-1], *map(graph.vertices, columns)]), [-1]))


def _sorted_and_distinct(ids: pa.Array) -> pa.Array:
    keys = flat(ids)
    ids = ids.take(pc.index_in(keys.unique(), value_set=keys))
    return ids.take(order_by_parts(ids) if is_composite(ids.type) else pc.sort_indices(flat(ids)))


def _pairs(data: Dataset, graph: InputGraph) -> Asked:
    schema = PairSchema.of(data, list(map(pa.types.is_integer, part_types(graph.ids.type))))
    batches = [batch for piece in data.pieces() for batch in piece.batches(schema.stored_names(piece))]
    sources, targets = (
        np.concatenate([np.empty(0, np.int32), *(graph.vertices(batch.column(role)) for batch in batches)])
        for role in ("source", "target")
    )
    rows = [pa.table(schema.conform(batch, graph.ids.type)) for batch in batches]
    return Asked(sources, targets, pa.concat_tables(rows) if rows else None)
