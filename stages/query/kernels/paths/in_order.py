"""Distances in the order of ranks: one pass where the graph is acyclic, for weights of any sign.

Inside a cyclic component, Bellman-Ford runs until nothing changes: over the cache-blocked edges while
many vertices change, and from a queue while few do. A negative cycle shows as a cycle among the
parents. All that it reaches gets the length -inf, with parents that lead back into the cycle.

Rounding can make a cycle of weight zero, such as 0.1, 0.2, -0.3, look negative. The search then starts
again, and ignores gains within the rounding error.
"""

from collections.abc import Callable

import numpy as np

from reachline.stages.query.kernels.paths.network import Network
from reachline.stages.query.kernels.paths.trail import Trail, begin, wipe
from reachline.stages.shared.cpu.heap import pop, push
from reachline.stages.shared.cpu.instructions import is_raised, prefetch
from reachline.stages.shared.cpu.intrinsics import ZERO, bit, edge_to
from reachline.stages.shared.cpu.jit import inline, routine
from reachline.stages.shared.graph.arrays import Int32s
from reachline.stages.shared.graph.structures import Csr

_EPSILON = 2.0**-52
# With more than this share of a component queued, a pass over all its edges is the cheaper way.
_DENSE_SHARE = 4


def in_order(has_cycles: bool) -> Callable[[Network, int, int, int, int, int, Trail], tuple[int, bool]]:
    """Returns the search, for kernels to call. Without `has_cycles`, Bellman-Ford is not compiled.

    The search scans once each edge that it reaches between components, and keeps the waiting ranks in a heap. A cyclic
    component costs its vertices times its edges at worst.
    """

    def search(
        network: Network, source: int, max_hops: int, wanted: int, last_rank: int, budget: int, trail: Trail
    ) -> tuple[int, bool]:
        """Leaves the distances and the parents of the ranks up to `last_rank` in the trail.

        Returns the number of vertices touched, and whether the `budget` of edges sufficed.
        """
        graph, rank, members = network.along, network.rank, network.members
        length, parent, heap, queued = trail.length, trail.parent, trail.heap_items, trail.bits
        tolerance, count, size, restart = 0.0, 0, 0, True
        while size > 0 or restart:
            if restart and size == 0:
                wipe(trail, count)
                begin(trail, source)
                count, size, restart = 1, push(heap, 0, rank[source]), False
            current = heap[0]
            size = pop(heap, size)
            queued[current >> 6] &= ~bit(current)
            if restart or budget < 0:  # only empty the heap
                continue
            if has_cycles:  # noqa: SIM102  On its own, so that the compiler can drop the branch.
                if network.blocks.starts[current] < network.blocks.starts[current + 1]:
                    count, rounding = _settle_component(network, current, source, tolerance, count, trail)
                    if rounding > 0:
                        tolerance, restart = max(4 * tolerance, rounding), True
                        continue
            for member in range(members.indptr[current], members.indptr[current + 1]):
                vertex = members.indices[member]
                budget -= 1 + graph.indptr[vertex + 1] - graph.indptr[vertex]
                for edge in range(graph.indptr[vertex], graph.indptr[vertex + 1]):
                    other, through = graph.indices[edge], length[vertex] + graph.weights[edge]
                    if through < length[other] and current < rank[other] <= last_rank:
                        trail.touched[count] = other
                        count += parent[other] < 0
                        length[other], parent[other] = through, vertex
                        if queued[rank[other] >> 6] & bit(rank[other]) == ZERO:
                            prefetch(graph.indptr, other)
                            queued[rank[other] >> 6] |= bit(rank[other])
                            size = push(heap, size, rank[other])
        return count, budget >= 0

    search.__qualname__ += f"_{has_cycles}"
    return routine(search)


@inline
def _relax(vertex: int, other: int, weight: float, tolerance: float, ring: Int32s, tail: int, trail: Trail) -> int:
    through = trail.length[vertex] + weight
    if through < trail.length[other] - tolerance:
        trail.length[other], trail.parent[other] = through, vertex
        if trail.stamps[other] & 1 == 0:
            trail.stamps[other] |= 1
            ring[tail % len(ring)] = other
            return tail + 1
    return tail


