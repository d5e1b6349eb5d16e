"""The JIT policy: how every CPU kernel is declared and called.

Kernels allocate nothing. Their callers do, with NumPy, whose large arrays get huge pages; and with no reference
counts to keep, helpers inline to bare loads and stores. Such code needs nothing of Numba to run. So Numba only
compiles it, for the types that the annotations declare, and a process that finds it in the cache never imports Numba.
"""

import functools
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

from reachline.stages.shared.cpu import clock, kernel_cache, machine
from reachline.stages.shared.cpu.signature import Signature

F = TypeVar("F", bound=Callable[..., Any])

# The kernels of the modules that have been imported, by `module:function`.
KERNELS: dict[str, "Kernel"] = {}
# The functions that kernels call, with whether each is to be inlined.
HELPERS: dict[Callable[..., Any], bool] = {}

_LOADING = threading.Lock()


class Kernel:
    """A function as machine code. A call releases the GIL, and refuses arguments of other types than are declared."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function, self.name = function, f"{function.__module__}:{function.__name__}"
        self.entry: machine.Entry | None = None  # until it is first called

    @functools.cached_property
    def signature(self) -> Signature:
        return Signature(self.function)

    def __call__(self, *arguments: Any) -> Any:
        return self._run(self.signature.pack(arguments))

    def bind(self, *first: Any) -> Callable[..., Any]:
        """As `functools.partial`, but these arguments are checked and packed only once."""
        packed, signature = self.signature.pack(first, 0, len(first)), self.signature

        def call(*rest: Any, keeps_alive: object = first) -> Any:
            return self._run(packed + signature.pack(rest, len(first)))

        return call

    def code(self) -> bytes:
        """From the cache, or else compiled and put there."""
        if (code := kernel_cache.load(self.name)) is None:
            clock.announce_compiling()
            from reachline.stages.shared.cpu.compiler import compile_function

            kernel_cache.save(self.name, code := compile_function(self.function, self.signature, HELPERS))
        return code

    def _run(self, arguments: bytes) -> Any:
        result = self.signature.room_for_result()
        if status := (self.entry or self._load())(result, arguments):
            raise RuntimeError(f"the kernel {self.name} raised an exception (status {status})")
        return self.signature.unpack(result)

    def _load(self) -> machine.Entry:
        start = time.time()
        with _LOADING:
            self.entry = self.entry or machine.load(self.code())
        clock.COMPILING.append((start, time.time()))
        return self.entry


def kernel(function: F) -> F:
    """Compile a function that Python calls."""
    compiled = Kernel(function)
    KERNELS[compiled.name] = compiled
    return cast(F, compiled)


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
    HELPERS[function] = True
    return function


def routine(function: F) -> F:
    """Compile a large function once, for kernels to call."""
    HELPERS[function] = False
    return function


def bound(function: Callable[..., Any], *first: Any) -> Callable[..., Any]:
    """A kernel with its first arguments given, for calls so short that passing arrays would be most of their time."""
    return cast(Kernel, function).bind(*first)
