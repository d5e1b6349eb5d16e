"""The stages that are out of date, as a graph for Dask.

Each stage is two tasks. The first computes. The second finishes writing and adds the build to the manifest, and these
go in the order of the stages. Where there are cores and memory to spare, a stage that `overlaps` waits only for the
first task of those that it reads. Else the graph is a chain. Queries never overlap each other.
"""

import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from functools import partial
from typing import Any

from dask.local import get_sync

from reachline.pipeline.config import Config
from reachline.pipeline.display.progress import Progress
from reachline.pipeline.output.manifest import Build
from reachline.pipeline.output.store import Store
from reachline.pipeline.planning.steps import Step, changed_input, readings_of, refuse_doubts, without_queries
from reachline.pipeline.running.changes import run_changes
from reachline.pipeline.scheduling.engine import Engine, Made, known_after
from reachline.pipeline.scheduling.job import StageJob
from reachline.pipeline.scheduling.threads import compute
from reachline.stages.shared.cpu import clock, machine
from reachline.stages.shared.cpu.threads import using_threads
from reachline.stages.shared.rules.errors import BadInput
from reachline.stages.shared.tables.graphs import WHOLE_GRAPH
from reachline.stages.shared.tables.stored import StoredTable
from reachline.stages.shared.task.backlog import Backlog

# One commits, while two stages compute.
_COORDINATORS = 3


