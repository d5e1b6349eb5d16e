from functools import partial

import numpy as np

from reachline.stages.query import views
from reachline.stages.query.kind import ResultFacts
from reachline.stages.query.paths import cpu as paths
from reachline.stages.query.routes import length_column, negative_cycle
from reachline.stages.query.settings import QuerySettings
from reachline.stages.query.sources import count_reached, find_sources, write_reached
from reachline.stages.shared.graph.arrays import Int32s, Int64s
from reachline.stages.shared.ids.columns import IdColumn
from reachline.stages.shared.task import load
from reachline.stages.shared.task.stage import Job
from reachline.stages.shared.task.work import Columns, Work

# Reversing the edges costs about what bottom-up steps save in this many searches.
_SOURCES_WORTH_REVERSING = 4


def run(job: Job, settings: QuerySettings) -> ResultFacts:
    sources = find_sources(job, settings)
    both_ways = sources.total >= _SOURCES_WORTH_REVERSING and not settings.weighted
    return write_reached(
        job, sources, partial(_count, settings), partial(_trees, settings, both_ways), settings.max_rows
    )


def _count(settings: QuerySettings, work: Work, sources: Int32s) -> Int64s:
    if settings.max_hops is None:
        return count_reached(settings.forward, work, sources)
    network = views.network(work, settings.forward, weighted=False, both_ways=False)
    return work.compute(paths.tree_sizes, network, sources, settings.max_hops)


def _trees(settings: QuerySettings, both_ways: bool, work: Work, sources: Int32s, starts: Int64s) -> Columns:
    ids, network = load.ids(work), views.network(work, settings.forward, bool(settings.weighted), both_ways)
    trees = work.compute(paths.trees, network, sources, starts, settings.max_hops)
    if (undefined := np.flatnonzero(trees.length == -np.inf)).size:
        source = sources[np.searchsorted(starts, undefined[0], side="right") - 1]
        raise negative_cycle(work, network, source, trees.vertex[undefined[0]], settings.forward)
    return {
        "id": IdColumn(ids, trees.vertex),
        **length_column(trees.length, settings),
        "parent": IdColumn(ids, trees.parent),
    }
