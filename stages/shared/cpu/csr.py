"""Builds sorted, distinct adjacency lists from edges in any order, in linear time.

A plain counting sort writes each edge to a random place, a cache miss each. Here edges first go to a
few hundred buckets of neighbouring sources, and each bucket is then radix-sorted inside the cache. The targets go
straight into the array that the graph keeps, since fresh memory costs about as much as the sorting does.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reachline.stages.shared.cpu.instructions import prefetch
from reachline.stages.shared.cpu.intrinsics import AHEAD, unsigned
from reachline.stages.shared.cpu.jit import kernel
from reachline.stages.shared.cpu.threads import over_ranges, ranges, spread
from reachline.stages.shared.graph.arrays import Float64s, Int32s, Int64Rows, Int64s, Integers, Scalar, UInt16s, offsets
from reachline.stages.shared.graph.structures import NO_WEIGHTS, Csr, Edges

_BUCKET_EDGES = 2**14  # two copies of a bucket's keys fit a 512 KB cache with room to spare
_MAX_BUCKET_BITS = 11  # with more open buckets, the first pass itself starts to miss
_MAX_SHIFT = 16  # a source's place in its bucket has 16 bits
_DIGIT_BITS = 11
_CHUNK_EDGES = 2**19
# Where fewer of the edges than this are distinct, they are copied, so that the rest of their array is freed.
_WORTH_KEEPING = 0.9


class _Bucketed(NamedTuple):
    """Edges by bucket. The sources of a bucket differ only in their lowest `shift` bits, which are their *places*."""

    shift: int
    starts: Int64s
    places: UInt16s
    targets: Int32s
    weights: Float64s


class _Spare(NamedTuple):
    """For sorting one bucket. A key is an edge's place and then its target."""

    keys: Int64s
    other_keys: Int64s
    weights: Float64s
    digits: Int64s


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
    shift = min(max((order - 1).bit_length() - bucket_bits, 0), _MAX_SHIFT)

    starts, cursors = count_by_bucket([chunk.source for chunk in chunks], order, shift)
    weights = np.empty(total) if len(chunks[0].weight) else NO_WEIGHTS
    edges = _Bucketed(shift, starts, np.empty(total, np.uint16), np.empty(total, np.int32), weights)
    spread(lambda n: _scatter(chunks[n], cursors[n], edges), range(len(chunks)))

    indptr, buckets = np.zeros(order + 1, np.int64), len(starts) - 1

    def sort(first: int, last: int) -> slice:
        widest = int(np.diff(starts[first : last + 1]).max())
        keys = np.empty(widest, np.int64), np.empty(widest, np.int64)
        spare = _Spare(*keys, np.empty(widest if len(weights) else 0), np.empty(2**_DIGIT_BITS, np.int64))
        return slice(starts[first], _sort_buckets(first, last, edges, target_bits, spare, indptr[1:]))

    distinct = over_ranges(sort, buckets, grain=1 if total > 4 * _BUCKET_EDGES else buckets)
    np.cumsum(indptr, out=indptr)
    graph = Csr(indptr, _without_gaps(edges.targets, distinct))
    return graph._replace(weights=_without_gaps(weights, distinct)) if len(weights) else graph


def _without_gaps(values: NDArray[Scalar], runs: list[slice]) -> NDArray[Scalar]:
    if sum(run.stop - run.start for run in runs) < _WORTH_KEEPING * len(values):
        return np.concatenate([values[run] for run in runs])
    end = 0
    for run in runs:
        if run.start > end:
            values[end : end + run.stop - run.start] = values[run]
        end += run.stop - run.start
    return values[:end]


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
def _scatter(chunk: Edges, cursors: Int64s, edges: _Bucketed) -> None:
    (source, target, weight), (shift, _, places, targets, weights) = chunk, edges
    for edge in range(len(source)):
        bucket = unsigned(source[edge] >> shift)
        at = np.uint64(cursors[bucket])
        cursors[bucket] += 1
        places[at], targets[at] = source[edge] & ((1 << shift) - 1), target[edge]
        prefetch(places, at + np.uint64(2 * AHEAD))
        prefetch(targets, at + np.uint64(AHEAD))
        if len(weights):
            weights[at] = weight[edge]
            prefetch(weights, at + np.uint64(AHEAD // 2))


@kernel
def _sort_buckets(first: int, last: int, edges: _Bucketed, target_bits: int, spare: _Spare, degrees: Int64s) -> int:
    """Sorts each bucket, and counts its distinct edges by source.

    Those of all these buckets are moved to where the first starts. Returns where they end.
    """
    (shift, starts, all_places, all_targets, all_weights), digits = edges, spare.digits
    passes = max((shift + target_bits + _DIGIT_BITS - 1) // _DIGIT_BITS, 1)
    width = (shift + target_bits + passes - 1) // passes
    mask, weighted, kept = (1 << width) - 1, len(all_weights) > 0, starts[first]
    for bucket in range(first, last):
        start, size = starts[bucket], starts[bucket + 1] - starts[bucket]
        places, targets, own_degrees = all_places[start:], all_targets[start:], degrees[bucket << shift :]
        keys, weights, other_keys, other_weights = spare.keys, all_weights[start:], spare.other_keys, spare.weights
        for edge in range(size):
            keys[edge] = np.int64(places[edge]) << target_bits | targets[edge]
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
        previous = -1
        for edge in range(size):
            key = keys[edge]
            if key != previous:
                all_targets[np.uint64(kept)], previous = key & ((1 << target_bits) - 1), key
                own_degrees[np.uint64(key >> target_bits)] += 1
                if weighted:
                    all_weights[kept] = weights[edge]
                kept += 1
            elif weighted and weights[edge] < all_weights[kept - 1]:
                all_weights[kept - 1] = weights[edge]
    return int(kept)


def induced(graph: Csr, vertices: Integers) -> Csr:
    """The edges among some ascending vertices, which are numbered by their places."""
    owner, edges = graph.edges_of(vertices)
    place = np.searchsorted(vertices, target := graph.indices[edges])
    inside = vertices.take(place, mode="clip") == target
    return Csr(offsets(np.bincount(owner[inside], minlength=len(vertices))), place[inside].astype(np.int32))
