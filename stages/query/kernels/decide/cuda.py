"""Label tests; a search from both ends for each open pair; and the bit-parallel search for those that outgrow
their table, or share their source with a word's worth of others."""

from collections.abc import Iterator

import cupy as cp
import numpy as np

from reachline.stages.query.kernels.decide.steps import ALL_STEPS, UNDECIDED, DecidedBy
from reachline.stages.shared.cuda.device import DeviceArray, download, require, resident, to_device
from reachline.stages.shared.cuda.frontier import DeviceCsr, Frontier, searches_at_once
from reachline.stages.shared.cuda.launcher import Kernels
from reachline.stages.shared.cuda.meet import TOO_LARGE, Ways, meet
from reachline.stages.shared.graph.arrays import Int32s, UInt8s
from reachline.stages.shared.graph.structures import Index
from reachline.stages.shared.rules.rounding import divide_up

KERNELS = Kernels(__file__)

_GROUP = 64  # the bits of a word


def decide(index: Index, rank: Int32s, sources: Int32s, targets: Int32s, steps: int = ALL_STEPS) -> UInt8s:
    """Returns the same answers as `cpu.decide`, though another step may have decided a pair.

    The label tests take constant time for a pair. An open pair costs a search from both ends, or a share of one search
    for 64 pairs. The index stays on the device for later calls.
    """
    n, width = index.intervals.shape
    require(80 * len(sources))
    labels = (resident(index.intervals), width, resident(index.forward.sets), resident(index.backward.sets), n - 1)
    ranks, ends = resident(rank), (to_device(sources), to_device(targets))
    verdicts = cp.empty(len(sources), cp.uint8)
    KERNELS["test_labels"](len(sources), *labels, ranks, *ends, len(sources), steps, verdicts)

    def open_pairs() -> tuple[DeviceArray, DeviceArray, DeviceArray]:
        """By source: their rows, and the ranks of their ends."""
        rows = cp.flatnonzero(verdicts == UNDECIDED)
        rows = rows[cp.argsort(ranks[ends[0][rows]])]
        return rows, ranks[ends[0][rows]], ranks[ends[1][rows]]

    rows, source, target = open_pairs()
    if len(rows) and steps >> DecidedBy.SEARCH & 1:
        sharing = cp.searchsorted(source, source, side="right") - cp.searchsorted(source, source)
        lone = cp.flatnonzero(sharing < (_GROUP if steps >> DecidedBy.BIT_PARALLEL & 1 else len(rows) + 1))
        ways = Ways(DeviceCsr.of(index.forward), DeviceCsr.of(index.backward), is_mirrored=True)
        hops = meet(KERNELS["meet_pairs"], ways, source[lone], target[lone], *labels).hops
        verdicts[rows[lone]] = cp.where(hops == TOO_LARGE, UNDECIDED, (hops >= 0) + 2 * int(DecidedBy.SEARCH)).astype(
            cp.uint8
        )
        rows, source, target = open_pairs()
    if len(rows) and steps >> DecidedBy.BIT_PARALLEL & 1:
        for pairs, found in _search_in_groups(DeviceCsr.of(index.forward), labels, source, target):
            verdicts[rows[pairs]] = (found + 2 * int(DecidedBy.BIT_PARALLEL)).astype(cp.uint8)
    return download(verdicts)


def _search_in_groups(
    graph: DeviceCsr, labels: tuple[object, ...], sources: DeviceArray, targets: DeviceArray
) -> Iterator[tuple[slice, DeviceArray]]:
    """Wave by wave, which pairs are reachable. The state is cleared once, and then only where it was used."""
    n = graph.order
    groups = searches_at_once(n, bytes_per_item=16, wanted=divide_up(len(sources), _GROUP))
    seen, fresh, frontier = cp.zeros(groups * n, cp.uint64), cp.zeros(groups * n, cp.uint64), Frontier(groups * n)
    for first in range(0, len(sources), groups * _GROUP):
        pairs = slice(first, first + groups * _GROUP)
        source, target, found = sources[pairs], targets[pairs], cp.zeros(groups, cp.uint64)
        KERNELS["start_pairs"](len(source), n, source, target, len(source), fresh, found)
        pair = cp.arange(len(source), dtype=cp.int32)
        items = (pair >> 6) * n + source
        starts = items[(cp.searchsorted(items, items) == pair) & (fresh[items] != 0)]
        frontier.search(KERNELS["search_pairs"], graph, starts, *labels, target, seen, fresh, found)
        frontier.wipe(seen, 0)
        yield pairs, found[pair >> 6] >> (pair & 63).astype(cp.uint64) & np.uint64(1)
