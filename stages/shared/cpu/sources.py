"""The source code that a kernel depends on: its module, what that imports, and so on.

Every process that loads a kernel asks for this, so imports are found with regular expressions, which is some eighty
times as fast as parsing. They may take a sentence for an import, which at worst outdates the cache needlessly.
"""

import functools
import hashlib
import os
import re
import sys
import time
from contextlib import suppress
from importlib.util import resolve_name
from pathlib import Path
from typing import Any, NamedTuple

_ROOT = str(Path(__file__).parents[4])  # the folder or zip file that holds `reachline`
_LOADER: Any = __spec__.loader  # it reads from either
_STARTED = time.time()

_FROM_IMPORT = re.compile(r"from\b[ \t]*([\w.]+)[ \t]*\bimport\b[ \t]*(\((?:[^)#]+|#.*)*+\)|[^\n;#]*)")
_PLAIN_IMPORT = re.compile(r"import[ \t]+((?:[\w. \t]+,[ \t]*)*reachline\b[\w., \t]*)")
_COMMENT = re.compile(r"#.*")


class UnknownSource(Exception):
    """The code that this process runs is not to be had as source, so no hash can stand for it."""


class _Source(NamedTuple):
    text: str
    is_package: bool


@functools.cache
def version_of(module: str) -> str:
    """A hash of the module and of all of Reachline that it imports. Each file is read once in a process."""
    if _source_of(module) is None:
        raise UnknownSource(f"the source of {module} cannot be read")
    digests: dict[str, bytes] = {}
    waiting = [module]
    while waiting:
        if (name := waiting.pop()) not in digests:
            digests[name], imported = _survey(name)
            waiting += imported
    return hashlib.sha256(b"".join(digest for _, digest in sorted(digests.items()))).hexdigest()[:16]


def imported_names(text: str, package: str) -> set[str]:
    """What a module of `package` imports of Reachline, in any form and place. `from a.b import c` gives `a.b.c`."""
    text = text.replace("\r\n", "\n").replace("\\\n", " ")
    names = {name for listed in _PLAIN_IMPORT.findall(text) for name in _names_in(listed)}
    for origin, listed in _FROM_IMPORT.findall(text):
        if origin.startswith((".", "reachline")):
            with suppress(ImportError):  # more dots than there are packages
                absolute = resolve_name(origin, package)
                names.update(f"{absolute}.{name}" for name in _names_in(listed))
    return {name for name in names if name.partition(".")[0] == "reachline"}


def _names_in(listed: str) -> list[str]:
    """`(a, b as c,)` gives a and b."""
    items = _COMMENT.sub("", listed).strip("()").split(",")
    return [item.split()[0] for item in items if item.strip()]


@functools.cache
def _survey(module: str) -> tuple[bytes, set[str]]:
    """A hash of its source, and the modules that it imports."""
    if (source := _source_of(module)) is None:
        return b"", set()
    package = module if source.is_package else module.rpartition(".")[0]
    modules = set(map(_module_of, imported_names(source.text, package)))
    return hashlib.sha256(source.text.encode()).digest(), modules


@functools.cache
def _module_of(name: str) -> str:
    """The name itself if it is a module's, and else the module that has it."""
    parent = name.rpartition(".")[0]
    if not parent:
        return name
    outer = _source_of(parent)
    may_be_module = outer is None or outer.is_package
    return name if may_be_module and _source_of(name) else parent


@functools.cache
def _source_of(module: str) -> _Source | None:
    """None if there is no such module."""
    stem = os.path.join(_ROOT, *module.split("."))
    for file, is_package in ((f"{stem}.py", False), (f"{stem}/__init__.py", True)):
        if (content := _read(file)) is not None:
            if _has_changed(file):
                raise UnknownSource(f"{file} has changed since this process started")
            return _Source(content.decode(errors="backslashreplace"), is_package)
    if getattr(sys.modules.get(module), "__file__", None) or _read(f"{stem}.pyc") is not None:
        raise UnknownSource(f"the source of {module} cannot be read")
    return None


def _read(file: str) -> bytes | None:
    try:
        content: bytes = _LOADER.get_data(file)
    except PermissionError:
        raise UnknownSource(f"{file} cannot be read") from None
    except OSError:
        return None
    return content


def _has_changed(file: str) -> bool:
    """As by an upgrade under a running notebook, whose old functions must not be stored as the new source's."""
    try:
        return _STARTED < os.stat(file).st_mtime <= time.time()
    except OSError:  # it is in a zip file
        return False
