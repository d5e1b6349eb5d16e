"""The state of one search. Between searches it is clean, so a search costs only what it touches."""

from typing import NamedTuple

import numpy as np

from reachline.stages.shared.cpu.intrinsics import unsigned
from reachline.stages.shared.cpu.jit import inline
from reachline.stages.shared.graph.arrays import Float64s, Int32s, UInt8s, UInt32s, UInt64s
from reachline.stages.shared.storage.mapped import untouched

UNLIMITED = 2**62


class Trail(NamedTuple):
    length: Float64s  # by vertex; inf until it is touched
    parent: Int32s  # by vertex; -1 until it is touched
    touched: Int32s  # the touched vertices; for a breadth-first search, its queue
    wanted: UInt8s  # by vertex: whether the search must go on until it is settled
    bits: UInt64s  # a bit for each vertex or rank
    heap_keys: Float64s
    heap_items: Int32s
    spare: Int32s  # room for n + 1 numbers, which holds nothing between searches; each search names it for its own use
    stamps: UInt32s  # by vertex; zero between uses
    stop: UInt8s  # the flag of the task that has the trail


def new_trail(n: int, weights: int) -> Trail:
    """Returns a clean trail for a graph with `n` vertices and so many `weights`.

    It takes 12 bytes for each vertex at once. The other arrays take memory only as far as searches touch them.
    """
    entries = 2 * n + weights + 4  # an entry for each edge, and while a pile is refilled, for each vertex
    return Trail(
        length=np.full(n, np.inf),
        parent=np.full(n, -1, np.int32),
        touched=np.empty(n + 1, np.int32),
        wanted=np.zeros(n, np.uint8),
        bits=np.zeros(n // 64 + 1, np.uint64),
        heap_keys=untouched(entries, np.float64),
        heap_items=untouched(entries, np.int32),
        spare=np.empty(n + 1, np.int32),
        stamps=np.zeros(n, np.uint32),
        stop=np.zeros(1, np.uint8),
    )


@inline
def begin(trail: Trail, source: int) -> None:
    """Makes the source the first touched vertex, with the length 0 and with itself as its parent."""
    trail.length[source], trail.parent[source], trail.touched[0] = 0.0, source, source


@inline
def in_window(rank: Int32s, window: tuple[int, int], vertex: int) -> bool:
    """Returns whether the vertex may be on a path whose ends have the two ranks of `window`.

    A path stays between the ranks of its ends. Within one component, that test prunes too little to repay its look-up.
    """
    return bool(window[0] == window[1] or window[0] <= rank[vertex] <= window[1])


@inline
def wipe(trail: Trail, count: int) -> None:
    """Cleans the trail after a search that has touched `count` vertices, in time linear in that count."""
    for at in range(count):
        vertex = unsigned(trail.touched[at])
        trail.length[vertex], trail.parent[vertex] = np.inf, -1
