"""What each source reaches, by the cheapest means that the query's keys allow."""

from collections.abc import Iterator

import numpy as np

from reachline.stages.query.kernels.paths import cpu as paths
from reachline.stages.query.kernels.paths.network import Network, Trees
from reachline.stages.query.kernels.reached import cpu as closure
from reachline.stages.query.kernels.reached.condensed import Condensed
from reachline.stages.query.methods import loaders as views
from reachline.stages.query.shapes.sets import Asked
from reachline.stages.shared.graph.arrays import Int32s, Int64s, offsets, runs_within
from reachline.stages.shared.task.work import Work

_TREE_ROWS = 2**21


def count_reached(asked: Asked, work: Work, sources: Int32s) -> Int64s:
    if asked.settings.timed:
        from reachline.stages.query.methods.by_time import outward as timed

        return timed.count(asked, work, sources)
    if asked.settings.max_hops is None:
        return work.compute(closure.count, _view(asked, work), sources)
    if (is_target := asked.is_target(work)) is None:
        return _tree_sizes(asked, work, sources)
    trees = whole_trees(asked, work, _by_hops(asked, work), sources)
    return np.concatenate([np.diff(offsets(is_target[found.vertex].view(np.int8))[starts]) for starts, found in trees])


def list_reached(asked: Asked, work: Work, sources: Int32s, starts: Int64s) -> Int32s:
    """Ascending, from `starts[i]` on for source i."""
    if asked.settings.timed:
        from reachline.stages.query.methods.by_time import outward as timed

        return timed.reached(asked, work, sources, starts)
    if asked.settings.max_hops is None:
        return work.compute(closure.closure, _view(asked, work), sources, starts)
    is_target, trees = asked.is_target(work), whole_trees(asked, work, _by_hops(asked, work), sources, starts)
    return np.concatenate([t.vertex if is_target is None else t.vertex[is_target[t.vertex]] for _, t in trees])


def whole_trees(
    asked: Asked, work: Work, network: Network, sources: Int32s, row_starts: Int64s | None = None
) -> Iterator[tuple[Int64s, Trees]]:
    """For some sources at a time: where each tree starts, and the trees, with what is no target too."""
    if row_starts is not None and not asked.targets:
        yield row_starts, work.compute(paths.trees, network, sources, row_starts, asked.settings.max_hops)
        return
    for run in runs_within(sizes := _tree_sizes(asked, work, sources), _TREE_ROWS):
        starts = offsets(sizes[run])
        yield starts, work.compute(paths.trees, network, sources[run], starts, asked.settings.max_hops)


def _tree_sizes(asked: Asked, work: Work, sources: Int32s) -> Int64s:
    if asked.settings.max_hops is None:
        return work.compute(closure.count, views.condensed(work, asked.settings.forward), sources)
    return work.compute(paths.tree_sizes, _by_hops(asked, work), sources, asked.settings.max_hops)


def _by_hops(asked: Asked, work: Work) -> Network:
    return views.network(work, asked.settings.forward, weighted=False, both_ways=False)


def _view(asked: Asked, work: Work) -> Condensed:
    whole, targets = views.condensed(work, asked.settings.forward), asked.targets
    if targets is None:
        return whole
    key = Condensed, targets.stash
    return work.remember(key, (), lambda: Condensed.of(whole.layered, whole.rank, targets.vertices(work)))
