"""A search from both ends of a pair, in topological order, pruned by the reach sets.

The forward side always expands its lowest rank and the backward side its highest. Once they pass each
other there is no path, so each side covers only its part of the ranks in between: about the square root
of what a breadth-first search must see to refute a pair. A scan of sorted neighbours stops at the other
side's position. The backward side runs on the mirror, so both are the same code.
"""

from typing import NamedTuple

import numpy as np

from stages.query.reach.label_tests import lacks_bits, share_a_landmark
from stages.query.reach.steps import UNDECIDED, Step
from stages.query.sweep import LANES
from stages.shared.cpu.heap import pop, push
from stages.shared.cpu.intrinsics import prefetch
from stages.shared.cpu.jit import inline, kernel
from stages.shared.cpu.threads import Spares, over_ranges
from stages.shared.graph import SET_WORDS, Array, Index, attached

_NO, _YES = 2 * int(Step.SEARCH), 2 * int(Step.SEARCH) + 1
_FORWARD, _BACKWARD = 1, 2

# Work is counted in edges scanned. Expanding a rank costs cache misses worth this many.
_RANK_COST = 8
# A lone pair may search for this long however narrow its window: a sweep has overheads too.
_LEAST_BUDGET = 2**10
_PAIRS_PER_RANGE = 2**9


class _Scratch(NamedTuple):
    marks: Array  # by rank: which side has seen it
    seen: Array
    forward_heap: Array
    backward_heap: Array


def search_pairs(index: Index, source: Array, target: Array, sharing: Array) -> Array:
    """Verdicts, UNDECIDED where a sweep shared by `sharing` pairs is cheaper. 0 means: never give up."""
    n = len(index.intervals)
    verdicts = np.empty(len(source), np.uint8)

    def allocate() -> _Scratch:
        return _Scratch(np.zeros(n, np.uint8), *np.empty((3, n + 2), np.int32))

    spares = attached(index.intervals, _Scratch, lambda: Spares(allocate))

    def search(start: int, stop: int) -> None:
        with spares.borrow() as scratch:
            _search_range(
                start, stop, source, target, sharing, *index.forward, *index.backward, *scratch, verdicts
            )

    over_ranges(search, len(source), grain=_PAIRS_PER_RANGE)
    return verdicts


@inline
def _expand(
    indptr: Array,
    indices: Array,
    sets: Array,
    other_sets: Array,
    heap: Array,
    size: int,
    goal: int,
    limit: int,
    side: int,
    marks: Array,
    seen: Array,
    count: int,
) -> tuple[bool, int, int, int]:
    """Expand one side's next rank. Returns whether a path is found, the new sizes, and the work done."""
    last = len(marks) - 1
    rank = heap[0]
    size = pop(heap, size)
    edge, end, fresh = indptr[rank], indptr[rank + 1], count
    while edge < end and indices[edge] <= limit:
        child = indices[edge]
        place = np.uint32(child if side == _FORWARD else last - child)
        edge += 1
        if marks[place] == 0:
            prefetch(sets, child)
            prefetch(indptr, child)
            marks[place], seen[count] = side, place
            count += 1
        elif marks[place] != side:
            return True, size, count, 0
    for at in range(fresh, count):
        child = np.uint32(seen[at] if side == _FORWARD else last - seen[at])
        if not lacks_bits(sets, child, goal, 0, SET_WORDS):
            if share_a_landmark(sets, child, other_sets, last - goal):
                return True, size, count, 0
            prefetch(indices, indptr[child])
            size = push(heap, size, child)
    return False, size, count, _RANK_COST + edge - indptr[rank]


@kernel
def _search_range(
    start: int,
    stop: int,
    source: Array,
    target: Array,
    sharing: Array,
    indptr: Array,
    indices: Array,
    below: Array,
    back_indptr: Array,
    back_indices: Array,
    above: Array,
    marks: Array,
    seen: Array,
    fore: Array,
    back: Array,
    verdicts: Array,
) -> None:
    last = len(marks) - 1
    for pair in range(start, stop):
        if pair + 2 < stop:
            s, t = source[pair + 2], target[pair + 2]
            prefetch(indptr, s)
            prefetch(indptr, t)
            prefetch(back_indptr, last - t)
            s, t = source[pair + 1], target[pair + 1]
            prefetch(indices, indptr[s])
            prefetch(back_indices, back_indptr[last - t])
            for end in (s, t):
                prefetch(below, end)
                prefetch(above, last - end)
        s, t = source[pair], target[pair]
        if s >= t:
            verdicts[pair] = _YES if s == t else _NO
            continue
        window = indptr[t] - indptr[s] + t - s
        budget = max(window // LANES, _LEAST_BUDGET) // sharing[pair] if sharing[pair] else 2**62
        if budget < 4 * _RANK_COST:
            verdicts[pair] = UNDECIDED
            continue

        marks[s], marks[t], seen[0], seen[1], count = _FORWARD, _BACKWARD, s, t, 2
        fore[0], back[0], fore_size, back_size, fore_work, back_work = s, last - t, 1, 1, 0, 0
        verdict = _NO
        while fore_size > 0 and back_size > 0 and fore[0] < last - back[0]:
            if fore_work + back_work > budget:
                verdict = UNDECIDED
                break
            # The side that will have done less goes next, which keeps clear of hubs while it can.
            fore_next = indptr[fore[0] + 1] - indptr[fore[0]]
            back_next = back_indptr[back[0] + 1] - back_indptr[back[0]]
            if fore_work + fore_next <= back_work + back_next:
                found, fore_size, count, work = _expand(
                    indptr,
                    indices,
                    below,
                    above,
                    fore,
                    fore_size,
                    t,
                    last - back[0],
                    _FORWARD,
                    marks,
                    seen,
                    count,
                )
                fore_work += work
            else:
                found, back_size, count, work = _expand(
                    back_indptr,
                    back_indices,
                    above,
                    below,
                    back,
                    back_size,
                    last - s,
                    last - fore[0],
                    _BACKWARD,
                    marks,
                    seen,
                    count,
                )
                back_work += work
            if found:
                verdict = _YES
                break
        verdicts[pair] = verdict
        for at in range(count):
            marks[np.uint32(seen[at])] = 0
