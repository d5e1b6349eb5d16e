"""`reachline compile`: every CPU kernel into the cache, a process for each core."""

import functools
import multiprocessing
import pkgutil
import time
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from typing import Any

from reachline import stages
from reachline.pipeline.display.text import duration
from reachline.stages.shared.cpu.jit import KERNELS, declared_types
from reachline.stages.shared.cpu.kernel_cache import cache_folder, is_cached
from reachline.stages.shared.rules.errors import BadInput, ReachlineError, counted
from reachline.stages.shared.rules.limits import cores


def compile_all() -> str:
    """Returns a line that says what was done."""
    if (folder := cache_folder()) is None:
        raise BadInput("no folder can be written to hold the compiled kernels: set REACHLINE_CACHE")
    start, kernels = time.perf_counter(), all_kernels()
    missing = [name for name, kernel in kernels.items() if not is_cached(kernel, declared_types(kernel))]
    # Kernels with many arrays are the large ones. They go first, so that no core is left with one at the end.
    missing.sort(key=lambda name: -len(str(declared_types(kernels[name]))))
    if missing:
        with ProcessPoolExecutor(min(cores(), len(missing)), multiprocessing.get_context("spawn")) as pool:
            if not all(pool.map(_compile, missing)):
                raise ReachlineError(f"the compiled kernels cannot be saved in {folder}: is its disk full?")
    took = duration(time.perf_counter() - start)
    return f"{counted(len(kernels), 'kernel')} in {folder}: {len(missing)} compiled now, in {took}"


@functools.cache
def all_kernels() -> dict[str, Any]:
    for module in pkgutil.walk_packages(stages.__path__, f"{stages.__name__}."):
        if ".cuda" not in module.name:
            import_module(module.name)
    return KERNELS


def _compile(name: str) -> bool:
    kernel = all_kernels()[name]
    kernel.compile(types := declared_types(kernel))
    return is_cached(kernel, types)
