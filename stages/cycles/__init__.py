"""Shows one real cycle in each component that has any."""

from reachline.stages.shared.rules.budget import Need
from reachline.stages.shared.tables.schema import Table
from reachline.stages.shared.task.stage import Facts, Job, Stage

WRITES = (Table("cycles", {"component": "int32", "size": "int32", "path": "list of id"}, public=True),)


def _run(job: Job) -> Facts:
    from reachline.stages.cycles import stage

    return stage.run(job)


STAGE = Stage(
    "cycles",
    version=1,
    reads=("vertices", "edges", "components", "layers"),
    writes=WRITES,
    run=_run,
    memory=lambda known: Need(known.state(per_vertex=24, per_component=28)),
    overlaps=True,
    picks_paths=True,
)
