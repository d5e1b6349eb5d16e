"""The indexes for distances: a contraction hierarchy for weights, and one for hops. A query calls for each."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from reachline.stages.shared.rules.budget import Need
from reachline.stages.shared.tables.schema import Table, shortcut_tables
from reachline.stages.shared.task.stage import Facts, Job, Stage

if TYPE_CHECKING:
    from reachline.stages.shared.graph.hierarchy import Hierarchy
    from reachline.stages.shared.task.work import Work

_LINKS = {"source": "int32", "target": "int32", "weight": "double", "via": "int32"}
_PLACES = {"vertex": "int32", "core": "bool"}


def _hierarchy(weighted: bool, work: Work) -> Hierarchy:
    from reachline.stages.shortcuts.loaders import hierarchy

    return hierarchy(work, shortcut_tables(weighted))


def _run(weighted: bool, job: Job) -> Facts:
    from reachline.stages.shortcuts import stage

    return stage.run(job, weighted)


def _declare(weighted: bool) -> Stage:
    names = shortcut_tables(weighted)
    return Stage(
        names.links,
        version=1,  # a hierarchy in any order serves, so a new order leaves stored ones up to date
        reads=("vertices", "edges"),
        writes=(Table(names.links, _LINKS, loader=partial(_hierarchy, weighted)), Table(names.places, _PLACES)),
        run=partial(_run, weighted),
        memory=lambda known: Need(known.state(per_vertex=16), per_thread=20 * known.vertices),
        on_demand=True,
    )


BY_WEIGHTS, BY_HOPS = _declare(weighted=True), _declare(weighted=False)
STAGES = (BY_WEIGHTS, BY_HOPS)
WRITES = (*BY_WEIGHTS.writes, *BY_HOPS.writes)
