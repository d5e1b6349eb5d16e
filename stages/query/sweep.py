"""The bit-parallel sweep: which ranks each of 512 seeds reaches, in one pass in topological order.

Each rank has a row of one cache line with a bit for each seed, and hands it on to its children. Only
ranks that some seed reaches are touched, so small closures are cheap too.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stages.shared.cpu.intrinsics import ONE, ZERO, bit, merge_row, prefetch, trailing_zeros, unsigned
from stages.shared.cpu.jit import inline, kernel
from stages.shared.cpu.threads import Spares, spread, thread_count, using_threads
from stages.shared.graph import Array, aligned, attached
from stages.shared.limits import usable_memory

WORDS = 8
LANES = 64 * WORDS

_AHEAD = 12
_SMALL_GRAPH = 2**20  # below this many ranks, memory is no reason to use fewer threads


class _Scratch(NamedTuple):
    rows: Array
    pending: Array
    reached: Array


# Takes the block's number, the rows, and the ranks whose row is not zero.
Reader = Callable[[int, Array, Array], object]


def sweep_blocks(indptr: Array, indices: Array, seeds: Array, read: Reader, last_ranks: Array | None = None) -> None:
    """Sweep each block of LANES seeds, up to its last rank, and let `read` see the rows."""
    n = len(indptr) - 1

    def allocate() -> _Scratch:
        return _Scratch(aligned(n, WORDS, np.uint64), np.zeros(n // 64 + 1, np.uint64), np.empty(n, np.int32))

    spares = attached(indptr, _Scratch, lambda: Spares(allocate))

    def one_block(block: int) -> None:
        last = n - 1 if last_ranks is None else int(last_ranks[block])
        with spares.borrow() as scratch:
            count = _sweep(indptr, indices, seeds[block * LANES : (block + 1) * LANES], last, *scratch)
            read(block, scratch.rows, scratch.reached[:count])
            _clear(scratch.rows, scratch.reached[:count])

    affordable = thread_count() if n < _SMALL_GRAPH else usable_memory() // (4 * 8 * WORDS * n)
    with using_threads(min(thread_count(), affordable)):
        spread(one_block, range(-(-len(seeds) // LANES)))


@inline
def has_lane(rows: Array, rank: int, lane: int) -> bool:
    return bool(rows[rank, lane >> 6] & bit(lane) != ZERO)


@kernel
def _sweep(indptr: Array, indices: Array, seeds: Array, last: int, rows: Array, pending: Array, reached: Array) -> int:
    first, highest = len(rows), 0
    for lane in range(len(seeds)):
        seed = seeds[lane]
        rows[seed, lane >> 6] |= bit(lane)
        pending[seed >> 6] |= bit(seed)
        first, highest = min(first, seed), max(highest, seed)
    count, word = 0, first >> 6
    while word <= highest >> 6:
        if pending[word] == ZERO:
            word += 1
            continue
        rank = word * 64 + trailing_zeros(pending[word])
        pending[word] &= pending[word] - ONE
        reached[count] = rank
        count += 1
        for edge in range(indptr[rank], indptr[rank + 1]):
            child = unsigned(indices[edge])
            if child > last:
                break
            if edge + _AHEAD < len(indices) and indices[edge + _AHEAD] <= last:
                prefetch(rows, indices[edge + _AHEAD])
            merge_row(rows, child, rank)
            pending[child >> 6] |= bit(child)
            highest = max(highest, child)
    return count


@kernel
def _clear(rows: Array, reached: Array) -> None:
    for at in range(len(reached)):
        for part in range(WORDS):
            rows[reached[at], part] = ZERO
