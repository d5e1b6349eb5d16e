"""Every stage, in the order in which they run, and the sections of the config that they own."""

from collections.abc import Collection
from typing import Annotated

from pydantic import BeforeValidator, Field, SerializeAsAny

from reachline.stages import changes, condense, cycles, ingest, labels, layers, query, scc, shortcuts
from reachline.stages.ingest.settings import GraphSettings
from reachline.stages.labels.settings import LabelSettings
from reachline.stages.query import view
from reachline.stages.query.kinds import settings_of_its_kind
from reachline.stages.query.plan import EdgeTraits, QueryPlan, plan_query
from reachline.stages.query.shapes.settings import QuerySettings
from reachline.stages.shared.inputs.settings import FileSettings
from reachline.stages.shared.tables.graphs import StoredGraph
from reachline.stages.shared.tables.schema import OF_QUERIES
from reachline.stages.shared.task.stage import Stage

_OF_THE_GRAPH = (ingest, scc, condense, layers, labels, cycles, shortcuts)
# The tables that are not results of queries.
TABLES = {table.name: table for folder in _OF_THE_GRAPH for table in folder.WRITES}
STAGE_OF_TABLE = {table.name: folder.__name__.rpartition(".")[2] for folder in _OF_THE_GRAPH for table in folder.WRITES}
ON_DEMAND = {name: stage for stage in shortcuts.STAGES for name in stage.table_names}

_OfItsKind = Annotated[SerializeAsAny[QuerySettings], BeforeValidator(settings_of_its_kind)]


class StageSettings(GraphSettings):
    labels: LabelSettings = Field(default_factory=LabelSettings)
    queries: dict[str, _OfItsKind] = Field(default_factory=dict)

    def plans(self) -> dict[str, QueryPlan]:
        """By the name of each query. Raises a `ValueError` for one that cannot be answered."""
        traits = EdgeTraits(has_weights=self.edges.weight is not None, has_times=self.edges.time is not None)
        plans = {name: plan_query(name, settings, traits) for name, settings in self.queries.items()}
        files: dict[StoredGraph, list[object]] = {}  # the avoided ones, of the views that have one name
        for name, plan in plans.items():
            if plan.view and isinstance(avoid := plan.view.settings.avoid, FileSettings):
                known = files.setdefault(plan.graph, [])
                known += [] if avoid.path in known else [avoid.path]
                if place := known.index(avoid.path):
                    plans[name] = plan._replace(view=plan.view.told_apart(str(place + 1)))
        return plans

    def stages(self) -> list[Stage]:
        """A view's stages come just before the first query that needs them."""
        plans = self.plans()
        stages = [
            ingest.declare(self.edges, self.vertices),
            *_index_stages(self.labels),
            cycles.STAGE,
            *ingest.declare_columns(self, _used_columns(plans.values())),
            *([shortcuts.BY_WEIGHTS] if self.edges.weight else []),
            shortcuts.BY_HOPS,
        ]
        of_views: set[str] = set()
        for name, plan in plans.items():
            new = [stage for stage in view_stages(plan, self.labels) if stage.name not in of_views]
            of_views.update(stage.name for stage in new)
            stages += [*new, query.declare(name, plan)]
            if plan.settings.changes:
                stages.append(changes.declare(stages[-1]))
        return stages


def _index_stages(settings: LabelSettings) -> list[Stage]:
    return [scc.STAGE, condense.STAGE, layers.STAGE, labels.declare(settings)]


def view_stages(plan: QueryPlan, settings: LabelSettings) -> list[Stage]:
    """Those that the query needs for its view, in order. It has an index only if its method reads one."""
    if plan.view is None:
        return []
    index = _index_stages(settings) if plan.graph.has_own_index else []
    every = [*view.declare(plan.view), *(stage.on(plan.graph) for stage in (*index, *shortcuts.STAGES))]
    tables, needed = {*plan.reads, *plan.may_read}, []
    for stage in reversed(every):
        if tables.intersection(stage.table_names):
            tables.update(stage.reads)
            needed.append(stage)
    return needed[::-1]


def _used_columns(plans: Collection[QueryPlan]) -> dict[str, set[str]]:
    """A table may be used, and none of its columns."""
    needs_rows = any(plan.view and plan.view.settings.needs_parallel_rows for plan in plans)
    used: dict[str, set[str]] = {"edges": set()} if needs_rows else {}
    for use in (use for plan in plans for use in plan.uses):
        for table in use.tables:
            used.setdefault(table, set()).update(use.names())
    return used


def is_public(table: str) -> bool:
    return table.startswith(OF_QUERIES) or (table in TABLES and TABLES[table].public)
