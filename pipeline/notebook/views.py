"""The views of a `Run`: those of its output, and those that its questions have made. It keeps the latest that fit."""

from __future__ import annotations

import uuid
from typing import TYPE_CHECKING

from reachline.pipeline.output.manifest import known_from
from reachline.pipeline.output.snapshot import Snapshot
from reachline.pipeline.planning.fingerprint import hash_of
from reachline.stages.catalog import ON_DEMAND, view_stages
from reachline.stages.labels.settings import LabelSettings
from reachline.stages.query.methods.holdings import EVERYTHING, memory_of
from reachline.stages.query.plan import QueryPlan
from reachline.stages.query.shapes.vertex_choice import inputs_of
from reachline.stages.shared.inputs.files import Input
from reachline.stages.shared.inputs.finding import Tables, find_with_tables
from reachline.stages.shared.rules.budget import EDGE_BYTES, Budget
from reachline.stages.shared.tables.graphs import StoredGraph, graph_of
from reachline.stages.shared.tables.parts import new_hash
from reachline.stages.shared.tables.stored import StoredTable
from reachline.stages.shared.task.memo import Memo
from reachline.stages.shared.task.stage import Facts, Known, Stage

if TYPE_CHECKING:
    from reachline.pipeline.notebook.workshop import Workshop

# Even where memory is ample: each view holds files open, and is of use only if it is asked for again.
_MOST_VIEWS = 32
_LARGEST_HASHED_FILE = 2**28


class RunViews:
    def __init__(self, snapshot: Snapshot, memo: Memo, budget: Budget) -> None:
        self._snapshot, self._memo, self._budget = snapshot, memo, budget
        self._stored = set(snapshot.tables)
        self._facts: dict[StoredGraph, list[Facts]] = {}  # of the stages that have run here
        self._sizes: dict[StoredGraph, int] = {}  # of the views in memory, the one that was used last at the end

    def known(self, graph: StoredGraph) -> Known:
        found = (value for facts in self._facts.get(graph, ()) for value in facts.items())
        own = {key: value for key, value in found if key in Known._fields}
        rows = {name: table.rows for name, table in graph.own(self._snapshot.tables).items()}
        return known_from(self._snapshot.builds.values(), graph)._replace(table_rows=rows, **own)  # type: ignore[arg-type]

    def is_ready(self, plan: QueryPlan) -> bool:
        """Whether the plan can be answered without `build`. Its view then counts as the latest."""
        if plan.graph not in self._sizes or not all(name in self._snapshot.tables for name in plan.reads):
            return False
        self._sizes[plan.graph] = self._sizes.pop(plan.graph)
        return True

    def build(self, shop: Workshop, plan: QueryPlan, tables: Tables) -> QueryPlan:
        """Runs the stages that the plan's view lacks. Returns the plan, with the name that the view has here."""
        if plan.view is None:
            return plan
        if files := [
            find_with_tables(each, {}, tables) for each in inputs_of(plan.view.settings.avoid, plan.view.key + ".avoid")
        ]:
            plan = plan._replace(view=plan.view.told_apart(_content_of(files[0])))
        self._make_room(plan.graph)
        for stage in view_stages(plan, LabelSettings()):
            if not stage.on_demand and stage.table_names[0] not in self._snapshot.tables:
                self._run(shop, stage, tables)
        return plan

    def demand(self, shop: Workshop, plan: QueryPlan, table: str) -> dict[str, StoredTable]:
        stages = view_stages(plan, LabelSettings()) or ON_DEMAND.values()
        return self._run(shop, next(stage for stage in stages if table in stage.table_names), {})

    def _run(self, shop: Workshop, stage: Stage, tables: Tables) -> dict[str, StoredTable]:
        """The `Run` keeps the stage's tables, though their files go with the workshop's folder."""
        job = shop.job(stage, self.known(stage.graph), tables, lambda table: {})
        facts = stage.run(job)
        made = {name: job.stored(name).hold() for name in stage.table_names}
        self._facts.setdefault(stage.graph, []).append(facts)
        self._snapshot.tables.update(made)
        return made

    def _make_room(self, graph: StoredGraph) -> None:
        """Views share half the room. One is taken to be as large as the whole graph may be, until it is built."""
        for each in self._sizes:
            self._sizes[each] = self._size(each)
        self._sizes.pop(graph, None)
        self._sizes[graph] = self._size(graph)
        while len(self._sizes) > 1 and (
            sum(self._sizes.values()) > self._budget.room // 2 or len(self._sizes) > _MOST_VIEWS
        ):
            self._forget(next(iter(self._sizes)))

    def _size(self, graph: StoredGraph) -> int:
        known = self.known(graph)
        return memory_of(EVERYTHING, known).least + EDGE_BYTES * (known.edges + known.events)

    def _forget(self, graph: StoredGraph) -> None:
        del self._sizes[graph]
        self._facts.pop(graph, None)
        own = {name for name in self._snapshot.tables if graph_of(name) == graph}
        self._memo.retain(self._snapshot.tables.keys() - own)
        for name in own - self._stored:
            del self._snapshot.tables[name]


def _content_of(source: Input) -> str:
    """The same mark for the same rows, as of a frame that is given again. A large input gets a new one."""
    files = [file for each in source.with_its_tables() for file in each.files]
    if any(
        file.snapshot or "log" in file.info or not file.location.is_local or file.info["size"] > _LARGEST_HASHED_FILE
        for file in files
    ):
        return uuid.uuid4().hex
    digests = []
    for file in files:
        (digest := new_hash()).update(file.location.read_bytes())
        digests.append((file.location.name.split(".")[1:], file.partition, digest.hexdigest()))
    return hash_of([digests, [each.wanted.settings.fingerprinted() for each in source.with_its_tables()]])
