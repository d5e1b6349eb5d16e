"""The whole transitive closure as a bit matrix: a bit-parallel sweep with a lane for every rank.

For a small graph and many pairs, building it costs less than even the label tests would.
"""

import numpy as np

from reachline.stages.query.kernels.decide.steps import UNKNOWN_ID, DecidedBy
from reachline.stages.shared.cpu.intrinsics import ZERO, bit, unsigned
from reachline.stages.shared.cpu.jit import kernel
from reachline.stages.shared.cpu.threads import over_ranges
from reachline.stages.shared.graph.arrays import Int32s, Int64s, UInt8s, UInt64Rows
from reachline.stages.shared.graph.structures import Side

_SWEPT = 2 * int(DecidedBy.BIT_PARALLEL)
# The label tests of one pair take as long as merging this many words.
_WORDS_PER_PAIR = 16
# Fresh memory costs this many times more than merging it. This also keeps the matrix within 16 bytes a pair.
_FAULT_COST = 8
# With fewer pairs, any method takes about a millisecond.
_LEAST_PAIRS = 2**16


def is_worth_building(side: Side, pairs: int) -> bool:
    """Returns whether building the matrix would cost less than the label tests of so many pairs."""
    ranks = len(side.sets)
    words = (len(side.indices) // 2 + _FAULT_COST * ranks) * (ranks // 64 + 1)
    return pairs >= _LEAST_PAIRS and words <= _WORDS_PER_PAIR * pairs


def look_up_pairs(side: Side, rank: Int32s, sources: Int32s, targets: Int32s) -> UInt8s:
    """Returns a verdict for each pair of vertices, and leaves no pair undecided.

    Every call builds the matrix, which has a bit for each pair of ranks, by merging at most one row for each edge. A
    pair then takes constant time.
    """
    matrix, verdicts = np.zeros((len(side.sets), len(side.sets) // 64 + 1), np.uint64), np.empty(len(sources), np.uint8)
    _close(side.indptr, side.indices, matrix)
    over_ranges(_look_up, len(sources), sources, targets, rank, matrix, verdicts)
    return verdicts


@kernel
def _close(indptr: Int64s, indices: Int32s, matrix: UInt64Rows) -> None:
    """Children ascend, so one that an earlier child reaches is already known to add nothing."""
    for rank in range(len(matrix) - 1, -1, -1):
        row = matrix[rank]
        row[rank >> 6] = bit(rank)
        for edge in range(indptr[rank], indptr[rank + 1]):
            child = indices[edge]
            if row[child >> 6] & bit(child) == ZERO:
                below = matrix[child]
                for word in range(unsigned(child >> 6), unsigned(len(row))):
                    row[word] |= below[word]


@kernel
def _look_up(
    start: int, stop: int, sources: Int32s, targets: Int32s, rank: Int32s, matrix: UInt64Rows, verdicts: UInt8s
) -> None:
    for row in range(start, stop):
        if sources[row] < 0 or targets[row] < 0:
            verdicts[row] = UNKNOWN_ID
        else:
            s, t = unsigned(rank[unsigned(sources[row])]), unsigned(rank[unsigned(targets[row])])
            verdicts[row] = _SWEPT + (matrix[s, unsigned(t >> 6)] & bit(t) != ZERO)
