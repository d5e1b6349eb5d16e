import cupy as cp
import numpy as np

from reachline.stages.cycles.cpu import smallest_vertices, trace_cycles
from reachline.stages.shared.cuda import csr
from reachline.stages.shared.cuda.checking import expect
from reachline.stages.shared.cuda.device import download, require, to_device
from reachline.stages.shared.cuda.frontier import UNSEEN, Frontier
from reachline.stages.shared.cuda.launcher import Kernels
from reachline.stages.shared.graph.arrays import Int32s, Int64s
from reachline.stages.shared.graph.structures import Components, Csr

KERNELS = Kernels(__file__)


def shortest_cycles(graph: Csr, components: Components, cyclic: Int32s) -> tuple[Int64s, Int32s]:
    if not len(cyclic):
        return np.zeros(1, np.int64), cyclic
    require(40 * graph.order + 4 * len(graph.indices))
    roots = smallest_vertices(components)[cyclic]
    state, closing = cp.full(graph.order, UNSEEN, cp.uint64), cp.full(len(components.size), UNSEEN, cp.uint64)
    starts, component = to_device(roots), to_device(components.of_vertex)
    state[starts] = starts.astype(cp.uint64)
    Frontier(graph.order).search(KERNELS["search_components"], csr.upload(graph), starts, component, state, closing)
    # The low half of a visit is the vertex that it came from.
    last = np.where(components.size[cyclic] > 1, download(closing)[cyclic].astype(np.int32), roots)
    visits = download(state)
    hops, parent = (visits >> np.uint64(32)).astype(np.int64), visits.astype(np.int32)
    is_inner = (parent >= 0) & (hops > 0)  # tracing trusts that parents lead to the root
    expect(hops[parent[is_inner]] == hops[is_inner] - 1, "the GPU's parents are no tree")
    expect((last >= 0) & (parent[last] >= 0), "the GPU found no cycle in a component")
    return trace_cycles(roots, last, parent, int(components.size[cyclic].sum()))
