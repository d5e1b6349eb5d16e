"""How work that is running is told to stop.

Python cannot interrupt a kernel, nor another thread. So each task heeds a `Stop`. Once that is set, every kernel that
returns raises `InterruptedError`, and its results are never used. A kernel that may make many passes over the graph
also takes `stop_flag()`, and returns at once, in any state, when it finds that `is_raised`.
"""

import threading
import uuid
import weakref
from collections.abc import Callable, Iterator
from concurrent import futures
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


def open_to_signals(function: Callable[[], T]) -> T:
    """Calls the function so that Ctrl-C arrives meanwhile, and stops the kernels that the function itself calls.

    Only the main thread acts on a signal, and not while it is in a kernel or waits for good. So another does the work.
    """
    if threading.current_thread() is not threading.main_thread():
        return function()
    outcome: futures.Future[T] = futures.Future()
    stop = Stop()

    def drive() -> None:
        try:
            with stop.heeded():
                outcome.set_result(function())
        except BaseException as error:
            outcome.set_exception(error)

    try:
        threading.Thread(target=copy_context().run, args=(drive,), name="reachline-driver", daemon=True).start()
        while not futures.wait([outcome], timeout=0.2).done:
            pass
    finally:
        stop.set()
    return outcome.result()
