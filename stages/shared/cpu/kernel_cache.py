"""Where compiled kernels are kept, and when they are out of date.

Numba's own cache misses a change in another file, runs damaged machine code, and lets processes on different
processors overwrite each other's. Here each kernel has one file, named for all that its code depends on.
"""

import functools
import hashlib
import os
import pickle
import platform
import re
import tempfile
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult

_ROOT = Path(__file__).parents[4]  # the folder that holds `reachline`
_DIGEST_BYTES = 32


def enable_caching(dispatcher: Any) -> None:
    if (folder := cache_folder()) is not None:
        dispatcher._cache = _Cache(folder, dispatcher.py_func)


def is_cached(dispatcher: Any, types: tuple[Any, ...]) -> bool:
    return dispatcher._cache.load_overload(types, dispatcher.targetctx) is not None


class _Cache(NullCache):  # type: ignore[misc]
    """Its troubles cost a compilation, and never the run."""

    def __init__(self, folder: Path, function: Callable[..., object]) -> None:
        self._folder, self._module, self._name = folder, function.__module__, function.__name__

    def load_overload(self, types: Any, context: Any) -> Any:
        """Numba's own first sets up its whole compiler, and imports SciPy. That takes half a second, and kernels
        that allocate nothing need none of it to run."""
        file = self._file(types, context.codegen())
        try:
            stored = file.read_bytes()
        except OSError:
            return None
        if stored[:_DIGEST_BYTES] != _digest(file, code := stored[_DIGEST_BYTES:]):
            return None
        return CompileResult._rebuild(context, *pickle.loads(code))

    def save_overload(self, types: Any, compiled: Any) -> None:
        file, code = self._file(types, compiled.codegen), serialize.dumps(compiled._reduce())
        draft = file.with_suffix(f".{uuid.uuid4().hex}")
        with suppress(OSError):
            try:
                draft.write_bytes(_digest(file, code) + code)
                draft.replace(file)
            finally:
                draft.unlink(missing_ok=True)

    def _file(self, types: Any, codegen: Any) -> Path:
        versions = _version_of(self._module), numba.__version__, llvmlite.__version__, platform.python_version()
        # The tuple has the system, the processor's name and its features.
        key = repr((versions, self._module, list(map(str, types)), codegen.magic_tuple()))
        return self._folder / f"{self._name.lstrip('_')}-{hashlib.sha256(key.encode()).hexdigest()[:24]}.nbc"


def _digest(file: Path, code: bytes) -> bytes:
    """With the name, so that one kernel's file cannot pass for another's."""
    return hashlib.sha256(file.name.encode() + code).digest()


@functools.cache
def cache_folder() -> Path | None:
    """The first folder that can take compiled kernels, or a chosen one that has some. It is never the install."""
    chosen = os.environ.get("REACHLINE_CACHE") or os.environ.get("NUMBA_CACHE_DIR")
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "reachline")
    last_resort = Path(tempfile.gettempdir(), f"reachline-{os.getuid()}")
    for folder in (*([Path(chosen)] if chosen else []), home, last_resort):
        try:
            folder.mkdir(mode=0o700 if folder == last_resort else 0o755, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            if chosen and folder == Path(chosen) and any(folder.glob("*.nbc")):  # as in an image, for another user
                return folder.absolute()
            continue
        # The cache holds code, so one that another user put in the shared folder is not trusted.
        if folder != last_resort or folder.lstat().st_uid == os.getuid():
            return folder.absolute()
    return None


@functools.cache
def _version_of(module: str) -> str:
    """A hash of the module and of all that it imports."""
    sources: dict[str, str] = {}
    waiting = [module]
    while waiting:
        if (name := waiting.pop()) not in sources:
            sources[name] = _source_of(name)
            waiting += re.findall(r"^from (reachline[\w.]*) import", sources[name], re.MULTILINE)
    return hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()[:16]


@functools.cache
def _source_of(module: str) -> str:
    file = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    return file.read_text("utf-8") if file.is_file() else ""
