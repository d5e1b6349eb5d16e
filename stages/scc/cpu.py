"""Strongly connected components in linear time, without recursion and without the reversed graph.

1. Sweeps find the bulk of a giant component, if there is one: forward from a pivot, then back to it
   by asking each reached vertex for a neighbour that is already known to lead there.
2. Otherwise trimming removes every vertex that no cycle leads to: all of an acyclic graph.
3. Pearce's form of Tarjan's search finishes, and completes the giant component where the sweeps,
   which are bounded, stopped short.

The first two read memory in order or prefetch it, so they cost a fraction of the search they spare.
"""

import numpy as np

from reachline.stages.shared.cpu.flood import flood
from reachline.stages.shared.cpu.intrinsics import prefetch_neighbours, unsigned
from reachline.stages.shared.cpu.jit import inline, kernel
from reachline.stages.shared.cpu.peeling import Peeled, peel
from reachline.stages.shared.cpu.threads import over_ranges
from reachline.stages.shared.cpu.twins import cuda_twin
from reachline.stages.shared.graph.arrays import Bools, Int32s, Int64s, UInt8s
from reachline.stages.shared.graph.structures import Components, Csr

# What the sweeps know of a vertex. It only rises.
UNSEEN, REACHED, EXPANDED, GIANT = range(4)
# A graph with a giant component has a small diameter, and a sweep advances several hops.
MAX_SWEEPS = 8
# A graph is taken to have no giant component if this much searching from the pivot finds no cycle.
_PROBE_EDGES = 2**17
_DONE = 2**31 - 1


class AcyclicComponents(Components):
    """The components of a graph that peeling removed whole, with that peeling. Component v is vertex v."""

    peeled: Peeled


@cuda_twin("reachline.stages.scc.cuda:strong_components")
def strong_components(graph: Csr) -> Components:
    """The components, numbered in the order of their smallest vertex. They may be `AcyclicComponents`."""
    n, (indptr, indices, _) = graph.order, graph
    root = np.arange(n, dtype=np.int32)  # a vertex that stands for each vertex's component
    state, queue = np.zeros(n, np.uint8), np.empty(n + 1, np.int32)
    low = np.zeros(n, np.int32)  # 0 until visited, _DONE once assigned

    pivot = _pivot_on_a_cycle(graph, queue)
    if pivot >= 0:
        state[pivot] = REACHED
        _repeat(graph, state, forward=True)
        state[pivot] = GIANT
        _repeat(graph, state, forward=False)
    else:
        trimmed = peel(graph)
        if len(trimmed.vertices) == n:
            acyclic = AcyclicComponents(root, np.ones(n, np.int32))
            acyclic.peeled = trimmed
            return acyclic
        low[trimmed.vertices] = _DONE

    _pearce(indptr, indices, state, pivot, low, root, queue, np.empty(n, np.int32), np.empty(n, np.int64))
    return by_smallest_vertex(root)


def by_smallest_vertex(root: Int32s) -> Components:
    """Takes any number below the order for each component, and renumbers in place."""
    size = np.zeros(len(root), np.int32)
    count = _number_by_smallest_vertex(root, np.full(len(root), _DONE, np.int32), size)
    return Components(root, size[:count].copy())


def sweep(graph: Csr, vertices: range, state: UInt8s, forward: bool) -> bool:
    """One sweep over these vertices' edges. Returns whether it found anything."""

    def some(start: int, stop: int) -> bool:
        bounds = vertices.start + start, vertices.start + stop
        return (_sweep_forward if forward else _sweep_back)(*bounds, graph.indptr, graph.indices, state)

    return any(over_ranges(some, len(vertices)))


def _pivot_on_a_cycle(graph: Csr, queue: Int32s) -> int:
    """The vertex of highest degree, if a short search from it comes back; else -1."""
    if not len(graph.indices):
        return -1
    pivot = int(graph.degrees.argmax())
    seen = np.zeros(graph.order, np.bool_)
    return pivot if _returns(graph.indptr, graph.indices, pivot, seen, queue) else -1


def _repeat(graph: Csr, state: UInt8s, forward: bool) -> None:
    for _ in range(MAX_SWEEPS):
        if not sweep(graph, range(graph.order), state, forward):
            break


