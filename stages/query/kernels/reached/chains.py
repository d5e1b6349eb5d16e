"""Sums over all that each rank reaches, for all ranks at once, on a narrow graph (Jagadish 1990; Simon 1988).

A *chain* is a list of ranks, each of which reaches the next. So a rank reaches all of a chain from some member on, and
that member is the first of those that its children reach. Once every rank is on one chain, a sum is made of one
prefix sum for each chain. A pass over the edges builds 16 chains, greedily and from the last rank back.
"""

import numpy as np

from reachline.stages.shared.cpu.instructions import prefetch
from reachline.stages.shared.cpu.intrinsics import AHEAD, unsigned
from reachline.stages.shared.cpu.jit import inline, kernel
from reachline.stages.shared.graph.arrays import Bools, Int32Rows, Int32s, Int64Rows, Int64s, aligned, offsets
from reachline.stages.shared.graph.structures import LayeredEdges

CHAINS = 16  # a rank's row is one cache line


def totals_by_chains(layered: LayeredEdges, amounts: Int64Rows, most_passes: float) -> Int64Rows | None:
    """Returns for each rank the sum of the rows of `amounts` that it reaches, its own too.

    It gives up, and returns None, as soon as it seems to need more than so many passes. Ranks whose amounts are all
    zero need no chain.
    """
    graph, is_open = layered.graph, np.count_nonzero(amounts, axis=1) > 0
    widest = np.diff(offsets(is_open.view(np.int8))[layered.layer_starts]).max(initial=0)
    if widest > CHAINS * most_passes:  # no two ranks of a layer can share a chain
        return None
    first, totals = aligned(graph.order, CHAINS, np.int32), np.zeros_like(amounts)
    from_here_on = np.zeros((graph.order + 1, amounts.shape[1]), np.int64)
    left, passes = int(is_open.sum()), 0
    while left:
        head = np.full(CHAINS, graph.order, np.int32)
        placed = _one_pass(graph.indptr, graph.indices, amounts, is_open, head, first, from_here_on, totals)
        left, passes = left - placed, passes + 1
        if passes + left / placed > most_passes and left:
            return None
    return totals


@kernel
def _one_pass(
    indptr: Int64s,
    indices: Int32s,
    amounts: Int64Rows,
    is_open: Bools,
    head: Int32s,
    first: Int32Rows,
    from_here_on: Int64Rows,
    totals: Int64Rows,
) -> int:
    """Returns how many open ranks it has put on chains. The number of ranks stands for the end of a chain.

    `first` has for each rank and chain the first member that the rank reaches. `head` has each chain's first so far.
    """
    end, placed = len(first), 0
    for rank in range(end - 1, -1, -1):
        own = first[unsigned(rank)]
        for chain in range(CHAINS):
            own[chain] = end
        for edge in range(indptr[rank], indptr[rank + 1]):
            prefetch(first, indices[max(edge - AHEAD, 0)])
            of_child = first[unsigned(indices[edge])]
            for chain in range(CHAINS):
                own[chain] = min(own[chain], of_child[chain])
        chosen = _chain_to_join(own, head) if is_open[rank] else -1
        if chosen >= 0:
            for column in range(amounts.shape[1]):
                from_here_on[rank, column] = from_here_on[head[chosen], column] + amounts[rank, column]
            own[chosen], head[chosen], is_open[rank] = rank, rank, False
            placed += 1
        for column in range(amounts.shape[1]):
            total = 0
            for chain in range(CHAINS):
                total += from_here_on[unsigned(own[chain]), column]
            totals[rank, column] += total
    return placed


@inline
def _chain_to_join(reached: Int32s, head: Int32s) -> int:
    """Of those whose head is reached, or that are empty, the one with the nearest head: it is the hardest to reach."""
    chosen = -1
    for chain in range(CHAINS):
        if reached[chain] == head[chain] and (chosen < 0 or head[chain] < head[chosen]):
            chosen = chain
    return chosen
