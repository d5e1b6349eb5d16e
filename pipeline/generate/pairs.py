"""Query pairs over the vertices that have an edge."""

import numpy as np
from numpy.random import Generator

from reachline.stages.shared.graph.arrays import Bools, Integers, offsets


class Outline:
    """Of a graph that is too large to keep: which vertices have an edge, and a few edges of each for walks."""

    _KEPT = 4

    def __init__(self, n: int) -> None:
        self.present, self._next = np.zeros(n, np.bool_), np.full((n, self._KEPT), -1, np.int32)

    def add(self, source: Integers, target: Integers) -> None:
        self.present[source], self.present[target] = True, True
        self._next[source, np.arange(len(source)) % self._KEPT] = target

    def edges(self) -> tuple[Integers, Integers]:
        is_edge = self._next >= 0
        return np.repeat(np.arange(len(is_edge), dtype=np.int32), is_edge.sum(axis=1)), self._next[is_edge]


def make_pairs(
    random: Generator,
    source: Integers,
    target: Integers,
    count: int,
    positive: float,
    walk: int,
    present: Bools | None = None,
) -> tuple[Integers, Integers]:
    """Random pairs and, as a share `positive`, the ends of random walks; shuffled together."""
    walks = round(count * positive)
    if present is None:
        present = np.zeros(max(source.max(), target.max()) + 1, np.bool_)
        present[source], present[target] = True, True
    pairs = random.choice(np.flatnonzero(present), (2, count - walks))
    if walks:
        pairs = np.concatenate([pairs, _walk_ends(random, source, target, len(present), walks, walk)], axis=1)
    first, second = pairs[:, random.permutation(count)]
    return first, second


def _walk_ends(random: Generator, source: Integers, target: Integers, n: int, count: int, longest: int) -> Integers:
    """Each walk starts on a vertex that has a way out, and takes 1 to `longest` steps, or ends at a sink."""
    degree = np.bincount(source, minlength=n)
    indptr, indices = offsets(degree), np.sort(source.astype(np.int64) << 32 | target) & 0xFFFFFFFF
    start = random.choice(np.flatnonzero(degree), count)
    end, steps = start.copy(), random.integers(1, longest + 1, size=count)
    for step in range(longest):
        walking = np.flatnonzero((steps > step) & (degree[end] > 0))
        if not len(walking):
            break
        end[walking] = indices[indptr[end[walking]] + random.integers(degree[end[walking]])]
    return np.stack([start, end])
