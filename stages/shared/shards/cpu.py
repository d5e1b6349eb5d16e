"""What is done to one shard."""

from collections.abc import Sequence

import numpy as np

from reachline.stages.shared.cpu.csr import edge_balanced_ranges, group_edges, renumber
from reachline.stages.shared.cpu.jit import inline, kernel
from reachline.stages.shared.cpu.threads import spread
from reachline.stages.shared.cpu.twins import cuda_twin
from reachline.stages.shared.graph.arrays import Float64s, Int32s, Int64s, offsets
from reachline.stages.shared.graph.structures import Csr, Edges
from reachline.stages.shared.shards.runs import Lists

_BEYOND = 2**31 - 1  # every vertex


@cuda_twin("reachline.stages.shared.shards.cuda:contract")
def contract(graph: Csr, number: Int32s, order: int) -> Csr:
    """The distinct edges between different numbers, where vertex v has `number[v]`."""
    return renumber(graph, number, order)


@cuda_twin("reachline.stages.shared.shards.cuda:graph_of")
def graph_of(order: int, chunks: Sequence[Edges]) -> Csr:
    """The distinct edges among so many vertices, in any order; of parallel ones the lightest."""
    return group_edges(order, chunks)


@cuda_twin("reachline.stages.shared.shards.cuda:merge_lists")
def merge_lists(sources: int, targets: int, lists: Sequence[Lists]) -> Csr:
    """The distinct edges from so many vertices to so many; of parallel ones the lightest.

    Each row's lists are laid end to end, and merged in the cache.
    """
    graph, degrees = interleave(sources, lists), np.zeros(sources, np.int64)

    def merge(rows: tuple[int, int]) -> slice:
        widest = np.diff(graph.indptr[rows[0] : rows[1] + 1]).max(initial=0)
        spare = np.empty(widest, np.int32), np.empty(widest if len(graph.weights) else 0)
        return slice(
            graph.indptr[rows[0]], _merge_rows(*rows, graph.indptr, graph.indices, graph.weights, *spare, degrees)
        )

    kept = spread(merge, edge_balanced_ranges(graph))
    return Csr(
        offsets(degrees),
        np.concatenate([graph.indices[k] for k in kept]),
        np.concatenate([graph.weights[k] for k in kept]),
    )


def interleave(order: int, lists: Sequence[Lists]) -> Csr:
    """Each vertex's lists end to end. That is a graph as it stands if no vertex has more than one."""
    degrees, places = np.zeros(order, np.int64), []
    for vertices, graph in lists:
        places.append(degrees[vertices])
        degrees[vertices] = places[-1] + graph.degrees
    indptr, weighted = offsets(degrees), any(len(graph.weights) for _, graph in lists)
    whole = Csr(indptr, np.empty(indptr[-1], np.int32), np.empty(indptr[-1] if weighted else 0))
    spread(lambda n: _place_rows(lists[n].graph, indptr[lists[n].vertices] + places[n], whole), range(len(lists)))
    return whole


@kernel
def _place_rows(graph: Csr, places: Int64s, whole: Csr) -> None:
    for row in range(len(places)):
        start, stop = graph.indptr[row], graph.indptr[row + 1]
        own, place = graph.indices[start:stop], whole.indices[places[row] :]
        for edge in range(len(own)):
            place[edge] = own[edge]
        for edge in range(len(own) if len(graph.weights) else 0):
            whole.weights[places[row] + edge] = graph.weights[start + edge]


@kernel
def _merge_rows(
    first: int,
    last: int,
    indptr: Int64s,
    indices: Int32s,
    weights: Float64s,
    spare: Int32s,
    spare_weights: Float64s,
    degrees: Int64s,
) -> int:
    """Moves the rows' distinct edges to where the first starts, and returns where they end."""
    kept = indptr[first]
    for row in range(first, last):
        size = indptr[row + 1] - indptr[row]
        own, own_weights, other, other_weights = indices[indptr[row] :], weights[indptr[row] :], spare, spare_weights
        while _end_of_ascent(own, 0, size) < size:
            start = 0
            while start < size:
                middle = _end_of_ascent(own, start, size)
                stop = _end_of_ascent(own, middle, size)
                _merge_two(own, own_weights, start, middle, stop, other, other_weights)
                start = stop
            own, own_weights, other, other_weights = other, other_weights, own, own_weights
        before, previous = kept, -1
        for edge in range(size):
            if own[edge] != previous:
                indices[kept] = previous = own[edge]
                if len(weights):
                    weights[kept] = own_weights[edge]
                kept += 1
            elif len(weights):
                weights[kept - 1] = min(weights[kept - 1], own_weights[edge])
        degrees[row] = kept - before
    return int(kept)


@inline
def _end_of_ascent(values: Int32s, start: int, size: int) -> int:
    stop = min(start + 1, size)
    while stop < size and values[np.uint64(stop - 1)] <= values[np.uint64(stop)]:
        stop += 1
    return stop


@inline
def _merge_two(
    values: Int32s, weights: Float64s, start: int, middle: int, stop: int, into: Int32s, into_weights: Float64s
) -> None:
    """It does not branch on which is the less, which no processor can predict."""
    left, right = start, middle
    for at in range(start, stop):
        one = values[np.uint64(left)] if left < middle else _BEYOND
        other = values[np.uint64(right)] if right < stop else _BEYOND
        is_left = one <= other
        into[np.uint64(at)] = min(one, other)
        if len(into_weights):
            into_weights[at] = weights[left if is_left else right]
        left, right = left + is_left, right + 1 - is_left
