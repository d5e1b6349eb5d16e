"""Numbers the ids in sorted order, and stores the distinct edges sorted by source and target."""

from reachline.stages.ingest.settings import EdgeSettings, GraphSettings, VertexSettings
from reachline.stages.shared.inputs.wanted import OfEdges, Wanted, roles_of
from reachline.stages.shared.tables.schema import Table
from reachline.stages.shared.task.stage import Facts, Job, Stage

_GRAPH = (
    Table("vertices", {"vertex": "int32", "id": "id", "degree": "int32", "self_loop": "bool"}),
    Table("edges", {"source": "int32", "target": "int32", "weight": "double"}, optional=("weight",)),
)
WRITES = (*_GRAPH, Table("events", {"time": "time", "source": "int32", "target": "int32"}))  # only with `edges.time`


def declare(edges: EdgeSettings, vertices: VertexSettings | None) -> Stage:
    def run(job: Job) -> Facts:
        from reachline.stages.ingest import stage

        return stage.run(job, edges)

    roles = roles_of(source=edges.source, target=edges.target) | {
        role: (name,) for role, name in (("weight", edges.weight), ("time", edges.time)) if name
    }
    of_edges = OfEdges(edges.split, "directed" in edges.model_fields_set, edges.time_format)
    listed = [Wanted("vertices", vertices, roles_of(id=vertices.id))] if vertices else []
    return Stage(
        "ingest",
        version=3,
        reads=(),
        writes=WRITES if edges.time else _GRAPH,
        run=run,
        memory=None,  # it finds the vertices
        settings=GraphSettings.model_construct(edges=edges, vertices=vertices),
        inputs=(Wanted("edges", edges, roles, edges=of_edges), *listed),
    )
