"""Where compiled kernels are kept, and when they are out of date."""

import functools
import hashlib
import os
import re
import tempfile
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache

_ROOT = Path(__file__).parents[4]  # the folder that holds `reachline`
_CONFIG_LOCK = threading.Lock()


def enable_caching(dispatcher: Any) -> None:
    if (folder := cache_folder()) is None:
        return
    with _CONFIG_LOCK:
        # Numba reads this setting here and now only, so other code's kernels are not affected.
        theirs = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(folder / _version_of(dispatcher.py_func.__module__))
        try:
            dispatcher._cache = _Cache(dispatcher.py_func)
        finally:
            numba.config.CACHE_DIR = theirs


def is_cached(dispatcher: Any, types: tuple[Any, ...]) -> bool:
    return dispatcher._cache.load_overload(types, dispatcher.targetctx) is not None


class _Cache(FunctionCache):  # type: ignore[misc]
    """A cache that is quick to load, and whose troubles cost a compilation and never the run."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba's own first imports its whole compiler, and SciPy. That takes half a second, and kernels
        that allocate nothing need none of it to run."""
        try:
            return self._load_overload(signature, context)
        except Exception:  # a damaged file can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, compiled)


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
            waiting += re.findall(r"^from (reachline[\w.]*) import", sources[name], re.MULTILINE)
    return hashlib.sha256(repr((numba.__version__, sorted(sources.items()))).encode()).hexdigest()[:16]


@functools.cache
def _source_of(module: str) -> str:
    file = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    return file.read_text("utf-8") if file.is_file() else ""
