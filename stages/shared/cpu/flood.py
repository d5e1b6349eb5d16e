"""A flood from seeds: the plain breadth-first pass, for kernels to call (after GBBS's `edgeMap`).

An algorithm is two `@inline` helpers, and a *state* that the flood hands to both: an array, or a tuple of arrays and
numbers. This one marks all that the seeds reach:

    @inline
    def _mark(seen: Bools, vertex: int, edge: int, other: int) -> bool:
        is_new = not seen[other]
        seen[other] = True
        return is_new

    @kernel
    def _reach(indptr: Int64s, indices: Int32s, queue: Int32s, seeds: int, seen: Bools) -> int:
        return flood(indptr, indices, queue, seeds, seen, _mark, to_the_end)

The helpers are compiled into the kernel, so calling them costs nothing. The kernel stands in the caller's module, so
its cached code goes out of date when either that module or this one changes.
"""

from collections.abc import Callable
from typing import TypeVar

from reachline.stages.shared.cpu.intrinsics import prefetch_rows, unsigned
from reachline.stages.shared.cpu.jit import inline
from reachline.stages.shared.graph.arrays import Int32s, Int64s

State = TypeVar("State")


@inline
def flood(
    indptr: Int64s,
    indices: Int32s,
    queue: Int32s,
    seeds: int,
    state: State,
    visit: Callable[[State, int, int, int], bool],
    goes_on: Callable[[State, int, int], bool],
) -> int:
    """Flood from the vertices `queue[:seeds]`, which the caller has marked. Returns how many vertices were queued.

    `visit(state, vertex, edge, other)` is called for each edge that leaves a queued vertex. It marks `other`, and
    returns whether to queue it: at most once for a vertex, unless the queue has room for more. A vertex that is marked
    but not queued can end a path, but no path passes through it.

    `goes_on(state, vertex, work)` is asked before the edges of each vertex are visited, and ends the whole flood by
    returning False. `work` is the number of vertices and edges that have been scanned so far.

    The time is linear in that work, and does not depend on the size of the graph.
    """
    head, tail, work = 0, seeds, 0
    while head < tail and goes_on(state, queue[head], work):
        prefetch_rows(indptr, indices, queue, head, tail)
        vertex, head = queue[head], head + 1
        start, stop = indptr[vertex], indptr[vertex + 1]
        work += 1 + stop - start
        for edge in range(start, stop):
            other = unsigned(indices[edge])
            if visit(state, vertex, edge, other):
                queue[tail] = other
                tail += 1
    return tail


@inline
def to_the_end(state: object, vertex: int, work: int) -> bool:
    """The `goes_on` of a flood that ends only when its queue is empty."""
    return True
