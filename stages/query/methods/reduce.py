"""Finds the *implied* edges of the condensation: those whose target another child of their source reaches.

It costs a question to the index for each two children of a component. A component with many children takes one of the
512 lanes of a sweep instead.
"""

from typing import NamedTuple

import numpy as np

from reachline.stages.query.kernels import implied
from reachline.stages.query.kernels.decide.cpu import decide
from reachline.stages.query.kernels.decide.steps import is_reachable
from reachline.stages.query.methods.method import EdgeFilter
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Bools, Int32s, runs_within
from reachline.stages.shared.graph.structures import Index, Shard
from reachline.stages.shared.rules.rounding import divide_up
from reachline.stages.shared.task import load
from reachline.stages.shared.task.stage import Job
from reachline.stages.shared.task.work import Stash, Work

_TASK_EDGES, _BATCH_PAIRS = 2**20, 2**20
_PAIR_BYTES = 128  # while the index decides it


class _NotImplied(NamedTuple):
    is_implied: Stash  # a bit for each layered edge

    def keeps(self, work: Work, source: Int32s, target: Int32s) -> Bools:
        rank, layered = load.rank_of_vertex(work), load.layered(work).graph
        return implied.are_kept(layered, work.fetch_array(self.is_implied), rank[source], rank[target])


def without_implied_edges(job: Job) -> EdgeFilter:
    tasks = max(divide_up(job.known.table_rows["layered_edges"], _TASK_EDGES), 1)
    return job.run(_join, job.map(_find_implied, [Shard(number, tasks) for number in range(tasks)]))


def _find_implied(work: Work, shard: Shard) -> tuple[int, Stash]:
    """The bits of a shard's edges, as whole bytes: the number of the first byte, and the bytes."""
    index, graph = work.decoded("labels", Index), load.layered(work).graph
    own = shard.vertices(graph.indptr)
    first_edge, degrees = graph.indptr[own.start] // 8 * 8, np.diff(graph.indptr[own.start : own.stop + 1])
    is_implied = np.zeros(graph.indptr[own.stop] - first_edge, np.bool_)
    is_swept = implied.is_worth_a_lane(index.forward, degrees)
    with_few_children = own.start + np.flatnonzero(~is_swept & (degrees > 1))
    with_many_children = own.start + np.flatnonzero(is_swept & (degrees > 1))

    ranks = work.remember(_find_implied, (), lambda: np.arange(graph.order, dtype=np.int32))
    batch_pairs = work.budget.rows_per_task(_PAIR_BYTES, _BATCH_PAIRS)
    for run in runs_within(degrees[with_few_children - own.start] ** 2 // 2, batch_pairs):
        earlier, later = implied.pairs_of_children(graph, with_few_children[run])
        verdicts = work.compute(decide, index, ranks, graph.indices[earlier], graph.indices[later])
        is_implied[later[is_reachable(verdicts)] - first_edge] = True
    swept = with_many_children.astype(np.int32)
    work.on_cpu().compute(implied.sweep_short_cuts, index.forward, index.backward, swept, first_edge, is_implied)
    return first_edge // 8, work.stash({"bits": np.packbits(is_implied, bitorder="little")})


def _join(work: Work, shards: list[tuple[int, Stash]]) -> _NotImplied:
    bits = np.zeros(work.tables["layered_edges"].rows // 8 + 1, np.uint8)
    for first_byte, stash in shards:
        bits[first_byte : first_byte + stash.rows] |= arrow.to_numpy(work.take(stash)["bits"])
    return _NotImplied(work.stash({"bits": bits}))
