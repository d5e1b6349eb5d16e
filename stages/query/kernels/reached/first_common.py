"""The first vertices that both of two ranks reach, for 256 pairs in one sweep.

The two ranks of a pair have a lane each. A rank is *common* to the pair if it has both bits, and is one of the first
unless a parent is common too.
"""

import numpy as np

from reachline.stages.query.kernels.reached.condensed import Condensed
from reachline.stages.query.kernels.reached.cpu import count_lanes, list_lanes
from reachline.stages.query.kernels.sweep import LANES, NO_SEED, WORDS, Swept, sweep_blocks
from reachline.stages.shared.cpu.intrinsics import ZERO, unsigned
from reachline.stages.shared.cpu.jit import kernel
from reachline.stages.shared.cpu.twins import cuda_twin
from reachline.stages.shared.graph.arrays import Int32s, Int64s, UInt64Rows, offsets
from reachline.stages.shared.rules.rounding import divide_up

_PAIRS, _HALF = LANES // 2, WORDS // 2


@cuda_twin("reachline.stages.query.kernels.reached.cuda:first_common")
def first_common(view: Condensed, ones: Int32s, others: Int32s, room: int) -> tuple[Int64s, Int32s]:
    """Returns how many such vertices each pair has; and all of them, pair after pair and ascending.

    If they are more than `room`, they are only counted. Pairs with near ranks should stand together.
    """
    blocks, graph = divide_up(len(ones), _PAIRS), view.layered.graph
    seeds = np.full((blocks, 2, _PAIRS), NO_SEED, np.int32)
    for side, ranks in enumerate((ones, others)):
        seeds[:, side].flat[: len(ranks)] = ranks
    sizes, listed = np.zeros((blocks, _PAIRS), np.int64), [np.empty(0, np.int32)] * (blocks + 1)
    totals = np.zeros(blocks, np.int64)

    def read(block: int, swept: Swept) -> None:
        firsts = np.empty(len(swept.reached), np.int32)
        firsts = firsts[: _keep_the_first(graph.indptr, graph.indices, *swept, firsts)]
        sizes[block] = count_lanes(view, swept.rows[swept.row_of[firsts]], firsts)[:_PAIRS]
        totals[block] = sizes[block].sum()
        if totals.sum() <= room:
            listed[block] = np.empty(totals[block], np.int32)
            list_lanes(view, swept._replace(reached=firsts), offsets(sizes[block]), listed[block])

    sweep_blocks(graph.indptr, graph.indices, seeds.ravel(), read)
    return sizes.ravel()[: len(ones)], np.concatenate(listed if totals.sum() <= room else listed[-1:])


@kernel
def _keep_the_first(
    indptr: Int64s, indices: Int32s, rows: UInt64Rows, row_of: Int32s, reached: Int32s, firsts: Int32s
) -> int:
    """Leaves in each row only the pairs for which it is first, lists the ranks that have any, and counts those.

    Meanwhile, the upper half of a row gathers the pairs to which a parent is common.
    """
    for row in range(1, len(rows)):
        for word in range(_HALF):
            rows[row, word] &= rows[row, _HALF + word]
            rows[row, _HALF + word] = ZERO
    for row in range(1, len(rows)):
        if rows[row, 0] | rows[row, 1] | rows[row, 2] | rows[row, 3] != ZERO:
            for edge in range(indptr[reached[row - 1]], indptr[reached[row - 1] + 1]):
                child = unsigned(row_of[unsigned(indices[edge])])
                for word in range(_HALF):
                    rows[child, _HALF + word] |= rows[row, word]
    count = 0
    for row in range(1, len(rows)):
        pairs = ZERO
        for word in range(_HALF):
            rows[row, word] &= ~rows[row, _HALF + word]
            rows[row, _HALF + word] = ZERO
            pairs |= rows[row, word]
        firsts[count] = reached[row - 1]
        count += pairs != ZERO
    return count
