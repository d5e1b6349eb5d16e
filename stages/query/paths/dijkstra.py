"""Dijkstra's algorithm, from one end and from both, on a four-way heap that keeps stale entries.

A distance is always the sum of a path's weights from the source on. Floats round, so summing in any
other order would make the last digit depend on which search happened to answer a pair.
"""

import numpy as np

from reachline.stages.query.paths.trail import Trail, begin, in_window
from reachline.stages.shared.cpu.intrinsics import AHEAD, prefetch, prefetch_neighbours, unsigned
from reachline.stages.shared.cpu.jit import inline, routine
from reachline.stages.shared.graph.arrays import Float64s, Int32s, Int64s
from reachline.stages.shared.graph.structures import Csr

# More than the relative rounding error of a sum of 2^31 weights, in any order.
_SLACK = 1 + 1e-6
# A refill moves about one entry in this many.
_SAMPLES = 8


@inline
def _push(keys: Float64s, items: Int32s, size: int, key: float, item: int) -> int:
    at = size
    while at > 0 and keys[(at - 1) >> 2] > key:
        keys[at], items[at] = keys[(at - 1) >> 2], items[(at - 1) >> 2]
        at = (at - 1) >> 2
    keys[at], items[at] = key, item
    return size + 1


@inline
def _pop(keys: Float64s, items: Int32s, size: int) -> int:
    size -= 1
    key, item, at = keys[size], items[size], 0
    keys[size] = keys[size + 1] = keys[size + 2] = np.inf  # so that every node has four children
    while 4 * at + 1 < size:
        four = keys[np.uint64(4 * at + 1) :]
        left, right = min(four[0], four[1]), min(four[2], four[3])
        if min(left, right) >= key:
            break
        child = 4 * at + 1 + (2 + (four[3] < four[2]) if right < left else 0 + (four[1] < four[0]))
        keys[np.uint64(at)], items[np.uint64(at)] = min(left, right), items[np.uint64(child)]
        at = child
    keys[at], items[at] = key, item
    return size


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


@routine
def _refill(keys: Float64s, items: Int32s, pile: int, length: Float64s, indptr: Int64s) -> tuple[int, int, float]:
    """Move the nearest part of the pile to the empty heap. Returns its size, the pile's start and the horizon.

    Most entries go stale while they wait, and are dropped here without ever having been sorted. The horizon
    is the least of a few samples, so a steady share of the pile moves, and scanning it stays linear.
    """
    waiting, horizon, size = len(keys) - pile, np.inf, 0
    for sample in range(_SAMPLES):
        horizon = min(horizon, keys[pile + (2 * sample + 1) * waiting // (2 * _SAMPLES)])
    kept = len(keys)
    for at in range(len(keys) - 1, pile - 1, -1):
        if at - AHEAD >= pile and keys[at - AHEAD] <= horizon:
            prefetch(length, items[at - AHEAD])
        key, item = keys[at], items[at]
        if key > horizon:
            kept -= 1
            keys[kept], items[kept] = key, item
        elif key == length[item]:
            prefetch(indptr, item)
            size = _push(keys, items, size, key, item)
    return size, kept, horizon


@routine
def dijkstra(graph: Csr, source: int, wanted: int, budget: int, trail: Trail) -> tuple[int, bool]:
    """Search until the `wanted` vertices are settled, or all if it is negative. Returns as `breadth_first`."""
    indptr, indices, weights = graph.indptr, graph.indices, graph.weights
    length, parent, keys, items = trail.length, trail.parent, trail.heap_keys, trail.heap_items
    begin(trail, source)
    count, size = 1, _push(keys, items, 0, 0.0, source)
    horizon, pile = 0.0, len(keys)  # entries beyond the horizon wait unsorted, from `pile` to the arrays' end
    while size > 0 or pile < len(keys):
        if size == 0:
            size, pile, horizon = _refill(keys, items, pile, length, indptr)
            continue
        distance, vertex = keys[0], unsigned(items[0])
        size = _pop(keys, items, size)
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
                    size = _push(keys, items, size, through, other)
                else:
                    pile -= 1
                    keys[pile], items[pile] = through, other
    return count, True


@routine
def meet_dijkstra(
    along: Csr, against: Csr, rank: Int32s, source: int, target: int, fore: Trail, back: Trail
) -> tuple[int, int, int]:
    """As `meet_breadth_first`, for weights.

    When the two sides have met, the forward one goes on to the target, but only through vertices that
    the backward one shows to be on a path as short as the best. That is little more than the path itself.
    """
    begin(fore, source)
    begin(back, target)
    fore_count, fore_size, fore_work = 1, _push(fore.heap_keys, fore.heap_items, 0, 0.0, source), 0
    back_count, back_size, back_work = 1, _push(back.heap_keys, back.heap_items, 0, 0.0, target), 0
    best, window = np.inf, (rank[source], rank[target])
    while fore_size > 0 and fore.heap_items[0] != target:
        radius = back.heap_keys[0] if back_size > 0 else np.inf
        if back_work < fore_work and fore.heap_keys[0] + radius < best:
            back_size, back_count, best, work = _settle(
                against, rank, window, back_size, back_count, best, back, fore.length
            )
            back_work += work
        elif fore.heap_keys[0] + min(back.length[fore.heap_items[0]], radius) > best * _SLACK:
            fore_size = _pop(fore.heap_keys, fore.heap_items, fore_size)
        else:
            fore_size, fore_count, best, work = _settle(
                along, rank, window, fore_size, fore_count, best, fore, back.length
            )
            fore_work += work
    return fore_count, back_count, fore_work + back_work


@routine
def _settle(
    graph: Csr,
    rank: Int32s,
    window: tuple[int, int],
    size: int,
    count: int,
    best: float,
    trail: Trail,
    remaining: Float64s,
) -> tuple[int, int, float, int]:
    distance, vertex = trail.heap_keys[0], trail.heap_items[0]
    size = _pop(trail.heap_keys, trail.heap_items, size)
    _prefetch_next(graph, size, trail)
    if distance > trail.length[vertex]:
        return size, count, best, 0
    for edge in range(graph.indptr[vertex], graph.indptr[vertex + 1]):
        other, through = graph.indices[edge], distance + graph.weights[edge]
        if through <= best * _SLACK and through < trail.length[other] and in_window(rank, window, other):
            trail.touched[count] = other
            count += trail.length[other] == np.inf
            prefetch(graph.indptr, other)
            trail.length[other], trail.parent[other] = through, vertex
            size = _push(trail.heap_keys, trail.heap_items, size, through, other)
            best = min(best, through + remaining[other])
    return size, count, best, 1 + graph.indptr[vertex + 1] - graph.indptr[vertex]
