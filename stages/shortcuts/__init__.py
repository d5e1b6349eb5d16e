"""The index for weighted distances, a contraction hierarchy. It is built only when a query calls for it."""

from __future__ import annotations

from typing import TYPE_CHECKING

from reachline.stages.shared.rules.budget import Need
from reachline.stages.shared.tables.schema import Table
from reachline.stages.shared.task.stage import Facts, Job, Stage

if TYPE_CHECKING:
    from reachline.stages.shared.graph.hierarchy import Hierarchy
    from reachline.stages.shared.task.work import Work


def _hierarchy(work: Work) -> Hierarchy:
    from reachline.stages.shortcuts.loaders import hierarchy

    return hierarchy(work)


WRITES = (
    Table("shortcuts", {"source": "int32", "target": "int32", "weight": "double", "via": "int32"}, loader=_hierarchy),
    Table("places", {"vertex": "int32", "core": "bool"}),
)


def _run(job: Job) -> Facts:
    from reachline.stages.shortcuts import stage

    return stage.run(job)


STAGE = Stage(
    "shortcuts",
    version=1,
    reads=("vertices", "edges"),
    writes=WRITES,
    run=_run,
    memory=lambda known: Need(known.state(per_vertex=16), per_thread=20 * known.vertices),
    on_demand=True,
)
