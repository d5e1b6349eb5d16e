import numpy as np

from reachline.stages.query.kernels.paths.network import Trees
from reachline.stages.query.kind import ResultFacts
from reachline.stages.query.methods import loaders as views
from reachline.stages.query.methods.nearest import nearest_tree
from reachline.stages.query.methods.reached import whole_trees
from reachline.stages.query.methods.routes import length_column, negative_cycle
from reachline.stages.query.settings import QuerySettings
from reachline.stages.query.shapes.per_source import too_many_rows, write_reached
from reachline.stages.query.shapes.sets import Asked, find_sets
from reachline.stages.shared.graph.arrays import Int32s, Int64s, run_numbers
from reachline.stages.shared.ids.chains import ChainColumn, Chains
from reachline.stages.shared.ids.columns import IdColumn
from reachline.stages.shared.rules.errors import counted
from reachline.stages.shared.task import load
from reachline.stages.shared.task.stage import Job
from reachline.stages.shared.task.work import Columns, Work

# Reversing the edges costs about what bottom-up steps save in this many searches.
_SOURCES_WORTH_REVERSING = 4


def run(job: Job, settings: QuerySettings) -> ResultFacts:
    asked = find_sets(job, settings)
    if settings.nearest:
        return asked.report(job, job.run(_write_nearest, asked, job.table))
    return write_reached(job, asked, _trees)


def _trees(asked: Asked, work: Work, sources: Int32s, row_starts: Int64s) -> Columns:
    settings = asked.settings
    if settings.timed:
        from reachline.stages.query.methods.by_time import outward as timed

        return timed.trees(asked, work, sources, row_starts)
    both_ways = asked.sources.stash.rows >= _SOURCES_WORTH_REVERSING and not settings.weighted
    network, parts, done = views.network(work, settings.forward, bool(settings.weighted), both_ways), [], 0
    for starts, trees in whole_trees(asked, work, network, sources, row_starts):
        rows = _rows_asked_for(asked, work, trees)
        if (undefined := np.flatnonzero(trees.length[rows] == -np.inf)).size:
            row = np.arange(starts[-1])[rows][undefined[0]]
            source = sources[done + np.searchsorted(starts, row, side="right") - 1]
            raise negative_cycle(work, network, source, trees.vertex[row], settings.forward)
        parts.append(_kept(trees, starts, rows, settings.witness))
        done += len(starts) - 1
    return _columns(settings, work, parts)


def _write_nearest(work: Work, asked: Asked, table: str) -> int:
    settings = asked.settings
    if settings.timed:
        from reachline.stages.query.methods.by_time import outward as timed

        origin, columns = timed.nearest(asked, work)
    else:
        origin, tree = nearest_tree(asked, work)
        rows = _rows_asked_for(asked, work, tree)
        origin, starts = origin[rows], np.array([0, len(origin)])
        columns = _columns(settings, work, [_kept(tree, starts, rows, settings.witness)])
    if len(origin) > settings.max_rows:
        raise too_many_rows(counted(len(origin), "row"), settings.max_rows)
    work.write_columns(table, {"source": IdColumn(load.ids(work), origin), **columns})
    return len(origin)


def _rows_asked_for(asked: Asked, work: Work, trees: Trees) -> Int64s | slice:
    is_target = asked.is_target(work)
    return slice(None) if is_target is None else np.flatnonzero(is_target[trees.vertex])


def _kept(trees: Trees, starts: Int64s, rows: Int64s | slice, witness: bool) -> tuple[Trees, Chains | None]:
    kept = trees.take(rows)
    if not witness:
        return kept, None
    tree = run_numbers(starts).astype(np.int64) << 32
    previous = np.where(trees.parent == trees.vertex, -1, np.searchsorted(tree | trees.vertex, tree | trees.parent))
    return kept, Chains(previous, trees.vertex, np.empty(0, np.int64), np.arange(starts[-1])[rows]).pruned()


def _columns(settings: QuerySettings, work: Work, parts: list[tuple[Trees, Chains | None]]) -> Columns:
    ids, each = load.ids(work), [trees for trees, _ in parts]
    trees = Trees(*map(np.concatenate, zip(*each, strict=True))) if each[1:] else each[0]
    columns = {
        "id": IdColumn(ids, trees.vertex),
        **length_column(trees.length, settings),
        "parent": IdColumn(ids, trees.parent),
    }
    if settings.witness:
        chains = Chains.joined([chains for _, chains in parts if chains])
        columns["path"] = ChainColumn(ids, chains, to_root=not settings.forward)
    return columns
