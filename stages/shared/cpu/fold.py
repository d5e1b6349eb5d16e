"""A fold over the layers: one pass in the order of ranks that gives each rank a value, for kernels to call.

Every edge of a layered graph leads to a higher rank, so a value is final before it is passed on. An algorithm is the
values that the ranks start with, and an `@inline` helper: `combine(state, own, passed, edge)` returns what a rank's
`own` value becomes when a neighbour's value is `passed` to it over the edge. The *state* is whatever else the helper
needs, such as the weights of the edges, or None.

    To find                          Start with                     Combine by
    the least value that is reached  each rank's own value          min(own, passed)
    longest paths                    0 at the ends, else -inf       max(own, passed + weights[edge])
    sums of products over all paths  1 at the ends, else 0          own + passed * factors[edge]

A sum over *distinct* ranks is no such fold, since a rank that two paths lead to would count twice.

As with `flood`, the helpers are compiled into the kernel, which stands in the caller's module and goes out of date
with it. Both folds change `values` in place, in time linear in the ranks `first:stop` and the edges that leave them.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from reachline.stages.shared.cpu.instructions import prefetch
from reachline.stages.shared.cpu.intrinsics import AHEAD, unsigned
from reachline.stages.shared.cpu.jit import inline
from reachline.stages.shared.graph.arrays import Array, Int32s, Int64s

State = TypeVar("State")
Combine = Callable[[State, Any, Any, int], Any]


@inline
def fold_from_children(
    indptr: Int64s,
    indices: Int32s,
    first: int,
    stop: int,
    values: Array,
    state: State,
    start: Callable[[State, int], Any],
    combine: Combine[State],
) -> None:
    """Against the edges: each of the ranks `first:stop`, the highest first, takes in the values of its children.

    A rank starts with `start(state, rank)`, which spares a pass to fill `values`. Ranks from `stop` on are only read.
    """
    for rank in range(stop - 1, first - 1, -1):
        own = start(state, unsigned(rank))
        for edge in range(indptr[unsigned(rank)], indptr[unsigned(rank + 1)]):
            prefetch(values, indices[max(edge - 2 * AHEAD, 0)])
            own = combine(state, own, values[unsigned(indices[np.uint64(edge)])], edge)
        values[unsigned(rank)] = own


@inline
def fold_into_children(
    indptr: Int64s, indices: Int32s, first: int, stop: int, values: Array, state: State, combine: Combine[State]
) -> None:
    """Along the edges: each of the ranks `first:stop`, the lowest first, passes its value to its children.

    The caller fills `values` with what the ranks start with.
    """
    for rank in range(first, stop):
        passed = values[unsigned(rank)]
        for edge in range(indptr[unsigned(rank)], indptr[unsigned(rank + 1)]):
            child = unsigned(indices[np.uint64(edge)])
            values[child] = combine(state, values[child], passed, edge)
