"""How work that is running is told to stop.

Python cannot interrupt a kernel, nor another thread. So each task heeds a `Stop`. Once that is set, every kernel that
returns raises `InterruptedError`, and its results are never used. A kernel that may make many passes over the graph
also takes `stop_flag()`, and returns at once, in any state, when it finds that `is_raised`.
"""

import threading
import uuid
import weakref
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import Any, TypeVar

import numpy as np

from reachline.stages.shared.graph.arrays import UInt8s

T = TypeVar("T")


class Stop:
    """Sent to a worker, it stands for that worker's own `Stop` of the same name."""

    def __init__(self, name: str | None = None) -> None:
        self.name, self.flag = name or uuid.uuid4().hex, np.zeros(1, np.uint8)
        self.is_set = False
        self._interrupters: list[Callable[[], object]] = []

    def set(self) -> None:
        self.is_set, self.flag[0] = True, 1
        for interrupt in list(self._interrupters):
            interrupt()

    def check(self) -> None:
        if self.is_set:
            raise InterruptedError("the run has stopped")

    @contextmanager
    def heeded(self) -> Iterator[None]:
        """By this thread, and by those that it spreads work over."""
        token = _HEEDED.set(self)
        try:
            yield
        finally:
            _HEEDED.reset(token)

    @contextmanager
    def passed_on(self, interrupt: Callable[[], object]) -> Iterator[None]:
        """For a library that has its own way to be stopped from another thread."""
        self._interrupters.append(interrupt)
        try:
            self.check()
            yield
        finally:
            self._interrupters.remove(interrupt)

    def __reduce__(self) -> tuple[Any, ...]:
        return _of_this_process, (self.name,)


_NEVER_SET = Stop()
_HEEDED: ContextVar[Stop] = ContextVar("stop", default=_NEVER_SET)
_SENT: weakref.WeakValueDictionary[str, Stop] = weakref.WeakValueDictionary()
_RECEIVING = threading.Lock()


def _of_this_process(name: str) -> Stop:
    with _RECEIVING:
        return _SENT.setdefault(name, Stop(name))


def current_stop() -> Stop:
    return _HEEDED.get()


def stop_flag() -> UInt8s:
    return _HEEDED.get().flag


def gets_signals() -> bool:
    return threading.current_thread() is threading.main_thread()


def open_to_signals(function: Callable[[], T]) -> T:
    """Calls the function so that Ctrl-C arrives meanwhile, and stops the kernels that the function itself calls.

    Only the main thread acts on a signal, and not while it is in a kernel. And if it is inside a pool, a future or a
    Dask client just then, that may be left locked. So another thread does the work, and this one waits on a bare lock.
    """
    if not gets_signals():
        return function()
    outcome: Future[T] = Future()
    stop, running = Stop(), threading.Lock()

    def drive() -> None:
        try:
            with stop.heeded():
                outcome.set_result(function())
        except BaseException as error:
            outcome.set_exception(error)
        finally:
            running.release()

    try:
        running.acquire()
        threading.Thread(target=copy_context().run, args=(drive,), name="reachline-driver", daemon=True).start()
        while not running.acquire(timeout=0.2):  # the signal may have been delivered to another thread
            pass
    finally:
        stop.set()
    return outcome.result()
