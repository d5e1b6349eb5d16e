"""What the shortest-path kernels of both back ends take and return."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from reachline.stages.shared.graph.arrays import Float64s, Int32s, Int64s, offsets
from reachline.stages.shared.graph.structures import NO_WEIGHTS, Csr

# The distances of 2^15 vertices take 256 KB, so the writes of one block stay in the cache.
_BLOCK_BITS = 15


class Algorithm(IntEnum):
    HOPS = 0
    DIJKSTRA = 1
    ACYCLIC = 2  # one pass in the order of ranks
    NEGATIVE = 3  # the same, with Bellman-Ford inside each cyclic component


class Blocks(NamedTuple):
    """The edges inside components: by rank, then by block of targets, then by source (Kobayashi 2018).

    Where memory has no room for them there are none, and `starts` only tells which ranks have any.
    """

    starts: Int64s  # by rank
    source: Int32s
    target: Int32s
    weight: Float64s


class Network(NamedTuple):
    """The original graph, facing the way of the search."""

    algorithm: int
    along: Csr
    against: Csr  # the reversed edges, or NO_EDGES
    rank: Int32s  # by vertex; it never falls along an edge
    members: Csr  # the vertices of each rank
    blocks: Blocks
    layer_starts: Int64s  # the first rank of each layer


class Routes(NamedTuple):
    length: Float64s  # inf beyond `max_hops`, -inf where a negative cycle is in the way
    path_starts: Int64s
    path_vertices: Int32s


class Trees(NamedTuple):
    vertex: Int32s
    length: Float64s  # as for `Routes`
    parent: Int32s

    def take(self, rows: Int64s | slice) -> "Trees":
        return Trees(self.vertex[rows], self.length[rows], self.parent[rows])


NO_EDGES = Csr(np.zeros(1, np.int64), np.empty(0, np.int32))
NO_BLOCKS = Blocks(np.empty(0, np.int64), np.empty(0, np.int32), np.empty(0, np.int32), NO_WEIGHTS)


def hop_limit(max_hops: int | None) -> int:
    """Returns `max_hops` as the kernels take it: a number that fits 32 bits, and the largest one for no limit."""
    return min(2**31 - 1 if max_hops is None else max_hops, 2**31 - 1)


def block_edges(graph: Csr, rank: Int32s, ranks: int) -> Blocks:
    """Returns the edges inside components as `Blocks`. It costs a pass over all edges, and a sort of the inner ones."""
    source = graph.sources(0, len(graph.indices))
    inner = np.flatnonzero(rank[source] == rank[graph.indices])
    owner = rank[source[inner]].astype(np.int64)
    inner = inner[np.argsort(owner << 32 | graph.indices[inner] >> _BLOCK_BITS, kind="stable")]
    return Blocks(
        offsets(np.bincount(owner, minlength=ranks)), source[inner], graph.indices[inner], graph.weights[inner]
    )
