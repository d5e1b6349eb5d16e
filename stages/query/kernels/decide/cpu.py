"""Decides pairs on the CPU.

Label tests settle most pairs. The others are searched, each for as long as its share of a bit-parallel
sweep would cost; what is still open then is swept. So many pairs from one source go to the sweep at once,
and no batch costs more than a few times its sweeps. A small graph with very many pairs skips all that for
its whole closure.
"""

from functools import partial

import numpy as np

from reachline.stages.query.kernels.decide import giant, table
from reachline.stages.query.kernels.decide.label_tests import apply_label_tests
from reachline.stages.query.kernels.decide.search import RANK_COST, search_pairs
from reachline.stages.query.kernels.decide.steps import ALL_STEPS, UNDECIDED, DecidedBy
from reachline.stages.query.kernels.sweep import LANES, Swept, sweep_blocks
from reachline.stages.shared.cpu.intrinsics import ZERO, bit, unsigned
from reachline.stages.shared.cpu.jit import kernel
from reachline.stages.shared.cpu.threads import spread
from reachline.stages.shared.cpu.twins import cuda_twin
from reachline.stages.shared.graph.arrays import Bools, Int32s, Int64s, Integers, UInt8s, UInt64Rows, offsets
from reachline.stages.shared.graph.structures import Index, Side
from reachline.stages.shared.rules.rounding import divide_up

_SWEPT = 2 * int(DecidedBy.BIT_PARALLEL)
_UNLIMITED = 2**40
# Where there are more pairs than one sweep has lanes, so many are searched as a trial.
_TRIAL_PAIRS = 64
# Testing the reach sets makes each step of a search this many times dearer.
_PRUNING_COST = 2
# In the edges that a search could scan meanwhile: setting up any sweep.
_SWEEP_OVERHEAD = 2**12


@cuda_twin("reachline.stages.query.kernels.decide.cuda:decide")
def decide(index: Index, rank: Int32s, sources: Int32s, targets: Int32s, steps: int = ALL_STEPS) -> UInt8s:
    """Returns a verdict for each pair of vertices: whether there is a path, and which step decided that.

    `rank` gives the rank of each vertex, and the vertex -1 stands for an unknown id. Only the project's tests leave out
    some `steps`. Most pairs take constant time. At worst, the pairs that the labels leave open cost a few passes over
    the layered graph for every 512 distinct sources, or distinct targets if those are fewer.
    """
    if steps == ALL_STEPS and table.is_worth_building(index.forward, len(sources)):
        return table.look_up_pairs(index.forward, rank, sources, targets)
    if steps != ALL_STEPS or (hub := giant.worth_asking(index.forward, rank, len(sources))) is None:
        return _decide_each(index, rank, sources, targets, steps)
    verdicts = giant.decide_by_giant(index.forward, hub, rank, sources, targets)
    rows = np.flatnonzero(verdicts == UNDECIDED)
    verdicts[rows] = _decide_each(index, rank, sources[rows], targets[rows], steps)
    return verdicts


def _decide_each(index: Index, rank: Int32s, sources: Int32s, targets: Int32s, steps: int) -> UInt8s:
    verdicts, rows, source, target = apply_label_tests(index, rank, sources, targets, steps)
    may_search, may_sweep = (bool(steps >> step & 1) for step in (DecidedBy.SEARCH, DecidedBy.BIT_PARALLEL))
    budget = _first_budget(index, source, target) if may_sweep else np.full(len(rows), _UNLIMITED)
    while may_search and len(rows) and (found := _search(index, source, target, budget, may_sweep)) is not None:
        verdicts[rows], still_open = found, np.flatnonzero(found == UNDECIDED)
        rows, source, target, before = rows[still_open], source[still_open], target[still_open], budget[still_open]
        # A sweep costs as much for a few pairs as when it is full, so those that are left may search for longer.
        budget = _equal_budget(index, source, target)
        may_search = bool(budget.sum() > 2 * before.sum())
    if len(rows) and may_sweep:
        verdicts[rows] = _sweep_pairs(index, source, target)
    return verdicts


