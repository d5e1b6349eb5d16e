"""Runs one query's stage in this process, into a temporary folder."""

import os
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

from reachline.pipeline.notebook.arguments import NAME, SECTION, Call
from reachline.pipeline.notebook.planner import Planner
from reachline.pipeline.output.manifest import PRIVATE, known_from
from reachline.pipeline.output.snapshot import Snapshot
from reachline.pipeline.scheduling.job import StageJob
from reachline.pipeline.scheduling.threads import Threads
from reachline.stages import query
from reachline.stages.catalog import ON_DEMAND
from reachline.stages.query.kinds import KINDS
from reachline.stages.query.plan import QueryPlan
from reachline.stages.query.shapes.settings import OfPairs
from reachline.stages.shared.inputs.dataset import OpenInput
from reachline.stages.shared.inputs.finding import find_with_tables
from reachline.stages.shared.inputs.frames import ID_NAMES, PAIR_NAMES
from reachline.stages.shared.inputs.opening import open_input
from reachline.stages.shared.inputs.reading import doubts_and_warnings
from reachline.stages.shared.inputs.settings import FileSettings
from reachline.stages.shared.rules.errors import BadInput
from reachline.stages.shared.rules.limits import cores
from reachline.stages.shared.storage.location import Location
from reachline.stages.shared.tables.stored import StoredTable
from reachline.stages.shared.task.stage import Stage


class Prepared(NamedTuple):
    stage: Stage
    job: StageJob
    plan: QueryPlan


@contextmanager
def prepared(snapshot: Snapshot, planner: Planner, frame: Any, keys: dict[str, Any]) -> Iterator[Prepared]:
    """Warnings are logged at the end. What the query has loaded of the graph stays in the memo."""
    with (
        tempfile.TemporaryDirectory(prefix="_reachline-", dir=_folder(snapshot)) as folder,
        (call := Call(SECTION, folder)).errors(),
    ):
        kind = KINDS.get(str(keys.get("kind", "reach")))
        needs_pairs = kind is not None and issubclass(kind.settings, OfPairs)
        if frame is not None:
            if "path" in keys:
                raise BadInput("both a frame and a path are given: keep one")
            if kind and not issubclass(kind.settings, FileSettings):
                raise BadInput(f"kind {keys['kind']} is about the whole graph, and takes no frame: leave it out")
            if not needs_pairs and keys.get("sources") is not None:
                raise BadInput("both a frame of sources and the key sources are given: keep one")
            keys = keys | {"path": call.paths_of(frame, "the frame", PAIR_NAMES[:2] if needs_pairs else ID_NAMES)}
        elif needs_pairs and not keys.keys() & {"path", "sql"}:
            raise BadInput(f"kind {keys.get('kind', 'reach')} needs pairs: give a frame of them, or another kind")
        if hasattr(type(targets := keys.get("targets")), "columns"):
            keys = keys | {"targets": {"path": call.paths_of(targets, "the frame", ID_NAMES)}}
        if hasattr(type(keys.get("sources")), "columns"):
            raise BadInput("sources must be a list of ids: give a frame of them as the first argument")
        given_tables = call.tables_of(keys.get("tables"))
        plan, tables = planner.plan({key: value for key, value in keys.items() if key != "tables"}, given_tables)
        stage, work = query.declare(NAME, plan), planner.work()
        inputs = [open_input(find_with_tables(wanted, {}, tables), snapshot.edge_names()) for wanted in stage.inputs]

        scheduler, rows = Threads(cores()), {name: table.rows for name, table in snapshot.tables.items()}
        known = known_from(snapshot.builds.values())._replace(table_rows=rows)

        def job_for(stage: Stage, inputs: list[OpenInput]) -> StageJob:
            build, table = Location(folder) / uuid.uuid4().hex[:12], stage.writes[0]
            own = replace(work, declared={**work.declared, table.name: table}, build=build, scratch=build / "scratch")
            return StageJob(stage.name, table.name, inputs, known, own.on(plan.graph), scheduler, call, 0, demand)

        def demand(table: str) -> dict[str, StoredTable]:
            """The `Run` keeps them, though their files go with the folder."""
            ON_DEMAND[table].run(helper := job_for(ON_DEMAND[table], []))
            snapshot.tables.update(made := {name: helper.stored(name).hold() for name in ON_DEMAND[table].table_names})
            return made

        try:
            yield Prepared(stage, job := job_for(stage, inputs), plan)
        finally:
            work.stop.set()
            scheduler.close(wait=True)
            work.memo.retain(snapshot.tables)
        warnings = plan.settings.idle_keys(SECTION)
        readings = (each.reading.record() for source in inputs for each in source.with_its_tables())
        warnings += [text for reading in readings for text in doubts_and_warnings(reading)]
        warnings += [text for receipt in job.receipts for text in receipt.warnings]
        for warning in dict.fromkeys(warnings):
            call.warn(warning)


def _folder(snapshot: Snapshot) -> str | None:
    """Not one in the output, whose leftovers only a run clears."""
    folder = snapshot.budget.folder
    return folder if folder and os.path.basename(folder) != PRIVATE and os.path.isdir(folder) else None
