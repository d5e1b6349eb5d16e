"""Every stage, in the order in which they run, and the sections of the config that they own."""

from typing import Annotated

from pydantic import BeforeValidator, Field, SerializeAsAny

from reachline.stages import condense, cycles, ingest, labels, layers, query, scc, shortcuts
from reachline.stages.ingest.settings import GraphSettings
from reachline.stages.labels.settings import LabelSettings
from reachline.stages.query.kinds import settings_of_its_kind
from reachline.stages.query.plan import EdgeTraits, QueryPlan, plan_query
from reachline.stages.query.shapes.settings import QuerySettings
from reachline.stages.shared.tables.schema import RESULTS
from reachline.stages.shared.task.stage import Stage

_OF_THE_GRAPH = (ingest, scc, condense, layers, labels, cycles, shortcuts)
# The tables that are not results of queries.
TABLES = {table.name: table for folder in _OF_THE_GRAPH for table in folder.WRITES}
STAGE_OF_TABLE = {table.name: folder.__name__.rpartition(".")[2] for folder in _OF_THE_GRAPH for table in folder.WRITES}
ON_DEMAND = dict.fromkeys(shortcuts.STAGE.table_names, shortcuts.STAGE)

_OfItsKind = Annotated[SerializeAsAny[QuerySettings], BeforeValidator(settings_of_its_kind)]


class StageSettings(GraphSettings):
    labels: LabelSettings = Field(default_factory=LabelSettings)
    queries: dict[str, _OfItsKind] = Field(default_factory=dict)

    def plans(self) -> dict[str, QueryPlan]:
        """By the name of each query. Raises a `ValueError` for one that cannot be answered."""
        traits = EdgeTraits(has_weights=self.edges.weight is not None, has_times=self.edges.time is not None)
        return {name: plan_query(name, settings, traits) for name, settings in self.queries.items()}

    def stages(self) -> list[Stage]:
        return [
            ingest.declare(self.edges, self.vertices),
            scc.STAGE,
            condense.STAGE,
            layers.STAGE,
            labels.declare(self.labels),
            cycles.STAGE,
            *ingest.declare_columns(self, {}),
            *([shortcuts.STAGE] if self.edges.weight else []),
            *(query.declare(name, plan) for name, plan in self.plans().items()),
        ]


def is_public(table: str) -> bool:
    return table.startswith(RESULTS) or (table in TABLES and TABLES[table].public)
