"""The tables that several stages read, as the arrays that kernels take."""

import numpy as np

from reachline.stages.shared.cpu.peeling import Peeled
from reachline.stages.shared.cpu.reversal import reverse_in_blocks
from reachline.stages.shared.cpu.threads import thread_count
from reachline.stages.shared.cpu.transposition import mirror, transpose
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Float64s, Int32s, Int64s, offsets
from reachline.stages.shared.graph.structures import Components, Csr, LayeredEdges, Ranking
from reachline.stages.shared.graph.twins import TwinNumbers
from reachline.stages.shared.ids.sorted_ids import Ids
from reachline.stages.shared.rules.budget import Budget
from reachline.stages.shared.storage.mapped import Shelf
from reachline.stages.shared.tables.adjacency import Adjacency, starts_by_source
from reachline.stages.shared.tables.graphs import WHOLE_GRAPH
from reachline.stages.shared.task.work import Work, loader


@loader("vertices")
def ids(work: Work) -> Ids:
    """The id of each vertex. A twin has that of its vertex, so only `whole_ids` can be asked to find one."""
    if work.graph != WHOLE_GRAPH:
        whole = whole_ids(work)
        if len(whole) == work.tables["vertices"].rows:
            return whole
        return Ids(whole.values.take(arrow.from_numpy(twins(work).original)), whole.type)
    column = work.tables["vertices"].read(["id"])["id"]
    return Ids.of(column, column.type)


def whole_ids(work: Work) -> Ids:
    return ids(work if work.graph == WHOLE_GRAPH else work.on(WHOLE_GRAPH))


@loader("vertices")
def twins(work: Work) -> TwinNumbers:
    """The whole graph has none."""
    if work.graph == WHOLE_GRAPH:
        return TwinNumbers.of(np.zeros(work.tables["vertices"].rows, np.bool_))
    return TwinNumbers.of(np.bincount(work.tables["vertices"].column("original", np.int32)) > 1)


@loader("vertices")
def vertex_weights(work: Work) -> Float64s | None:
    """Only a view has them. Its edges then weigh as the vertex that a search leaves by them."""
    table = work.tables["vertices"]
    return table.column("weight", np.float64) if work.graph.name and "weight" in table.schema().names else None


@loader("edges")
def edges(work: Work) -> Adjacency:
    return Adjacency.of(work.tables["edges"], offsets(work.tables["vertices"].column("degree", np.int32)), work.budget)


def graph(work: Work) -> Csr:
    return edges(work).whole()


@loader("edges")
def reversed_graph(work: Work) -> Csr:
    forward = graph(work)
    with work.timed():
        if work.budget.holds(len(forward.indices), len(forward.weights) > 0):
            return transpose(forward)
        return _reversed_on_disk(forward, work.budget, as_mirror=False)


def facing(work: Work, forward: bool) -> Csr:
    """The graph, or the reversed graph."""
    return graph(work) if forward else reversed_graph(work)


@loader("components")
def components(work: Work) -> Components:
    of_vertex = work.tables["components"].column("component", np.int32)
    return Components(of_vertex, np.bincount(of_vertex).astype(np.int32))


@loader("condensation")
def condensation(work: Work) -> Adjacency:
    return _adjacency(work, "condensation", len(components(work).size))


@loader("condensation")
def known_peeling(work: Work) -> Peeled | None:
    """The peeling of the condensation, if `scc` has kept one in this process. No table holds it.

    An acyclic graph is its own condensation, so the peeling that shows it to be acyclic also gives its layers.
    """
    return None


@loader("ranks")
def ranking(work: Work) -> Ranking:
    return Ranking(*(work.tables["ranks"].column(name, np.int32) for name in Ranking._fields))


@loader("components", "ranks")
def rank_of_vertex(work: Work) -> Int32s:
    return ranking(work).rank_of_component().take(components(work).of_vertex)


@loader("layered_edges")
def layered(work: Work) -> LayeredEdges:
    return layered_from(work, ranking(work).layer_starts())


def layered_from(work: Work, layer_starts: Int64s) -> LayeredEdges:
    return LayeredEdges(_adjacency(work, "layered_edges", layer_starts[-1]).whole(), layer_starts)


@loader("layered_edges")
def mirrored(work: Work) -> LayeredEdges:
    forward = layered(work)
    with work.timed():
        if work.budget.holds(len(forward.graph.indices)):
            return mirror(forward)
        backward = _reversed_on_disk(forward.graph, work.budget, as_mirror=True)
        return LayeredEdges(backward, backward.order - forward.layer_starts[::-1])


def _adjacency(work: Work, table: str, order: int) -> Adjacency:
    return Adjacency.of(work.tables[table], starts_by_source(work.tables[table], order), work.budget)


def _reversed_on_disk(graph: Csr, budget: Budget, as_mirror: bool) -> Csr:
    edges, last = len(graph.indices), graph.order - 1
    indices, weights = Shelf((edges,), np.int32, budget), Shelf(graph.weights.shape, np.float64, budget)

    def put(start: int, sources: Int32s, own_weights: Float64s) -> None:
        if as_mirror:
            indices.put(edges - start - len(sources), last - sources[::-1])
        else:
            indices.put(start, sources)
            weights.put(start, own_weights)

    # Reversing takes a fifth of what sorting does.
    block = 2 * budget.shard_edges(edges, graph.order, len(graph.weights) > 0) // min(thread_count(), 8)
    indptr = reverse_in_blocks(graph, block, put)
    return Csr(edges - indptr[::-1] if as_mirror else indptr, indices.values, weights.values)
