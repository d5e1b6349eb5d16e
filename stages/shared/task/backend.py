"""The one place where a call of a CPU function becomes a call of its CUDA twin, or falls back from it."""

import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Generic, Literal, NamedTuple, ParamSpec, TypeVar

from reachline.stages.shared.cpu.twins import check_of, twin_of
from reachline.stages.shared.cuda import stopwatch
from reachline.stages.shared.cuda.bounds import Bounds
from reachline.stages.shared.rules.errors import Disagreement, ReachlineError, Unsuited, first_line

P = ParamSpec("P")
T = TypeVar("T")


class Backend(NamedTuple):
    name: Literal["cpu", "cuda"] = "cpu"
    device_memory: int | None = None  # a cap below what the device has free
    bounds: Bounds = Bounds()
    is_optional: bool = False  # `auto` chose it, so the CPU may take over for any reason

    @property
    def has_device(self) -> bool:
        """Here and now. Under `auto` that turns true during a run, once this process has readied its GPU."""
        return self.name == "cuda" and (_is_ready or not self.is_optional)


_is_ready = False


def is_ready() -> bool:
    return _is_ready


def set_ready(is_ready: bool) -> None:
    global _is_ready
    _is_ready = is_ready


class DeviceResult(NamedTuple, Generic[T]):
    value: T
    handed_over: list[str]  # the parts of the work that the CPU did, and why


class Fallbacks:
    """What one stage has moved to the CPU in this process, and does not try on the device again."""

    def __init__(self) -> None:
        self._functions: set[Callable[..., object]] = set()
        self._is_all = False

    def attempt(
        self, backend: Backend, warn: Callable[[str], None], function: Callable[P, T], *args: P.args, **kwargs: P.kwargs
    ) -> DeviceResult[T] | None:
        """The twin's result, once it has passed its check; or None if it is for the CPU to do."""
        if self._is_all or function in self._functions:
            return None
        try:
            result = on_device(backend, function, *args, **kwargs)
        except Unsuited as reason:
            self._functions.add(function)
            warn(f"moved from the GPU to the CPU: {reason}")
            return None
        except ReachlineError:
            raise
        except Exception as error:  # CUDA's errors have no common base, and one may spoil every later call
            if not backend.is_optional:
                raise
            self._is_all = True
            warn(f"moved from the GPU to the CPU: the device failed ({first_line(error)})")
            return None
        check(function, result.value, *args, **kwargs)
        for reason_for_part in result.handed_over:
            warn(f"moved in part from the GPU to the CPU: {reason_for_part}")
        return result


def on_device(backend: Backend, function: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> DeviceResult[T]:
    from reachline.stages.shared.cuda.device import device_session

    twin = twin_of(function)
    with device_session(backend.device_memory, backend.bounds) as handed_over:
        return DeviceResult(twin(*args, **kwargs), handed_over)


def check(function: Callable[P, T], found: T, *args: P.args, **kwargs: P.kwargs) -> None:
    start = time.perf_counter()
    try:
        check_of(function)(found, *args, **kwargs)
        stopwatch.note(stopwatch.CHECKING, start)
    except (Disagreement, LookupError, ValueError) as error:  # the last two from a result that is out of range
        cause = str(error) if isinstance(error, Disagreement) else first_line(error)
        raise Disagreement(f"the GPU's result of {function.__name__} is wrong ({cause})") from error


def leave_device() -> None:
    if device := sys.modules.get("reachline.stages.shared.cuda.device"):
        device.release_device()


def device_room(backend: Backend) -> int | None:
    """None if there is no device yet; or if it fails, which the first task that it is given will then report."""
    if backend.has_device:
        with suppress(Exception):
            from reachline.stages.shared.cuda.device import free_on_device

            return free_on_device(backend.device_memory)
    return None
