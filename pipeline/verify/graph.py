"""A graph as plain arrays, and the textbook searches on it. They take its edges in blocks, so those may be mapped."""

from array import array
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reachline.stages.shared.graph.arrays import Bools, Float64s, Int32s, Int64s, Integers, offsets, runs_within
from reachline.stages.shared.rules.budget import Budget
from reachline.stages.shared.storage.mapped import Shelf

# Below this many vertices in a frontier, a Python loop beats the overhead of NumPy calls.
_SMALL_FRONTIER = 16
BLOCK_EDGES = 2**20
# Finding the layers, in plain Python, costs about as much as so many rounds over all edges.
_SHALLOW_ROUNDS = 64


class PathRules(NamedTuple):
    """Which walks count as paths."""

    avoided: Bools | None = None  # by vertex: a path may start or end there, and not pass through
    min_hops: int = 0

    def passable(self, vertices: Integers) -> Integers:
        return vertices if self.avoided is None else vertices[~self.avoided[vertices]]

    def avoids(self, vertices: Integers) -> Bools:
        return np.zeros(len(vertices), np.bool_) if self.avoided is None else self.avoided[vertices]


ANY_PATH = PathRules()


class Graph:
    def __init__(self, starts: Int64s, target: Integers, weight: Float64s | None, mapped: Budget | None = None) -> None:
        self.order, self.starts, self.target, self.weight, self._mapped = (
            len(starts) - 1,
            starts,
            target,
            weight,
            mapped,
        )

    @staticmethod
    def of(order: int, source: Integers, target: Integers, weight: Float64s | None = None) -> "Graph":
        """Keeps the distinct edges, sorted; of parallel ones the lightest."""
        keys = source.astype(np.int64) << 32 | target
        by_key = np.argsort(keys) if weight is None else np.lexsort((weight, keys))
        kept = by_key[np.diff(keys[by_key], prepend=-1) != 0]
        starts = np.searchsorted(source[kept], np.arange(order + 1))
        return Graph(starts, target[kept], None if weight is None else weight[kept])

    @cached_property
    def source(self) -> Integers:
        return np.repeat(np.arange(self.order), np.diff(self.starts))

    def blocks(self) -> Iterator[tuple[Integers, slice]]:
        """The sources of some edges, and where those edges are."""
        for run in runs_within(degrees := np.diff(self.starts), BLOCK_EDGES):
            sources = np.repeat(np.arange(run.start, run.stop, dtype=np.int32), degrees[run])
            yield sources, slice(self.starts[run.start], self.starts[run.stop])

    @cached_property
    def in_degrees(self) -> Int64s:
        degrees = np.zeros(self.order, np.int64)
        for start in range(0, len(self.target), BLOCK_EDGES):
            np.add.at(degrees, self.target[start : start + BLOCK_EDGES], 1)
        return degrees

    @cached_property
    def reversed(self) -> "Graph":
        if self._mapped is None:
            return Graph.of(self.order, self.target, self.source, self.weight)
        starts, count = offsets(self.in_degrees), len(self.target)
        sources = Shelf((count,), np.int32, self._mapped)
        weights = Shelf((0 if self.weight is None else count,), np.float64, self._mapped)
        for run in runs_within(self.in_degrees, max(self._mapped.room // 100, count // 64)):
            edges, source = self.edges_into(np.arange(run.start, run.stop))
            by_target = np.argsort(self.target[edges].astype(np.int64) << 32 | source)
            sources.put(starts[run.start], source[by_target].astype(np.int32))
            if self.weight is not None:
                weights.put(starts[run.start], self.weight[edges][by_target])
        return Graph(starts, sources.values, None if self.weight is None else weights.values, self._mapped)

    def edges_into(self, vertices: Integers) -> tuple[Int64s, Integers]:
        """The edges, and their sources. It takes a pass over all edges."""
        is_wanted, edges = np.zeros(self.order, np.bool_), [np.empty(0, np.int64)]
        is_wanted[vertices] = True
        for start in range(0, len(self.target), BLOCK_EDGES):
            edges.append(start + np.flatnonzero(is_wanted.take(self.target[start : start + BLOCK_EDGES])))
        found = np.concatenate(edges)
        return found, np.repeat(np.arange(self.order, dtype=np.int32), np.diff(np.searchsorted(found, self.starts)))

    def edges_from(self, vertices: Integers) -> Iterator[tuple[Int64s, Integers]]:
        """In blocks, the edges and their sources."""
        degrees = self.starts[vertices + 1] - self.starts[vertices]
        for run in runs_within(degrees, BLOCK_EDGES):
            counts = degrees[run]
            edges = np.repeat(self.starts[vertices[run]] - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
            yield edges, np.repeat(vertices[run], counts)

    def find_edges(self, source: Integers, target: Integers) -> Int64s:
        """The number of each edge, or -1 where there is no such edge."""
        low, high = self.starts[np.maximum(source, 0)], self.starts[source + 1]
        return find_between(lambda edges: self.target[edges], low, high, target)

    def hops_from(
        self, sources: Integers, limit: int | None = None, within: Integers | None = None, rules: PathRules = ANY_PATH
    ) -> Float64s:
        """Breadth-first search, along edges whose ends are alike in `within`. Infinity where there is no path."""
        hops, frontier, level = np.full(self.order, np.inf), np.asarray(sources), 0
        hops[frontier] = np.inf if rules.min_hops else 0
        while len(frontier) and level != limit:
            level, found = level + 1, []
            for reached in self._neighbours(frontier, within):
                new = reached[hops[reached] == np.inf]
                found.append(self._distinct(new) if len(new) > 1 else new)
                hops[new] = level
            frontier = rules.passable(np.concatenate(found))
        return hops

    def distances_from(
        self,
        sources: Integers,
        allowed: Bools | None = None,
        rules: PathRules = ANY_PATH,
        first: Float64s | float = 0.0,
    ) -> Float64s:
        """Bellman-Ford, within the `allowed` vertices. It gives up on a negative cycle after `order` rounds.

        With no negative weight, the farther half of the frontier waits, since most of it will be improved again. With
        one, that would make a deep graph quadratic, so after some rounds it takes one layer after another.
        The sum of a path starts at its source's `first`.
        """
        assert self.weight is not None
        weight, distance = self.weight, np.full(self.order, np.inf)
        distance[sources], may_wait = first, weight.min(initial=0) >= 0
        onward = distance.copy()  # the least length with which a path may leave each vertex
        if rules.min_hops:
            distance[sources] = np.inf

        def one_round(frontier: Integers) -> Integers:
            reached = onward[frontier]
            waits = may_wait & (reached > np.partition(reached, half := len(frontier) // 2)[half])
            improved: Integers = frontier[waits]
            for edges, origin in self.edges_from(frontier[~waits]):
                through, target = onward[origin] + weight[edges], self.target[edges]
                better = through < distance[target] - self.rounding * 2**-10
                better &= True if allowed is None else allowed[target]
                np.minimum.at(distance, target[better], through[better])
                passed = rules.passable(target[better])
                passed = passed[distance[passed] < onward[passed]]
                onward[passed] = distance[passed]
                improved = self._distinct(np.append(improved, passed))
            return improved

        frontier, rounds = sources, 0
        while len(frontier) and rounds < (self.order if may_wait else _SHALLOW_ROUNDS):
            frontier, rounds = one_round(frontier), rounds + 1
        if len(frontier) and not may_wait:
            self._layer_by_layer(frontier, one_round)
        return distance

    def _layer_by_layer(self, frontier: Integers, one_round: Callable[[Integers], Integers]) -> None:
        is_due, (layer, by_layer, starts) = np.zeros(self.order, np.bool_), self._layers
        is_due[frontier] = True
        for number in range(layer[frontier].min(), len(starts) - 1):
            members = by_layer[starts[number] : starts[number + 1]]
            frontier, rounds = members[is_due[members]], 0
            while len(frontier) and rounds <= len(members):
                is_due[frontier := one_round(frontier)] = True
                frontier, rounds = frontier[layer[frontier] == number], rounds + 1

    @cached_property
    def _layers(self) -> tuple[Integers, Integers, Int64s]:
        """Each vertex's layer, to which only edges of its own component and of lower layers lead; and their members."""
        component, depths = self.components(), np.zeros(self.order, np.int32)
        own, depth, starts, target = component.data, depths.data, self.starts.data, self.target.data
        for vertex in np.argsort(component).tolist():  # which is a topological order
            for edge in range(starts[vertex], starts[vertex + 1]):
                if (other := own[target[edge]]) != own[vertex]:
                    depth[other] = max(depth[other], depth[own[vertex]] + 1)
        layer = depths[component]
        return layer, np.argsort(layer), offsets(np.bincount(layer))

    def components(self) -> Int32s:
        """Kosaraju's two searches, in plain Python: the component of each vertex."""
        finished, _ = self._depth_first(range(self.order))
        _, tree = self.reversed._depth_first(finished[::-1].data)
        return tree

    def _depth_first(self, roots: Iterable[int]) -> tuple[Int32s, Int32s]:
        """The vertices in the order in which they are finished, and the number of each one's tree."""
        finished, trees = array("i"), np.full(self.order, -1, np.int32)
        # Python reads single numbers from these views several times as fast as from the arrays.
        tree, target = trees.data, self.target.data
        following, stop = self.starts[:-1].copy().data, self.starts[1:].data
        for number, root in enumerate(root for root in roots if tree[root] < 0):
            tree[root], stack = number, array("i", [root])
            while stack:
                if (edge := following[stack[-1]]) == stop[stack[-1]]:
                    finished.append(stack.pop())
                    continue
                following[stack[-1]] += 1
                if tree[target[edge]] < 0:
                    tree[target[edge]] = number
                    stack.append(target[edge])
        return np.array(finished, np.int32), trees

    @cached_property
    def rounding(self) -> float:
        """By how much two right distances may differ. With no negative weight, by nothing."""
        if (weight := self.weight) is None or weight.min(initial=0) >= 0:
            return 0.0
        return 0.0 if self.is_whole else float(max(weight.max(), -weight.min())) * 1e-9

    @cached_property
    def is_whole(self) -> bool:
        weight = self.weight
        return weight is None or all((weight[edges] == np.round(weight[edges])).all() for _, edges in self.blocks())

    def _neighbours(self, vertices: Integers, within: Integers | None) -> Iterator[Integers]:
        if len(vertices) < _SMALL_FRONTIER:
            for vertex in vertices.tolist():
                reached = self.target[self.starts[vertex] : self.starts[vertex + 1]]
                yield reached if within is None else reached[within[reached] == within[vertex]]
            return
        for edges, origin in self.edges_from(vertices):
            reached = self.target[edges]
            yield reached if within is None else reached[within[reached] == within[origin]]

    def _distinct(self, vertices: Integers) -> Integers:
        if len(vertices) * 16 < self.order:
            vertices = np.sort(vertices)  # np.unique hashes, which takes several times as long
            return vertices.compress(np.diff(vertices, prepend=-1) != 0)
        return np.flatnonzero(np.bincount(vertices, minlength=self.order))


def find_between(value_at: Callable[[Int64s], Integers], low: Integers, high: Integers, values: Integers) -> Int64s:
    """Where each value is between its bounds, or -1. By bisection, for all at once."""
    found, asked = np.full(len(values), -1), np.arange(len(values))
    while (is_open := low < high).any():
        asked, low, high = asked[is_open], low[is_open], high[is_open]
        there, wanted = value_at(middle := (low + high) // 2), values[asked]
        found[asked[there == wanted]] = middle[there == wanted]
        low, high = np.where(there <= wanted, middle + 1, low), np.where(there >= wanted, middle, high)
    return found
