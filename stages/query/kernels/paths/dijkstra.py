"""Dijkstra's algorithm, on a heap that keeps stale entries.

A distance is always the sum of a path's weights from the source on. Floats round, so summing in any
other order would make the last digit depend on which search happened to answer a pair.
"""

import numpy as np

from reachline.stages.query.kernels.paths.trail import Trail, begin
from reachline.stages.shared.cpu.instructions import prefetch
from reachline.stages.shared.cpu.intrinsics import AHEAD, prefetch_neighbours, unsigned
from reachline.stages.shared.cpu.jit import inline, routine
from reachline.stages.shared.cpu.keyed_heap import pop, push
from reachline.stages.shared.graph.arrays import Float64s, Int32s, Int64s
from reachline.stages.shared.graph.structures import Csr

# A refill moves about one entry in this many.
_SAMPLES = 8


@inline
def _prefetch_next(graph: Csr, size: int, trail: Trail) -> None:
    """The edges of those that may come after the heap's top, and the neighbours of the top itself."""
    for at in range(1, min(size, 5)):
        vertex = trail.heap_items[at]
        prefetch(trail.length, vertex)
        prefetch(graph.indices, graph.indptr[vertex])
        prefetch(graph.weights, graph.indptr[vertex])
    if size > 0:
        prefetch_neighbours(graph.indptr, graph.indices, trail.heap_items[0], trail.length)


@inline
def next_horizon(keys: Float64s, pile: int, samples: int) -> float:
    """Returns the key up to which entries move from the pile to the heap, which is the least of a few samples.

    A steady share of the pile then moves each time, so all the scans of the pile together stay linear.
    """
    horizon = np.inf
    for sample in range(samples):
        horizon = min(horizon, keys[pile + (2 * sample + 1) * (len(keys) - pile) // (2 * samples)])
    return horizon


@routine
def _refill(keys: Float64s, items: Int32s, pile: int, length: Float64s, indptr: Int64s) -> tuple[int, int, float]:
    """Move the nearest part of the pile to the empty heap. Returns its size, the pile's start and the horizon.

    Most entries go stale while they wait, and are dropped here without ever having been sorted.
    """
    horizon, size, kept = next_horizon(keys, pile, _SAMPLES), 0, len(keys)
    for at in range(len(keys) - 1, pile - 1, -1):
        if at - AHEAD >= pile and keys[at - AHEAD] <= horizon:
            prefetch(length, items[at - AHEAD])
        key, item = keys[at], items[at]
        if key > horizon:
            kept -= 1
            keys[kept], items[kept] = key, item
        elif key == length[item]:
            prefetch(indptr, item)
            size = push(keys, items, size, key, item)
    return size, kept, horizon


@routine
def dijkstra(graph: Csr, source: int, wanted: int, budget: int, trail: Trail) -> tuple[int, bool]:
    """Leaves the distances and the parents from the source in the trail.

    It stops once it has settled `wanted` of the vertices that `trail.wanted` marks. A negative `wanted` asks for all
    vertices. Returns the number of vertices touched, and whether the `budget` of edges sufficed. Scanning m edges takes
    O(m log m) time at worst. No weight may be negative.
    """
    indptr, indices, weights = graph.indptr, graph.indices, graph.weights
    length, parent, keys, items = trail.length, trail.parent, trail.heap_keys, trail.heap_items
    begin(trail, source)
    count, size = 1, push(keys, items, 0, 0.0, source)
    horizon, pile = 0.0, len(keys)  # entries beyond the horizon wait unsorted, from `pile` to the arrays' end
    while size > 0 or pile < len(keys):
        if size == 0:
            size, pile, horizon = _refill(keys, items, pile, length, indptr)
            continue
        distance, vertex = keys[0], unsigned(items[0])
        size = pop(keys, items, size)
        _prefetch_next(graph, size, trail)
        if distance > length[vertex]:
            continue
        if wanted > 0:
            wanted -= trail.wanted[vertex]
            if wanted == 0:
                break
        budget -= 1 + indptr[vertex + 1] - indptr[vertex]
        if budget < 0:
            return count, False
        for edge in range(np.uint64(indptr[vertex]), np.uint64(indptr[vertex + 1])):
            prefetch(length, indices[min(edge + np.uint64(AHEAD), np.uint64(indptr[vertex + 1] - 1))])
            other, through = unsigned(indices[edge]), distance + weights[edge]
            if through < length[other]:
                trail.touched[count] = other
                count += length[other] == np.inf
                length[other], parent[other] = through, vertex
                if through <= horizon:
                    size = push(keys, items, size, through, other)
                else:
                    pile -= 1
                    keys[pile], items[pile] = through, other
    return count, True