@kernel
def _returns(indptr: Int64s, indices: Int32s, pivot: int, seen: Bools, queue: Int32s) -> bool:
    """The pivot itself is not marked at the start, so it is seen only if the flood comes back to it."""
    queue[0] = pivot
    budget = _PROBE_EDGES + 2 * (indptr[pivot + 1] - indptr[pivot])
    flood(indptr, indices, queue, 1, (seen, pivot, budget), _see, _is_still_probing)
    return bool(seen[pivot])


@inline
def _see(probe: tuple[Bools, int, int], vertex: int, edge: int, other: int) -> bool:
    seen, _, _ = probe
    if seen[other] or other == vertex:  # a loop on the pivot is no way back
        return False
    seen[other] = True
    return True


@inline
def _is_still_probing(probe: tuple[Bools, int, int], vertex: int, work: int) -> bool:
    seen, pivot, budget = probe
    return work < budget and not seen[pivot]


@kernel
def _sweep_forward(first: int, last: int, indptr: Int64s, indices: Int32s, state: UInt8s) -> bool:
    """Threads may race to mark a vertex. At worst it is expanded twice."""
    changed = False
    for vertex in range(first, last):
        if state[vertex] == REACHED:
            state[vertex], changed = EXPANDED, True
            for edge in range(np.uint64(indptr[vertex]), np.uint64(indptr[vertex + 1])):
                other = unsigned(indices[edge])
                if state[other] == UNSEEN:
                    state[other] = REACHED
    return changed


@kernel
def _sweep_back(first: int, last: int, indptr: Int64s, indices: Int32s, state: UInt8s) -> bool:
    changed = False
    for vertex in range(first, last):
        if state[vertex] == EXPANDED:
            for edge in range(indptr[vertex], indptr[vertex + 1]):
                if state[unsigned(indices[edge])] == GIANT:
                    state[vertex], changed = GIANT, True
                    break
    return changed


@kernel
def _pearce(
    indptr: Int64s,
    indices: Int32s,
    state: UInt8s,
    pivot: int,
    low: Int32s,
    root: Int32s,
    stack: Int32s,
    entered: Int32s,
    cursor: Int64s,
) -> None:
    """The search path grows from the front of `stack`, and vertices awaiting their root from its end.

    The giant's vertices count as entered first and still open. So the first round, from vertices that
    the pivot reaches, leaves waiting exactly those that lead back to it.
    """
    n = len(low)
    waiting, clock = n, 2
    for vertex in range(n):
        if state[vertex] == GIANT:
            low[vertex] = 1
    for turn in range(0 if pivot >= 0 else 1, 2):
        for start in range(n):
            if low[start] != 0 or (turn == 0 and state[start] == UNSEEN):
                continue
            depth, vertex, edge = 0, start, indptr[start]
            low[vertex] = entered[0] = clock
            clock += 1
            while depth >= 0:
                least, end = low[vertex], indptr[vertex + 1]
                while edge < end and low[indices[edge]] != 0:
                    least = min(least, low[indices[edge]])
                    edge += 1
                low[vertex] = least
                if edge < end:  # descend; the edge is looked at again on the way back
                    stack[depth], cursor[depth] = vertex, edge
                    depth, vertex = depth + 1, indices[edge]
                    edge = indptr[vertex]
                    low[vertex] = entered[depth] = clock
                    clock += 1
                    prefetch_neighbours(indptr, indices, vertex, low)
                    prefetch_neighbours(indptr, indices, vertex, indptr)
                    continue
                if least == entered[depth]:
                    while waiting < n and low[stack[waiting]] >= least:
                        low[stack[waiting]], root[stack[waiting]] = _DONE, vertex
                        waiting += 1
                    low[vertex], clock = _DONE, least
                else:
                    waiting -= 1
                    stack[waiting] = vertex
                depth -= 1
                vertex, edge = stack[max(depth, 0)], cursor[max(depth, 0)]
        if turn == 0:
            for vertex in range(n):
                if 0 < low[vertex] < _DONE:
                    low[vertex], root[vertex] = _DONE, pivot
            waiting = n


@kernel
def _number_by_smallest_vertex(root: Int32s, number: Int32s, size: Int32s) -> int:
    """Replace each root by its component's number. `number` must hold _DONE throughout."""
    count = 0
    for vertex in range(len(root)):
        if number[root[vertex]] == _DONE:
            number[root[vertex]] = count
            count += 1
        root[vertex] = number[root[vertex]]
        size[root[vertex]] += 1
    return count
