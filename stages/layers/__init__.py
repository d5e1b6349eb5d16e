"""Layers the condensation by longest path, and groups its edges by layer (WolfPath, Zhu et al. 2017)."""

from reachline.stages.shared.rules.budget import Need
from reachline.stages.shared.tables.schema import Table
from reachline.stages.shared.task.stage import Facts, Job, Stage

WRITES = (
    Table("layers", {"component": "int32", "layer": "int32", "cyclic": "bool"}, public=True),
    Table("ranks", {"rank": "int32", "component": "int32", "layer": "int32", "height": "int32"}),
    Table("layered_edges", {"layer": "int32", "source": "int32", "target": "int32"}),
)


def _run(job: Job) -> Facts:
    from reachline.stages.layers import stage

    return stage.run(job)


STAGE = Stage(
    "layers",
    version=1,
    reads=("vertices", "components", "condensation"),
    writes=WRITES,
    run=_run,
    memory=lambda known: Need(known.state(per_component=64)),
    overlaps=True,
)
