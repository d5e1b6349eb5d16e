"""The device: whether there is one, how much of its memory may be used, and what stays on it."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import cudf  # noqa: F401  It swaps CuPy's allocator for its own, so it must come before any allocation.
import cupy as cp

from reachline.stages.shared.graph.arrays import Array
from reachline.stages.shared.graph.companions import attached, detach_all
from reachline.stages.shared.rules.errors import Unsuited, in_bytes

T = TypeVar("T")
DeviceArray = Any  # cupy.ndarray, which has no type information

# The rest is left for sorting's scratch space, and for whoever else uses the device.
_USABLE_SHARE = 0.8
_RESIDENT = "device copy"


class _Session:
    lock = threading.Lock()  # one task at a time, since each plans with all the free memory
    cap: int | None = None
    handed_over: list[str]


def device_name() -> str | None:
    try:
        if not cp.cuda.runtime.getDeviceCount():
            return None
    except cp.cuda.runtime.CUDARuntimeError:
        return None
    return str(cp.cuda.runtime.getDeviceProperties(cp.cuda.runtime.getDevice())["name"].decode())


@contextmanager
def device_session(memory_cap: int | None) -> Iterator[list[str]]:
    """Holds the device for one call, and collects what `hand_over` is told meanwhile."""
    with _Session.lock:
        _Session.cap, _Session.handed_over = memory_cap, []
        try:
            yield _Session.handed_over
        except MemoryError as error:
            detach_all(_RESIDENT)
            raise Unsuited("the device ran out of memory") from error


def hand_over(reason: str) -> None:
    _Session.handed_over.append(reason)


def budget() -> int:
    """The bytes that may still be allocated."""
    free = int(cp.cuda.runtime.memGetInfo()[0] * _USABLE_SHARE)
    return free if _Session.cap is None else min(free, _Session.cap)


def require(size: int) -> None:
    if size > budget():
        detach_all(_RESIDENT)
    if size > budget():
        raise Unsuited(f"it needs about {in_bytes(size)} of device memory, and {in_bytes(budget())} can be had")


def resident(array: Array) -> DeviceArray:
    """A device copy that is kept while the host array lives, for the batches of a query to share."""

    def upload() -> DeviceArray:
        require(array.nbytes)
        return cp.asarray(array)

    return kept_on_device(array, upload)


def kept_on_device(owner: object, make: Callable[[], T]) -> T:
    return attached(owner, _RESIDENT, make)


def download(array: DeviceArray) -> Array:
    host: Array = cp.asnumpy(array)
    return host
