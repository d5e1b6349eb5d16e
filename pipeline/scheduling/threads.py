"""Dask's threaded scheduler: the default, and the fastest on one machine."""

from collections.abc import Callable, Sequence
from concurrent import futures
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import dask.threaded

from reachline.pipeline.scheduling.task import Outcome, Task

T = TypeVar("T")


class Threads:
    one_process = True
    memory_limit: int | None = None

    def __init__(self, workers: int) -> None:
        self.workers = workers
        self._pool = ThreadPoolExecutor(workers, thread_name_prefix="reachline-dask")
        self._driver = ThreadPoolExecutor(1, thread_name_prefix="reachline-scheduler")

    def run(self, tasks: Sequence[Task], on_done: Callable[[Outcome], None]) -> list[Outcome]:
        def after_task(key: object, outcome: Outcome, *_: object) -> None:
            on_done(outcome)

        graph: dict[Any, Any] = {(task.name, number): (task,) for number, task in enumerate(tasks)}
        callbacks = [(None, None, None, after_task, None)]
        outcomes = self._driver.submit(dask.threaded.get, graph, list(graph), pool=self._pool, callbacks=callbacks)
        # A signal may be delivered to any thread, and only this one can act on it, so it must not block for good.
        while not futures.wait([outcomes], timeout=0.2).done:
            pass
        return list(outcomes.result())

    def everywhere(self, function: Callable[[], T]) -> list[T]:
        return [function()]

    def close(self, wait: bool) -> None:
        self._pool.shutdown(wait=wait, cancel_futures=True)
        self._driver.shutdown(wait=wait)