def _first_budget(index: Index, source: Int32s, target: Int32s) -> Int64s:
    """A lane's share of a sweep, split among the pairs that the lane would answer."""
    if len(source) <= LANES:
        return _equal_budget(index, source, target)
    sharing = np.maximum(*spread(partial(_multiplicity, len(index.intervals)), [source, target]))
    return np.floor_divide(max(_size(index) // LANES, _SWEEP_OVERHEAD), sharing, out=sharing)


def _equal_budget(index: Index, source: Int32s, target: Int32s) -> Int64s:
    return np.full(len(source), len(source) and _cost_of_sweeps(index, source, target) // len(source))


def _search(index: Index, source: Int32s, target: Int32s, budget: Int64s, may_decline: bool) -> UInt8s | None:
    """A trial shows whether pruning repays its cost. None if it shows that sweeping is cheaper."""
    if len(source) <= LANES:
        return search_pairs(index, source, target, budget, prunes=True).verdicts
    some = np.arange(_TRIAL_PAIRS) * len(source) // _TRIAL_PAIRS
    plain, pruned = (search_pairs(index, source[some], target[some], budget[some], each) for each in (False, True))
    prunes = _PRUNING_COST * pruned.work < plain.work
    cost = min(plain.work, _PRUNING_COST * pruned.work) * len(source) // _TRIAL_PAIRS
    # A pair's budget is in proportion to the part of the sweeps that deciding it would spare.
    spared = np.average((pruned if prunes else plain).verdicts != UNDECIDED, weights=budget[some] + 1.0)
    if may_decline and cost >= spared * _cost_of_sweeps(index, source, target):
        return None
    return search_pairs(index, source, target, budget, prunes).verdicts


def _multiplicity(ranks: int, ends: Int32s) -> Int64s:
    """For each pair, how many pairs one lane of a sweep from this end would answer with it."""
    sharing = np.empty(len(ends), np.int64)
    _count_equals(ends, np.zeros(ranks, np.int32), sharing)
    return sharing


def _size(index: Index) -> int:
    return RANK_COST * len(index.intervals) + len(index.forward.indices)


def _cost_of_sweeps(index: Index, source: Int32s, target: Int32s) -> int:
    """At most. A sweep covers its share of the ranks, and goes on as far as its longest pair."""
    n, some = len(index.intervals), slice(None, None, max(len(source) // LANES, 1))
    sweeps = 1
    if len(source) > LANES:
        seeds = min(int(np.count_nonzero(_present(ends, n))) for ends in (source, target))
        sweeps = divide_up(seeds, LANES)
    longest = max(int((target[some] - source[some]).max()), 0) / n
    return int(sweeps * (_SWEEP_OVERHEAD + _size(index) * min(1 / sweeps + longest, 1)))


def _present(ends: Int32s, ranks: int) -> Bools:
    present = np.zeros(ranks, np.bool_)
    present[ends] = True
    return present


def _sweep_pairs(index: Index, source: Int32s, target: Int32s) -> UInt8s:
    """Sweep from the sources or, on the mirror, from the targets: whichever are fewer."""
    last = len(index.intervals) - 1
    is_source, is_target = _present(source, last + 1), _present(target, last + 1)
    if np.count_nonzero(is_source) <= np.count_nonzero(is_target):
        return _sweep_from(index.forward, np.flatnonzero(is_source), source, target)
    return _sweep_from(index.backward, np.flatnonzero(is_target[::-1]), last - target, last - source)


def _sweep_from(side: Side, seeds: Integers, source: Int32s, target: Int32s) -> UInt8s:
    """Seeds ascend, so the ranks between a block's first seed and its last target are few."""
    lane_of = np.empty(len(side.sets), np.int32)
    lane_of[seeds] = np.arange(len(seeds), dtype=np.int32)
    lanes = lane_of.take(source)
    blocks = divide_up(len(seeds), LANES)
    starts = offsets(np.bincount(lanes // LANES, minlength=blocks))
    order, last_ranks = np.empty(len(source), np.int32), np.zeros(blocks, np.int32)
    _group_by_block(lanes, target, starts[:-1].copy(), order, last_ranks)
    verdicts = np.empty(len(source), np.uint8)

    def read(block: int, swept: Swept) -> None:
        _read_lanes(order[starts[block] : starts[block + 1]], lanes, target, swept.rows, swept.row_of, verdicts)

    sweep_blocks(side.indptr, side.indices, seeds.astype(np.int32), read, last_ranks)
    return verdicts


@kernel
def _count_equals(ends: Int32s, counts: Int32s, sharing: Int64s) -> None:
    for pair in range(len(ends)):
        counts[unsigned(ends[pair])] += 1
    for pair in range(len(ends)):
        sharing[pair] = counts[unsigned(ends[pair])]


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
