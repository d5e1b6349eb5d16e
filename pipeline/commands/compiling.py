"""`reachline compile`: every CPU kernel into the cache, a process for each core."""

import functools
import multiprocessing
import pkgutil
import time
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module

from reachline import stages
from reachline.pipeline.display.text import duration
from reachline.stages.shared.cpu import kernel_cache, numba_settings
from reachline.stages.shared.cpu.jit import KERNELS, Kernel
from reachline.stages.shared.rules.errors import BadInput, ReachlineError, counted
from reachline.stages.shared.rules.limits import cores

# They hold no kernel, and importing them imports Numba.
_NEED_NUMBA = (".compiler", ".dispatch", ".lowering", ".numba_types")


def compile_all() -> str:
    """Returns a line that says what was done."""
    if numba_settings.jit_is_disabled():
        return "Nothing was compiled: with NUMBA_DISABLE_JIT set, kernels run as plain Python"
    if (folder := kernel_cache.cache_folder()) is None:
        raise BadInput("no folder can be written to hold the compiled kernels: set REACHLINE_CACHE")
    start, kernels = time.perf_counter(), all_kernels()
    missing = [name for name in kernels if kernel_cache.load(name) is None]
    # Kernels with many arrays are the large ones. They go first, so that no core is left with one at the end.
    missing.sort(key=lambda name: -kernels[name].signature.words)
    obstacles: list[str] = []
    if missing:
        with ProcessPoolExecutor(min(cores(), len(missing)), multiprocessing.get_context("spawn")) as pool:
            obstacles = [obstacle for obstacle in pool.map(_compile, missing) if obstacle]
    if sum(kernel_cache.load(name) is None for name in missing) > len(obstacles):
        raise ReachlineError(f"the compiled kernels cannot be saved in {folder}: is its disk full?")
    if obstacles:
        return (
            f"{len(obstacles)} of {counted(len(kernels), 'kernel')} cannot be stored, since {obstacles[0]}. "
            "Runs give the same answers, but each process compiles those that it needs"
        )
    took = duration(time.perf_counter() - start)
    return f"{counted(len(kernels), 'kernel')} in {folder}: {len(missing)} compiled now, in {took}"


@functools.cache
def all_kernels() -> dict[str, Kernel]:
    for module in pkgutil.walk_packages(stages.__path__, f"{stages.__name__}."):
        if ".cuda" not in module.name and not module.name.endswith(_NEED_NUMBA):
            import_module(module.name)
    return KERNELS


def _compile(name: str) -> str | None:
    """Returns why the kernel is not one to be stored, if it is not."""
    kernel = all_kernels()[name]
    kernel.prepare()
    return kernel.why_dispatched or kernel_cache.obstacle(name)
