"""A *view* is the graph that a query means: with only the edges that it follows, and with its own weights.

`avoid` and `min_hops` are views too. A vertex may have a *twin*, which comes just before it and has its id. Searches
start in the twin, which has the edges that lead away, and to which none leads. An avoided vertex has a twin and loses
those edges itself, so that a path can only start or end there. With `min_hops: 1` every vertex has a twin.
"""

import hashlib
import json
from typing import Any, Literal, NamedTuple

from reachline.stages.query.options import Avoid, Direction, Factor, MinHops, Weighted
from reachline.stages.query.shapes.settings import QuerySettings
from reachline.stages.query.shapes.vertex_choice import VertexChoice, inputs_of
from reachline.stages.shared.rules.budget import Need
from reachline.stages.shared.rules.settings import Settings
from reachline.stages.shared.tables.graphs import REWEIGHED, StoredGraph
from reachline.stages.shared.tables.schema import EDGE_COLUMNS, VERTEX_COLUMNS, Table
from reachline.stages.shared.task.stage import Facts, Job, Stage

_VERTICES = {
    "vertex": "int32",
    "original": "int32",
    "degree": "int32",
    "self_loop": "bool",
    "avoided": "bool",
    "weight": "double",
}
_EDGES = {"source": "int32", "target": "int32", "weight": "double"}
_EVENTS = {"time": "time", "source": "int32", "target": "int32"}


class ViewSettings(Settings):
    follow: str | None = None
    avoid: VertexChoice | None = None
    weight: str | None = None
    # An edge weighs as the lightest of its rows; for `longest` as the heaviest, negated; for `rollup` as their sum.
    weighing: Literal["lightest", "negated", "summed"] = "lightest"
    is_unweighted: bool = False  # whether every row weighs 1, whatever `edges.weight` says
    min_hops: int = 0
    backward: bool = False  # whether searches go against the edges, where that matters to the twins or the weights

    @property
    def has_twins(self) -> bool:
        return self.avoid is not None or self.min_hops > 0

    @property
    def needs_parallel_rows(self) -> bool:
        """Whether it weighs by no column of its own, and yet not as the table `edges` has merged the rows."""
        is_by_heaviest = self.weighing == "negated" and not self.is_unweighted
        return self.weight is None and (is_by_heaviest or self.weighing == "summed")


class View(NamedTuple):
    settings: ViewSettings
    graph: StoredGraph
    key: str  # of a query that has it, for messages

    def told_apart(self, mark: str) -> "View":
        """A name tells all but which file is avoided, since files are known by their content."""
        return self._replace(graph=StoredGraph(f"{self.graph.name}-{mark}"))


def view_of(settings: QuerySettings, key: str) -> View | None:
    """None for a query about the whole graph."""
    avoid = settings.avoid if isinstance(settings, Avoid) and settings.avoid != () else None
    avoid = tuple(sorted(set(avoid), key=repr)) if isinstance(avoid, tuple) else avoid  # so that more queries share it
    min_hops = settings.min_hops if isinstance(settings, MinHops) else 0
    own = ViewSettings.model_construct(follow=settings.follow, avoid=avoid, min_hops=min_hops, **_weights_of(settings))
    if not own.fingerprinted():
        return None
    has_a_way = own.has_twins or (own.weight and isinstance(settings, Weighted))  # which may be of the vertices
    if has_a_way and isinstance(settings, Direction) and not settings.forward:
        own = own.model_copy(update={"backward": True})
    described = json.dumps(own, sort_keys=True, default=_described)
    prefix = "" if own.follow or own.has_twins else REWEIGHED
    return View(own, StoredGraph(prefix + hashlib.sha256(described.encode()).hexdigest()[:12]), key)


def _weights_of(settings: QuerySettings) -> dict[str, Any]:
    if isinstance(settings, Factor):
        return {"weight": settings.factor, "weighing": "summed", "is_unweighted": settings.factor is None}
    if not isinstance(settings, Weighted):
        return {}
    if settings.longest:
        return {"weight": settings.weight, "weighing": "negated", "is_unweighted": not settings.weighted}
    return {"weight": settings.weight}


def _described(value: object) -> object:
    return value.fingerprinted() if isinstance(value, Settings) else repr(value)


def declare(view: View) -> list[Stage]:
    """The stages that make a view's vertices and edges, and its events. The stages of the index do the rest."""
    graph = view.graph

    def make_edges(job: Job) -> Facts:
        from reachline.stages.query.view import edges

        return edges.run(job, view)

    def make_events(job: Job) -> Facts:
        from reachline.stages.query.view import events

        return events.run(job, view)

    vertices = Table(graph.table("vertices"), _VERTICES, optional=("weight",))
    return [
        Stage(
            f"view:{graph.name}",
            version=1,
            reads=("vertices", "edges"),
            writes=(vertices, Table(graph.table("edges"), _EDGES, optional=("weight",))),
            run=make_edges,
            memory=lambda known: Need(known.state(per_vertex=80 if view.settings.has_twins else 32)),
            settings=view.settings,
            inputs=tuple(inputs_of(view.settings.avoid, f"{view.key}.avoid")),
            may_read=(EDGE_COLUMNS, VERTEX_COLUMNS),
            graph=graph,
        ),
        Stage(
            f"events:{graph.name}",
            version=1,
            reads=("vertices", "events", vertices.name),
            writes=(Table(graph.table("events"), _EVENTS),),
            run=make_events,
            memory=lambda known: Need(known.state(per_vertex=16)),
            may_read=(EDGE_COLUMNS,),
            graph=graph,
        ),
    ]
