"""Hop counts: direction-optimizing breadth-first search (Beamer et al. 2012), and a search from both ends."""

import numpy as np

from reachline.stages.query.paths.trail import Trail, begin, in_window
from reachline.stages.shared.cpu.intrinsics import (
    AHEAD,
    ZERO,
    bit,
    prefetch,
    prefetch_neighbours,
    prefetch_rows,
    unsigned,
)
from reachline.stages.shared.cpu.jit import inline, routine
from reachline.stages.shared.graph.arrays import Int32s, Int64s, UInt64s
from reachline.stages.shared.graph.structures import Csr

# A level goes bottom-up when its edges are more than 1/_PULL_SHARE of those not yet scanned. Beamer has
# 14; in a directed graph it must be less, since unreachable vertices scan all their edges in vain.
_PULL_SHARE = 6


@routine
def breadth_first(
    along: Csr, against: Csr, source: int, max_hops: int, wanted: int, budget: int, trail: Trail
) -> tuple[int, bool]:
    """Search until the `wanted` vertices are found, or all if it is negative.

    Returns the number of vertices touched, and whether the budget of edges sufficed.
    """
    indptr, queue, via, seen = along.indptr, trail.touched, trail.ring, trail.bits
    n = len(trail.parent)
    queue[0], via[0] = source, source
    seen[source >> 6] |= bit(source)
    head, tail, hops, unscanned = 0, 1, 0, len(along.indices)
    while head < tail:
        # A level is found with the bits alone, which fit the cache. Only now are the large arrays touched.
        level_edges = 0
        for at in range(head, tail):
            ahead = queue[min(at + AHEAD, tail - 1)]
            prefetch(indptr, ahead)
            prefetch(trail.parent, ahead)
            prefetch(trail.length, ahead)
            vertex = unsigned(queue[at])
            trail.parent[vertex], trail.length[vertex] = via[at], hops
            seen[vertex >> 6] |= bit(vertex)
            level_edges += indptr[vertex + 1] - indptr[vertex]
            if wanted > 0:
                wanted -= trail.wanted[vertex]
        if wanted == 0 or hops == max_hops:
            break
        # The second test keeps the scan of all vertices in proportion to the work that it replaces.
        pull = len(against.indices) > 0 and level_edges * _PULL_SHARE > unscanned and level_edges * 2 > n
        budget -= n if pull else level_edges + tail - head
        if budget < 0:
            break
        if pull:
            found = _pull(against.indptr, against.indices, n, seen, queue, via, tail)
        else:
            found = _push(indptr, along.indices, seen, queue, via, head, tail)
        head, tail, hops, unscanned = tail, found, hops + 1, unscanned - level_edges
    for at in range(tail):
        seen[queue[at] >> 6] = ZERO
    return tail, budget >= 0


@inline
def _push(indptr: Int64s, indices: Int32s, seen: UInt64s, queue: Int32s, via: Int32s, head: int, level_end: int) -> int:
    """A top-down level: the frontier looks for vertices not yet seen. It does not branch on what it finds."""
    tail = level_end
    for at in range(head, level_end):
        prefetch_rows(indptr, indices, queue, at, level_end)
        vertex = unsigned(queue[at])
        for edge in range(np.uint64(indptr[vertex]), np.uint64(indptr[vertex + 1])):
            other = unsigned(indices[edge])
            word = seen[other >> 6]
            seen[other >> 6] = word | bit(other)
            queue[unsigned(tail)], via[unsigned(tail)] = other, vertex
            tail += word & bit(other) == ZERO
    return tail


@inline
def _pull(indptr: Int64s, indices: Int32s, n: int, seen: UInt64s, queue: Int32s, via: Int32s, tail: int) -> int:
    """A bottom-up level: each vertex not yet seen looks for a parent that is, and so is in the frontier."""
    for vertex in range(n):
        if seen[vertex >> 6] & bit(vertex) == ZERO:
            for edge in range(np.uint64(indptr[vertex]), np.uint64(indptr[vertex + 1])):
                other = unsigned(indices[edge])
                if seen[other >> 6] & bit(other) != ZERO:
                    queue[tail], via[tail] = vertex, other
                    tail += 1
                    break
    return tail


@routine
def meet_breadth_first(
    along: Csr, against: Csr, rank: Int32s, source: int, target: int, max_hops: int, fore: Trail, back: Trail
) -> tuple[int, int, int]:
    """Leave a shortest path to the target in `fore`. Returns both counts of touched vertices, and the work.

    Whole levels are expanded, the cheaper side's first, so the first meeting is on a shortest path.
    """
    begin(fore, source)
    begin(back, target)
    fore_head, fore_tail, fore_edges = 0, 1, along.indptr[source + 1] - along.indptr[source]
    back_head, back_tail, back_edges = 0, 1, against.indptr[target + 1] - against.indptr[target]
    meeting, hops, work = source if source == target else -1, 0, 0
    while meeting < 0 and hops < max_hops and fore_head < fore_tail and back_head < back_tail:
        hops, work = hops + 1, work + min(fore_edges, back_edges)
        window = rank[source], rank[target]
        if fore_edges <= back_edges:
            meeting, tail, fore_edges = _level(along, rank, window, fore_head, fore_tail, fore, back.parent)
            fore_head, fore_tail = fore_tail, tail
        else:
            meeting, tail, back_edges = _level(against, rank, window, back_head, back_tail, back, fore.parent)
            back_head, back_tail = back_tail, tail
    while meeting >= 0 and meeting != target:
        following = back.parent[meeting]
        fore.parent[following], fore.length[following] = meeting, fore.length[meeting] + 1
        fore.touched[fore_tail] = meeting = following
        fore_tail += 1
    return fore_tail, back_tail, work + fore_tail + back_tail


@routine
def _level(
    graph: Csr, rank: Int32s, window: tuple[int, int], head: int, level_end: int, trail: Trail, other_parent: Int32s
) -> tuple[int, int, int]:
    tail, edges, hops = level_end, 0, trail.length[trail.touched[head]] + 1
    for at in range(head, level_end):
        prefetch_rows(graph.indptr, graph.indices, trail.touched, at, level_end)
        vertex, ahead = trail.touched[at], trail.touched[min(at + AHEAD // 4, level_end - 1)]
        prefetch_neighbours(graph.indptr, graph.indices, ahead, trail.parent)
        for edge in range(graph.indptr[vertex], graph.indptr[vertex + 1]):
            other = graph.indices[edge]
            if trail.parent[other] < 0 and in_window(rank, window, other):
                trail.parent[other], trail.length[other] = vertex, hops
                trail.touched[tail] = other
                tail += 1
                if other_parent[other] >= 0:
                    return other, tail, 0
    for at in range(level_end, tail):
        edges += graph.indptr[trail.touched[at] + 1] - graph.indptr[trail.touched[at]]
    return -1, tail, edges
