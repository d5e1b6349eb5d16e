"""Hop counts: direction-optimizing breadth-first search (Beamer et al. 2012), and a search from both ends."""

import numpy as np

from stages.query.paths.trail import Trail, begin
from stages.shared.cpu.intrinsics import ZERO, bit, prefetch, prefetch_rows, unsigned
from stages.shared.cpu.jit import routine
from stages.shared.graph import Array, Csr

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
    indptr, indices = along.indptr, along.indices
    length, parent, queue = trail.length, trail.parent, trail.touched
    n = len(parent)
    begin(trail, source)
    head, tail, hops = 0, 1, 0
    unscanned, level_edges = len(indices), indptr[source + 1] - indptr[source]
    while head < tail and hops < max_hops:
        if wanted > 0:
            for at in range(head, tail):
                wanted -= trail.wanted[queue[at]]
            if wanted == 0:
                break
        # The second test keeps the scan of all vertices in proportion to the work that it replaces.
        pull = len(against.indices) > 0 and level_edges * _PULL_SHARE > unscanned and level_edges * 2 > n
        budget -= n if pull else level_edges + tail - head
        if budget < 0:
            return tail, False
        level_end, hops, unscanned, level_edges = tail, hops + 1, unscanned - level_edges, 0
        if pull:
            tail = _pull(against.indptr, against.indices, head, tail, trail)
            for at in range(level_end, tail):
                length[queue[at]] = hops
                level_edges += indptr[queue[at] + 1] - indptr[queue[at]]
        else:
            for at in range(head, level_end):
                prefetch_rows(indptr, indices, queue, at, tail)
                if at + 4 < tail:
                    ahead = queue[at + 4]
                    for edge in range(indptr[ahead], min(indptr[ahead + 1], indptr[ahead] + 4)):
                        prefetch(parent, indices[edge])
                vertex = unsigned(queue[at])
                for edge in range(np.uint64(indptr[vertex]), np.uint64(indptr[vertex + 1])):
                    other = unsigned(indices[edge])
                    if parent[other] < 0:
                        parent[other], length[other], queue[tail] = vertex, hops, other
                        level_edges += indptr[other + 1] - indptr[other]
                        tail += 1
        head = level_end
    return tail, True


@routine
def _pull(indptr: Array, indices: Array, head: int, level_end: int, trail: Trail) -> int:
    """A bottom-up level: each vertex not yet reached looks for a parent in the frontier."""
    parent, queue, frontier, tail = trail.parent, trail.touched, trail.bits, level_end
    for at in range(head, level_end):
        frontier[queue[at] >> 6] |= bit(queue[at])
    for vertex in range(len(parent)):
        if parent[vertex] < 0:
            for edge in range(np.uint64(indptr[vertex]), np.uint64(indptr[vertex + 1])):
                other = unsigned(indices[edge])
                if frontier[other >> 6] & bit(other) != ZERO:
                    parent[vertex], queue[tail] = other, vertex
                    tail += 1
                    break
    for word in range(len(frontier)):
        frontier[word] = ZERO
    return tail


@routine
def meet_breadth_first(
    along: Csr, against: Csr, rank: Array, source: int, target: int, max_hops: int, fore: Trail, back: Trail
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
    graph: Csr, rank: Array, window: tuple[int, int], head: int, level_end: int, trail: Trail, other_parent: Array
) -> tuple[int, int, int]:
    tail, edges = level_end, 0
    for at in range(head, level_end):
        prefetch_rows(graph.indptr, graph.indices, trail.touched, at, level_end)
        vertex = trail.touched[at]
        for edge in range(graph.indptr[vertex], graph.indptr[vertex + 1]):
            other = graph.indices[edge]
            if trail.parent[other] < 0 and window[0] <= rank[other] <= window[1]:
                trail.parent[other], trail.length[other] = vertex, trail.length[vertex] + 1
                trail.touched[tail] = other
                tail += 1
                if other_parent[other] >= 0:
                    return other, tail, edges
                edges += graph.indptr[other + 1] - graph.indptr[other]
    return -1, tail, edges
