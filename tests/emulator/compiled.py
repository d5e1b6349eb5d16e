"""Builds the emulator and the kernels that it runs, and launches them."""

import ctypes
import functools
import hashlib
import importlib.metadata
import os
import subprocess
import threading
from pathlib import Path

import numpy as np

from reachline.stages.shared.cuda.source import OPTIONS, flatten, signatures
from tests.emulator import nvrtc, translation
from tests.emulator.device import DEVICE, SPARSE, Schedule
from tests.project import PACKAGE

HERE = Path(__file__).parent
CACHE = HERE.parents[1] / ".pytest_cache" / "emulator"

_IN_ORDER = Schedule(blocks_at_once=1, longest_turn=0)
_ONE_AT_A_TIME = threading.Lock()
_signatures = functools.cache(signatures)
# Tests of the tests replace this, to plant a fault in the source.
rewrite = str


class _Schedule(ctypes.Structure):
    _fields_ = (("seed", ctypes.c_uint64), ("blocks_at_once", ctypes.c_uint32), ("longest_turn", ctypes.c_uint32))


def launch_from_source(code, name, blocks, threads, arguments):
    """Arguments are NumPy arrays for pointers and NumPy scalars for values, of exactly the C types."""
    parameters = _signatures(code)[name]
    given = [(value.dtype.type, isinstance(value, np.ndarray)) for value in arguments]
    assert given == [(each.dtype, each.is_array) for each in parameters], f"{name} was given {given}"
    named = {parameter.name: value for parameter, value in zip(parameters, arguments, strict=True)}
    arrays = {key: value for key, value in named.items() if isinstance(value, np.ndarray)}
    places = {key: array.ctypes.data for key, array in arrays.items()}

    cells = np.array([places[key] if key in places else int(value) % 2**64 for key, value in named.items()], np.uint64)
    addresses = np.uint64(cells.ctypes.data) + 8 * np.arange(len(cells), dtype=np.uint64)
    regions = [(places[key], array.nbytes) for key, array in arrays.items()]
    kernel = kernel_in(_from_source(rewrite(code)), name)
    counts = launch(kernel, (blocks, 1, 1), (threads, 1, 1), 0, addresses.ctypes.data, regions, is_ours=True)

    for key, (loaded, stored) in zip(arrays, counts, strict=True):
        DEVICE.bytes_stored += stored
        if key.endswith("indices") or (key == "targets" and "buffer_start" in named):
            DEVICE.edges_visited += loaded // 4  # to visit an edge is to load its target
    _check_what_is_left(name, named)


def _check_what_is_left(name, named):
    """What the next launch will rely on."""
    if "ring" in named:  # a frontier has room for each item once
        level = named["ring"].take(np.arange(*named["cursor"][:2].tolist()), mode="wrap")
        assert len(np.unique(level)) == len(level), f"{name} put an item in a level twice"
    if "tables" in named and named["tables"].nbytes < SPARSE:
        assert (named["tables"] == 2**64 - 1).all(), f"{name} left entries in its tables"


def launch(kernel, grid, block, dynamic_bytes, arguments, regions, is_ours):
    """It may access the `regions`, each an address and a size. Returns the bytes loaded and stored in each."""
    assert min(grid) > 0 and 0 < block[0] * block[1] * block[2] <= 1024, "CUDA refuses such a grid"
    table = np.array([(*region, 0, 0) for region in regions], np.uint64).reshape(-1, 4)
    shape, (seed, *turns) = ctypes.c_uint32 * 3, DEVICE.schedule if is_ours else _IN_ORDER
    with _ONE_AT_A_TIME:
        DEVICE.clock += 1
        schedule = ctypes.byref(_Schedule(hash((seed, DEVICE.launches.total())) % 2**64, *turns))
        pointers = ctypes.c_void_p(arguments), ctypes.c_void_p(table.ctypes.data)
        failure = _scheduler().launch(
            ctypes.c_void_p(kernel),
            shape(*grid),
            shape(*block),
            dynamic_bytes,
            *pointers,
            len(table),
            schedule,
            is_ours,
        )
    assert failure is None, failure.decode()
    return table[:, 2:].tolist()


@functools.cache
def our_kernels():
    return {name for file in (PACKAGE / "stages").rglob("*.cu") for name in signatures(flatten(file))}


def kernel_in(module, name):
    return ctypes.addressof(ctypes.c_char.in_dll(module, f"kernel_{name}"))


def from_ptx(ptx):
    return _module(ptx, lambda: ptx)


@functools.cache
def _from_source(code):
    key = code, OPTIONS, importlib.metadata.version(nvrtc.PACKAGE)
    return _module(key, lambda: nvrtc.compile_cuda(code, "--gpu-architecture=compute_80", "-lineinfo").ptx)


def _module(key, ptx):
    _scheduler()  # whose functions it calls
    flags = "-O1", "-w", "-fwrapv", "-ffp-contract=off", f"-I{HERE}", "-x", "c", "-", "-lm"
    return ctypes.CDLL(_built(key, ["gcc", *flags], lambda: translation.to_c(ptx())))


@functools.cache
def _scheduler():
    command = ["g++", "-std=c++17", "-O2", "-Wall", "-Werror", *HERE.glob("*.cpp")]
    library = ctypes.CDLL(_built("scheduler", command, str), ctypes.RTLD_GLOBAL)
    library.launch.restype = ctypes.c_char_p
    return library


def _built(key, command, source):
    target = CACHE / f"{hashlib.sha256(repr((key, _own_source())).encode()).hexdigest()[:20]}.so"
    if not target.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        draft = target.with_suffix(f".{os.getpid()}.{threading.get_ident()}")
        command = [*command, "-fno-strict-aliasing", "-shared", "-fPIC", "-o", draft]
        done = subprocess.run(command, input=source(), text=True, capture_output=True)
        if done.returncode:
            raise nvrtc.DoesNotCompile(done.stderr[:3000])
        draft.replace(target)
    return str(target)


@functools.cache
def _own_source():
    names = "ptx.py", "translation.py", "instructions.py", "compiled.py"
    files = sorted([*HERE.glob("*.h"), *HERE.glob("*.cpp"), *(HERE / name for name in names)])
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
