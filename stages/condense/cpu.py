from reachline.stages.shared.cpu.csr import renumber
from reachline.stages.shared.cpu.twins import cuda_twin
from reachline.stages.shared.graph.structures import Components, Csr


@cuda_twin("reachline.stages.condense.cuda:condense")
def condense(graph: Csr, components: Components, has_self_loops: bool) -> Csr:
    """The distinct edges between different components."""
    if len(components.size) == graph.order and not has_self_loops:
        return Csr(graph.indptr, graph.indices)  # component v is then vertex v
    return renumber(graph, components.of_vertex, len(components.size))
