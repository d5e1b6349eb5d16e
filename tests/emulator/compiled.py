"""Compiles CUDA source with g++, and launches its kernels."""

import ctypes
import functools
import hashlib
import itertools
import os
import re
import subprocess
from contextlib import contextmanager, nullcontext
from pathlib import Path

import numpy as np

from reachline.stages.shared.cuda.source import signatures
from tests.emulator.device import DEVICE

HERE = Path(__file__).parent
FLAGS = {
    "plain": ["-O1"],
    "yield": ["-O1", "-fsanitize=thread"],
    "count": ["-O1", "-fsanitize=thread"],
    "sanitize": ["-O1", "-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"],
}

_signatures = functools.cache(signatures)
_seeds = itertools.count(1)
# Tests of the tests replace this, to plant a fault in the source.
rewrite = str


class DoesNotCompile(Exception):
    pass


def mode():
    return os.environ.get("REACHLINE_EMULATOR", "plain")


def launch(code, name, blocks, threads, arguments):
    """Arguments are NumPy arrays for pointers and NumPy scalars for values, of exactly the C types."""
    library = _library(rewrite(code), mode())
    describe = library[f"describe_{name}"]
    describe.restype = ctypes.c_char_p
    given = [("*" if isinstance(value, np.ndarray) else "") + value.dtype.str[1:] for value in arguments]
    assert given == describe().decode().split(), f"{name} was given {given}"
    assert blocks > 0 and 0 < threads <= 1024, "CUDA refuses such a grid"

    cells = [np.array(value.ctypes.data if isinstance(value, np.ndarray) else value) for value in arguments]
    addresses = (ctypes.c_void_p * len(cells))(*(cell.ctypes.data for cell in cells))
    with _counting(library, _signatures(code)[name], arguments) if mode() == "count" else nullcontext():
        is_sound = library.launch(library[f"call_{name}"], addresses, blocks, threads, next(_seeds), mode() == "yield")
    assert is_sound, f"in {name}, only some threads of a block reach a barrier"
    named = {parameter.name: value for parameter, value in zip(_signatures(code)[name], arguments, strict=True)}
    if "ring" in named:  # a frontier has room for each item once
        level = named["ring"].take(np.arange(*named["cursor"][:2].tolist()), mode="wrap")
        assert len(np.unique(level)) == len(level), f"{name} put an item in a level twice"


@contextmanager
def _counting(library, parameters, arguments):
    """Counts by the compiler's hooks, so the kernels have no say in it. To visit an edge is to load its target."""
    names = [parameter.name for parameter in parameters]
    arrays = {name: value for name, value in zip(names, arguments, strict=True) if isinstance(value, np.ndarray)}
    watched = np.array([[a.ctypes.data, a.ctypes.data + a.nbytes, 0, 0] for a in arrays.values()], np.int64)
    library.watch(ctypes.c_void_p(watched.ctypes.data), len(watched))
    yield
    library.watch(None, 0)
    for name, (_, _, loaded, stored) in zip(arrays, watched.tolist(), strict=True):
        DEVICE.bytes_stored += stored
        if name.endswith("indices") or (name == "targets" and "buffer_start" in names):
            DEVICE.edges_visited += loaded // 4


@functools.cache
def _library(code, mode):
    exports = "".join(f"EXPORT_KERNEL({name})\n" for name in re.findall(r"^KERNEL (\w+)", code, re.MULTILINE))
    scheduler = _build((HERE / "scheduler.cpp").read_text(), ".o", "-O2", "-c")
    flags = ["-fno-strict-aliasing", "-fno-gnu-unique", "-Wall", "-Werror", *FLAGS[mode]]
    kernels = _build((HERE / "device.h").read_text() + code + exports, ".o", *flags, "-c")
    linking = FLAGS[mode] if mode == "sanitize" else []  # the others link our own hooks, not ThreadSanitizer
    return ctypes.CDLL(str(_build("", ".so", "-shared", "-Wl,-Bsymbolic", *linking, str(kernels), str(scheduler))))


def _build(source, suffix, *flags):
    folder = HERE.parents[1] / ".pytest_cache" / "emulator"
    target = folder / (hashlib.sha256(repr((source, flags)).encode()).hexdigest()[:20] + suffix)
    if not target.exists():
        folder.mkdir(parents=True, exist_ok=True)
        draft = target.with_suffix(f".{os.getpid()}")
        command = ["g++", "-std=c++17", "-fPIC", *flags, "-o", draft, *(["-x", "c++", "-"] if source else [])]
        done = subprocess.run(command, input=source, text=True, capture_output=True, env={"PATH": os.environ["PATH"]})
        if done.returncode:
            raise DoesNotCompile(done.stderr)
        draft.replace(target)
    return target
