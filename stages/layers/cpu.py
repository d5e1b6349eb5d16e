"""Longest-path layers by Kahn's peeling: a component's layer is the round in which it comes free."""

import numpy as np

from reachline.stages.shared.cpu.csr import renumber
from reachline.stages.shared.cpu.intrinsics import unsigned
from reachline.stages.shared.cpu.jit import kernel
from reachline.stages.shared.cpu.peeling import peel
from reachline.stages.shared.cpu.twins import cuda_twin
from reachline.stages.shared.graph.arrays import Int32s, Int64s
from reachline.stages.shared.graph.structures import Csr, LayeredEdges, Ranking
from reachline.stages.shared.rules.errors import Disagreement


@cuda_twin("reachline.stages.layers.cuda:layer")
def layer(dag: Csr) -> tuple[Ranking, LayeredEdges]:
    """Rank the components by layer, then by number, and express the edges in ranks."""
    n = dag.order
    peeled, starts = peel(dag)
    if len(peeled) < n:
        raise Disagreement("the condensation has a cycle, so the components are wrong")
    layers = np.repeat(np.arange(len(starts) - 1, dtype=np.int32), np.diff(starts))
    ranking, rank = Ranking(np.empty(n, np.int32), layers, np.empty(n, np.int32)), np.empty(n, np.int32)
    _rank(peeled, layers, starts[:-1].copy(), rank, ranking.component)

    graph = renumber(dag, rank, n)
    _heights(graph.indptr, graph.indices, ranking.height)
    return ranking, LayeredEdges(graph, starts)


@kernel
def _rank(peeled: Int32s, layers: Int32s, next_rank: Int64s, rank: Int32s, components: Int32s) -> None:
    """A counting sort by layer. `rank` holds each component's layer until its turn comes."""
    for at in range(len(peeled)):
        rank[peeled[at]] = layers[at]
    for component in range(len(rank)):
        at = next_rank[rank[component]]
        next_rank[rank[component]] += 1
        rank[component], components[at] = at, component


@kernel
def _heights(indptr: Int64s, indices: Int32s, height: Int32s) -> None:
    for rank in range(len(height) - 1, -1, -1):
        tallest = -1
        for edge in range(indptr[rank], indptr[rank + 1]):
            tallest = max(tallest, height[unsigned(indices[edge])])
        height[rank] = tallest + 1
