"""The one place where a call of a CPU function becomes a call of its CUDA twin."""

from collections.abc import Callable
from typing import Generic, Literal, NamedTuple, ParamSpec, TypeVar

from reachline.stages.shared.cpu.twins import twin_of
from reachline.stages.shared.cuda.bounds import Bounds

P = ParamSpec("P")
T = TypeVar("T")


class Backend(NamedTuple):
    name: Literal["cpu", "cuda"] = "cpu"
    device_memory: int | None = None  # a cap below what the device has free
    bounds: Bounds = Bounds()


class DeviceResult(NamedTuple, Generic[T]):
    value: T
    handed_over: list[str]  # the parts of the work that the CPU did, and why


def on_device(backend: Backend, function: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> DeviceResult[T]:
    from reachline.stages.shared.cuda.device import device_session

    twin = twin_of(function)
    with device_session(backend.device_memory, backend.bounds) as handed_over:
        return DeviceResult(twin(*args, **kwargs), handed_over)
