"""What the kinds that ask about sources share. Rows come in the order of the source's id, then of `id`."""

import shutil
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from reachline.stages.query import views
from reachline.stages.query.closure import cpu as closure
from reachline.stages.query.kind import ResultFacts
from reachline.stages.query.locate import cpu as locate
from reachline.stages.query.settings import QuerySettings
from reachline.stages.query.sweep import LANES
from reachline.stages.query.unknown import Unknown
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Array, Int32s, Int64s, offsets
from reachline.stages.shared.ids.columns import IdColumn
from reachline.stages.shared.ids.python_ids import from_python
from reachline.stages.shared.inputs.pieces import Piece
from reachline.stages.shared.rules.errors import BadInput, counted, in_bytes
from reachline.stages.shared.task import load
from reachline.stages.shared.task.stage import Job
from reachline.stages.shared.task.work import Columns, Stash, Work

_TASK_ROWS = 2**21
# Sources are counted this many tasks at a time, so that a hopeless query is refused early.
_WAVE_TASKS, _MAX_TASK_SOURCES = 32, 2**14
_LEAST_BYTES_PER_ROW = 2


class Share(NamedTuple):
    """Some of the rows of a stash of sources."""

    stash: Stash
    start: int
    stop: int

    def column(self, work: Work, name: str) -> Array:
        return arrow.to_numpy(work.fetch(self.stash)[name])[self.start : self.stop]


class Sources(NamedTuple):
    """The distinct known sources of a query, in order, cut into shares for tasks."""

    shares: list[Share]
    total: int
    unknown: Unknown

    def report(self, job: Job, rows: int) -> ResultFacts:
        unknown = self.unknown
        unknown.warn(job, "source", "they give no rows")
        return {"rows": rows, "sources": self.total, "unknown": unknown.rows, "unknown_examples": unknown.examples}


# How many rows each source gives.
CountRows = Callable[[Work, Int32s], Int64s]
# Takes sources, and where the rows of each start. Gives the columns after `source`.
FindRows = Callable[[Work, Int32s, Int64s], Columns]


def find_sources(job: Job, settings: QuerySettings) -> Sources:
    pieces = job.inputs[0].dataset(job).pieces() if job.inputs else None
    stash, unknown = job.run(_find_sources, settings, pieces)
    step = min(LANES * max(1, -(-stash.rows // (LANES * _WAVE_TASKS))), _MAX_TASK_SOURCES)
    shares = [Share(stash, start, start + step) for start in range(0, max(stash.rows, 1), step)]
    return Sources(shares, stash.rows, unknown)


def write_reached(job: Job, sources: Sources, count: CountRows, find: FindRows, max_rows: int) -> ResultFacts:
    """Rows are counted first, to refuse a result that is too large and to cut the rest into bounded tasks."""
    rows, tasks = _plan(job, count, sources, max_rows)
    job.run(_require_disk, rows)
    job.map(partial(_write_rows, find, job.table), list(enumerate(tasks)))
    return sources.report(job, rows)


def count_reached(forward: bool, work: Work, sources: Int32s) -> Int64s:
    return work.compute(closure.count, views.condensed(work, forward), sources)


def _find_sources(work: Work, settings: QuerySettings, pieces: list[Piece] | None) -> tuple[Stash, Unknown]:
    ids, unknown = load.ids(work), Unknown()
    chosen = np.full(len(ids) + 1, pieces is None and settings.sources is None)  # the last takes the unknown
    if settings.sources is not None:
        named = list(dict.fromkeys(settings.sources))
        chosen[vertices := ids.find(from_python(named, ids.values.type))] = True
        unknown.rows = int((vertices < 0).sum())
        unknown.sample(named, vertices)
    for piece in pieces or ():
        for batch in piece.batches(piece.names_of("source")):
            chosen[vertices := work.dispatch(locate.vertices_of, ids, batch, "source")] = True
            unknown.rows += int((vertices < 0).sum())
            unknown.sample(batch.column("source"), vertices)
    return work.stash({"vertex": np.flatnonzero(chosen[:-1]).astype(np.int32)}), unknown


def _plan(job: Job, count: CountRows, sources: Sources, max_rows: int) -> tuple[int, list[Share]]:
    rows, tasks, shares, total = 0, [], sources.shares, sources.total
    for wave in range(0, len(shares), _WAVE_TASKS):
        for share_rows, share_tasks in job.map(partial(_plan_share, count), shares[wave : wave + _WAVE_TASKS]):
            rows += share_rows
            tasks += share_tasks
        if rows > max_rows:
            done = min(shares[: wave + _WAVE_TASKS][-1].stop, total)
            size = counted(rows, "row") + (f" for the first {done:,} of {total:,} sources" if done < total else "")
            raise BadInput(
                f"the result would have {size}, and max_rows is {max_rows:,}: "
                "raise max_rows, name fewer sources, or ask for kind: count"
            )
    return rows, tasks


def _plan_share(count: CountRows, work: Work, share: Share) -> tuple[int, list[Share]]:
    sources = share.column(work, "vertex")
    counts = count(work, sources)
    starts, stash = offsets(counts), work.stash({"vertex": sources, "count": counts})
    cuts = [0, *(np.flatnonzero(np.diff(starts[:-1] // _TASK_ROWS)) + 1).tolist(), len(sources)]
    return int(starts[-1]), [Share(stash, start, stop) for start, stop in pairwise(cuts)]


def _require_disk(work: Work, rows: int) -> None:
    if work.build.is_local and (free := shutil.disk_usage(work.build.parent.path).free) < rows * _LEAST_BYTES_PER_ROW:
        raise BadInput(
            f"the result would have {rows:,} rows, and the disk has {in_bytes(free)} free: "
            "make room, name fewer sources, or ask for kind: count"
        )


def _write_rows(find: FindRows, table: str, work: Work, item: tuple[int, Share]) -> None:
    task, share = item
    sources, starts = share.column(work, "vertex"), offsets(share.column(work, "count"))
    source = IdColumn(load.ids(work), np.repeat(sources, np.diff(starts)))
    work.write_columns(table, {"source": source, **find(work, sources, starts)}, task)
