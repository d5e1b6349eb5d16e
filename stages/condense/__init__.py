"""Merges each component into one vertex, which leaves a graph without cycles."""

from reachline.stages.shared.rules.budget import Need
from reachline.stages.shared.tables.schema import Table
from reachline.stages.shared.task.stage import Facts, Job, Stage

WRITES = (Table("condensation", {"source": "int32", "target": "int32"}, public=True),)


def _run(job: Job) -> Facts:
    from reachline.stages.condense import stage

    return stage.run(job)


STAGE = Stage(
    "condense",
    version=1,
    reads=("vertices", "edges", "components"),
    writes=WRITES,
    run=_run,
    memory=lambda known: Need(known.state(per_vertex=16, per_component=32)),
    overlaps=True,
)
