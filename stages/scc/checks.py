"""A cycle that is wrongly split, and too long to be seen here, shows when `layers` cannot order the condensation."""

import numpy as np

from reachline.stages.scc import cpu
from reachline.stages.shared.cpu.csr import induced
from reachline.stages.shared.cuda.checking import SAMPLE, expect, expect_below, sample, whole_components
from reachline.stages.shared.graph.structures import Components, Csr


def strong_components(found: Components, graph: Csr) -> None:
    component, size = found
    expect_below(component, len(size), "components")
    expect(len(component) == graph.order and np.array_equal(np.bincount(component), size), "sizes do not add up")
    expect(np.diff(np.maximum.accumulate(component), prepend=-1) <= 1, "components are out of order")

    some = sample(graph.order)
    owner, edges = graph.edges_of(some)
    stays = (component[graph.indices[edges]] == component[some][owner]) & (graph.indices[edges] != some[owner])
    expect((np.bincount(owner, stays, len(some)) > 0) == (size[component[some]] > 1), "a vertex is on no cycle")

    whole = near = whole_components(found)
    for _ in range(3):
        edges = graph.edges_of(near)[1]
        near = np.union1d(near, graph.indices[edges[sample(len(edges), 4 * SAMPLE)]])
    own = cpu.strong_components(induced(graph, near)).of_vertex
    both = component[near].astype(np.int64) << 32 | own
    expect(len(np.unique(both)) == len(np.unique(own)), "a cycle is split")
    expect(len(np.unique(both[np.isin(near, whole)])) == len(np.unique(component[whole])), "components are joined")
