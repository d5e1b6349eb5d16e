"""Plans the questions of a `Run` as a config's queries are planned, and hands each method its graph."""

import os
import weakref
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from reachline.pipeline.config.model import validate
from reachline.pipeline.notebook.arguments import NAME, SECTION
from reachline.pipeline.notebook.views import RunViews
from reachline.pipeline.output.manifest import known_from
from reachline.pipeline.output.snapshot import Snapshot
from reachline.pipeline.scheduling.task import return_free_memory
from reachline.stages.catalog import STAGE_OF_TABLE, TABLES
from reachline.stages.query.kinds import KINDS
from reachline.stages.query.methods.holdings import EVERYTHING, memory_of
from reachline.stages.query.methods.method import Method
from reachline.stages.query.plan import EdgeTraits, QueryPlan, plan_query
from reachline.stages.shared.cpu import clock
from reachline.stages.shared.inputs.finding import Tables
from reachline.stages.shared.rules.errors import BadInput
from reachline.stages.shared.storage.location import Location
from reachline.stages.shared.task.memo import Memo
from reachline.stages.shared.task.work import Work

# Stands for the file of a query whose pairs are handed to its method directly.
NO_FILE = ("pairs",)
# Likewise for a question about one source.
ONE_SOURCE = ("source",)


class Answerer(NamedTuple):
    method: Method
    work: Work  # on the graph of its plan


class Planner:
    def __init__(self, output: Location, snapshot: Snapshot) -> None:
        self._output, self._snapshot, self._memo = output, snapshot, Memo(str(output))
        weakref.finalize(self, _free, self._memo).atexit = False
        known = known_from(snapshot.builds.values())
        self.traits = EdgeTraits(has_weights=known.weighted, has_times="events" in snapshot.tables)
        self.budget = replace(snapshot.budget, need=memory_of(EVERYTHING, known))
        self.views = RunViews(snapshot, self._memo, self.budget)
        self._answerers: dict[object, Answerer] = {}

    def plan(self, keys: dict[str, Any], tables: Mapping[str, Any] | None = None) -> tuple[QueryPlan, Tables]:
        """For a query with the user's keys, which are checked as those of a config are; and the tables of its SQL."""
        edges = {
            "path": "edges",
            "weight": "weight" if self.traits.has_weights else None,
            "time": "time" if self.traits.has_times else None,
        }
        document = {"edges": edges, "output": "out", "queries": {NAME: keys}, "tables": tables}
        config = validate(document, SECTION, os.getcwd())
        if config.queries[NAME].changes:
            raise BadInput("changes needs an earlier result to compare with, and a call has none: use it in a config")
        return self._require_tables(config.plans()[NAME]), config.tables

    def answerer(self, **keys: Any) -> Answerer:
        """For a query whose keys have the right types already, which spares the time that checking a config takes.

        It is planned once, and found at once after that.
        """
        clock.expect_compiling()
        if (key := tuple(keys.items())) not in self._answerers:
            try:
                settings = KINDS[keys["kind"]].settings.model_construct(**keys)
                plan = self._require_tables(plan_query(NAME, settings, self.traits))
            except ValueError as error:
                raise BadInput(str(error)) from None
            self._answerers[key] = Answerer(plan.answering(), self.work().on(plan.graph))
        return self._answerers[key]

    def on_view(self, plan: QueryPlan) -> Answerer:
        """Its work has the tables as they are now, whichever views are forgotten while it is in use."""
        return Answerer(plan.answering(), replace(self.work(), run_tables=dict(self._snapshot.tables)).on(plan.graph))

    def work(self) -> Work:
        """With all tables. What any work loads stays in memory for the next question."""
        clock.expect_compiling()
        return Work(
            self._snapshot.tables, TABLES, self._memo, self._output, self._output, self.budget, is_clocked=False
        )

    def _require_tables(self, plan: QueryPlan) -> QueryPlan:
        missing = [table for table in TABLES if table in set(plan.reads) - set(self._snapshot.tables)]
        if missing:
            stage = STAGE_OF_TABLE[missing[-1]]
            raise BadInput(f"the run at {self._output} stopped before the stage {stage}: run it without --until")
        return plan


def _free(memo: Memo) -> None:
    """When a `Run` goes. Else a program that indexes again and again would seem to leak."""
    memo.retain(())
    return_free_memory()
