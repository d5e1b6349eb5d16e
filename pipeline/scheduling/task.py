"""A stage's task as Dask sees it: one opaque call that reports what it did and never raises."""

import resource
import sys
import traceback
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import psutil

from reachline.stages.shared.cpu.threads import using_threads
from reachline.stages.shared.rules.errors import ReachlineError
from reachline.stages.shared.rules.limits import cores
from reachline.stages.shared.task.work import Receipt, Work


class Outcome(NamedTuple):
    value: Any
    receipt: Receipt
    error: Exception | None = None


@dataclass(repr=False)  # Dask logs a task's repr, and this one holds the storage options
class Task:
    name: str
    function: Callable[[Work], Any]
    work: Work
    threads: int | None  # None: every core of the machine that runs it

    def __call__(self) -> Outcome:
        work = replace(self.work, receipt=Receipt())
        high_water, before = _high_water(), _resident()
        try:
            with using_threads(self.threads or cores()):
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


def _resident() -> int:
    return psutil.Process().memory_info().rss


def _high_water() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
