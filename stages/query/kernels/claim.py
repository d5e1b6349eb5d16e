"""Which of several sources is nearest to each vertex."""

from typing import NamedTuple

from reachline.stages.shared.cpu.flood import flood, to_the_end
from reachline.stages.shared.cpu.jit import inline, kernel
from reachline.stages.shared.graph.arrays import Float64s, Int32s, Int64s


class _Claiming(NamedTuple):
    source: int
    weights: Float64s
    length: Float64s
    parent: Int32s
    origin: Int32s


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
    """Fills `origin`, which must hold -1, with each vertex's nearest source, and makes `parent` lead to that source.

    `length` and `parent` come from one search from all the sources. Without `weights`, every edge counts 1. Each source
    in turn claims the unclaimed vertices that it reaches along shortest paths, so the earlier source wins a tie.
    A vertex is claimed once, so all the floods together take time linear in the vertices and edges that are reached.
    `queue` is scratch memory with room for every vertex.
    """
    for number in range(len(sources)):
        source = sources[number]
        if origin[source] < 0 and length[source] == 0:
            origin[source], parent[source], queue[0] = source, source, source
            flood(indptr, indices, queue, 1, _Claiming(source, weights, length, parent, origin), _take, to_the_end)


@inline
def _take(state: _Claiming, vertex: int, edge: int, other: int) -> bool:
    """An edge of the search's own tree counts even if rounding round a cycle has left it slack."""
    source, weights, length, parent, origin = state
    through = length[vertex] + (weights[edge] if len(weights) else 1.0)
    if origin[other] < 0 and (through == length[other] or parent[other] == vertex):
        origin[other], parent[other] = source, vertex
        return True
    return False
