"""The bit-parallel sweep: which ranks each of 512 seeds reaches, in one pass in topological order.

Each rank that some seed reaches gets a row of one cache line with a bit for each seed, and hands it on to
its children. The others cost neither time nor fresh memory, whose page faults would outweigh a sweep.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from reachline.stages.shared.cpu.instructions import merge_row, prefetch, trailing_zeros
from reachline.stages.shared.cpu.intrinsics import ONE, ZERO, bit, unsigned
from reachline.stages.shared.cpu.jit import inline, kernel
from reachline.stages.shared.cpu.threads import Spares, spread
from reachline.stages.shared.graph.arrays import Int32s, Int64s, UInt64Rows, UInt64s, aligned
from reachline.stages.shared.graph.companions import attached
from reachline.stages.shared.rules.rounding import divide_up

WORDS = 8
LANES = 64 * WORDS
NO_SEED = -1  # leaves its lane empty

_AHEAD = 8


class _Scratch(NamedTuple):
    rows: UInt64Rows
    row_of: Int32s
    pending: UInt64s
    reached: Int32s


class Swept(NamedTuple):
    rows: UInt64Rows  # row 0 is empty
    row_of: Int32s  # by rank; 0 for those that no seed reaches
    reached: Int32s  # the rank of each row from 1 on


# Takes the block's number, and what its seeds reach.
Reader = Callable[[int, Swept], object]


def sweep_blocks(
    indptr: Int64s, indices: Int32s, seeds: Int32s, read: Reader, last_ranks: Int32s | None = None
) -> None:
    """Sweeps from each block of LANES seeds, and calls `read` with the block's number and what its seeds reach.

    Nothing is returned. Several threads call `read` at once, and the rows that it sees are wiped when it returns. A
    sweep goes no further than its block's entry in `last_ranks`. It costs time in proportion to the ranks and edges
    that it reaches, and 64 bytes for each of those ranks.
    """
    n = len(indptr) - 1

    def allocate() -> _Scratch:
        rows, pending = aligned(n + 1, WORDS, np.uint64), np.zeros(n // 64 + 1, np.uint64)
        return _Scratch(rows, np.zeros(n, np.int32), pending, np.empty(n, np.int32))

    spares = attached(indptr, _Scratch, lambda: Spares(allocate))

    def one_block(block: int) -> None:
        last = n - 1 if last_ranks is None else int(last_ranks[block])
        with spares.borrow() as scratch:
            count = _sweep(indptr, indices, seeds[block * LANES : (block + 1) * LANES], last, *scratch)
            swept = Swept(scratch.rows[: count + 1], scratch.row_of, scratch.reached[:count])
            read(block, swept)
            swept.rows[:], swept.row_of[swept.reached] = 0, 0

    spread(one_block, range(divide_up(len(seeds), LANES)))


@inline
def _touch(rank: int, row_of: Int32s, reached: Int32s, count: int) -> int:
    """Give the rank the next row if it has none, and return the number of rows in use."""
    if row_of[rank] == 0:
        reached[count], row_of[rank] = rank, count + 1
        return count + 1
    return count


@kernel
def _sweep(
    indptr: Int64s,
    indices: Int32s,
    seeds: Int32s,
    last: int,
    rows: UInt64Rows,
    row_of: Int32s,
    pending: UInt64s,
    reached: Int32s,
) -> int:
    count, first, highest = 0, len(rows), 0
    for lane in range(len(seeds)):
        if seeds[lane] == NO_SEED:
            continue
        seed = unsigned(seeds[lane])
        count = _touch(seed, row_of, reached, count)
        rows[row_of[seed], lane >> 6] |= bit(lane)
        pending[seed >> 6] |= bit(seed)
        first, highest = min(first, seed), max(highest, seed)
    word = first >> 6
    while word <= highest >> 6:
        if pending[word] == ZERO:
            word += 1
            continue
        rank = word * 64 + trailing_zeros(pending[word])
        pending[word] &= pending[word] - ONE
        prefetch(rows, row_of[min(rank + _AHEAD, last)])
        for edge in range(indptr[rank], indptr[rank + 1]):
            child = unsigned(indices[edge])
            if child > last:
                break
            if edge + 2 * _AHEAD < len(indices):
                prefetch(row_of, indices[edge + 2 * _AHEAD])
                prefetch(rows, row_of[unsigned(indices[edge + _AHEAD])])
            count = _touch(child, row_of, reached, count)
            merge_row(rows, row_of[child], row_of[rank])
            pending[child >> 6] |= bit(child)
            highest = max(highest, child)
    return count
