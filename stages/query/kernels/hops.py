"""Hops from a set of vertices, by breadth-first search."""

import numpy as np

from reachline.stages.shared.cpu.flood import flood
from reachline.stages.shared.cpu.jit import inline, kernel
from reachline.stages.shared.graph.arrays import Int32s, Int64s
from reachline.stages.shared.graph.structures import Csr

FAR = 2**31 - 1


def hops_from(graph: Csr, sources: Int32s, max_hops: int) -> Int32s:
    """Returns, for each vertex, the fewest hops from any of the sources, which must be distinct.

    A vertex gets FAR if no path of at most `max_hops` leads to it. The cost is one flood on one thread, which is linear
    in the vertices of the graph and the edges that it scans.
    """
    hops, queue = np.full(graph.order, FAR, np.int32), np.empty(graph.order, np.int32)
    hops[sources], queue[: len(sources)] = 0, sources
    _search(graph.indptr, graph.indices, max_hops, hops, queue, len(sources))
    return hops


@kernel
def _search(indptr: Int64s, indices: Int32s, max_hops: int, hops: Int32s, queue: Int32s, seeds: int) -> None:
    flood(indptr, indices, queue, seeds, (hops, max_hops), _count_hop, _has_hops_left)


@inline
def _count_hop(state: tuple[Int32s, int], vertex: int, edge: int, other: int) -> bool:
    hops, _ = state
    if hops[other] != FAR:
        return False
    hops[other] = hops[vertex] + 1
    return True


@inline
def _has_hops_left(state: tuple[Int32s, int], vertex: int, work: int) -> bool:
    hops, max_hops = state
    return bool(hops[vertex] < max_hops)
