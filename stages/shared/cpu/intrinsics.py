"""Casts, bits, prefetching and finding an edge, for kernels."""

from collections.abc import Callable
from typing import Any

import numpy as np

from reachline.stages.shared.cpu.instructions import prefetch
from reachline.stages.shared.cpu.jit import inline
from reachline.stages.shared.graph.arrays import Array, Int32s, Int64s, UInt64s

# Numba tests every signed index for being negative, which slows the tightest loops.
unsigned: Callable[[Any], Any] = np.uint32
# Each new mix of argument types compiles a routine again, so callers widen an int32 first.
widened: Callable[[Any], Any] = np.int64

# How many loop steps ahead to prefetch: enough to cover a miss to memory with cheap steps.
AHEAD = 16

ZERO, ONE = np.uint64(0), np.uint64(1)


@inline
def bit(place: int) -> Any:
    """The word with only bit `place % 64` set."""
    return ONE << np.uint64(place & 63)


@inline
def has_bit(words: UInt64s, place: int) -> bool:
    return bool(words[unsigned(place >> 6)] & bit(place) != ZERO)


@inline
def edge_to(indptr: Int64s, indices: Int32s, vertex: int, other: int) -> int:
    """The edge from the vertex to the other, which must exist. It scans the vertex's row."""
    edge = indptr[vertex]
    while indices[edge] != other:
        edge += 1
    return int(edge)


@inline
def prefetch_neighbours(indptr: Int64s, indices: Int32s, vertex: int, values: Array) -> None:
    """Fetch the values of a vertex's first few neighbours. A longer row overlaps its misses by itself."""
    for edge in range(indptr[vertex], min(indptr[vertex + 1], indptr[vertex] + 8)):
        prefetch(values, indices[edge])


@inline
def prefetch_rows(indptr: Int64s, indices: Int32s, queue: Int32s, at: int, end: int) -> None:
    """For a loop over `queue[:end]` that is at `at`: fetch the neighbours of the vertices to come."""
    if at + AHEAD < end:
        prefetch(indptr, queue[at + AHEAD])
    if at + AHEAD // 2 < end:
        prefetch(indices, indptr[queue[at + AHEAD // 2]])
