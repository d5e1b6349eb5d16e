"""The tables that several stages read, as the arrays that kernels take."""

import numpy as np
import pyarrow as pa

from reachline.stages.shared.cpu.csr import mirror
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Int32s, offsets
from reachline.stages.shared.graph.structures import NO_WEIGHTS, Components, Csr, LayeredEdges, Ranking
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
    return Csr(offsets(work.tables["vertices"].column("degree", np.int32)), edges.column("target", np.int32), weights)


@loader("components")
def components(work: Work) -> Components:
    of_vertex = work.tables["components"].column("component", np.int32)
    return Components(of_vertex, np.bincount(of_vertex).astype(np.int32))


@loader("condensation")
def condensation(work: Work) -> Csr:
    return _csr(work.tables["condensation"], len(components(work).size))


@loader("ranks")
def ranking(work: Work) -> Ranking:
    return Ranking(*(work.tables["ranks"].column(name, np.int32) for name in Ranking._fields))


@loader("components", "ranks")
def rank_of_vertex(work: Work) -> Int32s:
    return ranking(work).rank_of_component().take(components(work).of_vertex)


@loader("layered_edges")
def layered(work: Work) -> LayeredEdges:
    ranks = ranking(work)
    return LayeredEdges(_csr(work.tables["layered_edges"], len(ranks.layer)), ranks.layer_starts())


@loader("layered_edges")
def mirrored(work: Work) -> LayeredEdges:
    forward = layered(work)
    with work.timed():
        return mirror(forward)


def _csr(table: StoredTable, order: int) -> Csr:
    degrees = np.zeros(order, np.int64)
    for part in table.parts:
        source: pa.ChunkedArray = table.read_part(part, ["source"])["source"]
        if len(values := arrow.to_numpy(source)):
            degrees[values[0] : values[-1] + 1] += np.bincount(values - values[0])
    return Csr(offsets(degrees), table.column("target", np.int32))
