"""GRAIL labels by one depth-first search, and reach sets by one sweep against the edges."""

import numpy as np

from reachline.stages.labels.choices import Labels, Seeds
from reachline.stages.shared.cpu.fold import fold_from_children
from reachline.stages.shared.cpu.instructions import merge_row, prefetch
from reachline.stages.shared.cpu.intrinsics import AHEAD, ONE, bit, prefetch_neighbours
from reachline.stages.shared.cpu.jit import inline, kernel
from reachline.stages.shared.cpu.twins import cuda_twin
from reachline.stages.shared.cpu.wide_layers import from_the_last_layer
from reachline.stages.shared.graph.arrays import Int32s, Int64Rows, Int64s, UInt16s, UInt64Rows, UInt64s, Zeros, aligned
from reachline.stages.shared.graph.structures import SET_WORDS, LayeredEdges


@cuda_twin("reachline.stages.labels.cuda:label")
def label(layered: LayeredEdges, turns: Int32s, descending: bool) -> Labels:
    """If u reaches v, v's [low, post] lies in u's. If v's post lies in u's [first, post], u reaches v."""
    indptr, indices, _ = layered.graph
    n, depth = layered.graph.order, len(layered.layer_starts)
    labels = Labels(*np.empty((3, n), np.int32))
    if n:
        roots, step = int(layered.layer_starts[1]), -1 if descending else 1
        visited, frames = np.zeros(n // 64 + 1, np.uint64), np.empty((depth, 4), np.int64)
        _search(indptr, indices, turns, roots, step, visited, frames, labels.first, labels.post)
        from_the_last_layer(_lowest, layered.layer_starts, indptr, indices, labels.post, labels.low)
    return labels


@cuda_twin("reachline.stages.labels.cuda:reach_sets")
def reach_sets(layered: LayeredEdges, seeds: Seeds, zeros: Zeros = aligned) -> UInt64Rows:
    """For each rank, the union of the seed bits of all it reaches, itself included."""
    sets = zeros(layered.graph.order, SET_WORDS, np.uint64)
    numbers = np.arange(len(seeds.landmarks), dtype=np.uint64)
    np.bitwise_or.at(sets, (seeds.landmarks, numbers // 64), ONE << numbers % 64)
    indptr, indices, _ = layered.graph
    from_the_last_layer(_collect, layered.layer_starts, indptr, indices, seeds.bloom_bit, sets)
    return sets


@kernel
def _search(
    indptr: Int64s,
    indices: Int32s,
    turns: Int32s,
    roots: int,
    step: int,
    visited: UInt64s,
    frames: Int64Rows,
    first: Int32s,
    post: Int32s,
) -> None:
    finished = 0
    for number in range(roots):
        rank = (turns[len(post)] + step * number) % roots
        depth, began = 0, finished
        start, stop = indptr[rank], indptr[rank + 1]
        edge, left = start + turns[rank], stop - start
        while True:
            child = -1
            while left > 0 and child < 0:
                other = indices[edge]
                edge, left = edge + step, left - 1
                edge = start if edge == stop else stop - 1 if edge < start else edge
                if not visited[other >> 6] & bit(other):
                    child = other
            if child >= 0:
                visited[child >> 6] |= bit(child)
                frames[depth, 0], frames[depth, 1], frames[depth, 2], frames[depth, 3] = (rank, edge, left, began)
                depth, rank, began = depth + 1, child, finished
                start, stop = indptr[rank], indptr[rank + 1]
                edge, left = start + turns[rank], stop - start
                prefetch_neighbours(indptr, indices, rank, indptr)
                prefetch_neighbours(indptr, indices, rank, turns)
                continue
            first[rank], post[rank] = began, finished
            finished, depth = finished + 1, depth - 1
            if depth < 0:
                break
            rank, edge, left, began = frames[depth, 0], frames[depth, 1], frames[depth, 2], frames[depth, 3]
            start, stop = indptr[rank], indptr[rank + 1]


@kernel
def _lowest(first: int, stop: int, indptr: Int64s, indices: Int32s, post: Int32s, low: Int32s) -> None:
    """The least `low` over the children in the graph, not only those in the tree."""
    fold_from_children(indptr, indices, first, stop, low, post, _own_post, _lower)


@inline
def _own_post(post: Int32s, rank: int) -> int:
    return int(post[rank])


@inline
def _lower(post: Int32s, low: int, child_low: int, edge: int) -> int:
    return min(low, child_low)


@kernel
def _collect(first: int, stop: int, indptr: Int64s, indices: Int32s, bloom_bit: UInt16s, sets: UInt64Rows) -> None:
    for rank in range(stop - 1, first - 1, -1):
        sets[rank, bloom_bit[rank] >> 6] |= bit(bloom_bit[rank])
        for edge in range(indptr[rank + 1] - 1, indptr[rank] - 1, -1):
            prefetch(sets, indices[max(edge - 2 * AHEAD, 0)])
            merge_row(sets, rank, indices[edge])
