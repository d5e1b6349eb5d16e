"""Builds sorted, distinct adjacency lists from edges in any order, in linear time.

A plain counting sort writes each edge to a random place, a cache miss each. Here edges first go to a
few hundred buckets of neighbouring sources, and each bucket is then radix-sorted inside the cache.
"""

from collections.abc import Sequence

import numpy as np

from reachline.stages.shared.cpu.instructions import prefetch
from reachline.stages.shared.cpu.intrinsics import AHEAD, unsigned
from reachline.stages.shared.cpu.jit import kernel
from reachline.stages.shared.cpu.threads import over_ranges, ranges, spread
from reachline.stages.shared.graph.arrays import Float64s, Int32s, Int64Rows, Int64s, Integers, offsets
from reachline.stages.shared.graph.structures import NO_WEIGHTS, Csr, Edges

_BUCKET_EDGES = 2**14  # two copies of a bucket's keys fit a 512 KB cache with room to spare
_MAX_BUCKET_BITS = 11  # with more open buckets, the first pass itself starts to miss
_DIGIT_BITS = 11
_CHUNK_EDGES = 2**19


def group_edges(order: int, chunks: Sequence[Edges], target_order: int | None = None) -> Csr:
    """The graph on `order` vertices with these edges. Of parallel edges the lightest is kept."""
    chunks = [
        chunk.slice(start, start + _CHUNK_EDGES)
        for chunk in chunks
        for start in range(0, len(chunk.source), _CHUNK_EDGES)
    ]
    if not chunks:
        return Csr(np.zeros(order + 1, np.int64), np.empty(0, np.int32))
    total = sum(len(chunk.source) for chunk in chunks)
    target_bits = ((target_order or order) - 1).bit_length()
    bucket_bits = min((total // _BUCKET_EDGES).bit_length(), _MAX_BUCKET_BITS)
    shift = max((order - 1).bit_length() - bucket_bits, 0)
    buckets = ((order - 1) >> shift) + 1

    starts, cursors = count_by_bucket([chunk.source for chunk in chunks], order, shift)
    keys = np.empty(total, np.int64)
    weights = np.empty(total) if len(chunks[0].weight) else NO_WEIGHTS
    spread(lambda n: _scatter(*chunks[n], shift, target_bits, cursors[n], keys, weights), range(len(chunks)))

    indptr = np.zeros(order + 1, np.int64)

    def sort(first: int, last: int) -> None:
        widest = int(np.diff(starts[first : last + 1]).max())
        spare = np.empty(widest, np.int64), np.empty(widest if len(weights) else 0)
        digits = np.empty(2**_DIGIT_BITS, np.int64)
        _sort_buckets(starts[first : last + 1], keys, weights, shift, target_bits, *spare, digits, indptr[1:])

    grain = 1 if total > 4 * _BUCKET_EDGES else buckets
    over_ranges(sort, buckets, grain=grain)
    np.cumsum(indptr, out=indptr)
    graph = Csr(indptr, np.empty(indptr[-1], np.int32), np.empty(indptr[-1]) if len(weights) else NO_WEIGHTS)
    over_ranges(_unpack, buckets, starts, keys, weights, shift, target_bits, *graph, grain=grain)
    return graph


def count_by_bucket(chunks: Sequence[Int32s], order: int, shift: int) -> tuple[Int64s, Int64Rows]:
    """Where each bucket of 2^shift vertices starts; and by chunk, where its share of each does."""
    counts = np.zeros((len(chunks), ((order - 1) >> shift) + 1), np.int64)
    spread(lambda n: _count(chunks[n], shift, counts[n]), range(len(chunks)))
    starts = offsets(counts.sum(axis=0))
    return starts, starts[:-1] + counts.cumsum(axis=0) - counts


def renumber(graph: Csr, number: Int32s, order: int, *, loops: bool = False) -> Csr:
    """The graph with vertex v called `number[v]`, without weights. Vertices of one number merge."""
    bounds = edge_balanced_ranges(graph)

    def convert(vertices: tuple[int, int]) -> Edges:
        room = graph.indptr[vertices[1]] - graph.indptr[vertices[0]]
        source, target = np.empty(room, np.int32), np.empty(room, np.int32)
        kept = _renumber(*vertices, graph.indptr, graph.indices, number, loops, source, target)
        return Edges(source[:kept], target[:kept])

    return group_edges(order, spread(convert, bounds))


def edge_balanced_ranges(graph: Csr) -> list[tuple[int, int]]:
    cuts = np.searchsorted(graph.indptr, [stop for _, stop in ranges(len(graph.indices))]).tolist()
    return list(zip([0, *cuts], cuts, strict=False))


@kernel
def _renumber(
    first: int, last: int, indptr: Int64s, indices: Int32s, number: Int32s, loops: bool, source: Int32s, target: Int32s
) -> int:
    """Each store's place depends on the load before it, so without prefetching the misses would not overlap."""
    kept = 0
    for vertex in range(first, last):
        own = number[vertex]
        for edge in range(indptr[vertex], indptr[vertex + 1]):
            prefetch(number, indices[min(edge + 2 * AHEAD, len(indices) - 1)])
            other = number[unsigned(indices[edge])]
            source[kept], target[kept] = own, other
            kept += loops | (own != other)
    return kept


@kernel
def _count(source: Int32s, shift: int, counts: Int64s) -> None:
    for edge in range(len(source)):
        counts[unsigned(source[edge] >> shift)] += 1


@kernel
def _scatter(
    source: Int32s,
    target: Int32s,
    weight: Float64s,
    shift: int,
    target_bits: int,
    cursors: Int64s,
    keys: Int64s,
    weights: Float64s,
) -> None:
    for edge in range(len(source)):
        bucket = unsigned(source[edge] >> shift)
        at = np.uint64(cursors[bucket])
        cursors[bucket] += 1
        keys[at] = source[edge] << target_bits | target[edge]
        prefetch(keys, at + np.uint64(AHEAD // 2))
        if len(weights):
            weights[at] = weight[edge]
            prefetch(weights, at + np.uint64(AHEAD // 2))


@kernel
def _sort_buckets(
    starts: Int64s,
    all_keys: Int64s,
    all_weights: Float64s,
    shift: int,
    target_bits: int,
    spare_keys: Int64s,
    spare_weights: Float64s,
    digits: Int64s,
    degrees: Int64s,
) -> None:
    """Sort each bucket, move its distinct edges to its front, and count them by source."""
    passes = max((shift + target_bits + _DIGIT_BITS - 1) // _DIGIT_BITS, 1)
    width = (shift + target_bits + passes - 1) // passes
    mask = (1 << width) - 1
    weighted = len(all_weights) > 0
    for bucket in range(len(starts) - 1):
        start, size = starts[bucket], starts[bucket + 1] - starts[bucket]
        home_keys, home_weights = all_keys[start:], all_weights[start:]
        keys, weights, other_keys, other_weights = home_keys, home_weights, spare_keys, spare_weights
        for done in range(passes):
            low = done * width
            for digit in range(mask + 1):
                digits[digit] = 0
            for edge in range(size):
                digits[np.uint64(keys[edge] >> low & mask)] += 1
            total = 0
            for digit in range(mask + 1):
                digits[digit], total = total, total + digits[digit]
            for edge in range(size):
                key = keys[edge]
                slot = np.uint64(key >> low & mask)
                at = np.uint64(digits[slot])
                digits[slot] += 1
                other_keys[at] = key
                if weighted:
                    other_weights[at] = weights[edge]
            keys, weights, other_keys, other_weights = other_keys, other_weights, keys, weights
        kept, previous = 0, -1
        for edge in range(size):
            key = keys[edge]
            if key != previous:
                home_keys[kept] = previous = key
                degrees[np.uint64(key >> target_bits)] += 1
                if weighted:
                    home_weights[kept] = weights[edge]
                kept += 1
            elif weighted and weights[edge] < home_weights[kept - 1]:
                home_weights[kept - 1] = weights[edge]


@kernel
def _unpack(
    first: int,
    last: int,
    starts: Int64s,
    keys: Int64s,
    weights: Float64s,
    shift: int,
    target_bits: int,
    indptr: Int64s,
    indices: Int32s,
    kept_weights: Float64s,
) -> None:
    mask = (1 << target_bits) - 1
    for bucket in range(first, last):
        start, stop = indptr[bucket << shift], indptr[min((bucket + 1) << shift, len(indptr) - 1)]
        sorted_keys, targets = keys[starts[bucket] :], indices[start:stop]
        for edge in range(stop - start):
            targets[edge] = sorted_keys[edge] & mask
        if len(weights):
            for edge in range(stop - start):
                kept_weights[start + edge] = weights[starts[bucket] + edge]


def induced(graph: Csr, vertices: Integers) -> Csr:
    """The edges among some ascending vertices, which are numbered by their places."""
    owner, edges = graph.edges_of(vertices)
    place = np.searchsorted(vertices, target := graph.indices[edges])
    inside = vertices.take(place, mode="clip") == target
    return Csr(offsets(np.bincount(owner[inside], minlength=len(vertices))), place[inside].astype(np.int32))
