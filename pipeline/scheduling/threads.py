"""Dask's threaded scheduler: the default, and the fastest on one machine."""

import threading
from collections.abc import Callable, Sequence
from concurrent import futures
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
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
    get = partial(dask.threaded.get, graph, list(graph), pool=pool, callbacks=callbacks)
    if threading.current_thread() is not threading.main_thread():
        return list(get())
    # A signal may be delivered to any thread, and only this one can act on it, so it must not block for good.
    values: Future[Any] = Future()

    def drive() -> None:
        try:
            values.set_result(get())
        except BaseException as error:
            values.set_exception(error)

    threading.Thread(target=drive, name="reachline-scheduler", daemon=True).start()
    while not futures.wait([values], timeout=0.2).done:
        pass
    return list(values.result())
