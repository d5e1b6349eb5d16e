"""Dask's threaded scheduler: the default, and the fastest on one machine."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar

import dask.threaded

from reachline.pipeline.scheduling.task import Outcome, Task
from reachline.stages.shared.cpu.stopping import open_to_signals

T = TypeVar("T")


class Threads:
    one_process = True
    memory_limit: int | None = None

    def __init__(self, workers: int) -> None:
        self.workers = workers
        self._pool = ThreadPoolExecutor(workers, thread_name_prefix="reachline-dask")

    def run(self, tasks: Sequence[Task], on_done: Callable[[Outcome], None]) -> list[Outcome]:
        def after_task(key: object, outcome: Outcome, *_: object) -> None:
            on_done(outcome)

        graph: dict[Any, Any] = {(task.name, number): (task,) for number, task in enumerate(tasks)}
        return compute(graph, self._pool, [(None, None, None, after_task, None)])

    def everywhere(self, function: Callable[[], T]) -> list[T]:
        return [function()]

    def close(self, wait: bool) -> None:
        self._pool.shutdown(wait=wait, cancel_futures=True)


def compute(graph: dict[Any, Any], pool: ThreadPoolExecutor, callbacks: Sequence[Any] = ()) -> list[Any]:
    """The value of each task of a Dask graph."""
    return list(open_to_signals(partial(dask.threaded.get, graph, list(graph), pool=pool, callbacks=callbacks)))
