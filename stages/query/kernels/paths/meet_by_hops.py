"""The fewest hops for one pair, by a breadth-first search from both ends.

Each side has one bit for a vertex, which fit the cache. A level is scanned for a meeting before any of it is marked,
so the last, which is most of the work, writes nothing.
"""

import numpy as np

from reachline.stages.query.kernels.paths.trail import Trail, in_window
from reachline.stages.shared.cpu.instructions import prefetch
from reachline.stages.shared.cpu.intrinsics import ZERO, bit, has_bit, unsigned
from reachline.stages.shared.cpu.jit import inline, routine
from reachline.stages.shared.graph.arrays import Int32s, UInt64s
from reachline.stages.shared.graph.structures import Csr

# A frontier's cost is judged by so many of its vertices.
_SAMPLE = 32
# The rows of a frontier are fetched so many vertices early.
_ROWS_AHEAD = 8


@routine
def meet_breadth_first(
    along: Csr,
    against: Csr,
    rank: Int32s,
    source: int,
    target: int,
    max_hops: int,
    traces: bool,
    fore: Trail,
    back: Trail,
) -> tuple[int, int]:
    """Leaves the hops to the target in `fore`, and if it `traces`, the parents along one shortest path.

    Returns the number of vertices that the caller must wipe from `fore`, and the work in edges and vertices scanned.
    The time is in proportion to that work. Whole levels are expanded, the cheaper side's first, so the first meeting is
    on a shortest path.
    """
    for trail, end in ((fore, source), (back, target)):
        queue, parent_place = trail.touched, trail.spare
        queue[0], parent_place[0] = end, 0
        trail.bits[end >> 6] |= bit(end)
    fore_at, back_at, hops, work, window = 0, 0, 0, 0, (rank[source], rank[target])
    fore_head, fore_tail, fore_cost = 0, 1, _cost(along, rank, window, fore.touched, 0, 1)
    back_head, back_tail, back_cost = 0, 1, _cost(against, rank, window, back.touched, 0, 1)
    has_met = source == target
    while not has_met and hops < max_hops and fore_head < fore_tail and back_head < back_tail:
        hops += 1
        if fore_cost <= back_cost:
            fore_at, meeting, edges = _scan(along, rank, window, fore.touched, fore_head, fore_tail, back.bits)
            if meeting >= 0:
                back_at = _place_of(meeting, back.touched, back_head) if traces else 0
            elif hops < max_hops:
                fore_head, fore_tail = fore_tail, _mark(along, rank, window, fore, fore_head, fore_tail)
                fore_cost = _cost(along, rank, window, fore.touched, fore_head, fore_tail)
        else:
            back_at, meeting, edges = _scan(against, rank, window, back.touched, back_head, back_tail, fore.bits)
            if meeting >= 0:
                fore_at = _place_of(meeting, fore.touched, fore_head) if traces else 0
            elif hops < max_hops:
                back_head, back_tail = back_tail, _mark(against, rank, window, back, back_head, back_tail)
                back_cost = _cost(against, rank, window, back.touched, back_head, back_tail)
        has_met, work = meeting >= 0, work + edges
    for trail, tail in ((fore, fore_tail), (back, back_tail)):
        for at in range(tail):
            trail.bits[unsigned(trail.touched[at] >> 6)] = ZERO

    path, size = fore.heap_items, _trace(fore, fore_at, back, back_at, hops) if has_met and traces else int(has_met)
    if size == 1:
        path[0] = target
    for at in range(size):
        fore.touched[at], fore.parent[path[at]] = path[at], path[max(at - 1, 0)]
    if has_met:
        fore.length[target] = hops
    return size, work + fore_tail + back_tail


@inline
def _cost(graph: Csr, rank: Int32s, window: tuple[int, int], queue: Int32s, head: int, tail: int) -> int:
    """About how many edges leave a frontier. The first rows are fetched meanwhile."""
    stop, edges = min(tail, head + _SAMPLE), 0
    for at in range(head, stop):
        prefetch(graph.indptr, queue[unsigned(at)])
    for at in range(head, stop):
        vertex = unsigned(queue[unsigned(at)])
        edges += 1 + graph.indptr[vertex + unsigned(1)] - graph.indptr[vertex]
        if at < head + _ROWS_AHEAD:
            _prefetch_row(graph, rank, window, vertex)
    return edges if stop == tail else edges * (tail - head) // _SAMPLE


@inline
def _prefetch_row(graph: Csr, rank: Int32s, window: tuple[int, int], vertex: int) -> None:
    """Up to three cache lines: the rows that a search meets are long."""
    start, last = graph.indptr[vertex], graph.indptr[vertex + unsigned(1)] - 1
    prefetch(graph.indices, start)
    prefetch(graph.indices, min(start + 16, last))
    prefetch(graph.indices, min(start + 32, last))
    if window[0] != window[1]:
        prefetch(rank, vertex)


@routine
def _scan(
    graph: Csr, rank: Int32s, window: tuple[int, int], queue: Int32s, head: int, tail: int, other_side: UInt64s
) -> tuple[int, int, int]:
    """The first place in the frontier with a neighbour on the other side; that neighbour, or -1; and the work."""
    edges = 0
    for at in range(head, tail):
        if at + _SAMPLE < tail:
            prefetch(graph.indptr, queue[unsigned(at + _SAMPLE)])
        if at + _ROWS_AHEAD < tail:
            _prefetch_row(graph, rank, window, unsigned(queue[unsigned(at + _ROWS_AHEAD)]))
        vertex = unsigned(queue[unsigned(at)])
        if in_window(rank, window, vertex):
            start, stop = graph.indptr[vertex], graph.indptr[vertex + unsigned(1)]
            edges += stop - start
            for edge in range(np.uint64(start), np.uint64(stop)):
                if has_bit(other_side, graph.indices[edge]):
                    return at, graph.indices[edge], edges
    return 0, -1, edges


@routine
def _mark(graph: Csr, rank: Int32s, window: tuple[int, int], trail: Trail, head: int, level_end: int) -> int:
    """Queue the next level, each vertex with its parent's place in the queue. It does not branch on what it finds."""
    queue, parent_place, tail = trail.touched, trail.spare, level_end
    for at in range(head, level_end):
        vertex = unsigned(queue[unsigned(at)])
        if in_window(rank, window, vertex):
            for edge in range(np.uint64(graph.indptr[vertex]), np.uint64(graph.indptr[vertex + unsigned(1)])):
                other = unsigned(graph.indices[edge])
                word = trail.bits[unsigned(other >> 6)]
                trail.bits[unsigned(other >> 6)] = word | bit(other)
                queue[unsigned(tail)], parent_place[unsigned(tail)] = other, at
                tail += word & bit(other) == ZERO
    return tail


@inline
def _place_of(vertex: int, queue: Int32s, at: int) -> int:
    while queue[unsigned(at)] != vertex:
        at += 1
    return at


@inline
def _trace(fore: Trail, fore_at: int, back: Trail, back_at: int, hops: int) -> int:
    """Write the path through these two places to `fore.heap_items`, and return its size."""
    fore_parent_place, back_parent_place = fore.spare, back.spare
    path, depth, at = fore.heap_items, 0, fore_at
    while at > 0:
        depth, at = depth + 1, fore_parent_place[at]
    for place in range(depth, -1, -1):
        path[place], fore_at = fore.touched[fore_at], fore_parent_place[fore_at]
    for place in range(depth + 1, hops + 1):
        path[place], back_at = back.touched[back_at], back_parent_place[back_at]
    return hops + 1
