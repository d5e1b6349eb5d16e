"""Spreads kernel calls over the cores. Kernels release the GIL, so plain threads do.

Numba's own `parallel=True` aborts the process when several Dask threads call it at once, unless
system libraries are installed, and takes five times as long to compile.
"""

import functools
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import pairwise
from typing import Any, Generic, TypeVar

from reachline.stages.shared.cpu.stopping import current_stop, gets_signals, open_to_signals
from reachline.stages.shared.rules.limits import cores

T = TypeVar("T")
Item = TypeVar("Item")

# Handing work to a thread costs about 100 microseconds: the time of this many cheap loop steps.
GRAIN = 2**15
# More ranges than threads, so that one slow range does not leave the other threads idle.
_RANGES_PER_THREAD = 4

_CORES = cores()
_THREADS: ContextVar[int] = ContextVar("threads", default=_CORES)


@functools.cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max_workers=1024, thread_name_prefix="reachline")  # threads start on demand


# A forked child has none of the pool's threads, and would wait for them for ever.
os.register_at_fork(after_in_child=_pool.cache_clear)


def thread_count() -> int:
    return _THREADS.get()


@contextmanager
def using_threads(count: int) -> Iterator[None]:
    token = _THREADS.set(max(count, 1))
    try:
        yield
    finally:
        _THREADS.reset(token)


def spread(function: Callable[[Item], T], items: Sequence[Item]) -> list[T]:
    """`[function(item) for item in items]`, on as many threads as this task was given."""
    threads = min(thread_count(), len(items))
    if threads <= 1:
        return [function(item) for item in items]
    if gets_signals():
        return open_to_signals(lambda: spread(function, items))
    results: list[Any] = [None] * len(items)
    waiting, failed, share = iter(range(len(items))), threading.Event(), thread_count() // threads
    stop = current_stop()

    def drain() -> None:
        with using_threads(share), stop.heeded():
            try:
                while not failed.is_set() and (number := next(waiting, None)) is not None:
                    results[number] = function(items[number])
            except BaseException:
                failed.set()
                raise

    helpers = [_pool().submit(drain) for _ in range(threads - 1)]
    try:
        drain()
    finally:
        for helper in helpers:
            helper.result()
    return results


def spread_in_order(function: Callable[[Item], T], items: Sequence[Item]) -> Iterator[T]:
    """As `spread`, but a failure is raised in its item's turn, so which one is seen does not depend on timing."""

    def attempt(item: Item) -> Future[T]:
        outcome: Future[T] = Future()
        try:
            outcome.set_result(function(item))
        except Exception as error:
            outcome.set_exception(error)
        return outcome

    return (outcome.result() for outcome in spread(attempt, items))


def ranges(total: int, grain: int = GRAIN) -> list[tuple[int, int]]:
    """Cut `range(total)` into pieces of at least `grain`, enough for every thread."""
    count = max(1, min(total // grain, thread_count() * _RANGES_PER_THREAD))
    return list(pairwise(total * number // count for number in range(count + 1)))


def over_ranges(kernel: Callable[..., T], total: int, *args: Any, grain: int = GRAIN) -> list[T]:
    """Call `kernel(start, stop, *args)` on ranges that cover `range(total)`."""
    return spread(lambda bounds: kernel(*bounds, *args), ranges(total, grain))


class Spares(Generic[T]):
    """Scratch memory the size of the graph, lent to one thread at a time and handed back clean.

    This is what lets a search that visits ten vertices cost ten steps, not an allocation.
    """

    def __init__(self, make: Callable[[], T]) -> None:
        self._make = make
        self._free: list[T] = []
        self._process = os.getpid()

    @contextmanager
    def borrow(self) -> Iterator[T]:
        if self._process != os.getpid():  # after a fork, scratch in a mapped file is still the parent's too
            self._free, self._process = [], os.getpid()
        try:
            spare = self._free.pop()
        except IndexError:
            spare = self._make()
        yield spare
        self._free.append(spare)  # not after an exception, when it may be dirty