class Builder:
    def __init__(
        self,
        config: Config,
        store: Store,
        steps: list[Step],
        engine: Engine,
        progress: Progress,
        end: Callable[[Step], None],
    ) -> None:
        """`end` is called for each wanted step in turn, once it has its build."""
        self._config, self._store, self._steps, self._engine = config, store, steps, engine
        self._progress, self._end = progress, end
        self._made = {step.name: self._stored(step.build) for step in steps if step.build}
        self._of_the_index = without_queries(steps)
        self._overlapping = self._find_overlapping()
        self._places = {step: place for place, step in enumerate(steps)}
        self._jobs: dict[str, StageJob] = {}
        self._failures: dict[Step, Exception] = {}
        self._computing: dict[Step, float] = {}  # with when each started
        self._lock, self._alone = threading.RLock(), threading.RLock()

    def run(self, meanwhile: Callable[[], object]) -> None:
        """Raises the failure of the earliest stage that has one. `meanwhile` is called if a core is free for it."""
        graph = self._graph()
        if not self._engine.can_overlap:
            get_sync(graph, list(graph), callbacks=[])
            return
        pool = ThreadPoolExecutor(_COORDINATORS, thread_name_prefix="reachline-stage")
        try:
            compute(graph | self._spare_time(meanwhile), pool)
        except BaseException as error:
            with self._lock:  # from here on, no other thread touches the manifest or the records
                self._engine.stop.set()
                for step in list(self._computing):
                    self._stop_clock(step)
            pool.shutdown(wait=isinstance(error, Exception), cancel_futures=True)
            raise
        pool.shutdown()

    def _find_overlapping(self) -> set[Step]:
        """Of the queries, only the first that is due. Each takes all the cores and the memory that it can use."""
        due, of_the_index = [step for step in self._steps if step.is_due], set(self._of_the_index)
        first_query = next((step for step in due if step not in of_the_index), None)
        may_overlap = (step for step in due if step in of_the_index or step is first_query)
        return {step for step in may_overlap if step.stage.overlaps and self._engine.can_overlap}

    def _graph(self) -> dict[Any, Any]:
        graph: dict[Any, Any] = {}
        earlier: list[Step] = []
        for step in (step for step in self._steps if step.is_due or (step.wanted and step.build)):
            last = [("commit", other.name) for other in earlier[-1:]]
            if step.is_due:
                needs = last
                if step in self._overlapping:
                    needs = [("commit", other.name) for other in earlier if other.build]
                    needs += [("compute", other.name) for other in earlier if other.is_due and step.reads_from(other)]
                graph["compute", step.name] = (partial(self._attempt, step), *needs)
                last = [*last, ("compute", step.name)]
            graph["commit", step.name] = (partial(self._commit, step), *last)
            earlier.append(step)
        return graph

    def _spare_time(self, meanwhile: Callable[[], object]) -> dict[Any, Any]:
        """Tasks for cores that would be idle: while the input is read, and when only writing is left."""

        def prepare() -> None:
            machine.description()
            meanwhile()

        def help_to_write(*_: None) -> None:
            for job in list(self._jobs.values()):
                with using_threads(self._engine.workers - 1):
                    (job.work.backlog or Backlog()).help()

        last = [("compute", step.name) for step in self._overlapping]
        return {"prepare": (prepare,), "help": (help_to_write, *last)}

    def _attempt(self, step: Step, *_: None) -> None:
        """A failure waits for its turn, so that the stages before it are kept."""
        try:
            if not any(self._places[other] < self._places[step] for other in list(self._failures)):
                known = known_after(self._made_before(step), step.stage.graph)
                with nullcontext() if self._engine.budget.is_ample(known.edges + known.vertices) else self._alone:
                    self._compute(step)
        except Exception as error:
            self._failures[step] = error

    def _compute(self, step: Step) -> None:
        with self._lock:
            self._engine.stop.check()
            step.record.status, step.record.reason = "failed", step.reason
            self._progress.stage_started(step.record)
            to_come = [other for other in self._steps if other.is_due and other.name not in self._made]
            if not self._computing:
                # What was loaded of other graphs goes, so that a process never holds the index of many views.
                of_its_graph = (other.stage for other in to_come if other.stage.graph == step.stage.graph)
                self._engine.keep_only({name for stage in of_its_graph for name in (*stage.reads, *stage.may_read)})
            self._computing[step] = time.perf_counter()
        behind = any(other in self._overlapping and other.reads_from(step) for other in to_come)
        try:
            job = self._engine.job(step, self._made_before(step), partial(self._demand, step), behind)
            job.known = job.known._replace(edge_input=self._steps[0].inputs[0])
            facts = run_changes(step, job, self._store) if step.query else step.stage.run(job)
            if step.opened:
                self._refuse_changed_input(step)
                facts["inputs"] = readings_of(step)
                refuse_doubts(self._config, facts["inputs"])
            with self._lock:
                self._jobs[step.name] = job
                self._made[step.name] = Made({name: job.stored(name) for name in step.stage.table_names}, facts)
        finally:
            self._stop_clock(step)

    def _stop_clock(self, step: Step) -> None:
        with self._lock:
            if step in self._computing:
                step.record.seconds += time.perf_counter() - self._computing.pop(step)

    def _commit(self, step: Step, *_: None) -> None:
        build, start = step.build, time.perf_counter()
        if step in self._failures:
            self._refuse_changed_input(step)  # which is then the real cause
            raise self._failures[step]
        if build is None:
            with using_threads(self._engine.workers - bool(self._computing)):
                build = self._finish(step)
            step.record.seconds += time.perf_counter() - start
        with self._lock:
            self._engine.stop.check()
            if step.build is None:
                self._store.add(step.name, build)
            step.build = build
            self._jobs.pop(step.name, None)
            self._end(step)

    def _finish(self, step: Step) -> Build:
        assert step.description is not None
        job, record = self._jobs[step.name], step.record
        record.compute_seconds = clock.covered(span for receipt in job.receipts for span in receipt.kernel_spans)
        record.peak_memory_bytes = max(receipt.peak_memory for receipt in job.receipts)
        record.shards, record.shard_tasks = job.shards, sorted(job.shard_tasks.values(), reverse=True)
        backends = {name for receipt in job.receipts for name in receipt.backends}
        return Build(
            token=job.work.build.name,
            fingerprint=step.fingerprint,
            description=step.description,
            graph=self._steps[0].fingerprint,
            tables={table: job.parts_of(table) for table in step.stage.table_names},
            facts=self._made[step.name].facts,
            warnings=list(dict.fromkeys(text for receipt in job.receipts for text in receipt.warnings)),
            backend="+".join(sorted(backends, reverse=True)) or "cpu",
        )

    def _demand(self, caller: Step, table: str) -> dict[str, StoredTable]:
        step = next(step for step in self._steps if table in step.stage.table_names)
        step.reason = f"{caller.name} has enough work to repay it"
        try:
            for name in step.stage.table_names:
                self._store.refuse_to_replace_foreign(name)
        except BadInput as error:
            self._progress.warn(f"{caller.name} goes on without {step.name}, and is slower: {error}")
            return {}
        self._compute(step)
        self._commit(step)
        caller.record.seconds -= step.record.seconds
        return self._made[step.name].tables

    def _made_before(self, step: Step) -> list[Made]:
        of_its_graph = (other for other in self._of_the_index if other.stage.graph in (WHOLE_GRAPH, step.stage.graph))
        earlier = (other for other in of_its_graph if self._places[other] < self._places[step])
        return [self._made[other.name] for other in earlier if other.name in self._made]

    def _stored(self, build: Build) -> Made:
        tables = {name: StoredTable(self._store.folder_of(build, name), parts) for name, parts in build.tables.items()}
        return Made(tables, build.facts)

    def _refuse_changed_input(self, step: Step) -> None:
        if name := changed_input(step, self._config):
            raise BadInput(f"{name} changed during the run: run again when it is complete")
