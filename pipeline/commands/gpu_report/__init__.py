"""`reachline doctor --gpu-report`: tests and times the GPU against the CPU, and writes the findings to share.

`jobs.py` makes the seeded jobs, `measuring.py` runs one on both back ends, and `writing.py` has the two files.
"""

import platform
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from reachline.pipeline import __version__
from reachline.pipeline.commands.gpu_report.jobs import GRAPHS, write_job
from reachline.pipeline.commands.gpu_report.measuring import MeasuredJob, measure
from reachline.pipeline.commands.gpu_report.writing import write_report
from reachline.pipeline.gpu.choice import find_gpu, try_gpu
from reachline.pipeline.gpu.setup import driver_version, versions
from reachline.stages.shared.cuda.bounds import Bounds
from reachline.stages.shared.rules.errors import BadInput, ReachlineError, first_line
from reachline.stages.shared.rules.limits import cores, usable_memory

SIZES = 10_000, 100_000, 1_000_000, 10_000_000  # vertices
EMULATED_SIZES = 100, 400
# A graph is not tried in the next size once it has taken so long, or if the host may lack the memory for that.
_ENOUGH_SECONDS, _BYTES_PER_VERTEX = 30, 4_000


def make_gpu_report(folder: Path, tell: Callable[[str], None]) -> None:
    """Raises `BadInput` without a usable GPU, and a `ReachlineError` if the report shows a fault."""
    start, probe = time.perf_counter(), find_gpu()
    if not probe.usable:
        raise BadInput(f"there is no usable GPU to report on: {probe.detail}")
    report = _describe_machine()
    report |= {"import_seconds": time.perf_counter() - start, "is_complete": False, "jobs": []}
    write_report(folder, report)  # a folder that cannot be written shows now

    tell("Running the self-test")
    start, probe = time.perf_counter(), try_gpu(again=True)
    report["self_test"] = {"passed": probe.usable, "finding": probe.detail, "seconds": time.perf_counter() - start}
    page = write_report(folder, report)
    if not probe.usable:
        raise BadInput(f"the GPU is not usable: {probe.detail}. The versions to report it with are in {page}")

    sizes, growing = EMULATED_SIZES if report["is_emulated"] else SIZES, list(GRAPHS)
    tell("Compiling")
    _warm_up(sizes[0])
    for size in (size for size in sizes if size * _BYTES_PER_VERTEX <= usable_memory()):
        for graph in list(growing):
            tell(f"Running every kind on the {graph} of {size:,} vertices")
            start = time.perf_counter()
            report["jobs"].append(job := _try(graph, size))
            write_report(folder, report)  # so that a crash leaves what was found before it
            if job["error"] or time.perf_counter() - start > _ENOUGH_SECONDS:
                growing.remove(graph)
    write_report(folder, report | {"is_complete": True})
    if report["is_emulated"]:
        tell(report["note"])
    if not all(job["agrees"] for job in report["jobs"]):
        raise ReachlineError(f"the GPU failed, or disagrees with the CPU: see {page}, and report this")
    tell(f"The GPU agrees with the CPU. Wrote {page}, and the same as JSON beside it")


def _describe_machine() -> dict[str, Any]:
    from reachline.stages.shared.cuda.device import device_facts

    try:
        device = device_facts() | {"driver": driver_version()}
    except Exception as error:  # CUDA's errors have no common base
        raise BadInput(f"there is no usable GPU to report on: it does not answer ({first_line(error)})") from error
    return {
        "is_emulated": (is_emulated := "emulator" in str(device["name"])),
        "note": "This is an emulator and no GPU, so the times mean nothing." if is_emulated else None,
        "device": device,
        "host": {
            "system": f"{platform.system()} {platform.machine()}",
            "cores": cores(),
            "free_bytes": usable_memory(),
        },
        "versions": {"reachline": __version__, "python": platform.python_version(), **versions()},
        "bounds": Bounds()._asdict(),
        "self_test": None,
    }


def _warm_up(size: int) -> None:
    """Both back ends compile what they use for the first time, which is no part of any job's time."""
    for graph in GRAPHS:
        _try(graph, size)


def _try(graph: str, size: int) -> MeasuredJob:
    with tempfile.TemporaryDirectory(prefix="reachline-") as folder:
        return measure(graph, size, write_job(Path(folder), graph, size), Path(folder))
