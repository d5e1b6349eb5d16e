"""Everything that running a stage needs: a scheduler, a back end, a budget and a place for scratch files."""

import threading
import uuid
from contextlib import ExitStack, suppress
from functools import partial

from reachline.pipeline.backend_choice import Choice, Probe, choose_backend, find_gpu, probe_gpu, try_gpu
from reachline.pipeline.config import Config
from reachline.pipeline.display.progress import Progress
from reachline.pipeline.output.manifest import PRIVATE, known_from
from reachline.pipeline.output.store import Store
from reachline.pipeline.plan import Step
from reachline.pipeline.scheduling.base import Scheduler
from reachline.pipeline.scheduling.job import StageJob
from reachline.pipeline.scheduling.resources import ScratchFolders, find_budget
from reachline.stages.shared.rules.errors import first_line
from reachline.stages.shared.rules.limits import cores
from reachline.stages.shared.tables.stored import StoredTable
from reachline.stages.shared.task.backend import Backend, leave_device
from reachline.stages.shared.task.memo import Memo
from reachline.stages.shared.task.work import Work


class Engine:
    def __init__(
        self, config: Config, store: Store, steps: list[Step], progress: Progress, choice: Choice | None
    ) -> None:
        """Without a `choice` of back end, it looks for a GPU."""
        self._store, self._progress = store, progress
        self._memo, self._cancelled = Memo(uuid.uuid4().hex), threading.Event()
        self._scheduler, self.choice = _start(config, store, steps, choice)
        try:
            self._backend = Backend(self.choice.backend, config.gpu_memory, is_optional=config.backend == "auto")
            self._budget = find_budget(config, self._scheduler, self._backend)
            self._scratch = ScratchFolders(config, self._scheduler)
        except BaseException:
            self._scheduler.close(wait=False)
            raise

    def job(self, step: Step, before: list[Step], after: list[Step]) -> StageJob:
        """The job for a step, once memory is freed of what no step from here on reads, and found enough."""
        builds = [other.build for other in before if other.build]
        tables = {
            table: StoredTable(self._store.folder_of(build, table), tuple(parts))
            for build in builds
            for table, parts in build.tables.items()
            if table in step.stage.reads
        }
        build = self._store.builds / uuid.uuid4().hex[:12]
        work = Work(
            tables,
            {table.name: table for other in (*before, step) for table in other.stage.writes},
            self._memo,
            build,
            self._scratch.for_build(build),
            self._budget,
            self._backend,
            self._scheduler.one_process,
            self._cancelled if self._scheduler.one_process else None,
        )
        work.build.make_folder()
        self._scheduler.everywhere(partial(self._memo.retain, {t for s in (step, *after) for t in s.stage.reads}))
        known, table = known_from(builds), step.stage.writes[0].name
        home = 0 if self._budget.holds(known.edges, known.weighted) else len(before)
        job = StageJob(step.name, table, step.opened, known, work, self._scheduler, self._progress, home)
        if step.stage.memory:
            job.require(step.stage.memory(known))
        return job

    def close(self, wait: bool) -> None:
        """Without `wait`, a kernel that is running is left to end, and what it then writes is refused."""
        self._cancelled.set()
        with suppress(Exception):  # a standing cluster should not keep the graph; a lost one cannot
            self._scheduler.everywhere(partial(self._memo.retain, ()))
            if wait and self.choice.backend == "cuda":
                self._scheduler.everywhere(leave_device)
        self._scheduler.close(wait)
        self._scratch.close()


def _start(config: Config, store: Store, steps: list[Step], choice: Choice | None) -> tuple[Scheduler, Choice]:
    if config.dask.scheduler == "threads":
        from reachline.pipeline.scheduling.threads import Threads

        choice = choice or choose_backend(config.backend, lambda: [probe_gpu()])
        return Threads(config.dask.workers or cores()), choice

    from reachline.pipeline.scheduling.cluster import Cluster

    with ExitStack() as on_failure:
        started: list[Cluster] = []

        def start(gpus: bool) -> Cluster:
            started.append(Cluster(config.dask, gpus))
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
        inputs = [source.files[0].location for step in steps for source in step.inputs if source.files]
        cluster.check_visible({f"the output {store.output}": probe} | {f"the input {at}": at for at in inputs})
        on_failure.pop_all()
    return cluster, choice
