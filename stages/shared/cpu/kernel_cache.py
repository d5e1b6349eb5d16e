"""Where compiled kernels are kept, and when they are out of date.

Numba's own cache misses a change in another file, runs damaged machine code, and lets processes on different
processors overwrite each other's. Here each kernel has one file, named for all that its code depends on.
"""

import functools
import hashlib
import os
import sys
import tempfile
import uuid
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

import llvmlite
import numpy as np

from reachline.stages.shared.cpu import machine, numba_settings, sources

_DIGEST_BYTES = 32
_COMPILER = "reachline.stages.shared.cpu.compiler"


def load(kernel: str) -> bytes | None:
    """The object code of the kernel `module:function`."""
    try:
        stored = file.read_bytes() if (file := _file(kernel)) else b""
    except OSError:
        return None
    code = stored[_DIGEST_BYTES:]
    return code if file and stored[:_DIGEST_BYTES] == _digest(file, code) else None


def save(kernel: str, code: bytes) -> None:
    """Its troubles cost a compilation, and never the run."""
    if file := _file(kernel):
        draft = file.with_suffix(f".{uuid.uuid4().hex}")
        with suppress(OSError):
            try:
                draft.write_bytes(_digest(file, code) + code)
                draft.replace(file)
            finally:
                draft.unlink(missing_ok=True)


def obstacle(kernel: str) -> str | None:
    """Why this process neither loads nor saves the kernel: nothing could say which code a file holds. Else None."""
    if numba_settings.affecting_code() != _first_settings():  # Numba heeds some such changes, and not others
        return "Numba's settings have changed since this process loaded its first kernel"
    try:
        _source_versions(kernel)
    except sources.UnknownSource as error:
        return str(error)
    if machine.description() is None:
        return "llvmlite does not describe this processor"
    return None


def _file(kernel: str) -> Path | None:
    if (folder := cache_folder()) is None or obstacle(kernel):
        return None
    module, _, name = kernel.partition(":")
    key = repr((module, _source_versions(kernel), _tool_versions(), machine.description(), _first_settings()))
    return folder / f"{name.lstrip('_')}-{hashlib.sha256(key.encode()).hexdigest()[:24]}.nbc"


def _source_versions(kernel: str) -> tuple[str, str]:
    return sources.version_of(kernel.partition(":")[0]), sources.version_of(_COMPILER)


@functools.cache
def _first_settings() -> dict[str, str]:
    return numba_settings.affecting_code()


@functools.cache
def _tool_versions() -> tuple[object, ...]:
    """Numba starts from Python's bytecode, which `-O` changes, and follows the typing rules of the installed NumPy."""
    python = sys.implementation.cache_tag, sys.flags.optimize
    return python, _numba_version(), llvmlite.__version__, np.__version__


def _numba_version() -> str:
    """The text of the file that states it. Importing Numba, or even `importlib.metadata`, would slow every start."""
    if (spec := find_spec("numba")) and spec.origin:
        with suppress(OSError):
            return Path(spec.origin).with_name("_version.py").read_text("utf-8")
    from importlib import metadata

    return metadata.version("numba")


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
