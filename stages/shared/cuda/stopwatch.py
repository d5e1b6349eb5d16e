"""Where the time of the device's work goes, for `doctor --gpu-report`. Needs no GPU library.

Unless it is running, nothing is noted and nothing waits.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

# A launch is noted under its kernel's name.
HOLDING, COPYING, CHECKING = "holding the device", "copying", "checking"


class Lap(NamedTuple):
    activity: str
    start: float
    stop: float


_running: list[list[Lap]] = []  # at most one


@contextmanager
def running() -> Iterator[list[Lap]]:
    """Collects the laps of all threads of this process."""
    _running.append(laps := list[Lap]())
    try:
        yield laps
    finally:
        _running.clear()


def is_running() -> bool:
    return bool(_running)


def note(activity: str, start: float) -> None:
    """It has lasted from that reading of `time.perf_counter` until now."""
    for laps in _running:
        laps.append(Lap(activity, start, time.perf_counter()))
