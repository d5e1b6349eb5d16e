"""Everything that running a stage needs: a scheduler, a back end, a budget and a place for scratch files."""

import uuid
from collections.abc import Callable, Collection, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from reachline.pipeline.config import Config
from reachline.pipeline.display.progress import Progress
from reachline.pipeline.gpu.choice import BackendChoice, Probe, choose_backend, find_gpu, probe_gpu, try_gpu
from reachline.pipeline.output.manifest import PRIVATE
from reachline.pipeline.output.store import Store
from reachline.pipeline.planning.steps import Step
from reachline.pipeline.scheduling.base import Scheduler
from reachline.pipeline.scheduling.job import StageJob
from reachline.pipeline.scheduling.resources import ScratchFolders, find_budget
from reachline.stages.catalog import TABLES
from reachline.stages.shared.cpu.stopping import Stop
from reachline.stages.shared.rules.errors import first_line
from reachline.stages.shared.rules.limits import cores
from reachline.stages.shared.tables.graphs import StoredGraph
from reachline.stages.shared.tables.stored import StoredTable
from reachline.stages.shared.task.backend import Backend, leave_device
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
        self._scheduler, self.choice = _start(config, store, steps, choice, client)
        try:
            self._backend = Backend(self.choice.backend, config.gpu_memory, is_optional=config.backend == "auto")
            self.budget = find_budget(config, self._scheduler, self._backend)
            self._scratch = ScratchFolders(config, self._scheduler)
        except BaseException:
            self._scheduler.close(wait=False)
            raise

    @property
    def can_overlap(self) -> bool:
        """Whether there may be cores and memory for two stages at once."""
        is_local = self._scheduler.one_process and self._backend.name == "cpu"
        return is_local and self._scheduler.workers > 1 and self.budget.is_ample(0)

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
        work = Work(
            {name: table for name, table in tables.items() if name in (*stage.reads, *stage.may_read)},
            TABLES | {table.name: table for table in stage.writes},
            self._memo,
            build,
            self._scratch.for_build(build),
            self.budget,
            self._backend,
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
            if wait and self.choice.backend == "cuda":
                self._scheduler.everywhere(leave_device)
        self._scheduler.close(wait)
        self._scratch.close()


def _start(
    config: Config, store: Store, steps: list[Step], choice: BackendChoice | None, client: "Client | None"
) -> tuple[Scheduler, BackendChoice]:
    if config.dask.scheduler == "threads":
        from reachline.pipeline.scheduling.threads import Threads

        choice = choice or choose_backend(config.backend, lambda: [probe_gpu()])
        return Threads(config.dask.workers or cores()), choice

    from reachline.pipeline.scheduling.cluster import Cluster

    with ExitStack() as on_failure:
        started: list[Cluster] = []

        def start(gpus: bool) -> Cluster:
            started.append(Cluster(config.dask, gpus, client))
            on_failure.callback(started[-1].close, wait=False)
            return started[-1]

        def probe_workers() -> list[Probe]:
            if config.dask.scheduler != "processes":
                return start(gpus=False).everywhere(probe_gpu)
            try:
                return start(gpus=True).everywhere(try_gpu) if (found := find_gpu()).usable else [found]
            except Exception as error:
                return [Probe(False, f"dask-cuda could not start its workers ({first_line(error)}): check its install")]

        choice = choice or choose_backend(config.backend, probe_workers)
        if started and choice.backend == "cpu" and config.dask.scheduler == "processes":
            started.pop().close(wait=False)
        cluster = started[0] if started else start(gpus=False)
        (store.builds / "probe").make_folder()
        probe = store.output / PRIVATE / "builds" / "probe" / uuid.uuid4().hex
        probe.write_bytes(b"")
        inputs = [source.files[0].location for step in steps for source in step.inputs_and_tables() if source.files]
        cluster.check_visible({f"the output {store.output}": probe} | {f"the input {at}": at for at in inputs})
        on_failure.pop_all()
    return cluster, choice
