"""Purdom's method: sweep the condensation for 512 sources at a time, then expand components to members."""

import numpy as np

from reachline.stages.query.kernels.reached.condensed import Condensed
from reachline.stages.query.kernels.sweep import LANES, WORDS, Swept, sweep_blocks
from reachline.stages.shared.cpu.instructions import trailing_zeros
from reachline.stages.shared.cpu.intrinsics import ONE, ZERO
from reachline.stages.shared.cpu.jit import kernel
from reachline.stages.shared.cpu.twins import cuda_twin
from reachline.stages.shared.graph.arrays import Int32s, Int64s, UInt64Rows, UInt64s
from reachline.stages.shared.rules.rounding import divide_up

_COUNT_BITS = 32


@cuda_twin("reachline.stages.query.kernels.reached.cuda:count")
def count(view: Condensed, sources: Int32s) -> Int64s:
    """Returns how many of the view's members each source reaches. A source that is a member counts itself.

    It costs one sweep of the layered graph for every 512 distinct components among the sources.
    """
    seeds, seed_of_source = np.unique(view.rank[sources], return_inverse=True)
    counts = np.empty(divide_up(len(seeds), LANES) * LANES, np.int64)

    def read(block: int, swept: Swept) -> None:
        counts[block * LANES : (block + 1) * LANES] = count_lanes(view, swept.rows[1:], swept.reached)

    sweep_blocks(view.layered.graph.indptr, view.layered.graph.indices, seeds, read)
    return counts[seed_of_source]


@cuda_twin("reachline.stages.query.kernels.reached.cuda:closure")
def closure(view: Condensed, sources: Int32s, starts: Int64s) -> Int32s:
    """Returns the members that each source reaches, ascending, in one array: those of source i begin at `starts[i]`.

    `starts` must be the offsets of what `count` returns. Every 512 sources cost one sweep of the layered graph and one
    sort of the vertices that they reach, and each vertex of the result is written once.
    """
    vertices = np.empty(starts[-1], np.int32)

    def read(block: int, swept: Swept) -> None:
        list_lanes(view, swept, starts[block * LANES : (block + 1) * LANES], vertices)

    sweep_blocks(view.layered.graph.indptr, view.layered.graph.indices, view.rank[sources], read)
    return vertices


def count_lanes(view: Condensed, rows: UInt64Rows, ranks: Int32s) -> Int64s:
    """Returns for each lane the number of members of those ranks whose rows have its bit."""
    planes = np.zeros((_COUNT_BITS, WORDS), np.uint64)
    _add_sizes(rows, ranks, view.members.indptr, planes, np.empty(WORDS, np.uint64))
    counts: Int64s = (1 << np.arange(_COUNT_BITS)) @ np.unpackbits(planes.view(np.uint8), axis=1, bitorder="little")
    return counts


def list_lanes(view: Condensed, swept: Swept, starts: Int64s, vertices: Int32s) -> None:
    """Writes those members to `vertices`, ascending, from each lane's start on."""
    (indptr, members, _), reached = view.members, swept.reached
    found = np.empty((indptr[reached + 1] - indptr[reached]).sum(), np.int32)
    _list_members(reached, indptr, members, found)
    found.sort()
    _deal(found, swept.row_of[view.rank[found]], swept.rows, starts.copy(), vertices)


@kernel
def _add_sizes(rows: UInt64Rows, reached: Int32s, member_starts: Int64s, planes: UInt64Rows, carry: UInt64s) -> None:
    """Add each rank's size to the counters of its lanes, 64 at once: plane k holds bit k of each counter."""
    for at in range(len(reached)):
        rank = reached[at]
        size = np.uint64(member_starts[rank + 1] - member_starts[rank])
        while size != ZERO:
            plane, more = trailing_zeros(size), ONE
            size &= size - ONE
            for part in range(WORDS):
                carry[part] = rows[at, part]
            while more != ZERO:
                more = ZERO
                for part in range(WORDS):
                    before = planes[plane, part]
                    planes[plane, part] = before ^ carry[part]
                    carry[part] &= before
                    more |= carry[part]
                plane += 1


@kernel
def _list_members(reached: Int32s, member_starts: Int64s, members: Int32s, found: Int32s) -> None:
    filled = 0
    for at in range(len(reached)):
        for member in range(member_starts[reached[at]], member_starts[reached[at] + 1]):
            found[filled] = members[member]
            filled += 1


@kernel
def _deal(found: Int32s, row: Int32s, rows: UInt64Rows, cursors: Int64s, vertices: Int32s) -> None:
    for at in range(len(found)):
        for part in range(WORDS):
            lanes = rows[row[at], part]
            while lanes != ZERO:
                lane = 64 * part + trailing_zeros(lanes)
                lanes &= lanes - ONE
                vertices[cursors[lane]] = found[at]
                cursors[lane] += 1
