"""What is done to one shard."""

from collections.abc import Sequence

import numpy as np

from reachline.stages.shared.cpu.csr import group_edges, renumber
from reachline.stages.shared.cpu.jit import kernel
from reachline.stages.shared.cpu.threads import spread
from reachline.stages.shared.cpu.twins import cuda_twin
from reachline.stages.shared.graph.arrays import Int32s, Int64s, offsets
from reachline.stages.shared.graph.structures import Csr, Edges


@cuda_twin("reachline.stages.shared.shards.cuda:contract")
def contract(graph: Csr, number: Int32s, order: int) -> Csr:
    """The distinct edges between different numbers, where vertex v has `number[v]`."""
    return renumber(graph, number, order)


@cuda_twin("reachline.stages.shared.shards.cuda:sort_edges")
def sort_edges(sources: int, targets: int, chunks: Sequence[Edges]) -> Csr:
    """The distinct edges from so many vertices to so many; of parallel ones the lightest."""
    return group_edges(sources, chunks, targets)


def interleave(order: int, lists: Sequence[tuple[Int32s, Csr]]) -> Csr:
    """Each graph has the rows of the vertices beside it, and no two have the same vertex."""
    degrees = np.zeros(order, np.int64)
    for vertices, graph in lists:
        degrees[vertices] = graph.degrees
    indptr = offsets(degrees)
    indices = np.empty(indptr[-1], np.int32)
    spread(lambda each: _place_rows(each[0], each[1].indptr, each[1].indices, indptr, indices), lists)
    return Csr(indptr, indices)


@kernel
def _place_rows(vertices: Int32s, starts: Int64s, targets: Int32s, indptr: Int64s, indices: Int32s) -> None:
    for row in range(len(vertices)):
        own, place = targets[starts[row] : starts[row + 1]], indices[indptr[vertices[row]] :]
        for edge in range(len(own)):
            place[edge] = own[edge]
