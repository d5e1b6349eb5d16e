"""The one place where a kernel call becomes a CPU call or a CUDA call.

Stages name the CPU function. Its CUDA twin has the same name and signature, in the module `cuda`
beside the module `cpu`. Both take and return host arrays, so either can follow the other.
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any, Literal, NamedTuple


class Backend(NamedTuple):
    name: Literal["cpu", "cuda"] = "cpu"
    device_memory: int | None = None  # a cap below what the device has free


class DeviceResult(NamedTuple):
    value: Any
    handed_over: list[str]  # the parts of the work that the CPU did, and why


def on_device(backend: Backend, function: Callable[..., Any], *args: Any, **kwargs: Any) -> DeviceResult:
    from reachline.stages.shared.cuda.device import device_session

    twin = getattr(import_module(function.__module__.removesuffix("cpu") + "cuda"), function.__name__)
    with device_session(backend.device_memory) as handed_over:
        return DeviceResult(twin(*args, **kwargs), handed_over)
