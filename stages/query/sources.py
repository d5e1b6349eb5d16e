"""The kinds `traverse`, `closure` and `count`. Rows come in the order of the source's id, then of `id`.

Rows are counted before any is written. That is the whole of `count`; for the others it refuses a
result that is too large, and cuts the rest into tasks of bounded memory.
"""

import shutil
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from reachline.stages.query import views
from reachline.stages.query.closure import cpu as closure
from reachline.stages.query.locate import cpu as locate
from reachline.stages.query.sweep import LANES
from reachline.stages.query.unknown import Unknown
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Array, offsets
from reachline.stages.shared.ids import id_types
from reachline.stages.shared.inputs.dataset import open_input
from reachline.stages.shared.inputs.parquet import Piece
from reachline.stages.shared.rules.errors import BadInput, counted, in_bytes
from reachline.stages.shared.rules.settings import QuerySettings
from reachline.stages.shared.task import load
from reachline.stages.shared.task.stage import Facts, Job
from reachline.stages.shared.task.work import Columns, Stash, Work

_TASK_ROWS = 2**21
# Sources are counted this many tasks at a time, so that a hopeless query is refused early.
_WAVE_TASKS, _MAX_TASK_SOURCES = 32, 2**14
# Reversing the edges costs about what bottom-up steps save in this many searches.
_SOURCES_WORTH_REVERSING = 4
_LEAST_BYTES_PER_ROW = 2


class Share(NamedTuple):
    """Some of the rows of a stash of sources."""

    stash: Stash
    start: int
    stop: int

    def column(self, work: Work, name: str) -> Array:
        return arrow.to_numpy(work.fetch(self.stash)[name])[self.start : self.stop]


def run(job: Job) -> Facts:
    settings: QuerySettings = job.settings
    pieces = open_input(job, *job.inputs.values()).pieces() if job.inputs else None
    sources, unknown = job.run(_find_sources, settings, pieces)
    step = min(LANES * max(1, -(-sources.rows // (LANES * _WAVE_TASKS))), _MAX_TASK_SOURCES)
    shares = [Share(sources, start, start + step) for start in range(0, max(sources.rows, 1), step)]

    if settings.kind == "count":
        job.map(partial(_write_counts, settings, job.table), list(enumerate(shares)))
        rows = sources.rows
    else:
        rows, tasks = _plan(job, settings, shares)
        job.run(_require_disk, rows)
        both_ways = sources.rows >= _SOURCES_WORTH_REVERSING
        job.map(partial(_write_rows, settings, job.table, both_ways), list(enumerate(tasks)))
    return {"rows": rows, "sources": sources.rows, **unknown.report(job, "source", "they give no rows")}


def _find_sources(work: Work, settings: QuerySettings, pieces: list[Piece] | None) -> tuple[Stash, Unknown]:
    ids, unknown = load.ids(work), Unknown()
    chosen = np.full(len(ids) + 1, pieces is None and settings.sources is None)  # the last takes the unknown
    if settings.sources is not None:
        column = id_types.from_python(list(dict.fromkeys(settings.sources)))
        chosen[vertices := ids.find(column)] = True
        unknown.rows = int((vertices < 0).sum())
        unknown.sample(column, vertices)
    for piece in pieces or ():
        for batch in piece.batches([piece.file.columns["source"]]):
            chosen[vertices := work.dispatch(locate.vertices_of, ids, batch, "source")] = True
            unknown.rows += int((vertices < 0).sum())
            unknown.sample(batch.column("source"), vertices)
    return work.stash({"vertex": np.flatnonzero(chosen[:-1]).astype(np.int32)}), unknown


def _count(work: Work, settings: QuerySettings, sources: Array) -> Array:
    forward = settings.direction == "forward"
    if settings.max_hops is None:
        return work.compute(closure.count, views.condensed(work, forward), sources)
    from reachline.stages.query.paths import cpu as paths

    return work.compute(paths.tree_sizes, views.network(work, forward, False, False), sources, settings.max_hops)


def _write_counts(settings: QuerySettings, table: str, work: Work, item: tuple[int, Share]) -> None:
    sources = item[1].column(work, "vertex")
    work.write_columns(
        table, {"source": load.ids(work).take(sources), "count": _count(work, settings, sources)}, item[0]
    )


def _plan(job: Job, settings: QuerySettings, shares: list[Share]) -> tuple[int, list[Share]]:
    rows, tasks, total = 0, [], shares[0].stash.rows
    for wave in range(0, len(shares), _WAVE_TASKS):
        for share_rows, share_tasks in job.map(partial(_plan_share, settings), shares[wave : wave + _WAVE_TASKS]):
            rows += share_rows
            tasks += share_tasks
        if rows > settings.max_rows:
            done = min(shares[: wave + _WAVE_TASKS][-1].stop, total)
            size = counted(rows, "row") + (f" for the first {done:,} of {total:,} sources" if done < total else "")
            raise BadInput(
                f"the result would have {size}, and max_rows is {settings.max_rows:,}: "
                "raise max_rows, name fewer sources, or ask for kind: count"
            )
    return rows, tasks


def _plan_share(settings: QuerySettings, work: Work, share: Share) -> tuple[int, list[Share]]:
    sources = share.column(work, "vertex")
    counts = _count(work, settings, sources)
    starts, stash = offsets(counts), work.stash({"vertex": sources, "count": counts})
    cuts = [0, *(np.flatnonzero(np.diff(starts[:-1] // _TASK_ROWS)) + 1).tolist(), len(sources)]
    return int(starts[-1]), [Share(stash, start, stop) for start, stop in pairwise(cuts)]


def _require_disk(work: Work, rows: int) -> None:
    if work.build.is_local and (free := shutil.disk_usage(work.build.parent.path).free) < rows * _LEAST_BYTES_PER_ROW:
        raise BadInput(
            f"the result would have {rows:,} rows, and the disk has {in_bytes(free)} free: "
            "make room, name fewer sources, or ask for kind: count"
        )


def _write_rows(settings: QuerySettings, table: str, both_ways: bool, work: Work, item: tuple[int, Share]) -> None:
    task, share = item
    sources, starts = share.column(work, "vertex"), offsets(share.column(work, "count"))
    ids, forward = load.ids(work), settings.direction == "forward"
    source_of_row = np.repeat(sources, np.diff(starts))

    if settings.kind == "closure":
        reached = work.compute(closure.closure, views.condensed(work, forward), sources, starts)

        def rows(start: int, stop: int) -> Columns:
            return {"source": ids.take(source_of_row[start:stop]), "id": ids.take(reached[start:stop])}

    else:
        from reachline.stages.query.paths import cpu as paths
        from reachline.stages.query.routes import length_column, negative_cycle

        network = views.network(work, forward, bool(settings.weighted), both_ways and not settings.weighted)
        trees = work.compute(paths.trees, network, sources, starts, settings.max_hops)
        if (undefined := np.flatnonzero(trees.length == -np.inf)).size:
            raise negative_cycle(work, network, source_of_row[undefined[0]], trees.vertex[undefined[0]], forward)

        def rows(start: int, stop: int) -> Columns:
            return {
                "source": ids.take(source_of_row[start:stop]),
                "id": ids.take(trees.vertex[start:stop]),
                **length_column(trees.length[start:stop], settings),
                "parent": ids.take(trees.parent[start:stop]),
            }

    work.write(table, len(source_of_row), rows, task)
