"""Finds the vertices that have an edge to themselves."""

import numpy as np

from reachline.stages.shared.cpu.jit import kernel
from reachline.stages.shared.cpu.threads import over_ranges
from reachline.stages.shared.graph.arrays import Bools, Int32s, Int64s
from reachline.stages.shared.graph.structures import Csr


def self_loops(graph: Csr, first: int) -> Bools:
    """By row, where row i of the graph is that of vertex `first + i`."""
    self_loop = np.zeros(graph.order, np.bool_)
    over_ranges(_find_self_loops, graph.order, graph.indptr, graph.indices, first, self_loop)
    return self_loop


@kernel
def _find_self_loops(start: int, stop: int, indptr: Int64s, indices: Int32s, first: int, self_loop: Bools) -> None:
    for row in range(start, stop):
        has_one = False
        for edge in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            has_one |= indices[edge] == first + row
        self_loop[row] = has_one
