"""Rows for each source, in the order of the sources' ids. A task takes some of the sources, and writes their rows."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from reachline.stages.query.kernels.sweep import LANES
from reachline.stages.query.methods.method import WITNESS_BYTES, Method
from reachline.stages.query.methods.vertex_set import VertexSet
from reachline.stages.query.shapes.facts import ResultFacts
from reachline.stages.query.shapes.sets import QuerySets
from reachline.stages.query.shapes.size import over_max_rows, require_disk
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Array, Int32s, Int64s, offsets
from reachline.stages.shared.ids.columns import IdColumn
from reachline.stages.shared.rules.errors import counted
from reachline.stages.shared.rules.rounding import divide_up
from reachline.stages.shared.task import load
from reachline.stages.shared.task.stage import Job
from reachline.stages.shared.task.work import Columns, Stash, Work

_TASK_ROWS = 2**21
# Sources are counted this many tasks at a time, so that a hopeless query is refused early.
_WAVE_TASKS, _MAX_TASK_SOURCES = 32, 2**14
_REMEDY = "name fewer sources, or ask for kind: count"

# Each of these gives the columns after `source`.
OneRowEach = Callable[[Work, Int32s], Columns]  # takes sources
ReachedRows = Callable[[Work, Int32s, Int64s], Columns]  # takes sources, and where the rows of each start
RowsOfTheSet = Callable[[Work, Int32s], tuple[Int32s, Columns]]  # takes all sources, and also gives each row's source


class _SomeSources(NamedTuple):
    """Some of the rows of a stash of sources."""

    stash: Stash
    start: int
    stop: int

    def column(self, work: Work, name: str) -> Array:
        return arrow.to_numpy(work.fetch(self.stash)[name])[self.start : self.stop]


def write_one_row_each(job: Job, sources: VertexSet, find: OneRowEach) -> int:
    """Writes a row for each source, and returns their number."""
    job.map(partial(_write_one_row_each, find, job.table), list(enumerate(_cut(sources))))
    return sources.size


def write_reached(job: Job, method: Method, sets: QuerySets, find: ReachedRows, max_rows: int) -> ResultFacts:
    """Writes a row for each source and each target that it reaches, and returns the counts.

    The method counts the rows first, to refuse a result that is too large and to cut the rest into bounded tasks.
    """
    rows, tasks = _count_and_cut(job, method, sets, max_rows)
    job.run(require_disk, rows, _REMEDY)
    reaching = job.map(partial(_write_reached, find, job.table), list(enumerate(tasks)))
    return {"rows": rows, "reaching_sources": sum(reaching)}


def write_for_the_set(job: Job, sources: VertexSet, find: RowsOfTheSet, max_rows: int) -> int:
    """Writes the rows that the sources have together, in one task, and returns their number."""
    return job.run(_write_for_the_set, sources, find, max_rows, job.table)


def _cut(sources: VertexSet) -> list[_SomeSources]:
    """Into whole sweeps of LANES sources, and if it can into one wave of tasks."""
    step = min(LANES * max(1, divide_up(sources.size, LANES * _WAVE_TASKS)), _MAX_TASK_SOURCES)
    return [_SomeSources(sources.stash, start, start + step) for start in range(0, max(sources.size, 1), step)]


def _count_and_cut(job: Job, method: Method, sets: QuerySets, max_rows: int) -> tuple[int, list[_SomeSources]]:
    """The number of rows, and the sources of each task that is to write them."""
    rows, tasks, to_count, total = 0, [], _cut(sets.sources), sets.sources.size
    for first in range(0, len(to_count), _WAVE_TASKS):
        wave = to_count[first : first + _WAVE_TASKS]
        for own_rows, own_tasks in job.map(partial(_count_some, method, sets), wave):
            rows += own_rows
            tasks += own_tasks
        if rows > max_rows:
            size = counted(rows, "row")
            if wave[-1].stop < total:
                size += f" for the first {wave[-1].stop:,} of {total:,} sources"
            raise over_max_rows(size, max_rows, _REMEDY)
    return rows, tasks


def _count_some(method: Method, sets: QuerySets, work: Work, some: _SomeSources) -> tuple[int, list[_SomeSources]]:
    sources = some.column(work, "vertex")
    counts = method.count(work, sources, sets.targets)
    starts, stash = offsets(counts), work.stash({"vertex": sources, "count": counts})
    if method.question.witness:  # the plan has counted the rows of one source, but not their paths
        most = int(counts.max(initial=0))
        work.budget.require(f"a source with {counted(most, 'witness', 'witnesses')}", most * WITNESS_BYTES)
    task_rows = work.budget.rows_per_task(method.bytes_per_reached, _TASK_ROWS)
    cuts = [0, *(np.flatnonzero(np.diff(starts[:-1] // task_rows)) + 1).tolist(), len(sources)]
    return int(starts[-1]), [_SomeSources(stash, start, stop) for start, stop in pairwise(cuts)]


def _write_one_row_each(find: OneRowEach, table: str, work: Work, item: tuple[int, _SomeSources]) -> None:
    task, some = item
    sources = some.column(work, "vertex")
    work.write_columns(table, {"source": IdColumn(load.whole_ids(work), sources), **find(work, sources)}, task)


def _write_reached(find: ReachedRows, table: str, work: Work, item: tuple[int, _SomeSources]) -> int:
    """Returns how many of the sources have a row."""
    task, some = item
    sources, counts = some.column(work, "vertex"), some.column(work, "count")
    source = IdColumn(load.whole_ids(work), np.repeat(sources, counts))
    work.write_columns(table, {"source": source, **find(work, sources, offsets(counts))}, task)
    return int(np.count_nonzero(counts))


def _write_for_the_set(work: Work, sources: VertexSet, find: RowsOfTheSet, max_rows: int, table: str) -> int:
    source, columns = find(work, sources.vertices(work))
    if len(source) > max_rows:
        raise over_max_rows(counted(len(source), "row"), max_rows, _REMEDY)
    work.write_columns(table, {"source": IdColumn(load.whole_ids(work), source), **columns})
    return len(source)
