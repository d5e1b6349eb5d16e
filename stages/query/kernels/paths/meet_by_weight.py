"""The lightest path for one pair, by Dijkstra's algorithm from both ends.

Of the edges that a side scans, few lead to a vertex that it ever settles. So an edge costs no look-up of a distance:
it goes on an unsorted pile, and only a bit for each settled vertex is read. Parents are found afterwards, for the path.

The backward side only bounds what is left to go. The forward one goes on to the target, but once they have met, only
through vertices on a path as short as the best. So the distance is the least sum from the source on, to the last digit.
"""

from typing import NamedTuple

import numpy as np

from reachline.stages.query.kernels.paths.dijkstra import next_horizon
from reachline.stages.query.kernels.paths.trail import Trail, in_window
from reachline.stages.shared.cpu.instructions import prefetch
from reachline.stages.shared.cpu.intrinsics import AHEAD, ZERO, bit, has_bit, unsigned
from reachline.stages.shared.cpu.jit import inline, routine
from reachline.stages.shared.cpu.keyed_heap import pop, push
from reachline.stages.shared.graph.arrays import Int32s, Int64s
from reachline.stages.shared.graph.structures import Csr

# More than the relative rounding error of a sum of 2^31 weights, in any order.
_SLACK = 1 + 1e-6
# A refill moves one entry in so many at most, and at least.
_FEW_SAMPLES, _MANY_SAMPLES = 4, 32
# Work is counted in edges scanned. Settling a vertex is worth this many.
VERTEX_COST = 16


class _Front(NamedTuple):
    size: int  # of the heap
    pile: int  # entries beyond the horizon wait from here to the end of the heap's arrays
    horizon: float
    settled: int
    work: int


@routine
def meet_dijkstra(
    along: Csr, against: Csr, rank: Int32s, source: int, target: int, traces: bool, fore: Trail, back: Trail
) -> tuple[int, int]:
    """Leaves the distance to the target in `fore`, and if it `traces`, the parents along one lightest path.

    Returns the number of vertices that the caller must wipe from `fore`, and the work: the edges scanned, and
    VERTEX_COST for each vertex settled. At worst it costs as much as Dijkstra's algorithm from each end.
    """
    ahead = _Front(push(fore.heap_keys, fore.heap_items, 0, 0.0, source), len(fore.heap_keys), 0.0, 0, 0)
    behind = _Front(push(back.heap_keys, back.heap_items, 0, 0.0, target), len(back.heap_keys), 0.0, 0, 0)
    best, window = np.inf, (rank[source], rank[target])
    while ahead.size > 0 and not has_bit(fore.bits, target):
        radius = back.heap_keys[0] if behind.size > 0 else np.inf
        if behind.work < ahead.work and fore.heap_keys[0] + radius < best:
            behind, best = _settle(against, rank, window, behind, back, fore, fore.heap_keys[0], best)
        else:
            ahead, best = _settle(along, rank, window, ahead, fore, back, radius, best)
    if traces and has_bit(fore.bits, target):
        _trace(against, source, target, fore)
    for trail, front in ((fore, ahead), (back, behind)):
        for at in range(front.settled):
            trail.bits[trail.touched[at] >> 6] = ZERO
    for at in range(behind.settled):
        back.length[back.touched[at]], back.parent[back.touched[at]] = np.inf, -1
    return ahead.settled, ahead.work + behind.work


@inline
def _settle(
    graph: Csr,
    rank: Int32s,
    window: tuple[int, int],
    front: _Front,
    trail: Trail,
    other: Trail,
    radius: float,
    best: float,
) -> tuple[_Front, float]:
    """Settle the heap's top, and bring up the next. What `other` has not settled is `radius` or more from its end."""
    keys, items = trail.heap_keys, trail.heap_items
    size, pile, horizon, settled, work = front
    distance, vertex = keys[0], unsigned(items[0])
    size = pop(keys, items, size)
    if _may_be_best(distance, vertex, other, radius, best):
        # Until the path is traced, a parent's place holds the order of settling.
        trail.length[vertex], trail.parent[vertex], trail.touched[settled] = distance, settled, vertex
        trail.bits[vertex >> 6] |= bit(vertex)
        start = graph.indptr[vertex]
        stop = graph.indptr[vertex + 1] if in_window(rank, window, vertex) else start
        settled, work = settled + 1, work + VERTEX_COST + stop - start
        for edge in range(np.uint64(start), np.uint64(stop)):
            neighbour, through = graph.indices[edge], distance + graph.weights[edge]
            rest = radius
            if has_bit(other.bits, neighbour):
                rest = other.length[neighbour]
                best = min(best, through + rest)
            if through > horizon:
                keys[np.uint64(pile - 1)], items[np.uint64(pile - 1)] = through, neighbour
                pile -= (through + rest <= best * _SLACK) & (not has_bit(trail.bits, neighbour))
            elif not has_bit(trail.bits, neighbour):
                prefetch(graph.indptr, neighbour)
                size = push(keys, items, size, through, neighbour)

    while has_bit(trail.bits, items[0]) if size > 0 else pile < len(keys):
        if size > 0:
            size = pop(keys, items, size)
        else:
            samples = min(_FEW_SAMPLES + 2 * (len(keys) - pile) // (settled + 1), _MANY_SAMPLES)
            size, pile, horizon = _refill(graph.indptr, pile, samples, trail, other, radius, best)
    if size > 0:
        start, stop = graph.indptr[unsigned(items[0])], graph.indptr[unsigned(items[0] + 1)]
        for edge in range(start, min(stop, start + 2 * AHEAD), 8):
            prefetch(graph.indices, edge)
            prefetch(graph.weights, edge)
    return _Front(size, pile, horizon, settled, work), best


@inline
def _may_be_best(distance: float, vertex: int, other: Trail, radius: float, best: float) -> bool:
    return bool(distance + (other.length[vertex] if has_bit(other.bits, vertex) else radius) <= best * _SLACK)


@routine
def _refill(
    indptr: Int64s, pile: int, samples: int, trail: Trail, other: Trail, radius: float, best: float
) -> tuple[int, int, float]:
    """As that of the search from one end. It drops what cannot be on a path as short as the best."""
    keys, items = trail.heap_keys, trail.heap_items
    horizon, size, kept = next_horizon(keys, pile, samples), 0, len(keys)
    for at in range(len(keys) - 1, pile - 1, -1):
        key, item = keys[np.uint64(at)], items[np.uint64(at)]
        is_needed = best == np.inf or _may_be_best(key, item, other, radius, best)
        if key > horizon:
            keys[np.uint64(kept - 1)], items[np.uint64(kept - 1)] = key, item
            kept -= is_needed
        elif is_needed and not has_bit(trail.bits, item):
            prefetch(indptr, item)
            size = push(keys, items, size, key, item)
    return size, kept, horizon


@routine
def _trace(against: Csr, source: int, target: int, fore: Trail) -> None:
    """Of the neighbours that give a vertex its distance, the one settled first cannot lead round a cycle."""
    path, size = fore.spare, 1
    path[0] = target
    while path[size - 1] != source:
        vertex = path[size - 1]
        first = fore.parent[vertex]
        for edge in range(against.indptr[vertex], against.indptr[vertex + 1]):
            other = against.indices[edge]
            if has_bit(fore.bits, other) and fore.length[other] + against.weights[edge] == fore.length[vertex]:
                first = min(first, fore.parent[other])
        path[size], size = fore.touched[first], size + 1
    for at in range(size):
        fore.parent[path[at]] = path[min(at + 1, size - 1)]
