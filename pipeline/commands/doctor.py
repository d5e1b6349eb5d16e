"""`reachline doctor`: what this machine offers a run."""

import platform
from collections.abc import Iterator

from reachline.pipeline import __version__
from reachline.pipeline.gpu.choice import probe_gpu
from reachline.pipeline.gpu.setup import versions
from reachline.stages.shared.cpu.kernel_cache import cache_folder
from reachline.stages.shared.cpu.numba_settings import jit_is_disabled
from reachline.stages.shared.rules.errors import in_bytes
from reachline.stages.shared.rules.limits import cores, usable_memory


def diagnose() -> Iterator[tuple[str, str]]:
    yield "reachline", __version__
    yield "python", f"{platform.python_version()} on {platform.system()} {platform.machine()}"
    yield from versions().items()
    yield "cores", str(cores())
    yield "memory", f"{in_bytes(usable_memory())} usable"
    yield ("kernel cache", str(cache_folder() or "no writable folder, so every run compiles: set REACHLINE_CACHE"))
    if jit_is_disabled():
        yield "kernels", "run as plain Python, which is slow, since NUMBA_DISABLE_JIT is set"
    probe = probe_gpu(again=True)
    yield ("GPU", f"usable: {probe.detail} passed the self-test" if probe.usable else f"not usable: {probe.detail}")
    yield "backend: auto", "cuda" if probe.usable else "cpu"
