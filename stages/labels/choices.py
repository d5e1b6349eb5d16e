"""Every seeded choice in the index. Both back ends take them from here, and so build the same index."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from reachline.stages.shared.graph.arrays import Int32s, UInt16s, UInt64s
from reachline.stages.shared.graph.structures import LANDMARK_WORDS, SET_WORDS, LayeredEdges
from reachline.stages.shared.rules.rounding import divide_up

LANDMARKS = 64 * LANDMARK_WORDS
_BLOOM_BITS = 64 * (SET_WORDS - LANDMARK_WORDS)


class Labels(NamedTuple):
    """One labeling, by rank. `post` is the place in the post-order of a depth-first search."""

    low: Int32s  # the least `post` that the rank reaches: GRAIL's interval is [low, post]
    first: Int32s  # the least `post` in its subtree: the tree's interval is [first, post]
    post: Int32s


class Seeds(NamedTuple):
    """The bits that each rank puts into the reach set of all that reach it."""

    bloom_bit: UInt16s  # by rank
    landmarks: Int32s  # landmark i is this rank, and has bit i

    def mirrored(self) -> "Seeds":
        return Seeds(self.bloom_bit[::-1].copy(), len(self.bloom_bit) - 1 - self.landmarks)


def child_turns(layered: LayeredEdges, seed: int, dimension: int) -> Int32s:
    """For each rank, which of its children the search visits first; last, which root.

    The search goes on round the sorted list from there: upwards in even dimensions, downwards in odd
    ones. Unlike a shuffle, such an order costs nothing to follow, and two children compare in O(1).
    """
    turns = _random_bits(layered.graph.order + 1, seed, dimension + 1)
    turns >>= 32
    turns[:-1] *= layered.graph.degrees.view(np.uint64)
    turns[-1] *= np.uint64(layered.layer_starts[1] if layered.graph.order else 0)
    turns >>= 32
    return turns.astype(np.int32)


def set_seeds(layered: LayeredEdges, mirror: LayeredEdges, seed: int) -> Seeds:
    """Landmarks are the ranks that most paths are likely to cross: of high in-degree times out-degree.

    Half are the best of the whole graph, which serves graphs with hubs. Half are the best of equal
    slices of the ranks, so that in a deep or even graph some landmark lies between any distant pair.
    """
    n = layered.graph.order
    bloom_bit = (LANDMARKS + _random_bits(divide_up(n, 4), seed, 0).view(np.uint16)[:n] % _BLOOM_BITS).astype(np.uint16)
    if n <= LANDMARKS:
        return Seeds(bloom_bit, np.arange(n, dtype=np.int32))
    score = (layered.graph.degrees + 1) * (mirror.graph.degrees[::-1] + 1)
    half = LANDMARKS // 2
    cuts = np.arange(half + 1) * n // half
    spread = [start + int(score[start:stop].argmax()) for start, stop in pairwise(cuts)]
    score[spread] = 0
    threshold = np.partition(score, n - half)[n - half]
    above, tied = np.flatnonzero(score > threshold), np.flatnonzero(score == threshold)
    tied = tied[np.linspace(0, len(tied) - 1, half - len(above)).astype(np.int64)]
    return Seeds(bloom_bit, np.concatenate([spread, above, tied]).astype(np.int32))


def _random_bits(count: int, seed: int, stream: int) -> UInt64s:
    """NumPy keeps a bit generator's raw output the same in every version, unlike its distributions."""
    return np.random.PCG64([seed, stream]).random_raw(count)
