"""Numbers the ids in sorted order, and stores the distinct edges sorted by source and target."""

from reachline.stages.ingest.settings import EdgeSettings, GraphSettings, VertexSettings
from reachline.stages.shared.inputs.wanted import OfEdges, Wanted, roles_of
from reachline.stages.shared.tables.schema import Table
from reachline.stages.shared.task.stage import Facts, Job, Stage

WRITES = (
    Table("vertices", {"vertex": "int32", "id": "id", "degree": "int32", "self_loop": "bool"}),
    Table("edges", {"source": "int32", "target": "int32", "weight": "double"}, optional=("weight",)),
)


def declare(edges: EdgeSettings, vertices: VertexSettings | None) -> Stage:
    def run(job: Job) -> Facts:
        from reachline.stages.ingest import stage

        return stage.run(job, edges)

    roles = roles_of(source=edges.source, target=edges.target) | ({"weight": (edges.weight,)} if edges.weight else {})
    of_edges = OfEdges(edges.split, direction_said="directed" in edges.model_fields_set)
    listed = [Wanted("vertices", vertices, roles_of(id=vertices.id))] if vertices else []
    return Stage(
        "ingest",
        version=2,
        reads=(),
        writes=WRITES,
        run=run,
        memory=None,  # it finds the vertices
        settings=GraphSettings.model_construct(edges=edges, vertices=vertices),
        inputs=(Wanted("edges", edges, roles, edges=of_edges), *listed),
    )
