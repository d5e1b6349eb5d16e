"""Which of several sources is nearest to each vertex."""

from reachline.stages.shared.cpu.jit import kernel
from reachline.stages.shared.graph.arrays import Float64s, Int32s, Int64s


@kernel
def claim(
    indptr: Int64s,
    indices: Int32s,
    weights: Float64s,
    sources: Int32s,
    length: Float64s,
    parent: Int32s,
    origin: Int32s,
    queue: Int32s,
) -> None:
    """An edge of the search's own tree counts even if rounding round a cycle has left it slack."""
    for number in range(len(sources)):
        source = sources[number]
        if origin[source] >= 0 or length[source] != 0:
            continue
        origin[source], parent[source], queue[0], head, tail = source, source, source, 0, 1
        while head < tail:
            vertex, head = queue[head], head + 1
            for edge in range(indptr[vertex], indptr[vertex + 1]):
                other, through = indices[edge], length[vertex] + (weights[edge] if len(weights) else 1.0)
                if origin[other] < 0 and (through == length[other] or parent[other] == vertex):
                    origin[other], parent[other], queue[tail] = source, vertex, other
                    tail += 1
