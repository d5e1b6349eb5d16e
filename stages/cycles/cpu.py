"""A shortest cycle through the smallest vertex of each cyclic component, by a search that stays in it."""

import numpy as np

from reachline.stages.shared.cpu.intrinsics import prefetch_rows
from reachline.stages.shared.cpu.jit import kernel
from reachline.stages.shared.cpu.threads import over_ranges
from reachline.stages.shared.cpu.twins import cuda_twin
from reachline.stages.shared.graph.arrays import Int32s, Int64s, offsets
from reachline.stages.shared.graph.structures import Components, Csr

_COMPONENTS_PER_RANGE = 256


@cuda_twin("reachline.stages.cycles.cuda:shortest_cycles")
def shortest_cycles(graph: Csr, components: Components, cyclic: Int32s) -> tuple[Int64s, Int32s]:
    """Where each cycle starts, and their vertices end to end. A cycle ends on the vertex it starts on.

    A self loop is the cycle only of a component of one vertex.
    """
    roots = smallest_vertices(components)[cyclic] if len(cyclic) else cyclic
    parent, last = np.full(graph.order if len(cyclic) else 0, -1, np.int32), np.empty_like(roots)
    room = offsets(components.size[cyclic])
    arrays = graph.indptr, graph.indices, components.of_vertex, roots, room, np.empty(room[-1], np.int32)
    over_ranges(_search, len(roots), *arrays, parent, last, grain=_COMPONENTS_PER_RANGE)
    return trace_cycles(roots, last, parent, int(room[-1]))


def smallest_vertices(components: Components) -> Int32s:
    """Components are numbered by their smallest vertex, so each first appears as a new maximum."""
    highest = np.maximum.accumulate(components.of_vertex)
    return np.flatnonzero(np.diff(highest, prepend=-1)).astype(np.int32)


def trace_cycles(roots: Int32s, last: Int32s, parent: Int32s, members: int) -> tuple[Int64s, Int32s]:
    """The cycles root -> ... -> last -> root, from the parents of a search from the roots."""
    starts, vertices = np.zeros(len(roots) + 1, np.int64), np.empty(members + len(roots), np.int32)
    if len(roots):
        _trace(roots, last, parent, starts, vertices)
    return starts, vertices[: starts[-1]]


@kernel
def _search(
    first: int,
    stop: int,
    indptr: Int64s,
    indices: Int32s,
    component: Int32s,
    roots: Int32s,
    room: Int64s,
    queue: Int32s,
    parent: Int32s,
    last: Int32s,
) -> None:
    for number in range(first, stop):
        root, head, tail = roots[number], room[number], room[number] + 1
        queue[head] = parent[root] = last[number] = root
        while head < tail and last[number] == root:
            level_end = tail
            # The last level is most of the work, and need not be expanded. The root is near the start of a list.
            for at in range(head, level_end):
                prefetch_rows(indptr, indices, queue, at, level_end)
                edge, stop_edge = indptr[queue[at]], indptr[queue[at] + 1]
                while edge < stop_edge and indices[edge] < root:
                    edge += 1
                if edge < stop_edge and indices[edge] == root and last[number] == root:
                    last[number] = queue[at]
            for at in range(head, level_end if last[number] == root else head):
                for edge in range(indptr[queue[at]], indptr[queue[at] + 1]):
                    other = indices[edge]
                    if component[other] == component[root] and parent[other] < 0:
                        parent[other], queue[tail] = queue[at], other
                        tail += 1
            head = level_end


@kernel
def _trace(roots: Int32s, last: Int32s, parent: Int32s, starts: Int64s, vertices: Int32s) -> None:
    for number in range(len(roots)):
        length, vertex = 2, last[number]
        while vertex != roots[number]:
            length, vertex = length + 1, parent[vertex]
        starts[number + 1] = starts[number] + length
        vertices[starts[number + 1] - 1], vertex = roots[number], last[number]
        for at in range(starts[number + 1] - 2, starts[number] - 1, -1):
            vertices[at], vertex = vertex, parent[vertex]
