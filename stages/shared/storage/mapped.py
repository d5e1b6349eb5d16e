"""Arrays that are too large for the budget, in files that have no name, and so go with the process however it ends.

Kernels take them like any other array. Their pages are the system's to reclaim, but they count as resident, and Dask
and batch systems stop a process by that. So under a limit, a thread lets go of them whenever the process nears it.
"""

import errno
import mmap
import os
import tempfile
import threading
import time
import weakref
from collections.abc import Iterable
from itertools import pairwise
from math import prod
from typing import Generic

import numpy as np
import psutil
from numpy.typing import NDArray

from reachline.stages.shared.graph.arrays import Array, Scalar, aligned
from reachline.stages.shared.rules.budget import Budget
from reachline.stages.shared.rules.errors import BadInput, in_bytes

# A process can map about 50 MB in this time.
_POLL_SECONDS = 0.005
_NEAR_LIMIT = 0.9
# Mapped pages may always take this share of the budget, or letting go of them would be all that the process does.
_LEAST_SHARE = 1 / 16
_LINUX_NORESERVE = 0x4000  # which Python names only from 3.13

_WATCHED: weakref.WeakKeyDictionary[mmap.mmap, int] = weakref.WeakKeyDictionary()  # each with its budget
_LOCK = threading.Lock()
_IS_WATCHING = threading.Event()


class Shelf(Generic[Scalar]):
    """An array that is filled a slice at a time: in memory or, given a budget, in a file in its folder."""

    def __init__(self, shape: tuple[int, ...], dtype: type[Scalar], budget: Budget | None = None) -> None:
        self._descriptor = None
        self.values: NDArray[Scalar]
        if budget is None or not prod(shape):
            self.values = aligned(*shape, dtype) if len(shape) == 2 else np.empty(shape, dtype)
            return
        size = prod(shape) * np.dtype(dtype).itemsize
        self._descriptor = _nameless_file(size, budget.folder)
        weakref.finalize(self, os.close, self._descriptor)
        mapping = mmap.mmap(self._descriptor, size)
        self.values = np.ndarray(shape, dtype, mapping)
        if budget.limit:
            _watch(mapping, budget.total)

    def put(self, start: int, rows: NDArray[Scalar]) -> None:
        """A file is written to directly, which takes no page faults and makes nothing resident."""
        if self._descriptor is None:
            self.values[start : start + len(rows)] = rows
            return
        data, at = np.ascontiguousarray(rows).reshape(-1).view(np.uint8), int(start) * self.values.strides[0]
        while len(data):
            written = os.pwrite(self._descriptor, data.data, at)
            data, at = data[written:], at + written


def mapped_zeros(budget: Budget, rows: int, columns: int, dtype: type[Scalar]) -> NDArray[Scalar]:
    return Shelf((rows, columns), dtype, budget).values


def mapped_bytes(blocks: Iterable[memoryview], budget: Budget) -> list[memoryview]:
    """The blocks again, from one mapped file. It holds one at a time, and their size need not be known before."""
    with open(_nameless_file(1, budget.folder), "r+b") as file:
        ends = [0]
        for block in blocks:
            ends.append(ends[-1] + file.write(block))
        file.flush()
        mapping = mmap.mmap(file.fileno(), 0)
    if budget.limit:
        _watch(mapping, budget.total)
    return [memoryview(mapping)[start:stop] for start, stop in pairwise(ends)]


def untouched(count: int, dtype: type[Scalar]) -> NDArray[Scalar]:
    """As `np.empty`, for an array of which little is used. It may be larger than the machine's memory."""
    try:
        return np.empty(count, dtype)
    except MemoryError:
        flags = mmap.MAP_PRIVATE | getattr(mmap, "MAP_NORESERVE", _LINUX_NORESERVE)
        return np.frombuffer(mmap.mmap(-1, count * np.dtype(dtype).itemsize, flags), dtype)


def is_mapped(array: Array) -> bool:
    base: object = array
    while isinstance(base, np.ndarray):
        base = base.base
    return isinstance(base, mmap.mmap)


def same_pages(array: Array) -> Array:
    """A view that, if this is a whole mapped array, does not keep it alive."""
    return np.ndarray(array.shape, array.dtype, array.base) if isinstance(array.base, mmap.mmap) else array


def no_room(size: int, folder: object, free: int) -> BadInput:
    return BadInput(
        f"it needs about {in_bytes(size)} of scratch space in {folder}, and {in_bytes(free)} is free: "
        "make room, or set scratch to a folder on a larger disk"
    )


def _nameless_file(size: int, folder: str | None) -> int:
    """Its blocks are taken now: a full disk would later end the process without a word."""
    if folder:
        os.makedirs(folder, exist_ok=True)
    with tempfile.TemporaryFile(dir=folder, prefix="_reachline-") as file:
        try:
            if hasattr(os, "posix_fallocate"):
                os.posix_fallocate(file.fileno(), 0, size)
        except OSError as error:
            if error.errno != errno.ENOSPC:
                raise
            file.truncate(0)
            folder = folder or tempfile.gettempdir()
            raise no_room(size, folder, psutil.disk_usage(folder).free) from error
        file.truncate(size)
        return os.dup(file.fileno())


def _watch(mapping: mmap.mmap, total: int) -> None:
    with _LOCK:
        _WATCHED[mapping] = total
        if not _IS_WATCHING.is_set():
            _start_watching()


def _start_watching() -> None:
    _IS_WATCHING.set()
    threading.Thread(target=_keep_within_budget, name="reachline-pages", daemon=True).start()


def _watch_in_the_child() -> None:
    """It has the mapped arrays, but not the thread."""
    _LOCK.release()
    if _IS_WATCHING.is_set():
        _start_watching()


os.register_at_fork(before=_LOCK.acquire, after_in_parent=_LOCK.release, after_in_child=_watch_in_the_child)


def _keep_within_budget() -> None:
    process, libraries = psutil.Process(), 0  # the pages of files that stay when ours have gone
    while True:
        with _LOCK:
            if not (total := min(_WATCHED.values(), default=0)):
                _IS_WATCHING.clear()
                return
            now = process.memory_info()
            if now.rss > _NEAR_LIMIT * total and getattr(now, "shared", now.rss) - libraries > _LEAST_SHARE * total:
                _release_pages()
                libraries = min(getattr(process.memory_info(), "shared", 0), libraries or total)
        time.sleep(_POLL_SECONDS)


def _release_pages() -> None:
    for mapping in list(_WATCHED):
        mapping.madvise(mmap.MADV_DONTNEED)  # of a shared mapping, this loses nothing
