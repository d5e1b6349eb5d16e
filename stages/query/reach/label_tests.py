"""The tests that decide a pair in constant time, in three rounds that each read less-cached data.

A round runs over the pairs that are still open and knows them beforehand, so it can prefetch. It does
not branch on outcomes, which no processor can predict.
"""

from typing import NamedTuple

import numpy as np

from reachline.stages.query.reach.steps import UNDECIDED, Step
from reachline.stages.shared.cpu.intrinsics import AHEAD, ZERO, prefetch, unsigned
from reachline.stages.shared.cpu.jit import inline, kernel
from reachline.stages.shared.cpu.threads import ranges, spread
from reachline.stages.shared.graph.arrays import Int32s, UInt8s, UInt64Rows
from reachline.stages.shared.graph.structures import FIRST, HEIGHT, LANDMARK_WORDS, LAYER, LOW, POST, SET_WORDS, Index

_UNKNOWN_ID, _SAME_COMPONENT, _ORDER, _GRAIL, _TREE, _LANDMARKS, _BLOOM = map(int, list(Step)[:7])


class Tested(NamedTuple):
    verdicts: UInt8s  # of all pairs
    rows: Int32s  # the pairs that are still open
    source: Int32s  # their ranks
    target: Int32s


def apply_label_tests(index: Index, rank: Int32s, sources: Int32s, targets: Int32s, steps: int) -> Tested:
    verdicts = np.empty(len(sources), np.uint8)
    open_pairs = np.empty((3, len(sources)), np.int32)

    def test(bounds: tuple[int, int]) -> Int32s:
        start, stop = bounds
        count = _test(start, stop, sources, targets, rank, index, steps, Tested(verdicts, *open_pairs[:, start:stop]))
        return open_pairs[:, start : start + count]

    return Tested(verdicts, *np.concatenate(spread(test, ranges(len(sources))), axis=1))


@inline
def _verdict(earlier: int, steps: int, step: int, applies: bool, reachable: int) -> int:
    return (2 * step + reachable) if (earlier == UNDECIDED) & applies & (steps >> step & 1 == 1) else earlier


@inline
def out_of_order(u: Int32s, v: Int32s) -> bool:
    """For the rows of `intervals` of two different ranks: whether u cannot reach v, by layer or height."""
    return bool((u[LAYER] >= v[LAYER]) | (u[HEIGHT] <= v[HEIGHT]))


@inline
def outside_interval(u: Int32s, v: Int32s, shift: int) -> bool:
    return bool((v[LOW + shift] < u[LOW + shift]) | (v[POST + shift] > u[POST + shift]))


@inline
def in_subtree(u: Int32s, v: Int32s, shift: int) -> bool:
    return bool((u[FIRST + shift] <= v[POST + shift]) & (v[POST + shift] <= u[POST + shift]))


@inline
def share_a_landmark(below: UInt64Rows, source: int, above: UInt64Rows, mirrored_target: int) -> bool:
    shared = ZERO
    for word in range(LANDMARK_WORDS):
        shared |= below[source, word] & above[mirrored_target, word]
    return bool(shared != ZERO)


@inline
def lacks_bits(sets: UInt64Rows, ancestor: int, descendant: int, first: int, stop: int) -> bool:
    """Whether the supposed descendant reaches something that the ancestor does not."""
    missing = ZERO
    for word in range(first, stop):
        missing |= sets[descendant, word] & ~sets[ancestor, word]
    return bool(missing != ZERO)


@kernel
def _test(
    start: int, stop: int, sources: Int32s, targets: Int32s, rank: Int32s, index: Index, steps: int, into: Tested
) -> int:
    verdicts, rows, source, target = into
    intervals, below, above = index.intervals, index.forward.sets, index.backward.sets
    count, last = 0, len(intervals) - 1
    for row in range(start, stop):
        if row + AHEAD < stop:
            prefetch(rank, sources[row + AHEAD])
            prefetch(rank, targets[row + AHEAD])
        if sources[row] < 0 or targets[row] < 0:
            verdicts[row] = 2 * _UNKNOWN_ID
            continue
        s, t = rank[sources[row]], rank[targets[row]]
        verdict = _verdict(UNDECIDED, steps, _SAME_COMPONENT, s == t, 1)
        verdicts[row] = verdict = _verdict(verdict, steps, _ORDER, s > t, 0)
        rows[count], source[count], target[count] = row, s, t
        count += verdict == UNDECIDED

    waiting, count = count, 0
    for at in range(waiting):
        if at + AHEAD < waiting:
            prefetch(intervals, source[at + AHEAD])
            prefetch(intervals, target[at + AHEAD])
        row, s, t = rows[at], source[at], target[at]
        u, v = intervals[unsigned(s)], intervals[unsigned(t)]
        outside, in_tree = False, False
        for shift in range(0, len(u) - LOW, 3):
            outside |= outside_interval(u, v, shift)
            in_tree |= in_subtree(u, v, shift)
        verdict = _verdict(UNDECIDED, steps, _ORDER, (s != t) & out_of_order(u, v), 0)
        verdict = _verdict(verdict, steps, _GRAIL, outside, 0)
        verdicts[row] = verdict = _verdict(verdict, steps, _TREE, in_tree, 1)
        rows[count], source[count], target[count] = row, s, t
        count += verdict == UNDECIDED

    waiting, count = count, 0
    for at in range(waiting):
        if at + AHEAD // 2 < waiting:
            for end in (source[at + AHEAD // 2], target[at + AHEAD // 2]):
                prefetch(below, end)
                prefetch(above, last - end)
        row, s, t = rows[at], source[at], target[at]
        by_landmark = lacks_bits(below, s, t, 0, LANDMARK_WORDS) | lacks_bits(
            above, last - t, last - s, 0, LANDMARK_WORDS
        )
        by_bloom = lacks_bits(below, s, t, LANDMARK_WORDS, SET_WORDS)
        by_bloom |= lacks_bits(above, last - t, last - s, LANDMARK_WORDS, SET_WORDS)
        verdict = _verdict(UNDECIDED, steps, _LANDMARKS, share_a_landmark(below, s, above, last - t), 1)
        verdict = _verdict(verdict, steps, _LANDMARKS, by_landmark, 0)
        verdicts[row] = verdict = _verdict(verdict, steps, _BLOOM, by_bloom, 0)
        rows[count], source[count], target[count] = row, s, t
        count += verdict == UNDECIDED
    return count
