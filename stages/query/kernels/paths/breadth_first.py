"""Hop counts: direction-optimizing breadth-first search (Beamer et al. 2012)."""

import numpy as np

from reachline.stages.query.kernels.paths.trail import Trail
from reachline.stages.shared.cpu.instructions import prefetch
from reachline.stages.shared.cpu.intrinsics import AHEAD, ZERO, bit, prefetch_rows, unsigned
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
    """Leaves the hops and the parents from the source in the trail.

    It stops once it has found `wanted` of the vertices that `trail.wanted` marks. A negative `wanted` asks for all
    vertices. Returns the number of vertices touched, and whether the `budget` of edges sufficed. The time is in
    proportion to the vertices and edges that it scans.
    """
    indptr, queue, seen = along.indptr, trail.touched, trail.bits
    via = trail.spare  # by place in the queue: the parent of the vertex that stands there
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
