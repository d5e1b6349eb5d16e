"""Decides pairs on the CPU.

Label tests settle most pairs. The others are searched one by one, each for as long as its share of a
bit-parallel sweep would cost; what is still open then is swept. So many pairs from one source go to
the sweep at once, and no pair costs much more than 1/512 of a pass over the graph. A small
graph with very many pairs skips all that for its whole closure.
"""

import math

import numpy as np

from reachline.stages.query.reach import table
from reachline.stages.query.reach.label_tests import apply_label_tests
from reachline.stages.query.reach.search import search_pairs
from reachline.stages.query.reach.steps import ALL_STEPS, UNDECIDED, Step
from reachline.stages.query.sweep import LANES, Swept, sweep_blocks
from reachline.stages.shared.cpu.intrinsics import ZERO, bit, unsigned
from reachline.stages.shared.cpu.jit import kernel
from reachline.stages.shared.cpu.twins import cuda_twin
from reachline.stages.shared.graph.arrays import Int32s, Int64s, Integers, UInt8s, UInt64Rows, offsets
from reachline.stages.shared.graph.structures import Index, Side

_SWEPT = 2 * int(Step.BIT_PARALLEL)
# Counting the pairs of each source takes an array the size of the graph: not worth it for a few.
_PAIRS_WORTH_GROUPING = 64
# A search takes about as long as a sweep over this many ranks and edges.
_TYPICAL_SEARCH = 256


@cuda_twin("reachline.stages.query.reach.cuda:decide")
def decide(index: Index, rank: Int32s, sources: Int32s, targets: Int32s, steps: int = ALL_STEPS) -> UInt8s:
    """The verdict on each pair of vertices, where -1 is an unknown id. Tests leave out some `steps`."""
    if steps == ALL_STEPS and table.is_worth_building(index.forward, len(sources)):
        return table.look_up_pairs(index.forward, rank, sources, targets)
    verdicts, rows, source, target = apply_label_tests(index, rank, sources, targets, steps)
    may_sweep = bool(steps >> Step.BIT_PARALLEL & 1)
    if len(rows) and steps >> Step.SEARCH & 1:
        sharing = _sharing(source, target, len(index.intervals)) if may_sweep else np.zeros(len(rows), np.int32)
        if not may_sweep or not _is_cheaper_to_sweep_all(index.forward, sharing):
            verdicts[rows] = found = search_pairs(index, source, target, sharing)
            still_open = np.flatnonzero(found == UNDECIDED)
            rows, source, target = rows[still_open], source[still_open], target[still_open]
    if len(rows) and may_sweep:
        verdicts[rows] = _sweep_pairs(index, source, target)
    return verdicts


def _sharing(source: Int32s, target: Int32s, ranks: int) -> Int32s:
    """For each pair, how many pairs one lane of a sweep would answer with it."""
    sharing = np.ones(len(source), np.int32)
    if len(source) >= _PAIRS_WORTH_GROUPING:
        for ends in (source, target):
            _raise_to_multiplicity(ends, np.zeros(ranks, np.int32), sharing)
    return sharing


def _is_cheaper_to_sweep_all(side: Side, sharing: Int32s) -> bool:
    """Searching first spares no sweep if a few pairs of each lane are left over anyway."""
    if len(sharing) < _PAIRS_WORTH_GROUPING:
        return False
    sweeps = math.ceil(float((1 / sharing).sum()) / LANES)
    return sweeps * (len(side.sets) + len(side.indices)) < _TYPICAL_SEARCH * len(sharing)


def _sweep_pairs(index: Index, source: Int32s, target: Int32s) -> UInt8s:
    """Sweep from the sources or, on the mirror, from the targets: whichever are fewer."""
    last = len(index.intervals) - 1
    is_source, is_target = np.zeros((2, last + 1), np.bool_)
    is_source[source], is_target[target] = True, True
    if np.count_nonzero(is_source) <= np.count_nonzero(is_target):
        return _sweep_from(index.forward, np.flatnonzero(is_source), source, target)
    return _sweep_from(index.backward, np.flatnonzero(is_target[::-1]), last - target, last - source)


def _sweep_from(side: Side, seeds: Integers, source: Int32s, target: Int32s) -> UInt8s:
    """Seeds ascend, so the ranks between a block's first seed and its last target are few."""
    lane_of = np.empty(len(side.sets), np.int32)
    lane_of[seeds] = np.arange(len(seeds), dtype=np.int32)
    lanes = lane_of.take(source)
    blocks = -(-len(seeds) // LANES)
    starts = offsets(np.bincount(lanes // LANES, minlength=blocks))
    order, last_ranks = np.empty(len(source), np.int32), np.zeros(blocks, np.int32)
    _group_by_block(lanes, target, starts[:-1].copy(), order, last_ranks)
    verdicts = np.empty(len(source), np.uint8)

    def read(block: int, swept: Swept) -> None:
        _read_lanes(order[starts[block] : starts[block + 1]], lanes, target, swept.rows, swept.row_of, verdicts)

    sweep_blocks(side.indptr, side.indices, seeds.astype(np.int32), read, last_ranks)
    return verdicts


@kernel
def _raise_to_multiplicity(ends: Int32s, counts: Int32s, sharing: Int32s) -> None:
    for pair in range(len(ends)):
        counts[unsigned(ends[pair])] += 1
    for pair in range(len(ends)):
        sharing[pair] = max(sharing[pair], counts[unsigned(ends[pair])])


@kernel
def _group_by_block(lanes: Int32s, target: Int32s, cursors: Int64s, order: Int32s, last_ranks: Int32s) -> None:
    for pair in range(len(lanes)):
        block = lanes[pair] // LANES
        order[cursors[block]] = pair
        cursors[block] += 1
        last_ranks[block] = max(last_ranks[block], target[pair])


@kernel
def _read_lanes(
    pairs: Int32s, lanes: Int32s, target: Int32s, rows: UInt64Rows, row_of: Int32s, verdicts: UInt8s
) -> None:
    for at in range(len(pairs)):
        pair = pairs[at]
        lane = lanes[pair] % LANES
        verdicts[pair] = _SWEPT + (rows[row_of[target[pair]], lane >> 6] & bit(lane) != ZERO)
