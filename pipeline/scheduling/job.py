"""The `Job` that a stage is handed: it turns the stage's calls into tasks, and collects their receipts."""

import uuid
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Concatenate, ParamSpec, TypeVar

from reachline.pipeline.display.progress import Progress
from reachline.pipeline.scheduling.base import Scheduler
from reachline.pipeline.scheduling.task import Gate, Outcome, Task
from reachline.stages.shared.graph.structures import Shard
from reachline.stages.shared.inputs.dataset import Dataset, OpenInput
from reachline.stages.shared.rules.budget import Budget, Need
from reachline.stages.shared.rules.limits import require_memory
from reachline.stages.shared.rules.rounding import divide_up
from reachline.stages.shared.tables.parts import AwaitedParts, Part
from reachline.stages.shared.tables.stored import StoredTable
from reachline.stages.shared.task.stage import Known, Succession
from reachline.stages.shared.task.work import Receipt, Work

P = ParamSpec("P")
T = TypeVar("T")
Item = TypeVar("Item")

# Kernel threads for each core, over all tasks: some to spare, for when one task ends before the others.
_OVERSUBSCRIPTION = 2


@dataclass
class StageJob:
    name: str
    table: str
    inputs: list[OpenInput]
    known: Known
    work: Work
    scheduler: Scheduler
    progress: Progress
    home: int  # the worker for the tasks that come alone, so that each finds what the last has loaded
    demand: Callable[[str], dict[str, StoredTable]]  # runs the stage of a table on demand, and gives its tables
    receipts: list[Receipt] = field(default_factory=list)
    shards: int = 1  # the most that it has cut edges into
    shard_tasks: Counter[object] = field(default_factory=Counter)  # by process
    succession: Succession | None = None
    datasets: dict[str, Dataset] = field(default_factory=dict)  # by the key of the input

    @property
    def budget(self) -> Budget:
        return self.work.budget

    def run(self, task: Callable[Concatenate[Work, P], T], *args: P.args, **kwargs: P.kwargs) -> T:
        alone = Task(self.name, partial(_call, task, args, kwargs), self.work, self._threads_alone(), self.home)
        value: T = self._submit([alone], lambda: None)[0].value
        return value

    def map(self, task: Callable[[Work, Item], T], items: Sequence[Item]) -> list[T]:
        if len(items) <= 1:
            return [self.run(task, item) for item in items]
        workers, affordable = self.scheduler.workers, self.budget.threads
        threads = min(workers, _OVERSUBSCRIPTION * divide_up(workers, len(items)))
        if not self.scheduler.one_process:
            threads = self._threads_alone() if len(items) < workers else 1
        threads = max(min(threads, affordable // min(len(items), divide_up(workers, self.budget.processes))), 1)
        gate = Gate(uuid.uuid4().hex, affordable // threads)
        tasks = [Task(self.name, partial(_call, task, (item,), {}), self.work, threads, gate=gate) for item in items]
        return [outcome.value for outcome in self._submit(tasks, self.progress.step(self.name, "", len(tasks), "task"))]

    def map_shards(self, step: str, task: Callable[[Work, Item], T], items: Sequence[Item]) -> list[T]:
        if not items:
            return []
        gate, threads = Gate(uuid.uuid4().hex, 1), self._threads_alone()
        first = self.home if len(items) == 1 else 0
        tasks = [
            Task(self.name, partial(_call, task, (item,), {}), self.work, threads, worker, gate)
            for worker, item in enumerate(items, first)
        ]
        self.shards = max(self.shards, len(tasks))
        outcomes = self._submit(tasks, self.progress.step(self.name, step, len(tasks), "shard"))
        self.shard_tasks.update(outcome.receipt.process for outcome in outcomes)
        return [outcome.value for outcome in outcomes]

    def shards_of(self, edges: int, order: int, weighted: bool = False) -> list[Shard]:
        total = max(divide_up(edges, self.budget.shard_edges(edges, order, weighted)), 1)
        self.shards = max(self.shards, total)
        return [Shard(number, total) for number in range(total)]

    def require(self, need: Need) -> None:
        if self.scheduler.one_process:
            _require_memory(self.work, need.least)
        else:
            self.run(_require_memory, need.least)
        self.work = replace(self.work, budget=replace(self.budget, need=need))

    def dataset(self, source: OpenInput) -> Dataset:
        if (key := source.wanted.key) not in self.datasets:
            self.datasets[key] = source.dataset(self)
        return self.datasets[key]

    def draft(self, write: Callable[[], T]) -> tuple[T, StoredTable]:
        build = self.work.build
        self.work.scratch.make_folder()
        self.work = replace(self.work, build=self.work.scratch / build.name)
        value, table = write(), self.stored(self.table)
        self.work = replace(self.work, build=build)
        for receipt in self.receipts:
            receipt.parts = [(name, part) for name, part in receipt.parts if name != self.table]
        return value, table

    def adopt(self, table: str) -> None:
        table = self.work.graph.table(table)
        self.work = replace(self.work, run_tables=self.work.run_tables | {table: self.stored(table)})

    def call_for(self, table: str) -> None:
        made = self.demand(self.work.graph.table(table))
        self.work = replace(self.work, run_tables=self.work.run_tables | made)
        rows = self.work.graph.own({name: table.rows for name, table in made.items()})
        self.known = self.known._replace(table_rows={**self.known.table_rows, **rows})

    def warn(self, message: str) -> None:
        self.receipts.append(Receipt(warnings=[message]))

    def stored(self, table: str) -> StoredTable:
        """One that the stage has written, or has left in its backlog."""
        if not (backlog := self.work.backlog) or table not in backlog.rows:
            return StoredTable(self.work.build / table, tuple(self.parts_of(table)))
        rows = sum(receipt.rows[table] for receipt in self.receipts)
        return StoredTable(self.work.build / table, AwaitedParts(rows, partial(self.parts_of, table)))

    def parts_of(self, table: str) -> list[Part]:
        if self.work.backlog:
            self.work.backlog.finish(table)
        return sorted(part for receipt in self.receipts for name, part in receipt.parts if name == table)

    def _threads_alone(self) -> int:
        return min(self.budget.threads, self.scheduler.workers) if self.scheduler.one_process else self.budget.threads

    def _submit(self, tasks: list[Task], tick: Callable[[], None]) -> list[Outcome]:
        def on_done(outcome: Outcome) -> None:
            if outcome.error is not None:
                raise outcome.error
            tick()

        outcomes = self.scheduler.run(tasks, on_done)
        self.receipts += [outcome.receipt for outcome in outcomes]
        return outcomes


def _call(task: Callable[..., T], args: tuple[Any, ...], kwargs: dict[str, Any], work: Work) -> T:
    return task(work, *args, **kwargs)


def _require_memory(work: Work, needed: int) -> None:
    require_memory("the state of the vertices", needed, work.budget.limit)
