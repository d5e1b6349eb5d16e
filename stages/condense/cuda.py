import cupy as cp

from reachline.stages.shared.cuda import csr
from reachline.stages.shared.cuda.device import require
from reachline.stages.shared.graph.structures import Components, Csr


def condense(graph: Csr, components: Components, has_self_loops: bool) -> Csr:
    require(20 * graph.order + (12 + csr.BYTES_PER_EDGE) * len(graph.indices))
    edges, component = csr.upload(graph), cp.asarray(components.of_vertex)
    source, target = component[csr.sources_of(edges)], component[edges.indices]
    between = source != target
    return csr.to_host(*csr.group_edges(len(components.size), source[between], target[between]))
