"""Whether a run uses the GPU. It is trusted only after it has agreed with the CPU on a small graph."""

import ctypes
import math
import threading
from contextlib import suppress
from typing import Literal, NamedTuple

from reachline.pipeline.config.model import Config
from reachline.pipeline.planning.steps import Step
from reachline.stages.query.methods import INDEX
from reachline.stages.shared.rules.errors import BadInput, first_line

# The CPU is done with so many bytes of edges and pairs in about the seconds that importing cuDF takes, which
# would only slow it down. Distances and closures cost it far more for each byte.
SMALL_INPUT, _SEARCHES_COST = 50_000_000, 25

_TESTING = threading.Lock()


class Probe(NamedTuple):
    usable: bool
    detail: str  # the device's name, or what is wrong and the remedy
    has_driver: bool = True


class BackendChoice(NamedTuple):
    backend: Literal["cpu", "cuda"]
    reason: str
    is_surprise: bool = False  # there is a driver, and still a GPU is not used


_NO_WORKER = Probe(False, "no worker answered: check the cluster")
_NO_DEVICE = Probe(False, "the NVIDIA driver shows no device: check nvidia-smi and CUDA_VISIBLE_DEVICES")
_CUDA_ERROR_NO_DEVICE = 100


def settled_choice(config: Config, steps: list[Step]) -> BackendChoice | None:
    """The choice, if it takes no look at a GPU."""
    if config.backend == "cpu":
        return BackendChoice("cpu", "the config says backend: cpu")
    if config.backend == "cuda" or not ("://" in config.dask.scheduler or has_driver()):
        return None
    if not (to_run := [step for step in steps if step.is_due and not step.stage.picks_paths]):
        return BackendChoice("cpu", "only paths are to be found, which go to a GPU only under backend: cuda")
    if _is_small(config, steps[0], to_run):
        return BackendChoice("cpu", "the job is too small to gain from a GPU")
    return None


def _is_small(config: Config, ingest: Step, to_run: list[Step]) -> bool:
    plans = {f"query:{name}": plan for name, plan in config.plans().items()}
    queries = [plans[step.name] for step in to_run if step.name in plans]
    only_labels = all(plan.method is INDEX and plan.question.ask == "decide" for plan in queries)
    counted = to_run if only_labels and len(queries) == len(to_run) else [ingest, *to_run]
    files = {
        str(file.location): file for step in counted for source in step.inputs_and_tables() for file in source.files
    }.values()
    size = sum(math.inf if file.snapshot else file.info["size"] for file in files)
    return bool(size < (SMALL_INPUT if only_labels else SMALL_INPUT // _SEARCHES_COST))


def insist_on_gpu(probes: list[Probe]) -> BackendChoice:
    """For `backend: cuda`. There is a probe for each process that will run tasks."""
    worst = min(probes, default=_NO_WORKER)
    if not worst.usable:
        raise BadInput(f"backend: cuda has no usable GPU: {worst.detail}, or set backend: cpu")
    return BackendChoice("cuda", f"{worst.detail} passed the self-test")


def choice_so_far(findings: list[Probe | None]) -> BackendChoice | None:
    """For `auto`, from what each process has found. None while none has a usable GPU, and some are still looking."""
    known = [found for found in findings if found is not None]
    usable = [found for found in known if found.usable]
    # A process that was given no GPU, beside one that was, is no surprise.
    failed = [found for found in known if not found.usable and found.has_driver and found != _NO_DEVICE]
    if usable:
        trouble = f", but on another worker {failed[0].detail}" if failed else ""
        return BackendChoice("cuda", f"{usable[0].detail} passed the self-test{trouble}", is_surprise=bool(failed))
    if len(known) < len(findings):
        return None
    worst = max(failed or known, key=lambda found: found.has_driver, default=_NO_WORKER)
    return BackendChoice("cpu", worst.detail if worst.has_driver else worst.detail.partition(":")[0], worst.has_driver)


def has_driver() -> bool:
    try:
        ctypes.CDLL("libcuda.so.1")
    except OSError:
        return False
    return True


def probe_gpu(again: bool = False) -> Probe:
    return found if not (found := find_gpu()).usable else try_gpu(again)


def find_gpu() -> Probe:
    """The cheap questions, in order: most machines are done in a millisecond."""
    return found if not (found := find_driver()).usable else find_device()


def find_driver() -> Probe:
    if not has_driver():
        return Probe(False, "no NVIDIA driver (libcuda.so.1) was found: install one", has_driver=False)
    return Probe(True, "a driver")


def find_device() -> Probe:
    with suppress(OSError):  # the driver's own answer spares a worker without a GPU the imports
        if ctypes.CDLL("libcuda.so.1").cuInit(0) == _CUDA_ERROR_NO_DEVICE:
            return _NO_DEVICE
    try:
        from reachline.stages.shared.cuda.device import device_count

        if not device_count():
            return _NO_DEVICE
    except Exception as error:  # their imports look at the driver too
        remedy = "install the gpu extra, with pip install '.[gpu]'"
        return Probe(False, f"cuDF or CuPy cannot be imported ({first_line(error)}): {remedy}")
    return Probe(True, "a device")


def try_gpu(again: bool = False) -> Probe:
    """The self-test. One that this device has passed with this driver and these versions is only run `again`."""
    try:
        from reachline.pipeline.gpu.setup import Pass
        from reachline.stages.shared.cuda.device import device_name

        with _TESTING:
            if not (passed := Pass()).is_remembered() or again:
                from reachline.pipeline.gpu.self_test import first_disagreement

                passed.forget()
                if (kernel := first_disagreement()) is not None:
                    problem = f"{device_name()} disagrees with the CPU in the self-test of {kernel}"
                    return Probe(False, f"{problem}: report this")
                passed.remember()
        return Probe(True, device_name())
    except Exception as error:  # CUDA's errors have no common base
        remedy = "check the driver" if "cuda" in type(error).__name__.lower() else "report this"
        return Probe(False, f"the GPU failed its self-test ({first_line(error)}): {remedy}")
