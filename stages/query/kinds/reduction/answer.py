from typing import NamedTuple

import numpy as np

from reachline.stages.query.kernels import implied as cpu
from reachline.stages.query.kernels.decide.cpu import decide
from reachline.stages.query.kernels.decide.steps import is_reachable
from reachline.stages.query.kind import ResultFacts, Sketch
from reachline.stages.query.settings import QuerySettings
from reachline.stages.query.shapes import per_edge as edge_lists
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Bools, Int32s, runs_within
from reachline.stages.shared.graph.structures import Index, Shard
from reachline.stages.shared.task import load
from reachline.stages.shared.task.stage import Job
from reachline.stages.shared.task.work import Stash, Work

_TASK_EDGES, _BATCH_PAIRS = 2**20, 2**20


class _NoShortCut(NamedTuple):
    short_cuts: Stash  # a bit for each layered edge

    def keeps(self, work: Work, source: Int32s, target: Int32s) -> Bools:
        rank = load.rank_of_vertex(work)
        return cpu.are_kept(load.layered(work).graph, work.fetch_array(self.short_cuts), rank[source], rank[target])


def run(job: Job, settings: QuerySettings) -> ResultFacts:
    total = max(-(-job.known.table_rows["layered_edges"] // _TASK_EDGES), 1)
    keep = job.run(_join, job.map(_find_short_cuts, [Shard(number, total) for number in range(total)]))
    rows = edge_lists.count_edges(job, keep)
    edge_lists.write_edges(job, keep, rows, settings.max_rows)
    return {"rows": rows, "left_out": job.known.edges - rows, "sketch": job.run(_sketch, keep, rows)}


def _find_short_cuts(work: Work, share: Shard) -> tuple[int, Stash]:
    """The first byte that it has bits of, and those."""
    index, graph = work.decoded("labels", Index), load.layered(work).graph
    own = share.vertices(graph.indptr)
    first, degrees = graph.indptr[own.start] // 8 * 8, np.diff(graph.indptr[own.start : own.stop + 1])
    is_short_cut, is_swept = (
        np.zeros(graph.indptr[own.stop] - first, np.bool_),
        cpu.is_worth_a_lane(index.forward, degrees),
    )
    few, many = (own.start + np.flatnonzero(chosen & (degrees > 1)) for chosen in (~is_swept, is_swept))
    ranks = work.remember(_find_short_cuts, (), lambda: np.arange(graph.order, dtype=np.int32))
    for run in runs_within(degrees[few - own.start] ** 2 // 2, _BATCH_PAIRS):
        earlier, later = cpu.pairs_of_children(graph, few[run])
        verdicts = work.compute(decide, index, ranks, graph.indices[earlier], graph.indices[later])
        is_short_cut[later[is_reachable(verdicts)] - first] = True
    work.on_cpu().compute(cpu.sweep_short_cuts, *index[:2], many.astype(np.int32), first, is_short_cut)
    return first // 8, work.stash({"bits": np.packbits(is_short_cut, bitorder="little")})


def _join(work: Work, shares: list[tuple[int, Stash]]) -> _NoShortCut:
    bits = np.zeros(work.tables["layered_edges"].rows // 8 + 1, np.uint8)
    for first, stash in shares:
        bits[first : first + stash.rows] |= arrow.to_numpy(work.take(stash)["bits"])
    return _NoShortCut(work.stash({"bits": bits}))


def _sketch(work: Work, keep: _NoShortCut, rows: int) -> Sketch:
    order = work.tables["vertices"].rows
    first = np.arange(order) if order <= edge_lists.DRAWN_VERTICES else edge_lists.first_vertices(work, keep)
    return edge_lists.sketch(work, keep, first, [None, None], order, rows)
