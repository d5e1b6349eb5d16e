from collections.abc import Sequence

from reachline.stages.shared.cuda import csr
from reachline.stages.shared.cuda.device import require, to_device
from reachline.stages.shared.graph.arrays import Int32s
from reachline.stages.shared.graph.structures import Csr, Edges
from reachline.stages.shared.shards.runs import Lists


def contract(graph: Csr, number: Int32s, order: int) -> Csr:
    require(12 * graph.order + 16 * order + (12 + csr.BYTES_PER_EDGE) * len(graph.indices))
    edges, numbers = csr.upload(graph), to_device(number)
    source, target = numbers[csr.sources_of(edges)], numbers[edges.indices]
    between = source != target
    return csr.to_host(*csr.group_edges(order, source[between], target[between]))


def graph_of(order: int, chunks: Sequence[Edges]) -> Csr:
    require(16 * order + sum(len(each.source) * (8 + csr.BYTES_PER_EDGE) + 4 * each.weight.nbytes for each in chunks))
    return csr.to_host(*csr.group_edges(order, *csr.joined(chunks)))


def merge_lists(sources: int, targets: int, lists: Sequence[Lists]) -> Csr:
    return graph_of(sources, [each.edges() for each in lists])