@routine
def _settle_component(
    network: Network, current: int, source: int, tolerance: float, count: int, trail: Trail
) -> tuple[int, float]:
    """Returns the count of touched vertices, and a tolerance above zero if the search must start again.

    A vertex's stamp is odd while it is in the ring.
    """
    graph, blocks = network.along, network.blocks
    members = network.members.indices[network.members.indptr[current] : network.members.indptr[current + 1]]
    room, head, tail, poisoned = len(members), 0, 0, -1
    ring = trail.spare[:room]  # Bellman-Ford's queue, which wraps round
    for at in range(room):
        vertex = members[at]
        if trail.parent[vertex] < 0:
            trail.touched[count] = vertex
            count += 1
        else:
            ring[tail], trail.stamps[vertex] = vertex, 1
            tail += 1
            poisoned = vertex if trail.length[vertex] == -np.inf else poisoned

    rounding, work = 0.0, 0
    while head < tail and poisoned < 0 and rounding == 0:
        if is_raised(trail.stop):
            return count, 0.0
        if (tail - head) * _DENSE_SHARE > room and len(blocks.source):
            for at in range(room):
                trail.stamps[members[at]] = 0
            head = tail
            work += room
            for edge in range(blocks.starts[current], blocks.starts[current + 1]):
                tail = _relax(
                    blocks.source[edge], blocks.target[edge], blocks.weight[edge], tolerance, ring, tail, trail
                )
        else:
            vertex = ring[head % room]
            head, work, trail.stamps[vertex] = head + 1, work + 1, 0
            for edge in range(graph.indptr[vertex], graph.indptr[vertex + 1]):
                if network.rank[graph.indices[edge]] == current:
                    tail = _relax(vertex, graph.indices[edge], graph.weights[edge], tolerance, ring, tail, trail)
        if head == tail or work >= 4 * room:  # often enough to stop soon, seldom enough to cost little
            work = 0
            on_cycle = _parent_cycle(members, network.rank, source, trail)
            if on_cycle >= 0:
                total, magnitude = _cycle_weight(graph, on_cycle, trail.parent)
                if total < -_EPSILON * magnitude:
                    poisoned = on_cycle
                else:
                    rounding = 4 * _EPSILON * (magnitude + abs(trail.length[on_cycle]))

    vertex = poisoned  # its parents, which hold the cycle or lead to it, must stay
    while vertex >= 0 and trail.length[vertex] != -np.inf:
        trail.length[vertex], vertex = -np.inf, trail.parent[vertex]
    for at in range(room):
        trail.stamps[members[at]] = 0
        if poisoned >= 0 and trail.length[members[at]] != -np.inf:
            trail.length[members[at]], trail.parent[members[at]] = -np.inf, poisoned
    return count, rounding


@routine
def _parent_cycle(members: Int32s, rank: Int32s, source: int, trail: Trail) -> int:
    """A vertex on a cycle of parents within the component, or -1. Walk i leaves i + 1 above the stamp's low bit."""
    stamps, found = trail.stamps, -1
    for at in range(len(members)):
        vertex = members[at]
        while vertex >= 0 and rank[vertex] == rank[members[0]] and stamps[vertex] < 2:
            stamps[vertex] |= 2 * (at + 1)
            is_start = vertex == source and trail.length[vertex] == 0  # its own parent, but by no edge
            vertex = -1 if is_start else trail.parent[vertex]
        if vertex >= 0 and stamps[vertex] >> 1 == at + 1:
            found = vertex
            break
    for at in range(len(members)):
        stamps[members[at]] &= 1
    return found


@routine
def _cycle_weight(graph: Csr, start: int, parent: Int32s) -> tuple[float, float]:
    """The sum of the cycle's weights, compensated for rounding (Knuth's two-sum), and of their magnitudes."""
    total, lost, magnitude, vertex = 0.0, 0.0, 0.0, start
    while True:
        weight = graph.weights[edge_to(graph.indptr, graph.indices, parent[vertex], vertex)]
        added = (total + weight) - total
        lost += (total - ((total + weight) - added)) + (weight - added)
        total, magnitude, vertex = total + weight, magnitude + abs(weight), parent[vertex]
        if vertex == start:
            return total + lost, magnitude
