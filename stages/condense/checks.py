from reachline.stages.shared.cuda.checking import (
    expect_edges,
    expect_graph,
    expect_renumbered,
    sampled_edges,
    whole_components,
)
from reachline.stages.shared.graph.structures import Components, Csr


def condense(found: Csr, graph: Csr, components: Components, has_self_loops: bool) -> None:
    expect_graph(found, len(components.size))
    source, target = (components.of_vertex[end] for end in sampled_edges(graph))
    expect_edges(found, source[source != target], target[source != target], "an edge is lost")
    expect_renumbered(found, graph, components.of_vertex, whole_components(components))
