"""Makes the keys of a call into a query's plan, with its view built."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

from reachline.pipeline.notebook.arguments import NAME, SECTION, Call
from reachline.pipeline.notebook.planner import Planner
from reachline.pipeline.notebook.workshop import workshop
from reachline.pipeline.output.snapshot import Snapshot
from reachline.pipeline.scheduling.job import StageJob
from reachline.stages import query
from reachline.stages.query.kinds import KINDS
from reachline.stages.query.plan import QueryPlan
from reachline.stages.query.shapes.settings import OfPairs
from reachline.stages.shared.inputs.finding import Tables
from reachline.stages.shared.inputs.frames import ID_NAMES, PAIR_NAMES
from reachline.stages.shared.inputs.settings import FileSettings
from reachline.stages.shared.rules.errors import BadInput
from reachline.stages.shared.task.stage import Stage


class Prepared(NamedTuple):
    stage: Stage
    job: StageJob
    plan: QueryPlan


@contextmanager
def prepared(snapshot: Snapshot, planner: Planner, frame: Any, keys: dict[str, Any]) -> Iterator[Prepared]:
    """The query's stage, and its job."""
    with workshop(snapshot, planner.work()) as shop:
        plan, tables = _planned(shop.call, planner, _with_frame(shop.call, frame, keys))
        plan = planner.views.build(shop, plan, tables)
        stage, demand = query.declare(NAME, plan), partial(planner.views.demand, shop, plan)
        yield Prepared(stage, shop.job(stage, planner.views.known(plan.graph), tables, demand), plan)
        for warning in plan.settings.idle_keys(SECTION):
            shop.call.warn(warning)


def plan_with_view(snapshot: Snapshot, planner: Planner, keys: dict[str, Any]) -> QueryPlan:
    """For a single question."""
    with workshop(snapshot, planner.work()) as shop:
        return planner.views.build(shop, *_planned(shop.call, planner, keys))


def _with_frame(call: Call, frame: Any, keys: dict[str, Any]) -> dict[str, Any]:
    kind = KINDS.get(str(keys.get("kind", "reach")))
    needs_pairs = kind is not None and issubclass(kind.settings, OfPairs)
    if frame is None:
        if needs_pairs and not keys.keys() & {"path", "sql"}:
            raise BadInput(f"kind {keys.get('kind', 'reach')} needs pairs: give a frame of them, or another kind")
        return keys
    if "path" in keys:
        raise BadInput("both a frame and a path are given: keep one")
    if kind and not issubclass(kind.settings, FileSettings):
        raise BadInput(f"kind {keys['kind']} is about the whole graph, and takes no frame: leave it out")
    if not needs_pairs and keys.get("sources") is not None:
        raise BadInput("both a frame of sources and the key sources are given: keep one")
    return keys | {"path": call.paths_of(frame, "the frame", PAIR_NAMES[:2] if needs_pairs else ID_NAMES)}


def _planned(call: Call, planner: Planner, keys: dict[str, Any]) -> tuple[QueryPlan, Tables]:
    for name in ("targets", "avoid"):
        if hasattr(type(keys.get(name)), "columns"):
            keys = keys | {name: {"path": call.paths_of(keys[name], "the frame", ID_NAMES)}}
    if hasattr(type(keys.get("sources")), "columns"):
        raise BadInput("sources must be a list of ids: give a frame of them as the first argument")
    tables = call.tables_of(keys.get("tables"))
    return planner.plan({key: value for key, value in keys.items() if key != "tables"}, tables)
