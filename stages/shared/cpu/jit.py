"""The JIT policy: how every CPU kernel is compiled and cached.

Kernels allocate nothing. Their callers do, with NumPy, whose large arrays get huge pages; and with
no reference counts to keep, helpers inline to bare loads and stores. Each kernel is called with one
set of types only, which keeps the first run short and the cache safe to share between processes.
"""

import functools
import hashlib
import logging
import os
import re
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from stages.shared import clock

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_ROOT = Path(__file__).parents[3]
_CONFIG_LOCK = threading.Lock()


def kernel(function: F) -> F:
    """Compile a function that Python calls. It releases the GIL, and is cached on disk."""
    folder = cache_folder()
    with _CONFIG_LOCK:
        # Numba reads this setting here and now only, so other code's kernels are not affected.
        theirs = numba.config.CACHE_DIR
        if folder:
            numba.config.CACHE_DIR = str(folder / _version_of(function.__module__))
        try:
            return cast(F, numba.njit(nogil=True, cache=folder is not None, **_OPTIONS)(function))
        finally:
            numba.config.CACHE_DIR = theirs


def inline(function: F) -> F:
    """Compile a small function into the kernels that call it."""
    return cast(F, register_jitable(forceinline=True, **_OPTIONS)(function))


def routine(function: F) -> F:
    """Compile a large function once, for kernels to call."""
    return cast(F, register_jitable(**_OPTIONS)(function))


@functools.cache
def cache_folder() -> Path | None:
    """The first writable folder for compiled kernels. It is never the install, which may be read-only."""
    chosen = os.environ.get("REACHLINE_CACHE") or os.environ.get("NUMBA_CACHE_DIR")
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "reachline")
    last_resort = Path(tempfile.gettempdir(), f"reachline-{os.getuid()}")
    for folder in (*([Path(chosen)] if chosen else []), home, last_resort):
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        # The cache holds code, so one that another user put in the shared folder is not trusted.
        if folder != last_resort or folder.lstat().st_uid == os.getuid():
            return folder.absolute()
    return None


@functools.cache
def _version_of(module: str) -> str:
    """A hash of the module and all it imports: Numba's cache would miss a change in another file."""
    sources: dict[str, str] = {}
    waiting = [module]
    while waiting:
        if (name := waiting.pop()) not in sources:
            sources[name] = _source_of(name)
            waiting += re.findall(r"^from (stages[\w.]*) import", sources[name], re.MULTILINE)
    return hashlib.sha256(repr((numba.__version__, sorted(sources.items()))).encode()).hexdigest()[:16]


@functools.cache
def _source_of(module: str) -> str:
    file = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    return file.read_text("utf-8") if file.is_file() else ""


class _CompileWatch(event.Listener):  # type: ignore[misc]
    """Tells the user, once, why the first run is slow, and keeps that time off the kernels' clock."""

    def __init__(self) -> None:
        self.announced = False
        self.starts: dict[int, list[float]] = {}

    def on_start(self, happening: Any) -> None:
        if happening.kind == "numba:compiler_lock":
            self.starts.setdefault(threading.get_ident(), []).append(time.time())
        elif not self.announced and happening.data["dispatcher"].py_func.__module__.startswith("stages."):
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
