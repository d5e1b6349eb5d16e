"""The stages' tables as the arrays that kernels take."""

import numpy as np
import pyarrow as pa

from reachline.stages.shared.cpu.csr import mirror
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Array, aligned, offsets
from reachline.stages.shared.graph.structures import (
    HEIGHT,
    LAYER,
    LOW,
    NO_WEIGHTS,
    SET_WORDS,
    Components,
    Csr,
    Index,
    LayeredEdges,
    Ranking,
    Side,
)
from reachline.stages.shared.ids.sorted_ids import Ids
from reachline.stages.shared.tables.stored import StoredTable
from reachline.stages.shared.task.work import Work, loader


@loader("vertices")
def ids(work: Work) -> Ids:
    column = work.tables["vertices"].read(["id"])["id"]
    return Ids.of(column, column.type)


@loader("edges")
def graph(work: Work) -> Csr:
    edges = work.tables["edges"]
    weights = edges.column("weight", np.float64) if "weight" in edges.schema().names else NO_WEIGHTS
    return Csr(offsets(work.tables["vertices"].column("degree")), edges.column("target"), weights)


@loader("components")
def components(work: Work) -> Components:
    of_vertex = work.tables["components"].column("component")
    return Components(of_vertex, np.bincount(of_vertex).astype(np.int32))


@loader("condensation")
def condensation(work: Work) -> Csr:
    return _csr(work.tables["condensation"], len(components(work).size))


@loader("ranks")
def ranking(work: Work) -> Ranking:
    return Ranking(*map(work.tables["ranks"].column, Ranking._fields))


@loader("components", "ranks")
def rank_of_vertex(work: Work) -> Array:
    return ranking(work).rank_of_component().take(components(work).of_vertex)


@loader("layered_edges")
def layered(work: Work) -> LayeredEdges:
    ranks = ranking(work)
    return LayeredEdges(_csr(work.tables["layered_edges"], len(ranks.layer)), ranks.layer_starts())


@loader("layered_edges")
def mirrored(work: Work) -> LayeredEdges:
    dag, layer_starts = layered(work)
    with work.timed():
        return LayeredEdges(mirror(dag), dag.order - layer_starts[::-1])


@loader("landmarks")
def forward_sets(work: Work) -> Array:
    return work.tables["landmarks"].share(0).column("bits", np.uint64, SET_WORDS)


@loader("landmarks")
def backward_sets(work: Work) -> Array:
    """In the order of the mirror's ranks."""
    return work.tables["landmarks"].share(1).column("bits", np.uint64, SET_WORDS)


@loader("labels")
def intervals(work: Work) -> Array:
    ranks, labels = ranking(work), work.tables["labels"]
    dimensions = labels.rows // max(len(ranks.layer), 1)
    packed = aligned(len(ranks.layer), LOW + 3 * dimensions, np.int32)
    packed[:, LAYER], packed[:, HEIGHT] = ranks.layer, ranks.height
    for dimension in range(dimensions):
        for place, name in enumerate(("low", "first", "post"), LOW + 3 * dimension):
            packed[:, place] = labels.share(dimension).column(name)
    return packed


@loader("layered_edges", "labels", "landmarks")
def index(work: Work) -> Index:
    forward, backward = layered(work).graph, mirrored(work).graph
    return Index(
        Side(forward.indptr, forward.indices, forward_sets(work)),
        Side(backward.indptr, backward.indices, backward_sets(work)),
        intervals(work),
    )


def _csr(table: StoredTable, order: int) -> Csr:
    degrees = np.zeros(order, np.int64)
    for part in table.parts:
        source: pa.ChunkedArray = table.read_part(part, ["source"])["source"]
        if len(values := arrow.to_numpy(source)):
            degrees[values[0] : values[-1] + 1] += np.bincount(values - values[0])
    return Csr(offsets(degrees), table.column("target"))
