"""Numbers the vertices so that neighbours get near numbers. A small search then stays within a few cache lines."""

import numpy as np

from reachline.stages.shared.cpu.flood import flood, to_the_end
from reachline.stages.shared.cpu.jit import inline, kernel
from reachline.stages.shared.graph.arrays import Bools, Int32s, Int64s
from reachline.stages.shared.graph.structures import Csr


def neighbours_together(graph: Csr) -> Int32s:
    """The vertices in the order of breadth-first floods, each from the first vertex that none has reached yet."""
    queue = np.empty(graph.order, np.int32)
    _flood_all(graph.indptr, graph.indices, np.zeros(graph.order, np.bool_), queue)
    return queue


@kernel
def _flood_all(indptr: Int64s, indices: Int32s, seen: Bools, queue: Int32s) -> None:
    count = 0
    for start in range(len(seen)):
        if not seen[start]:
            seen[start], queue[count] = True, start
            count += flood(indptr, indices, queue[count:], 1, seen, _see, to_the_end)


@inline
def _see(seen: Bools, vertex: int, edge: int, other: int) -> bool:
    is_new, seen[other] = not seen[other], True
    return is_new
