"""Finds the *short cuts* of the layered graph: the edges whose target another child of their source reaches.

A rank with few children asks the index about each pair of them. One with many gets a lane in a bit-parallel sweep.
"""

import numpy as np

from reachline.stages.query.kernels.sweep import LANES, WORDS, Swept, sweep_blocks
from reachline.stages.shared.cpu.intrinsics import ZERO, unsigned
from reachline.stages.shared.cpu.jit import kernel
from reachline.stages.shared.graph.arrays import (
    Bools,
    Int32s,
    Int64s,
    Integers,
    UInt8s,
    UInt64Rows,
    UInt64s,
    ranges_from,
)
from reachline.stages.shared.graph.structures import Csr, Side

# Deciding a pair of children takes about as long as sweeping this many ranks and edges.
_PAIR_COST = 16
_MOST_COST = 2**23  # the pairs of one rank must fit a batch


def is_worth_a_lane(side: Side, degrees: Int64s) -> Bools:
    """Returns, for ranks with so many children, whether a lane is cheaper than deciding each pair of children."""
    cost = degrees * (degrees - 1) // 2 * _PAIR_COST
    is_worth: Bools = cost > min((len(side.indptr) + len(side.indices)) // LANES, _MOST_COST)
    return is_worth


def pairs_of_children(graph: Csr, ranks: Integers) -> tuple[Int64s, Int64s]:
    """Returns every pair of edges that leave the same rank, as two arrays: the earlier edge and the later edge.

    A rank with d children gives d * (d - 1) / 2 pairs, and the time and the memory are in proportion to the pairs.
    """
    owner, edges = graph.edges_of(ranks)
    first = graph.indptr[ranks][owner]
    return ranges_from(first, edges - first), np.repeat(edges, edges - first)


def sweep_short_cuts(forward: Side, backward: Side, ranks: Int32s, first_edge: int, is_short_cut: Bools) -> None:
    """Sets `is_short_cut[edge - first_edge]` for each edge that leaves one of the `ranks`, which must ascend.

    Every 512 ranks cost one sweep as far as their last child, and one look at each parent of their children.
    """
    graph = Csr(forward.indptr, forward.indices)

    def read(block: int, swept: Swept) -> None:
        lane, edges = graph.edges_of(own := ranks[block * LANES : (block + 1) * LANES])
        children, child = np.unique(graph.indices[edges], return_inverse=True)
        swept.rows[swept.row_of[own], np.arange(len(own)) >> 6] ^= _bits(np.arange(len(own)))
        around = np.zeros((len(children), WORDS), np.uint64)
        _gather_parents(backward.indptr, backward.indices, children, swept.rows, swept.row_of, around)
        is_short_cut[edges - first_edge] = around[child, lane >> 6] & _bits(lane) != ZERO

    if len(ranks):
        last_children = graph.indices[graph.indptr[ranks + 1] - 1]
        last_ranks = np.maximum.reduceat(last_children, np.arange(0, len(ranks), LANES))
        sweep_blocks(forward.indptr, forward.indices, ranks, read, last_ranks)


def are_kept(layered: Csr, short_cuts: UInt8s, source: Int32s, target: Int32s) -> Bools:
    """Returns, for each edge from a `source` to a `target` rank, whether it stays within a rank or is no short cut.

    `short_cuts` has a bit for each layered edge. An edge costs one bisection among the children of its source.
    """
    is_kept = np.empty(len(source), np.bool_)
    _look_up(layered.indptr, layered.indices, short_cuts, source, target, is_kept)
    return is_kept


def _bits(lanes: Integers) -> UInt64s:
    return np.uint64(1) << (lanes & 63).astype(np.uint64)


@kernel
def _gather_parents(
    indptr: Int64s, indices: Int32s, ranks: Int32s, rows: UInt64Rows, row_of: Int32s, around: UInt64Rows
) -> None:
    """The union of the rows of each rank's parents, which the mirror lists."""
    last = len(indptr) - 2
    for at in range(len(ranks)):
        for edge in range(indptr[last - ranks[at]], indptr[last - ranks[at] + 1]):
            row = unsigned(row_of[last - indices[edge]])
            for word in range(WORDS):
                around[at, word] |= rows[row, word]


@kernel
def _look_up(
    indptr: Int64s, indices: Int32s, short_cuts: UInt8s, source: Int32s, target: Int32s, is_kept: Bools
) -> None:
    for at in range(len(source)):
        low, high = indptr[source[at]], indptr[source[at] + 1]
        while low < high:
            middle = (low + high) >> 1
            low, high = (middle + 1, high) if indices[middle] < target[at] else (low, middle)
        is_kept[at] = source[at] == target[at] or not short_cuts[low >> 3] >> (low & 7) & 1
