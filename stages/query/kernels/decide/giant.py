"""Where most vertices are in one component, that is a landmark which decides nearly every pair.

Two bits for a vertex say whether it reaches the giant and whether the giant reaches it. They fit a cache that the
labels do not.
"""

import numpy as np

from reachline.stages.query.kernels.decide.steps import UNDECIDED, UNKNOWN_ID, DecidedBy
from reachline.stages.shared.cpu.fold import fold_from_children, fold_into_children
from reachline.stages.shared.cpu.intrinsics import unsigned
from reachline.stages.shared.cpu.jit import inline, kernel
from reachline.stages.shared.cpu.threads import over_ranges
from reachline.stages.shared.graph.arrays import Int32s, Int64s, UInt8s
from reachline.stages.shared.graph.structures import Side

_BEFORE, _AFTER, _INSIDE = 1, 2, 3
_SAMPLE = 64
# Placing so many vertices, or following so many edges, takes as long as the label tests of one pair.
_STEPS_PER_PAIR = 16


def worth_asking(side: Side, rank: Int32s, pairs: int) -> int | None:
    """Returns the rank of a component with most of the vertices, or None if there is none or the pairs are few.

    It judges by a small sample of the vertices, so it takes constant time.
    """
    if len(rank) < _SAMPLE or pairs * _STEPS_PER_PAIR < len(rank) + len(side.indices):
        return None
    sample = np.sort(rank[:: len(rank) // _SAMPLE])
    giant = int(sample[len(sample) // 2])
    return giant if 2 * np.count_nonzero(sample == giant) > len(sample) else None


def decide_by_giant(side: Side, giant: int, rank: Int32s, sources: Int32s, targets: Int32s) -> UInt8s:
    """Returns a verdict for each pair of vertices, which is UNDECIDED where the rank `giant` proves nothing.

    It costs one pass over the layered graph and one over the vertices, and then constant time for each pair.
    """
    by_rank, by_vertex = np.zeros(len(side.sets), np.uint8), np.zeros(len(rank) // 4 + 1, np.uint8)
    _place(side.indptr, side.indices, giant, rank, by_rank, by_vertex)
    verdicts = np.empty(len(sources), np.uint8)
    over_ranges(_look_up_places, len(sources), sources, targets, by_vertex, _VERDICTS, verdicts, grain=2**17)
    return verdicts


def _verdict(source: int, target: int) -> int:
    if source == target == _INSIDE:
        return 2 * DecidedBy.SAME_COMPONENT + 1
    if source & _BEFORE and target & _AFTER:
        return 2 * DecidedBy.LANDMARKS + 1
    return 2 * DecidedBy.LANDMARKS if source & ~target & _AFTER or target & ~source & _BEFORE else UNDECIDED


_VERDICTS = np.array([_verdict(source, target) for source in range(4) for target in range(4)], np.uint8)


@kernel
def _place(indptr: Int64s, indices: Int32s, giant: int, rank: Int32s, by_rank: UInt8s, by_vertex: UInt8s) -> None:
    by_rank[giant] = _INSIDE
    fold_into_children(indptr, indices, giant, len(by_rank), by_rank, _AFTER, _inherit)
    fold_from_children(indptr, indices, 0, giant, by_rank, _BEFORE, _unplaced, _inherit)
    for byte in range(len(rank) // 4):
        four = 0
        for place in range(4):
            four |= by_rank[unsigned(rank[unsigned(4 * byte + place)])] << 2 * place
        by_vertex[byte] = four
    for vertex in range(len(rank) // 4 * 4, len(rank)):
        by_vertex[vertex >> 2] |= by_rank[rank[vertex]] << 2 * (vertex & 3)


@inline
def _unplaced(flag: int, rank: int) -> int:
    return 0


@inline
def _inherit(flag: int, place: int, neighbours_place: int, edge: int) -> int:
    return place | (neighbours_place & flag)


@inline
def _place_of(by_vertex: UInt8s, vertex: int) -> int:
    return int(by_vertex[unsigned(vertex >> 2)] >> 2 * (vertex & 3) & 3)


@kernel
def _look_up_places(
    start: int, stop: int, sources: Int32s, targets: Int32s, by_vertex: UInt8s, table: UInt8s, verdicts: UInt8s
) -> None:
    for row in range(np.uint64(start), np.uint64(stop)):
        s, t = sources[row], targets[row]
        verdicts[row] = (
            UNKNOWN_ID if s | t < 0 else table[unsigned(4 * _place_of(by_vertex, s) + _place_of(by_vertex, t))]
        )
