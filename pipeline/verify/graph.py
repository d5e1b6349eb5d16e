"""A graph as plain arrays, and the textbook searches on it."""

from functools import cached_property

import numpy as np

from reachline.stages.shared.graph.arrays import Bools, Float64s, Int64s, Integers

# Below this many vertices in a frontier, a Python loop beats the overhead of NumPy calls.
_SMALL_FRONTIER = 16


class Graph:
    def __init__(self, order: int, source: Integers, target: Integers, weight: Float64s | None = None) -> None:
        """Keeps the distinct edges, sorted; of parallel ones the lightest."""
        self.order = order
        keys = source.astype(np.int64) * order + target
        by_key = np.argsort(keys) if weight is None else np.lexsort((weight, keys))
        kept = by_key[np.diff(keys[by_key], prepend=-1) != 0]
        self.keys, self.source, self.target = keys[kept], source[kept], target[kept]
        self.weight = None if weight is None else weight[kept]
        self.starts = np.searchsorted(self.source, np.arange(order + 1))

    @cached_property
    def reversed(self) -> "Graph":
        return Graph(self.order, self.target, self.source, self.weight)

    def find_edges(self, source: Integers, target: Integers) -> Int64s:
        """The number of each edge, or -1 where there is no such edge."""
        keys = source.astype(np.int64) * self.order + target
        places = np.searchsorted(self.keys, keys)
        exists = (places < np.searchsorted(self.keys, keys, side="right")) & (source >= 0) & (target >= 0)
        return np.where(exists, places, -1)

    def hops_from(self, sources: Integers, limit: int | None = None) -> Float64s:
        """Breadth-first search. Infinity where there is no path within the limit."""
        hops, frontier, level = np.full(self.order, np.inf), np.asarray(sources), 0
        hops[frontier] = 0
        while len(frontier) and level != limit:
            level += 1
            if len(frontier) < _SMALL_FRONTIER:
                reached = np.concatenate([self.target[self.starts[v] : self.starts[v + 1]] for v in frontier.tolist()])
            else:
                reached = self.target[self._edges_of(frontier)]
            frontier = reached[hops[reached] == np.inf]
            frontier = self._distinct(frontier) if len(frontier) > 1 else frontier
            hops[frontier] = level
        return hops

    def distances_from(self, source: int, allowed: Bools | None = None) -> Float64s:
        """Bellman-Ford, within the `allowed` vertices. It gives up on a negative cycle after `order` rounds."""
        assert self.weight is not None
        distance, frontier = np.full(self.order, np.inf), np.array([source])
        distance[source] = 0
        for _ in range(self.order):
            edges = self._edges_of(frontier)
            edges = edges if allowed is None else edges[allowed[self.target[edges]]]
            through, target = distance[self.source[edges]] + self.weight[edges], self.target[edges]
            better = through < distance[target] - self.rounding * 2**-10
            if not better.any():
                break
            np.minimum.at(distance, target[better], through[better])
            frontier = self._distinct(target[better])
        return distance

    @cached_property
    def rounding(self) -> float:
        """By how much two right distances may differ. With no negative weight, by nothing."""
        if self.weight is None or self.weight.min(initial=0) >= 0 or (self.weight == np.round(self.weight)).all():
            return 0.0
        return float(np.abs(self.weight).max()) * 1e-9

    def _edges_of(self, vertices: Integers) -> Int64s:
        counts = self.starts[vertices + 1] - self.starts[vertices]
        edges: Integers = np.repeat(self.starts[vertices] - np.cumsum(counts) + counts, counts) + np.arange(
            counts.sum()
        )
        return edges

    def _distinct(self, vertices: Integers) -> Integers:
        if len(vertices) * 16 < self.order:
            return np.unique(vertices)
        return np.flatnonzero(np.bincount(vertices, minlength=self.order))
