"""Hops from a set of vertices, by breadth-first search."""

import numpy as np

from reachline.stages.shared.cpu.intrinsics import prefetch_rows, unsigned
from reachline.stages.shared.cpu.jit import kernel
from reachline.stages.shared.graph.arrays import Int32s, Int64s
from reachline.stages.shared.graph.structures import Csr

FAR = 2**31 - 1


def hops_from(graph: Csr, sources: Int32s, max_hops: int) -> Int32s:
    """FAR where there is no path of at most `max_hops`."""
    hops, queue = np.full(graph.order, FAR, np.int32), np.empty(graph.order, np.int32)
    hops[sources], queue[: len(sources)] = 0, sources
    _search(graph.indptr, graph.indices, max_hops, hops, queue, len(sources))
    return hops


@kernel
def _search(indptr: Int64s, indices: Int32s, max_hops: int, hops: Int32s, queue: Int32s, tail: int) -> None:
    head = 0
    while head < tail and hops[queue[head]] < max_hops:
        prefetch_rows(indptr, indices, queue, head, tail)
        vertex, head = queue[head], head + 1
        for edge in range(indptr[vertex], indptr[vertex + 1]):
            other = unsigned(indices[edge])
            if hops[other] == FAR:
                hops[other], queue[tail] = hops[vertex] + 1, other
                tail += 1
