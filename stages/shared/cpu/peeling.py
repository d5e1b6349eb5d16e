"""Kahn's peeling: remove the vertices with no incoming edge, round after round, until none is left."""

from typing import NamedTuple

import numpy as np

from reachline.stages.shared.cpu.intrinsics import AHEAD, prefetch_neighbours, prefetch_rows, unsigned
from reachline.stages.shared.cpu.jit import kernel
from reachline.stages.shared.cpu.reversal import in_degrees
from reachline.stages.shared.graph.arrays import Int32s, Int64s
from reachline.stages.shared.graph.structures import Csr


class Peeled(NamedTuple):
    vertices: Int32s  # those that no cycle leads to, in the order of their removal
    round_starts: Int64s


def peel(graph: Csr) -> Peeled:
    queue, round_starts = np.empty(graph.order + 1, np.int32), np.empty(graph.order + 1, np.int64)
    rounds = _peel(graph.indptr, graph.indices, in_degrees(graph), queue, round_starts)
    return Peeled(queue[: round_starts[rounds]], round_starts[: rounds + 1].copy())


@kernel
def _peel(indptr: Int64s, indices: Int32s, waiting: Int32s, queue: Int32s, round_starts: Int64s) -> int:
    tail = 0
    for vertex in range(len(waiting)):
        queue[tail] = vertex
        tail += waiting[vertex] == 0
    rounds = round_starts[0] = 0
    while round_starts[rounds] < tail:
        rounds += 1
        round_starts[rounds] = tail
        for head in range(round_starts[rounds - 1], round_starts[rounds]):
            prefetch_rows(indptr, indices, queue, head, tail)
            prefetch_neighbours(indptr, indices, queue[min(head + AHEAD // 4, tail - 1)], waiting)
            for edge in range(np.uint64(indptr[queue[head]]), np.uint64(indptr[queue[head] + 1])):
                other = unsigned(indices[edge])
                waiting[other] -= 1
                queue[unsigned(tail)] = other
                tail += waiting[other] == 0
    return rounds
