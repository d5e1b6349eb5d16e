"""Where compiled kernels are kept, and when they are out of date.

Numba's own cache misses a change in another file, runs damaged machine code, and lets processes on different
processors overwrite each other's. Here each kernel has one file, named for all that its code depends on.
"""

import functools
import hashlib
import os
import re
import tempfile
import uuid
from contextlib import suppress
from pathlib import Path

import llvmlite

from reachline.stages.shared.cpu import machine

_ROOT = Path(__file__).parents[4]  # the folder that holds `reachline`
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


def _file(kernel: str) -> Path | None:
    module, _, name = kernel.partition(":")
    # Each Numba comes with a new llvmlite, whose version is far cheaper to ask for.
    versions = _version_of(module), _version_of(_COMPILER), llvmlite.__version__
    key = repr((versions, module, machine.description(), os.environ.get("NUMBA_BOUNDSCHECK")))
    folder = cache_folder()
    return folder and folder / f"{name.lstrip('_')}-{hashlib.sha256(key.encode()).hexdigest()[:24]}.nbc"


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
    digests: dict[str, bytes] = {}
    waiting = [module]
    while waiting:
        if (name := waiting.pop()) not in digests:
            digests[name], imported = _survey(name)
            waiting += imported
    return hashlib.sha256(b"".join(digest for _, digest in sorted(digests.items()))).hexdigest()[:16]


@functools.cache
def _survey(module: str) -> tuple[bytes, list[str]]:
    """A hash of its source, and the modules that it imports from or by name."""
    source, imported = _source_of(module), []
    for origin, names in re.findall(r"^from (reachline[\w.]*) import ([\w, ]*)", source, re.MULTILINE):
        is_package = not _source_of(origin)
        imported += [f"{origin}.{name.split()[0]}" for name in names.split(",") if name] if is_package else [origin]
    return hashlib.sha256(source.encode()).digest(), imported


@functools.cache
def _source_of(module: str) -> str:
    file = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    return file.read_text("utf-8") if file.is_file() else ""
