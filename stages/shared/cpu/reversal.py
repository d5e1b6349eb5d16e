"""Reverses a graph that memory cannot hold twice: one block of targets at a time, and with no sorting.

Each block takes a pass over the sources in order, so every list comes out ascending.
"""

from collections.abc import Callable

import numpy as np

from reachline.stages.shared.cpu.instructions import prefetch
from reachline.stages.shared.cpu.intrinsics import AHEAD, unsigned
from reachline.stages.shared.cpu.jit import kernel
from reachline.stages.shared.cpu.threads import spread
from reachline.stages.shared.graph.arrays import Float64s, Int32s, Int64s, offsets, runs_within
from reachline.stages.shared.graph.structures import Csr

# Takes the place of a block's first edge among all, its sources, and its weights if there are any.
Sink = Callable[[int, Int32s, Float64s], None]


def reverse_in_blocks(graph: Csr, block_edges: int, sink: Sink) -> Int64s:
    """Returns the `indptr` of the reversed graph."""
    indptr = offsets(degrees := in_degrees(graph))

    def reverse(targets: slice) -> None:
        start, stop = indptr[[targets.start, targets.stop]]
        sources, weights = np.empty(stop - start, np.int32), np.empty(stop - start if len(graph.weights) else 0)
        _turn_round(*graph, targets.start, indptr[targets] - start, sources, weights)
        sink(start, sources, weights)

    spread(reverse, runs_within(degrees, block_edges))
    return indptr


def in_degrees(graph: Csr) -> Int32s:
    degrees = np.zeros(graph.order, np.int32)
    _count_targets(graph.indices, degrees)
    return degrees


@kernel
def _count_targets(indices: Int32s, degrees: Int32s) -> None:
    for edge in range(len(indices)):
        prefetch(degrees, indices[min(edge + 2 * AHEAD, len(indices) - 1)])
        degrees[unsigned(indices[edge])] += 1


@kernel
def _turn_round(
    indptr: Int64s, indices: Int32s, weights: Float64s, first: int, cursors: Int64s, sources: Int32s, turned: Float64s
) -> None:
    for source in range(len(indptr) - 1):
        edge, stop = indptr[source], indptr[source + 1]
        high = stop
        while edge < high:
            middle = (edge + high) >> 1
            edge, high = (middle + 1, high) if indices[middle] < first else (edge, middle)
        while edge < stop and indices[edge] < first + len(cursors):
            target = unsigned(indices[edge] - first)
            at = np.uint64(cursors[target])
            cursors[target] += 1
            sources[at] = source
            if len(weights):
                turned[at] = weights[edge]
            edge += 1
