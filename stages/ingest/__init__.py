"""Numbers the ids in sorted order, and stores the distinct edges sorted by source and target.

Two more stages read the same inputs, and store the columns that stay with the graph. So one more column costs no index.
"""

from collections.abc import Collection, Mapping

from reachline.stages.ingest.settings import EdgeSettings, GraphSettings, StoredColumns, VertexSettings
from reachline.stages.shared.inputs.named_columns import GraphInputs
from reachline.stages.shared.inputs.names import fold
from reachline.stages.shared.inputs.wanted import OfEdges, Wanted, roles_of
from reachline.stages.shared.rules.budget import Need
from reachline.stages.shared.tables.schema import EDGE_COLUMNS, VERTEX_COLUMNS, Table
from reachline.stages.shared.task.stage import Facts, Job, Stage

_GRAPH = (
    Table("vertices", {"vertex": "int32", "id": "id", "degree": "int32", "self_loop": "bool"}),
    Table("edges", {"source": "int32", "target": "int32", "weight": "double"}, optional=("weight",)),
)
_EVENTS = Table("events", {"time": "time", "source": "int32", "target": "int32"})  # only with `edges.time`
_COLUMNS = {
    "edges": Table(
        EDGE_COLUMNS,
        {"source": "int32", "target": "int32", "weight": "double", "time": "time"},
        optional=("weight", "time"),
        before_kept=True,
    ),
    "vertices": Table(VERTEX_COLUMNS, {"vertex": "int32"}, before_kept=True),
}
WRITES = (*_GRAPH, _EVENTS, *_COLUMNS.values())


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
        writes=(*_GRAPH, _EVENTS) if edges.time else _GRAPH,
        run=run,
        memory=None,  # it finds the vertices
        settings=GraphSettings.model_construct(edges=edges, vertices=vertices),
        inputs=(Wanted("edges", edges, roles, edges=of_edges), *listed),
    )


def declare_columns(graph: GraphSettings, used: Mapping[str, Collection[str]]) -> list[Stage]:
    """`used` has the folded names that queries use, by `edges` and `vertices`. An input that has none gets no stage."""
    inputs = declare(graph.edges, graph.vertices).inputs
    return [stage for each in inputs if (stage := _declare_columns(graph.edges, each, used.get(each.key)))]


def _declare_columns(edges: EdgeSettings, wanted: Wanted, used: Collection[str] | None) -> Stage | None:
    key, own = wanted.key, wanted.settings
    assert isinstance(own, EdgeSettings | VertexSettings)
    label = own.label if isinstance(own, VertexSettings) else None
    named = dict.fromkeys(own.keep, f"{key}.keep") | ({label: f"{key}.label"} if label else {})
    if not named and used is None:
        return None
    names = frozenset({*map(fold, named), *(used or ())})

    def run(job: Job) -> Facts:
        from reachline.stages.ingest import columns

        return columns.run(job, edges, label)

    def check(graph: GraphInputs) -> None:
        for name, where in named.items():
            graph.require([key], name, where)

    return Stage(
        _COLUMNS[key].name,
        version=2,
        reads=("vertices", "events"),
        writes=(_COLUMNS[key],),
        run=run,
        memory=lambda known: Need(known.id_bytes),
        settings=StoredColumns(columns=tuple(sorted(names)), label=label),
        inputs=(wanted._replace(further=names),),
        rereads=True,
        check=check,
    )
