"""The JIT policy: how every CPU kernel is compiled and cached.

Kernels allocate nothing. Their callers do, with NumPy, whose large arrays get huge pages; and with
no reference counts to keep, helpers inline to bare loads and stores. Each kernel is called with one
set of types only, which keeps the first run short and the cache safe to share between processes.
"""

import logging
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from reachline.stages.shared.cpu import clock
from reachline.stages.shared.cpu.kernel_cache import enable_caching

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: F) -> F:
    """Compile a function that Python calls. It releases the GIL, and is cached on disk."""
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    enable_caching(dispatcher)
    return cast(F, dispatcher)


def inline(function: F) -> F:
    """Compile a small function into the kernels that call it."""
    return cast(F, register_jitable(forceinline=True, **_OPTIONS)(function))


def routine(function: F) -> F:
    """Compile a large function once, for kernels to call."""
    return cast(F, register_jitable(**_OPTIONS)(function))


class _CompileWatch(event.Listener):  # type: ignore[misc]
    """Tells the user, once, why the first run is slow, and keeps that time off the kernels' clock."""

    def __init__(self) -> None:
        self.announced = False
        self.starts: dict[int, list[float]] = {}

    def on_start(self, happening: Any) -> None:
        if happening.kind == "numba:compiler_lock":
            self.starts.setdefault(threading.get_ident(), []).append(time.time())
        elif not self.announced and happening.data["dispatcher"].py_func.__module__.startswith("reachline.stages."):
            self.announced = True
            logging.getLogger("reachline").info(
                "Compiling kernels for this machine, which takes up to 30 s. Later runs use the cache."
            )

    def on_end(self, happening: Any) -> None:
        if happening.kind == "numba:compiler_lock" and (starts := self.starts.get(threading.get_ident())):
            start = starts.pop()
            if not starts:
                clock.COMPILING.append((start, time.time()))


_WATCH = _CompileWatch()
event.register("numba:compiler_lock", _WATCH)
event.register("numba:compile", _WATCH)
