"""The device: whether there is one, how much of its memory may be used, and what stays on it."""

import threading
import time
from collections.abc import Callable, Hashable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, TypeVar

import cudf  # noqa: F401  It swaps CuPy's allocator for its own, so it must come before any allocation.
import cupy as cp

from reachline.stages.shared.cuda import stopwatch
from reachline.stages.shared.cuda.bounds import Bounds
from reachline.stages.shared.cuda.memory import Pool
from reachline.stages.shared.graph.arrays import Array
from reachline.stages.shared.graph.companions import attached, detach_all
from reachline.stages.shared.rules.errors import Unsuited, in_bytes
from reachline.stages.shared.storage.mapped import is_mapped

T = TypeVar("T")
DeviceArray = Any  # cupy.ndarray, which has no type information

_RESIDENT = "device copy"


class _Session(threading.local):
    bounds = Bounds()
    handed_over: list[str]
    held_since: float


_SESSION = _Session()
_POOLS: dict[int | None, Pool] = {}  # at most one, by its cap
_LOCK = threading.Lock()  # one task at a time, since each plans with all the free memory


def device_count() -> int:
    """Asking makes no CUDA context, so a process may do it before it starts workers."""
    try:
        return int(cp.cuda.runtime.getDeviceCount())
    except cp.cuda.runtime.CUDARuntimeError:
        return 0


def device_facts() -> dict[str, str | int]:
    """What sort of device it is. Asking makes the CUDA context, which takes a moment."""
    properties, runtime = _properties(), cp.cuda.runtime
    return {
        "name": properties["name"].decode(),
        "compute_capability": f"{properties['major']}.{properties['minor']}",
        "multiprocessors": properties["multiProcessorCount"],
        "memory_bytes": runtime.memGetInfo()[1],
        "cuda_of_driver": runtime.driverGetVersion(),
        "cuda_runtime": runtime.runtimeGetVersion(),
    }


def device_name() -> str:
    return str(_properties()["name"].decode())


def device_id() -> bytes:
    """Tells this very device from others of its sort."""
    return bytes(_properties()["uuid"])


def _properties() -> Any:
    return cp.cuda.runtime.getDeviceProperties(cp.cuda.runtime.getDevice())


@contextmanager
def device_session(memory_cap: int | None, bounds: Bounds) -> Iterator[list[str]]:
    """Holds the device for one call, and collects what `hand_over` is told meanwhile."""
    _take_device()
    try:
        if memory_cap not in _POOLS:
            release_device()
            _POOLS[memory_cap] = Pool(memory_cap)
        _SESSION.bounds, _SESSION.handed_over = bounds, []
        yield _SESSION.handed_over
    except MemoryError as error:
        detach_all(_RESIDENT)
        raise Unsuited("the device ran out of memory") from error
    finally:
        _give_up_device()


def _take_device() -> None:
    _LOCK.acquire()
    _SESSION.held_since = time.perf_counter()


def _give_up_device() -> None:
    stopwatch.note(stopwatch.HOLDING, _SESSION.held_since)
    _LOCK.release()


def timed(activity: str) -> AbstractContextManager[None]:
    """For the stopwatch, if it is running. The device is then waited for, before and after."""
    return _between_waits(activity) if stopwatch.is_running() else nullcontext()


@contextmanager
def _between_waits(activity: str) -> Iterator[None]:
    cp.cuda.runtime.deviceSynchronize()
    start = time.perf_counter()
    yield
    cp.cuda.runtime.deviceSynchronize()
    stopwatch.note(activity, start)


def free_on_device(memory_cap: int | None) -> int:
    with device_session(memory_cap, Bounds()):
        return budget()


def release_device() -> None:
    """Give back all the memory that tasks have left on the device, and that which CuPy has pinned for copies."""
    detach_all(_RESIDENT)
    while _POOLS:
        _POOLS.popitem()[1].close()
    cp.get_default_pinned_memory_pool().free_all_blocks()


@contextmanager
def on_host() -> Iterator[None]:
    """Lets other tasks have the device while this one works on the host."""
    _give_up_device()
    try:
        yield
    finally:
        _take_device()


def bounds() -> Bounds:
    return _SESSION.bounds


def hand_over(reason: str) -> None:
    _SESSION.handed_over.append(reason)


def budget() -> int:
    """The bytes that may still be allocated."""
    (pool,) = _POOLS.values()
    return pool.budget()


def require(size: int) -> None:
    if size > budget():
        detach_all(_RESIDENT)
    if size > budget():
        raise Unsuited(f"it needs about {in_bytes(size)} of device memory, and {in_bytes(budget())} can be had")


def to_device(array: Array) -> DeviceArray:
    """CuPy copies through pinned memory, so a mapped array, which the host has no room for, goes in slices."""
    with timed(stopwatch.COPYING):
        if not is_mapped(array):
            return cp.asarray(array)
        copy = cp.empty(array.shape, array.dtype)
        for rows in _slices(array):
            copy[rows] = cp.asarray(array[rows])
        return copy


def download_into(host: Array, array: DeviceArray) -> None:
    for rows in _slices(host) if is_mapped(host) else [slice(None)]:
        host[rows] = download(array[rows])


def _slices(array: Array) -> Iterator[slice]:
    step = bounds().buffered_edges * 4 // max(array.strides[0], 1)
    return (slice(start, start + step) for start in range(0, len(array), step))


def resident(array: Array) -> DeviceArray:
    """A device copy that is kept while the host array lives, for the batches of a query to share."""

    def upload() -> DeviceArray:
        require(array.nbytes)
        return to_device(array)

    return kept_on_device(array, upload)


def kept_on_device(owner: object, make: Callable[[], T], key: Hashable = None) -> T:
    """What `make` puts on the device, once for as long as the owner lives and nothing else needs the room."""
    kept: dict[Hashable, T] = attached(owner, _RESIDENT, dict)
    if key not in kept:
        value = make()  # which may clear all that is kept
        attached(owner, _RESIDENT, dict[Hashable, T])[key] = value
        return value
    return kept[key]


def is_kept(owner: object, key: Hashable = None) -> bool:
    return key in attached(owner, _RESIDENT, dict[Hashable, object])


def download(array: DeviceArray) -> Array:
    with timed(stopwatch.COPYING):
        host: Array = cp.asnumpy(array)
    return host
