"""Finds the strongly connected components."""

from reachline.stages.shared.rules.budget import Need
from reachline.stages.shared.tables.schema import Table
from reachline.stages.shared.task.stage import Facts, Job, Stage

WRITES = (Table("components", {"id": "id", "component": "int32", "size": "int32"}, public=True),)


def _run(job: Job) -> Facts:
    from reachline.stages.scc import stage

    return stage.run(job)


STAGE = Stage(
    "scc",
    version=1,
    reads=("vertices", "edges"),
    writes=WRITES,
    run=_run,
    memory=lambda known: Need(known.state(per_vertex=44)),
    overlaps=True,
)
