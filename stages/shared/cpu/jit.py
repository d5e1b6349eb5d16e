"""The JIT policy: how every CPU kernel is compiled and cached.

Kernels allocate nothing. Their callers do, with NumPy, whose large arrays get huge pages; and with
no reference counts to keep, helpers inline to bare loads and stores. Each kernel is called with one
set of types only, which keeps the first run short and the cache safe to share between processes.
"""

import inspect
import threading
import time
from collections.abc import Callable
from typing import Annotated, Any, TypeVar, cast, get_args, get_origin, get_type_hints

import numba
from numba.core import event
from numba.extending import register_jitable

from reachline.stages.shared.cpu import clock
from reachline.stages.shared.cpu.kernel_cache import enable_caching

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_SCALARS = {int: numba.int64, float: numba.float64, bool: numba.boolean}

# The kernels of the modules that have been imported, by `module:function`.
KERNELS: dict[str, Any] = {}


def kernel(function: F) -> F:
    """Compile a function that Python calls. It releases the GIL, and is cached on disk."""
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    enable_caching(dispatcher)
    KERNELS[f"{function.__module__}:{function.__name__}"] = dispatcher
    return cast(F, dispatcher)


def variant(name: str) -> Callable[[F], F]:
    """As `kernel`, for one of several that a function makes, so that each use compiles only its own.

    Numba drops the branch that an `if` on a plain boolean of the enclosing function does not take.
    """

    def compile_as(function: F) -> F:
        function.__name__ = function.__qualname__ = f"{function.__name__}_{name}"
        return kernel(function)

    return compile_as


def inline(function: F) -> F:
    """Compile a small function into the kernels that call it."""
    return cast(F, register_jitable(forceinline=True, **_OPTIONS)(function))


def routine(function: F) -> F:
    """Compile a large function once, for kernels to call."""
    return cast(F, register_jitable(**_OPTIONS)(function))


def declared_types(dispatcher: Any) -> tuple[Any, ...]:
    """The one set of types with which a kernel is called, from its annotations."""
    parameters = inspect.signature(dispatcher.py_func, eval_str=True).parameters.values()
    return tuple(_numba_type(parameter.annotation) for parameter in parameters)


def _numba_type(annotation: Any) -> Any:
    if annotation in _SCALARS:
        return _SCALARS[annotation]
    if hasattr(annotation, "_fields"):
        members = map(_numba_type, get_type_hints(annotation, include_extras=True).values())
        return numba.types.BaseTuple.from_types(list(members), annotation)
    array, dimensions = get_args(annotation) if get_origin(annotation) is Annotated else (annotation, 1)
    dtype = get_args(array)[-1]  # a scalar type, or by NumPy's version a dtype of one
    return numba.types.Array(numba.from_dtype((*get_args(dtype), dtype)[0]), dimensions, "C")


class _CompileWatch(event.Listener):  # type: ignore[misc]
    """Tells the user why a first use is slow, and keeps that time off the kernels' clock."""

    def __init__(self) -> None:
        self.starts: dict[int, list[float]] = {}

    def on_start(self, happening: Any) -> None:
        if happening.kind == "numba:compiler_lock":
            self.starts.setdefault(threading.get_ident(), []).append(time.time())
        elif happening.data["dispatcher"].py_func.__module__.startswith("reachline.stages."):
            clock.announce_compiling()

    def on_end(self, happening: Any) -> None:
        if happening.kind == "numba:compiler_lock" and (starts := self.starts.get(threading.get_ident())):
            start = starts.pop()
            if not starts:
                clock.COMPILING.append((start, time.time()))


_WATCH = _CompileWatch()
event.register("numba:compiler_lock", _WATCH)
event.register("numba:compile", _WATCH)
