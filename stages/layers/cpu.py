"""Longest-path layers by Kahn's peeling: a component's layer is the round in which it comes free."""

import numpy as np

from stages.shared.cpu.csr import renumber
from stages.shared.cpu.intrinsics import prefetch_rows, unsigned
from stages.shared.cpu.jit import kernel
from stages.shared.graph import Array, Csr, LayeredEdges, Ranking, offsets


def layer(dag: Csr) -> tuple[Ranking, LayeredEdges]:
    """Rank the components by layer, then by number, and express the edges in ranks."""
    n = dag.order
    layer_of, order = np.zeros(n, np.int32), np.empty(n + 1, np.int32)
    _peel(dag.indptr, dag.indices, np.zeros(n, np.int32), order, layer_of)

    starts = offsets(np.bincount(layer_of))
    rank = np.empty(n, np.int32)
    ranking = Ranking(order[:n], np.empty(n, np.int32), np.empty(n, np.int32))
    _rank(layer_of, starts[:-1].copy(), rank, ranking.component, ranking.layer)

    graph = renumber(dag, rank, n)
    _heights(graph.indptr, graph.indices, ranking.height)
    return ranking, LayeredEdges(graph, starts)


@kernel
def _peel(indptr: Array, indices: Array, waiting: Array, queue: Array, layer_of: Array) -> None:
    for edge in range(len(indices)):
        waiting[unsigned(indices[edge])] += 1
    tail = 0
    for component in range(len(waiting)):
        queue[tail] = component
        tail += waiting[component] == 0
    depth, layer_end = 0, tail
    for head in range(len(waiting)):
        if head == layer_end:
            depth, layer_end = depth + 1, tail
        prefetch_rows(indptr, indices, queue, head, tail)
        component = queue[head]
        layer_of[component] = depth
        for edge in range(indptr[component], indptr[component + 1]):
            other = unsigned(indices[edge])
            waiting[other] -= 1
            queue[tail] = other
            tail += waiting[other] == 0


@kernel
def _rank(layer_of: Array, next_rank: Array, rank: Array, components: Array, layers: Array) -> None:
    for component in range(len(layer_of)):
        depth = layer_of[component]
        at = next_rank[depth]
        next_rank[depth] += 1
        rank[component], components[at], layers[at] = at, component, depth


@kernel
def _heights(indptr: Array, indices: Array, height: Array) -> None:
    for rank in range(len(height) - 1, -1, -1):
        tallest = -1
        for edge in range(indptr[rank], indptr[rank + 1]):
            tallest = max(tallest, height[unsigned(indices[edge])])
        height[rank] = tallest + 1
