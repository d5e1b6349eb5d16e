"""What the kinds that ask about sources share. Rows come in the order of the source's id, then of `id`."""

import shutil
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from reachline.stages.query.kernels.sweep import LANES
from reachline.stages.query.kind import ResultFacts
from reachline.stages.query.methods.reached import count_reached
from reachline.stages.query.shapes.sets import Asked
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Array, Int32s, Int64s, offsets
from reachline.stages.shared.ids.columns import IdColumn
from reachline.stages.shared.rules.errors import BadInput, counted, in_bytes
from reachline.stages.shared.task import load
from reachline.stages.shared.task.stage import Job
from reachline.stages.shared.task.work import Columns, Stash, Work

_TASK_ROWS = 2**21
# Sources are counted this many tasks at a time, so that a hopeless query is refused early.
_WAVE_TASKS, _MAX_TASK_SOURCES = 32, 2**14
_LEAST_BYTES_PER_ROW = 2


class SomeSources(NamedTuple):
    """Some of the rows of a stash of sources."""

    stash: Stash
    start: int
    stop: int

    def column(self, work: Work, name: str) -> Array:
        return arrow.to_numpy(work.fetch(self.stash)[name])[self.start : self.stop]


# Takes sources, and where the rows of each start. Gives the columns after `source`.
FindRows = Callable[[Asked, Work, Int32s, Int64s], Columns]


def shares_of(asked: Asked) -> list[SomeSources]:
    stash = asked.sources.stash
    step = min(LANES * max(1, -(-stash.rows // (LANES * _WAVE_TASKS))), _MAX_TASK_SOURCES)
    return [SomeSources(stash, start, start + step) for start in range(0, max(stash.rows, 1), step)]


def write_reached(job: Job, asked: Asked, find: FindRows) -> ResultFacts:
    """Rows are counted first, to refuse a result that is too large and to cut the rest into bounded tasks."""
    rows, tasks = _plan(job, asked)
    job.run(require_disk, rows)
    job.map(partial(_write_rows, asked, find, job.table), list(enumerate(tasks)))
    return asked.report(job, rows)


def too_many_rows(size: str, max_rows: int) -> BadInput:
    return BadInput(
        f"the result would have {size}, and max_rows is {max_rows:,}: "
        "raise max_rows, name fewer sources, or ask for kind: count"
    )


def _plan(job: Job, asked: Asked) -> tuple[int, list[SomeSources]]:
    rows, tasks, shares = 0, [], shares_of(asked)
    total, max_rows = asked.sources.stash.rows, asked.settings.max_rows
    for wave in range(0, len(shares), _WAVE_TASKS):
        for share_rows, share_tasks in job.map(partial(_plan_share, asked), shares[wave : wave + _WAVE_TASKS]):
            rows += share_rows
            tasks += share_tasks
        if rows > max_rows:
            done = min(shares[: wave + _WAVE_TASKS][-1].stop, total)
            size = counted(rows, "row") + (f" for the first {done:,} of {total:,} sources" if done < total else "")
            raise too_many_rows(size, max_rows)
    return rows, tasks


def _plan_share(asked: Asked, work: Work, share: SomeSources) -> tuple[int, list[SomeSources]]:
    sources = share.column(work, "vertex")
    counts = count_reached(asked, work, sources)
    starts, stash = offsets(counts), work.stash({"vertex": sources, "count": counts})
    cuts = [0, *(np.flatnonzero(np.diff(starts[:-1] // _TASK_ROWS)) + 1).tolist(), len(sources)]
    return int(starts[-1]), [SomeSources(stash, start, stop) for start, stop in pairwise(cuts)]


def require_disk(work: Work, rows: int) -> None:
    if work.build.is_local and (free := shutil.disk_usage(work.build.parent.path).free) < rows * _LEAST_BYTES_PER_ROW:
        raise BadInput(
            f"the result would have {rows:,} rows, and the disk has {in_bytes(free)} free: "
            "make room, name fewer sources, or ask for kind: count"
        )


def _write_rows(asked: Asked, find: FindRows, table: str, work: Work, item: tuple[int, SomeSources]) -> None:
    task, share = item
    sources, starts = share.column(work, "vertex"), offsets(share.column(work, "count"))
    source = IdColumn(load.ids(work), np.repeat(sources, np.diff(starts)))
    work.write_columns(table, {"source": source, **find(asked, work, sources, starts)}, task)
