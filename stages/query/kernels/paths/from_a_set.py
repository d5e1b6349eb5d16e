"""The shortest paths from a set of sources in a graph without cycles: one pass in the order of the ranks."""

import numpy as np

from reachline.stages.query.kernels.paths.network import Network, Trees
from reachline.stages.shared.cpu.instructions import prefetch
from reachline.stages.shared.cpu.intrinsics import AHEAD, prefetch_neighbours, prefetch_rows, unsigned
from reachline.stages.shared.cpu.jit import kernel
from reachline.stages.shared.graph.arrays import Float64s, Int32s
from reachline.stages.shared.graph.structures import Csr


def from_a_set(network: Network, sources: Int32s) -> tuple[Int32s, Trees]:
    """Returns for each vertex that is reached its nearest source, the smallest of equals; and their tree.

    Weights may have any sign.
    """
    n = network.along.order
    length, origin, parent = np.full(n, np.inf), np.full(n, -1, np.int32), np.empty(n, np.int32)
    length[sources], origin[sources], parent[sources] = 0.0, sources, sources
    _in_order(network.along, network.members.indices, length, origin, parent)
    vertex = np.flatnonzero(origin >= 0).astype(np.int32)
    return origin[vertex], Trees(vertex, length[vertex], parent[vertex])


@kernel
def _in_order(graph: Csr, order: Int32s, length: Float64s, origin: Int32s, parent: Int32s) -> None:
    indptr, indices, weights = graph
    for at in range(len(order)):
        prefetch_rows(indptr, indices, order, at, len(order))
        if at + AHEAD // 2 < len(order):
            soon = order[at + AHEAD // 2]
            prefetch(weights, indptr[soon])
            prefetch(length, soon)
            prefetch(origin, soon)
            prefetch_neighbours(indptr, indices, order[at + AHEAD // 4], length)
        vertex = unsigned(order[at])
        own, source = length[vertex], origin[vertex]
        for edge in range(indptr[vertex], indptr[vertex + 1] if source >= 0 else 0):
            other, through = unsigned(indices[edge]), own + weights[edge]
            if through < length[other] or (through == length[other] and source < origin[other]):
                length[other], origin[other], parent[other] = through, source, vertex
