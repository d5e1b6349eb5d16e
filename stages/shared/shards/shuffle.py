"""From shards in any order to blocks of sources in order.

Each shard is made into a sorted graph by the function that would serve a whole one. If there is one shard, that
is the result. Else each is saved as a run, the sources are cut into ranges by the runs' fences, and a task merges
each range.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise, starmap
from typing import NamedTuple, TypeVar

import numpy as np

from reachline.stages.shared.cpu.threads import spread
from reachline.stages.shared.graph.arrays import Int32s, Int64s, runs_within
from reachline.stages.shared.graph.structures import Csr, Shard
from reachline.stages.shared.shards import cpu
from reachline.stages.shared.shards.runs import Fenced, Lists, SortedRun
from reachline.stages.shared.shards.scratch import require_scratch
from reachline.stages.shared.task.stage import Job
from reachline.stages.shared.task.work import Work

T = TypeVar("T")

# The runs together misjudge a range by a shard divided by this, at most.
_FENCES_PER_SHARD = 8


class Block(NamedTuple):
    """The edges of the vertices from `first` on: row i of the graph is that of vertex `first + i`."""

    shard: Shard
    first: int
    graph: Csr

    @property
    def is_whole(self) -> bool:
        return self.shard.total == 1

    def sources(self, start: int, stop: int) -> Int32s:
        sources = self.graph.sources(start, stop)
        return np.add(sources, self.first, out=sources) if self.first else sources


class Portion(NamedTuple):
    """What one task merges."""

    shard: Shard
    vertices: range
    order: int
    spans: list[tuple[SortedRun, range]]  # rows that take in those of the vertices
    most_edges: int


def fence_stride(edges: int, shards: int) -> int:
    return max(edges // (_FENCES_PER_SHARD * shards**2), 1)


def regroup(
    job: Job, edges: int, order: int, make: Callable[[Work, Shard], Csr], use: Callable[[Work, Block], T], apart: bool
) -> list[T]:
    """`make` gives a shard's edges as a graph on `order` vertices. `apart`: no two have edges from the same vertex."""
    if len(shards := job.shards_of(edges, job.known.vertices)) == 1:
        return [job.run(_use_whole, make, use, shards[0])]
    portions = sorted_portions(job, shards, edges, order, make)
    return job.map_shards("merging", partial(use_merged, use, apart), portions)


def sorted_portions(
    job: Job, shards: list[Shard], edges: int, order: int, make: Callable[[Work, Shard], Csr]
) -> list[Portion]:
    job.run(require_scratch, 4 * edges + 12 * min(edges, len(shards) * order), 4 * edges)
    runs = job.map_shards("sorting", partial(_save_run, make, fence_stride(edges, len(shards))), shards)
    return cut_portions(job, runs, order)


def cut_portions(job: Job, runs: Sequence[Fenced], order: int) -> list[Portion]:
    edges, weighted = sum(each.run.edges for each in runs), any(each.run.weighted for each in runs)
    total, fences = len(job.shards_of(edges, order, weighted)), np.sort(np.concatenate([r.sources for r in runs]))
    cuts = np.setdiff1d(fences[np.arange(1, total) * len(fences) // total], [0]).tolist()
    ranges, most = list(starmap(range, pairwise([0, *cuts, order]))), job.budget.shard_edges(edges, order, weighted)
    return [
        Portion(Shard(number, len(ranges)), own, order, [(r.run, r.rows_around(own)) for r in runs], most + most // 4)
        for number, own in enumerate(ranges)
    ]


def use_merged(use: Callable[[Work, Block], T], apart: bool, work: Work, portion: Portion) -> T:
    return use(work, Block(portion.shard, portion.vertices.start, merge(work, portion, apart)))


def merge(work: Work, portion: Portion, apart: bool = False) -> Csr:
    first, count = portion.vertices.start, len(portion.vertices)

    def locate(span: tuple[SortedRun, range]) -> tuple[SortedRun, Int32s, Int64s]:
        vertices, starts = span[0].read_rows(span[1])
        low, high = np.searchsorted(vertices, [first, first + count])
        return span[0], vertices[low:high] - first, starts[low : high + 1]

    def read(located: tuple[SortedRun, Int32s, Int64s]) -> Lists:
        return located[0].read_lists(*located[1:])

    found = spread(locate, portion.spans)
    if apart:
        lists = spread(read, found)
        with work.timed():
            return cpu.interleave(count, lists)
    # Every run may have the same edges of a hub. Those are taken some at a time, and fall together.
    graph = Csr(np.zeros(count + 1, np.int64), np.empty(0, np.int32))
    for some in runs_within(np.array([starts[-1] - starts[0] for _, _, starts in found]), portion.most_edges):
        graph = work.compute(cpu.merge_lists, count, portion.order, [Lists.of(graph), *spread(read, found[some])])
    return graph


def _use_whole(work: Work, make: Callable[[Work, Shard], Csr], use: Callable[[Work, Block], T], shard: Shard) -> T:
    return use(work, Block(shard, 0, make(work, shard)))


def _save_run(make: Callable[[Work, Shard], Csr], stride: int, work: Work, shard: Shard) -> Fenced:
    return Fenced.save(work.scratch_file(), Lists.of(make(work, shard)), stride)
