from collections.abc import Sequence

import cupy as cp

from reachline.stages.shared.cuda import csr
from reachline.stages.shared.cuda.device import require
from reachline.stages.shared.graph.arrays import Int32s
from reachline.stages.shared.graph.structures import Csr, Edges


def contract(graph: Csr, number: Int32s, order: int) -> Csr:
    require(12 * graph.order + 16 * order + (12 + csr.BYTES_PER_EDGE) * len(graph.indices))
    edges, numbers = csr.upload(graph), cp.asarray(number)
    source, target = numbers[csr.sources_of(edges)], numbers[edges.indices]
    between = source != target
    return csr.to_host(*csr.group_edges(order, source[between], target[between]))


def sort_edges(sources: int, targets: int, chunks: Sequence[Edges]) -> Csr:
    require(16 * sources + sum(len(c.source) * (8 + csr.BYTES_PER_EDGE) + 4 * c.weight.nbytes for c in chunks))
    return csr.to_host(*csr.group_edges(sources, *csr.joined(chunks)))
