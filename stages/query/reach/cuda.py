import cupy as cp
import numpy as np

from reachline.stages.query.reach.steps import ALL_STEPS, UNDECIDED, Step
from reachline.stages.shared.cuda.device import DeviceArray, download, require, resident
from reachline.stages.shared.cuda.frontier import DeviceCsr, Frontier, searches_at_once
from reachline.stages.shared.cuda.launcher import Kernels
from reachline.stages.shared.graph.arrays import Int32s, UInt8s
from reachline.stages.shared.graph.structures import Index

KERNELS = Kernels(__file__)


def decide(index: Index, rank: Int32s, sources: Int32s, targets: Int32s, steps: int = ALL_STEPS) -> UInt8s:
    n, width = index.intervals.shape
    require(32 * len(sources))
    labels = (resident(index.intervals), width, resident(index.forward.sets), resident(index.backward.sets), n - 1)
    ranks, ends = resident(rank), (cp.asarray(sources), cp.asarray(targets))
    verdicts = cp.empty(len(sources), cp.uint8)
    KERNELS["test_labels"](len(sources), *labels, ranks, *ends, len(sources), steps, verdicts)

    rows = cp.flatnonzero(verdicts == UNDECIDED)
    if len(rows) and steps >> Step.BIT_PARALLEL & 1:
        rows = rows[cp.argsort(ranks[ends[0][rows]])]  # pairs with one source then share its group
        graph = DeviceCsr(resident(index.forward.indptr), resident(index.forward.indices))
        wave = 64 * searches_at_once(n, bytes_per_item=24)
        for start in range(0, len(rows), wave):
            some = rows[start : start + wave]
            found = _search(graph, labels, ranks[ends[0][some]], ranks[ends[1][some]])
            verdicts[some] = (found + 2 * int(Step.BIT_PARALLEL)).astype(cp.uint8)
    return download(verdicts)


def _search(graph: DeviceCsr, labels: tuple[object, ...], source: DeviceArray, target: DeviceArray) -> DeviceArray:
    count, groups = len(source), -(-len(source) // 64)
    seen, fresh, active = (cp.zeros(groups * graph.order, cp.uint64) for _ in range(3))
    found = cp.zeros(groups, cp.uint64)
    KERNELS["start_pairs"](count, graph.order, source, target, count, fresh, found)
    frontier = Frontier(graph, cp.flatnonzero(fresh).astype(cp.int32), groups)
    for _ in frontier.levels():
        KERNELS["take_fresh"](len(frontier), frontier.items, len(frontier), fresh, active)
        frontier.advance(KERNELS["search_pairs"], *labels, target, active, seen, fresh, found)
    pair = cp.arange(count, dtype=cp.int64)
    return found[pair >> 6] >> (pair & 63).astype(cp.uint64) & np.uint64(1)
