"""The named arrays in which graphs travel between kernels.

An *id* is the user's. A *vertex* is its place among the sorted ids. A *component* is a strongly
connected component. A *rank* is a component's place in the order by layer, which is topological.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from reachline.stages.shared.graph.arrays import (
    Float64s,
    Int32Rows,
    Int32s,
    Int64s,
    Integers,
    UInt64Rows,
    inverse,
    offsets,
    ranges_from,
    run_numbers,
)

NO_WEIGHTS = np.empty(0, np.float64)


class Edges(NamedTuple):
    source: Int32s
    target: Int32s
    weight: Float64s = NO_WEIGHTS  # empty where there are none

    def slice(self, start: int, stop: int) -> Edges:
        return Edges(self.source[start:stop], self.target[start:stop], self.weight[start:stop])


class Csr(NamedTuple):
    """The neighbours of v are `indices[indptr[v]:indptr[v + 1]]`, ascending and distinct."""

    indptr: Int64s  # so wide that 2^31 edges and more fit
    indices: Int32s
    weights: Float64s = NO_WEIGHTS

    @property
    def order(self) -> int:
        """The number of vertices."""
        return len(self.indptr) - 1

    @property
    def degrees(self) -> Int64s:
        return np.diff(self.indptr)

    def sources(self, start: int, stop: int) -> Int32s:
        """The vertex that each of the edges `start:stop` leaves."""
        first, last = np.searchsorted(self.indptr, [start, stop], side="right") - 1
        bounds = np.clip(self.indptr[first : last + 2], start, stop)
        return np.repeat(np.arange(first, first + len(bounds) - 1, dtype=np.int32), np.diff(bounds))

    def only(self, vertices: range) -> Csr:
        """With no edges but those that leave these vertices."""
        start, stop = self.indptr[[vertices.start, vertices.stop]]
        indptr = np.clip(self.indptr, start, stop)
        indptr -= start
        return Csr(indptr, self.indices[start:stop], self.weights[start:stop])

    def edges_of(self, vertices: Integers) -> tuple[Int64s, Int64s]:
        """For each edge that leaves one of the vertices: that vertex's place among them, and the edge."""
        first = self.indptr[vertices]
        degrees = self.indptr[vertices + 1] - first
        return np.repeat(np.arange(len(vertices)), degrees), ranges_from(first, degrees)


class Shard(NamedTuple):
    """One of `total` runs of vertices with about as many edges each. A hub with more leaves others empty."""

    number: int
    total: int

    def vertices(self, indptr: Int64s) -> range:
        edges = [int(indptr[-1]) * number // self.total for number in (self.number, self.number + 1)]
        first, stop = np.searchsorted(indptr, edges).tolist()
        return range(first, stop if self.number + 1 < self.total else len(indptr) - 1)


class Components(NamedTuple):
    of_vertex: Int32s
    size: Int32s  # by component


class Ranking(NamedTuple):
    """The components in topological order. Every array is indexed by rank."""

    component: Int32s
    layer: Int32s  # the longest path that ends here; ascending
    height: Int32s  # the longest path that starts here

    @staticmethod
    def of(rank: Int32s, layer_starts: Int64s, height: Int32s) -> Ranking:
        return Ranking(inverse(rank), run_numbers(layer_starts), height)

    def rank_of_component(self) -> Int32s:
        return inverse(self.component)

    def layer_starts(self) -> Int64s:
        return offsets(np.bincount(self.layer))


class LayeredEdges(NamedTuple):
    """The condensation over ranks: every edge leads to a higher one, and edges are grouped by layer.

    Its *mirror* reverses every edge and numbers rank r as n - 1 - r. That is again a layered graph,
    so one kernel serves both directions.
    """

    graph: Csr
    layer_starts: Int64s  # the first rank of each layer, then the number of ranks


# A reach set is one cache line: exact bits for the landmarks, then a Bloom filter of all components.
SET_WORDS = 8
LANDMARK_WORDS = 4


class Side(NamedTuple):
    """One direction of the index: the layered graph or its mirror, and what each rank reaches in it."""

    indptr: Int64s
    indices: Int32s
    sets: UInt64Rows  # SET_WORDS a rank

    @staticmethod
    def of(layered: LayeredEdges, sets: UInt64Rows) -> Side:
        return Side(layered.graph.indptr, layered.graph.indices, sets)


# The columns of `Index.intervals`: layer and height, then low, first and post for each dimension.
LAYER, HEIGHT, LOW, FIRST, POST = range(5)


class Index(NamedTuple):
    forward: Side
    backward: Side  # the mirror
    intervals: Int32Rows  # a row a rank
