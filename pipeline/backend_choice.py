"""Whether a run uses the GPU. It is trusted only after it has agreed with the CPU on a small graph."""

import ctypes
from collections.abc import Callable
from typing import Literal, NamedTuple

from reachline.stages.shared.rules.errors import BadInput


class Probe(NamedTuple):
    usable: bool
    detail: str  # the device's name, or what is wrong and the remedy
    has_driver: bool = True


class Choice(NamedTuple):
    backend: Literal["cpu", "cuda"]
    reason: str
    is_surprise: bool = False  # there is a driver, and still the CPU is used


def choose_backend(asked: str, probe: Callable[[], list[Probe]]) -> Choice:
    """`probe` looks at every machine that will run tasks."""
    if asked == "cpu":
        return Choice("cpu", "the config says backend: cpu")
    worst = min(probe(), default=Probe(False, "no worker answered: check the cluster"))
    if worst.usable:
        return Choice("cuda", f"{worst.detail} passed the self-test")
    if asked == "cuda":
        raise BadInput(f"backend: cuda has no usable GPU: {worst.detail}, or set backend: cpu")
    return Choice("cpu", worst.detail if worst.has_driver else worst.detail.partition(":")[0], worst.has_driver)


def has_driver() -> bool:
    try:
        ctypes.CDLL("libcuda.so.1")
    except OSError:
        return False
    return True


def probe_gpu() -> Probe:
    """The cheap questions come first: most machines are done in a millisecond."""
    if not has_driver():
        return Probe(False, "no NVIDIA driver (libcuda.so.1) was found: install one", has_driver=False)
    try:
        from reachline.stages.shared.cuda.device import device_name
    except ImportError as error:
        return Probe(
            False, f"cuDF or CuPy cannot be imported ({error}): install the gpu extra, with pip install '.[gpu]'"
        )
    try:
        name = device_name()
        if name is None:
            return Probe(False, "the NVIDIA driver shows no device: check nvidia-smi and CUDA_VISIBLE_DEVICES")
        from reachline.pipeline.self_test import first_disagreement

        if (kernel := first_disagreement()) is not None:
            return Probe(False, f"{name} disagrees with the CPU in the self-test of {kernel}: report this")
    except Exception as error:  # CUDA's errors have no common base
        cause = str(error).strip().partition("\n")[0]
        return Probe(False, f"the GPU failed its self-test ({type(error).__name__}: {cause}): check the driver")
    return Probe(True, name)
