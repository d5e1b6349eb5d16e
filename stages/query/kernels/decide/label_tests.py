"""The tests that decide a pair in constant time, in rounds that each read less-cached data.

A round runs over the pairs that are still open and knows them beforehand, so it can prefetch. It does
not branch on outcomes, which no processor can predict: it notes each as a bit, and looks the verdict up.
"""

import functools
from typing import NamedTuple

import numpy as np

from reachline.stages.query.kernels.decide.steps import UNDECIDED, UNKNOWN_ID, DecidedBy
from reachline.stages.shared.cpu.instructions import extra_words, prefetch, shared_words
from reachline.stages.shared.cpu.intrinsics import AHEAD, unsigned
from reachline.stages.shared.cpu.jit import inline, kernel
from reachline.stages.shared.cpu.threads import ranges, spread
from reachline.stages.shared.graph.arrays import Int32Rows, Int32s, UInt8s, UInt64Rows
from reachline.stages.shared.graph.structures import FIRST, HEIGHT, LANDMARK_WORDS, LAYER, LOW, POST, Index

# What a test can find, with its step and whether it proves a path. The first that is found counts.
_FINDINGS = (
    (DecidedBy.SAME_COMPONENT, True),
    (DecidedBy.ORDER, False),
    (DecidedBy.GRAIL, False),
    (DecidedBy.TREE, True),
    (DecidedBy.LANDMARKS, True),
    (DecidedBy.LANDMARKS, False),
    (DecidedBy.BLOOM, False),
)
_SAME, _OUT_OF_ORDER, _OUTSIDE, _IN_TREE, _BETWEEN, _NO_LANDMARK, _NO_BLOOM = range(len(_FINDINGS))
_LANDMARK_WORDS = 2**LANDMARK_WORDS - 1

# So many pairs go through all the rounds together, and stay in the cache.
_CHUNK = 2**11


class Tested(NamedTuple):
    verdicts: UInt8s  # of all pairs
    rows: Int32s  # the pairs that are still open
    source: Int32s  # their ranks
    target: Int32s


class _PairsToTest(NamedTuple):
    sources: Int32s
    targets: Int32s
    rank: Int32s
    verdict_of: UInt8s  # by the bits of the findings


def apply_label_tests(index: Index, rank: Int32s, sources: Int32s, targets: Int32s, steps: int) -> Tested:
    """Returns a verdict for each pair of vertices, and lists the pairs that are still UNDECIDED, with their ranks.

    Only the tests in the mask `steps` count. A pair takes constant time, and the threads share out the pairs.
    """
    verdicts = np.empty(len(sources), np.uint8)
    asked = _PairsToTest(sources, targets, rank, _verdict_table(steps))

    def test(bounds: tuple[int, int]) -> Int32s:
        open_pairs = np.empty((3, bounds[1] - bounds[0]), np.int32)
        into = Tested(verdicts, *open_pairs)
        return open_pairs[:, : _test(*bounds, asked, index.intervals, index.forward.sets, index.backward.sets, into)]

    return Tested(verdicts, *np.concatenate(spread(test, ranges(len(sources))), axis=1))


@functools.cache
def _verdict_table(steps: int) -> UInt8s:
    table = np.full(2 ** len(_FINDINGS), UNDECIDED, np.uint8)
    for place, (step, proves) in reversed(list(enumerate(_FINDINGS))):
        if steps >> step & 1:
            table[np.arange(len(table)) >> place & 1 == 1] = 2 * step + proves
    return table


@kernel
def _test(
    start: int, stop: int, asked: _PairsToTest, intervals: Int32Rows, below: UInt64Rows, above: UInt64Rows, into: Tested
) -> int:
    count = 0
    for first in range(start, stop, _CHUNK):
        end = _by_rank(first, min(first + _CHUNK, stop), asked, into, count)
        end = _by_intervals(count, end, intervals, asked.verdict_of, into)
        count = _by_sets(count, end, below, above, asked.verdict_of, into)
    return count


@inline
def _settle(into: Tested, count: int, row: int, source: int, target: int, verdict: int) -> int:
    """Give the pair its verdict, and list it if that leaves it open. Returns the new end of the list."""
    at = unsigned(count)
    into.verdicts[unsigned(row)], into.rows[at], into.source[at], into.target[at] = verdict, row, source, target
    return count + (verdict == UNDECIDED)


@inline
def _entry(listed: Tested, at: int) -> tuple[int, int, int]:
    return listed.rows[unsigned(at)], unsigned(listed.source[unsigned(at)]), unsigned(listed.target[unsigned(at)])


@inline
def _by_rank(start: int, stop: int, asked: _PairsToTest, into: Tested, count: int) -> int:
    for row in range(start, stop):
        ahead = unsigned(min(row + AHEAD, stop - 1))
        prefetch(asked.rank, asked.sources[ahead])
        prefetch(asked.rank, asked.targets[ahead])
        s, t = asked.sources[unsigned(row)], asked.targets[unsigned(row)]
        if s < 0 or t < 0:
            into.verdicts[row] = UNKNOWN_ID
            continue
        s, t = asked.rank[unsigned(s)], asked.rank[unsigned(t)]
        found = (s == t) << _SAME | (s > t) << _OUT_OF_ORDER
        count = _settle(into, count, row, s, t, asked.verdict_of[unsigned(found)])
    return count


@inline
def _by_intervals(count: int, end: int, intervals: Int32Rows, verdict_of: UInt8s, into: Tested) -> int:
    for at in range(count, end):
        _, s, t = _entry(into, min(at + AHEAD, end - 1))
        for rank in (s, t):  # a row may straddle two lines
            prefetch(intervals, rank)
            prefetch(intervals[:, POST], rank)
        row, s, t = _entry(into, at)
        u, v, shift = intervals[s], intervals[t], 0
        found = ((s != t) & ((u[LAYER] >= v[LAYER]) | (u[HEIGHT] <= v[HEIGHT]))) << _OUT_OF_ORDER
        while True:
            low, first, post = unsigned(LOW + shift), unsigned(FIRST + shift), unsigned(POST + shift)
            found |= ((v[low] < u[low]) | (v[post] > u[post])) << _OUTSIDE
            found |= ((u[first] <= v[post]) & (v[post] <= u[post])) << _IN_TREE
            shift += 3
            if LOW + shift >= len(u):
                break
        count = _settle(into, count, row, s, t, verdict_of[unsigned(found)])
    return count


@inline
def _by_sets(count: int, end: int, below: UInt64Rows, above: UInt64Rows, verdict_of: UInt8s, into: Tested) -> int:
    last = len(below) - 1
    for at in range(count, end):
        _, s, t = _entry(into, min(at + AHEAD // 2, end - 1))
        for rank in (s, t):
            prefetch(below, rank)
            prefetch(above, last - rank)
        row, s, t = _entry(into, at)
        # What the target reaches and the source does not, and the same the other way.
        extra = extra_words(below, t, below, s) | extra_words(above, last - s, above, last - t)
        found = (shared_words(below, s, above, last - t) & _LANDMARK_WORDS != 0) << _BETWEEN
        found |= (extra & _LANDMARK_WORDS != 0) << _NO_LANDMARK | (extra > _LANDMARK_WORDS) << _NO_BLOOM
        count = _settle(into, count, row, s, t, verdict_of[unsigned(found)])
    return count
