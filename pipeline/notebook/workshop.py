"""Runs stages for a `Run`: in this process, into a temporary folder, and without publishing anything."""

import os
import tempfile
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from reachline.pipeline.notebook.arguments import SECTION, Call
from reachline.pipeline.output.manifest import PRIVATE
from reachline.pipeline.output.snapshot import Snapshot
from reachline.pipeline.scheduling.job import StageJob
from reachline.pipeline.scheduling.threads import Threads
from reachline.stages.shared.inputs.finding import Tables, find_with_tables
from reachline.stages.shared.inputs.opening import open_input
from reachline.stages.shared.inputs.reading import doubts_and_warnings
from reachline.stages.shared.rules.limits import cores
from reachline.stages.shared.storage.location import Location
from reachline.stages.shared.tables.stored import StoredTable
from reachline.stages.shared.task.stage import Known, Stage
from reachline.stages.shared.task.work import Work


@dataclass
class Workshop:
    call: Call  # which saves frames in the folder
    folder: Location
    snapshot: Snapshot
    work: Work
    scheduler: Threads
    jobs: list[StageJob] = field(default_factory=list)

    def job(
        self, stage: Stage, known: Known, tables: Tables, demand: Callable[[str], dict[str, StoredTable]]
    ) -> StageJob:
        """`tables` are those that the SQL of its inputs may read."""
        edge_names = self.snapshot.edge_names()
        inputs = [open_input(find_with_tables(wanted, {}, tables), edge_names) for wanted in stage.inputs]
        build, declared = self.folder / uuid.uuid4().hex[:12], {table.name: table for table in stage.writes}
        work = replace(self.work, declared={**self.work.declared, **declared}, build=build, scratch=build / "scratch")
        self.jobs.append(
            StageJob(
                stage.name,
                stage.writes[0].name,
                inputs,
                known,
                work.on(stage.graph),
                self.scheduler,
                self.call,
                0,
                demand,
            )
        )
        return self.jobs[-1]

    def warnings(self) -> Iterator[str]:
        for job in self.jobs:
            readings = (each.reading.record() for source in job.inputs for each in source.with_its_tables())
            yield from (text for reading in readings for text in doubts_and_warnings(reading))
            yield from (text for receipt in job.receipts for text in receipt.warnings)


@contextmanager
def workshop(snapshot: Snapshot, work: Work) -> Iterator[Workshop]:
    """Warnings are logged at the end. What the stages have loaded of the `Run`'s tables stays in the memo."""
    with (
        tempfile.TemporaryDirectory(prefix="_reachline-", dir=_folder(snapshot)) as folder,
        (call := Call(SECTION, folder)).errors(),
    ):
        shop = Workshop(call, Location(folder), snapshot, work, Threads(cores()))
        try:
            yield shop
        finally:
            work.stop.set()
            shop.scheduler.close(wait=True)
            work.memo.retain(snapshot.tables)
        for warning in dict.fromkeys(shop.warnings()):
            call.warn(warning)


def _folder(snapshot: Snapshot) -> str | None:
    """Not one in the output, whose leftovers only a run clears."""
    folder = snapshot.budget.folder
    return folder if folder and os.path.basename(folder) != PRIVATE and os.path.isdir(folder) else None
