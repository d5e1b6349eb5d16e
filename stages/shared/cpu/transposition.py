"""Reverses a graph in memory. The sources already ascend, so two stable passes by target leave every list sorted.

The first takes the edges to buckets of neighbouring targets, and the second sorts each bucket inside the cache.
"""

import numpy as np

from reachline.stages.shared.cpu.csr import count_by_bucket, edge_balanced_ranges
from reachline.stages.shared.cpu.instructions import prefetch
from reachline.stages.shared.cpu.intrinsics import AHEAD, unsigned
from reachline.stages.shared.cpu.jit import kernel
from reachline.stages.shared.cpu.threads import over_ranges, spread
from reachline.stages.shared.graph.arrays import Int64s, UInt16s
from reachline.stages.shared.graph.structures import Csr, LayeredEdges

_BUCKET_EDGES, _MAX_BUCKET_BITS = 2**15, 10
_MAX_SHIFT = 16  # a target's place in its bucket has 16 bits


def transpose(graph: Csr) -> Csr:
    n, m = graph.order, len(graph.indices)
    turned = Csr(np.zeros(n + 1, np.int64), np.empty(m, np.int32), np.empty(len(graph.weights)))
    if not m:
        return turned
    bucket_bits = min((m // _BUCKET_EDGES).bit_length(), _MAX_BUCKET_BITS)
    shift = min(max((n - 1).bit_length() - bucket_bits, 0), _MAX_SHIFT)
    shares, places = edge_balanced_ranges(graph), np.empty(m, np.uint16)
    targets = [graph.indices[graph.indptr[first] : graph.indptr[last]] for first, last in shares]
    starts, cursors = count_by_bucket(targets, n, shift)
    spread(lambda k: _to_buckets(*shares[k], graph, shift, cursors[k], places, turned), range(len(shares)))

    def sort(first: int, last: int) -> None:
        widest = int(np.diff(starts[first : last + 1]).max())
        spare = Csr(
            np.empty(2**shift, np.int64), np.empty(widest, np.int32), np.empty(widest if len(graph.weights) else 0)
        )
        _sort_by_place(first, last, starts, shift, places, spare, turned)

    over_ranges(sort, len(starts) - 1, grain=2)
    return turned


def mirror(layered: LayeredEdges) -> LayeredEdges:
    """The layered graph with every edge reversed, and rank r numbered n - 1 - r."""
    (indptr, indices, _), n = transpose(layered.graph), layered.graph.order
    return LayeredEdges(
        Csr(len(indices) - indptr[::-1], np.subtract(n - 1, indices[::-1])), n - layered.layer_starts[::-1]
    )


@kernel
def _to_buckets(first: int, last: int, graph: Csr, shift: int, cursors: Int64s, places: UInt16s, turned: Csr) -> None:
    for source in range(first, last):
        for edge in range(np.uint64(graph.indptr[source]), np.uint64(graph.indptr[source + 1])):
            target = graph.indices[edge]
            at = np.uint64(cursors[unsigned(target >> shift)])
            cursors[unsigned(target >> shift)] += 1
            turned.indices[at], places[at] = source, target & ((1 << shift) - 1)
            prefetch(turned.indices, at + np.uint64(AHEAD))
            prefetch(places, at + np.uint64(2 * AHEAD))
            if len(graph.weights):
                turned.weights[at] = graph.weights[edge]
                prefetch(turned.weights, at + np.uint64(AHEAD // 2))


@kernel
def _sort_by_place(first: int, last: int, starts: Int64s, shift: int, places: UInt16s, spare: Csr, turned: Csr) -> None:
    cursors = spare.indptr
    for bucket in range(first, last):
        start, stop = starts[bucket], starts[bucket + 1]
        own, sources, weights = places[start:stop], turned.indices[start:stop], turned.weights[start:stop]
        for place in range(len(cursors)):
            cursors[place] = 0
        for edge in range(len(own)):
            cursors[own[edge]] += 1
            spare.indices[edge] = sources[edge]
        for edge in range(len(weights)):
            spare.weights[edge] = weights[edge]
        ends, total = turned.indptr[(bucket << shift) + 1 : ((bucket + 1) << shift) + 1], 0
        for place in range(len(ends)):
            cursors[place], total = total, total + cursors[place]
            ends[place] = start + total
        for edge in range(len(own)):
            at = np.uint64(cursors[own[edge]])
            cursors[own[edge]] += 1
            sources[at] = spare.indices[edge]
            if len(weights):
                weights[at] = spare.weights[edge]
