"""A stage's task as Dask sees it: one opaque call that reports what it did and never raises."""

import ctypes
import functools
import os
import resource
import socket
import sys
import threading
import traceback
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import psutil
import pyarrow as pa

from reachline.stages.shared.cpu.threads import using_threads
from reachline.stages.shared.rules.errors import ReachlineError
from reachline.stages.shared.rules.limits import cores
from reachline.stages.shared.task.work import Receipt, Work


class Outcome(NamedTuple):
    value: Any
    receipt: Receipt
    error: Exception | None = None


class Gate(NamedTuple):
    """Of the tasks with this gate, one process runs so many at a time."""

    name: str
    width: int


@dataclass(repr=False)  # Dask logs a task's repr, and this one holds the storage options
class Task:
    name: str
    function: Callable[[Work], Any]
    work: Work
    threads: int  # on a worker, no more than its machine has cores
    worker: int | None = None  # the one that should run it, counting round them all
    gate: Gate | None = None

    def __call__(self) -> Outcome:
        if not (gate := self.gate):
            return self._run()
        with self.work.memo.get(gate, (), lambda: threading.Semaphore(gate.width)):
            return self._run()

    def _run(self) -> Outcome:
        work = replace(self.work, receipt=Receipt(process=(socket.gethostname(), os.getpid())))
        if work.budget.limit or (self.gate and self.gate.width == 1):
            return_free_memory()
        high_water, before = _high_water(), _resident()
        try:
            with using_threads(self.threads if work.one_process else min(self.threads, cores())), work.stop.heeded():
                work.stop.check()
                value = self.function(work)
        except Exception as error:
            if work.one_process or isinstance(error, ReachlineError | OSError | MemoryError):
                return Outcome(None, work.receipt, error)
            failure = RuntimeError(f"{type(error).__name__}: {error}")  # not every exception can travel
            failure.add_note(traceback.format_exc())
            return Outcome(None, work.receipt, failure)
        # The system records only the process's highest use ever, which is this task's if it has risen.
        work.receipt.peak_memory = max(before, _resident(), _high_water() if _high_water() > high_water else 0)
        return Outcome(value, work.receipt)


def return_free_memory() -> None:
    """Allocators keep what earlier tasks have freed, where the next one's large arrays cannot use it."""
    pa.default_memory_pool().release_unused()
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


_process = functools.cache(psutil.Process)


def _resident() -> int:
    return _process(os.getpid()).memory_info().rss


def _high_water() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
