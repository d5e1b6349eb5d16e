"""Everything that running a stage needs: a scheduler, a back end, a budget and a place for scratch files."""

import uuid
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from reachline.pipeline.config import Config
from reachline.pipeline.display.progress import Progress
from reachline.pipeline.gpu import background
from reachline.pipeline.gpu.choice import BackendChoice, choice_so_far
from reachline.pipeline.output.store import Store
from reachline.pipeline.planning.steps import Step
from reachline.pipeline.scheduling.job import StageJob
from reachline.pipeline.scheduling.resources import ScratchFolders, find_budget, find_device_room
from reachline.pipeline.scheduling.starting import start_scheduler
from reachline.stages.catalog import TABLES
from reachline.stages.shared.cpu.stopping import Stop
from reachline.stages.shared.tables.graphs import StoredGraph
from reachline.stages.shared.tables.stored import StoredTable
from reachline.stages.shared.task.backend import Backend
from reachline.stages.shared.task.backlog import Backlog
from reachline.stages.shared.task.memo import Memo
from reachline.stages.shared.task.stage import Facts, Known
from reachline.stages.shared.task.work import Work

if TYPE_CHECKING:
    from distributed import Client


class Made(NamedTuple):
    """What a stage has made, which need not be on disk yet."""

    tables: dict[str, StoredTable]
    facts: Facts


def known_after(made: Sequence[Made], graph: StoredGraph) -> Known:
    """`made` is by the stages of the whole graph, and then by those of this one, whose facts take their place."""
    rows = {name: table.rows for each in made for name, table in each.tables.items()}
    return Known.of(graph.own(rows), (each.facts for each in made))


class Engine:
    def __init__(
        self,
        config: Config,
        store: Store,
        steps: list[Step],
        progress: Progress,
        choice: BackendChoice | None,
        client: "Client | None" = None,
    ) -> None:
        """Without a `choice` of back end, it looks for a GPU. `client` is connected to the config's scheduler."""
        self._store, self._progress = store, progress
        self._memo, self.stop = Memo(uuid.uuid4().hex), Stop()
        self._scheduler, self._choice = start_scheduler(config, store, steps, choice, client)
        try:
            name = self._choice.backend if self._choice else "cuda"
            self._backend = Backend(name, config.gpu_memory, is_optional=config.backend == "auto")
            self.budget = find_budget(config, self._scheduler)
            self._scratch = ScratchFolders(config, self._scheduler)
        except BaseException:
            self._scheduler.close(wait=False)
            raise

    def choice(self) -> BackendChoice | None:
        """None as long as `auto` is still readying a GPU."""
        if self.may_use_gpu and self._backend.is_optional:
            return choice_so_far(self._scheduler.everywhere(background.finding))
        return self._choice

    @property
    def may_use_gpu(self) -> bool:
        return self._backend.name == "cuda"

    def distrust_gpu(self) -> None:
        self._scheduler.everywhere(partial(background.distrust, self._backend))

    @property
    def can_overlap(self) -> bool:
        """Whether there may be cores and memory for two stages at once."""
        return self._scheduler.one_process and self._scheduler.workers > 1 and self.budget.is_ample(0)

    @property
    def workers(self) -> int:
        return self._scheduler.workers

    def keep_only(self, tables: Collection[str]) -> None:
        """Between stages: free the scratch files, and the memory of all that does not derive from these tables."""
        self._scratch.clear()
        self._scheduler.everywhere(partial(self._memo.retain, tables))

    def job(
        self, step: Step, made: Sequence[Made], demand: Callable[[str], dict[str, StoredTable]], writes_behind: bool
    ) -> StageJob:
        """The job for a step, after the stages that are `made`, once memory is found enough."""
        tables, stage = {name: table for each in made for name, table in each.tables.items()}, step.stage
        build = self._store.builds / uuid.uuid4().hex[:12]
        backend = Backend() if stage.picks_paths and self._backend.is_optional else self._backend
        if self.budget.device is None:
            self.budget = replace(self.budget, device=find_device_room(self._scheduler, backend))
        work = Work(
            {name: table for name, table in tables.items() if name in (*stage.reads, *stage.may_read)},
            TABLES | {table.name: table for table in stage.writes},
            self._memo,
            build,
            self._scratch.for_build(build),
            self.budget,
            backend,
            self._scheduler.one_process,
            self.stop,
            backlog=Backlog() if writes_behind else None,
        ).on(stage.graph)
        work.build.make_folder()
        known = known_after(made, stage.graph)
        home = 0 if self.budget.holds(known.edges, known.weighted) else len(made)
        job = StageJob(
            step.name, stage.writes[0].name, step.opened, known, work, self._scheduler, self._progress, home, demand
        )
        if stage.memory:
            job.require(stage.memory(known))
        return job

    def close(self, wait: bool) -> None:
        """Without `wait`, the tasks that are running are left to notice the stop, and what they write is refused."""
        self.stop.set()
        with suppress(Exception):  # a standing cluster should not keep the graph; a lost one cannot
            self._scheduler.everywhere(self.stop.set)
            self._scheduler.everywhere(partial(self._memo.retain, ()))
            if wait and self.may_use_gpu:
                self._scheduler.everywhere(partial(background.leave, self._backend))
        self._scheduler.close(wait)
        self._scratch.close()
