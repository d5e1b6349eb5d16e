"""The JIT policy: how every CPU kernel is declared and called.

Kernels allocate nothing. Their callers do, with NumPy, whose large arrays get huge pages; and with no reference
counts to keep, helpers inline to bare loads and stores. Such code needs nothing of Numba to run. So Numba only
compiles it, for the types that the annotations declare, and a process that finds it in the cache never imports Numba.

Two slower ways to run a kernel stand in for that: `dispatch.py` with a Numba that `compiler.py` does not know, and
`plain_python.py` under `NUMBA_DISABLE_JIT=1`.
"""

import functools
import logging
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

from reachline.stages.shared.cpu import clock, kernel_cache, machine, numba_settings
from reachline.stages.shared.cpu.signature import Signature
from reachline.stages.shared.cpu.stopping import current_stop

F = TypeVar("F", bound=Callable[..., Any])

# The kernels of the modules that have been imported, by `module:function`.
KERNELS: dict[str, "Kernel"] = {}
# The functions that kernels call, with whether each is to be inlined.
HELPERS: dict[Callable[..., Any], bool] = {}

_LOADING = threading.Lock()
_HAS_NOTED_DISPATCH = threading.Event()


class Kernel:
    """A function as machine code. A call releases the GIL, and refuses arguments of other types than are declared."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function, self.name = function, f"{function.__module__}:{function.__name__}"
        # From its first call on, it has either the entry of its object code, or a function that stands in for that.
        self.entry: machine.Entry | None = None
        self.stand_in: Callable[..., Any] | None = None
        self.why_dispatched: str | None = None  # set if the stand-in is Numba's dispatcher

    @functools.cached_property
    def signature(self) -> Signature:
        return Signature(self.function)

    def __call__(self, *arguments: Any) -> Any:
        return self._run(self.signature.pack(arguments), arguments)

    def bind(self, *first: Any) -> Callable[..., Any]:
        """As `functools.partial`, but these arguments are checked and packed only once."""
        packed, signature = self.signature.pack(first, 0, len(first)), self.signature

        def call(*rest: Any) -> Any:
            return self._run(packed + signature.pack(rest, len(first)), first + rest)

        return call

    def prepare(self) -> None:
        """Make it ready to call: in a millisecond from the cache, or else by compiling it, which takes seconds."""
        with _LOADING:
            if self.entry or self.stand_in:
                return
            if numba_settings.jit_is_disabled():
                from reachline.stages.shared.cpu.plain_python import interpreted

                self.stand_in = interpreted(self.function, self.signature, HELPERS)
                return
            try:
                self.entry = self._load_object_code()
                return
            except Exception as error:  # a later Numba or llvmlite may fail in any way
                failure = _described(error)
            from reachline.stages.shared.cpu.dispatch import dispatched

            # If the fault is the kernel's own, such as a typing error, this raises it again.
            self.stand_in = dispatched(self.function, self.signature, HELPERS)
            self.why_dispatched = failure

    def _load_object_code(self) -> machine.Entry:
        """From the cache, or else compiled and put there."""
        if (code := kernel_cache.load(self.name)) is not None:
            return machine.load(code)
        from reachline.stages.shared.cpu.compiler import compile_function

        code = compile_function(self.function, self.signature, HELPERS)
        entry = machine.load(code)  # first, so that code which does not load is not saved
        kernel_cache.save(self.name, code)
        return entry

    def _run(self, packed: bytes, arguments: tuple[Any, ...]) -> Any:
        result = self._enter(packed, arguments)
        current_stop().check()  # it may have returned early
        return result

    def _enter(self, packed: bytes, arguments: tuple[Any, ...]) -> Any:
        """Packing has checked the arguments, also for a stand-in."""
        if self.entry is None:
            if self.stand_in is not None:
                return self.stand_in(*arguments)
            self._prepare_for_first_call()
            return self._enter(packed, arguments)
        result = self.signature.room_for_result()
        if status := self.entry(result, packed):
            raise RuntimeError(f"the kernel {self.name} raised an exception (status {status})")
        return self.signature.unpack(result)

    def _prepare_for_first_call(self) -> None:
        start = time.time()
        self.prepare()
        clock.COMPILING.append((start, time.time()))
        with _LOADING:
            if self.why_dispatched and not _HAS_NOTED_DISPATCH.is_set():
                _HAS_NOTED_DISPATCH.set()
                logging.getLogger("reachline").warning(
                    "Kernels cannot be stored, since %s. Each process compiles them for Numba's ordinary dispatch, "
                    "which is slower and gives the same answers.",
                    self.why_dispatched,
                )


def _described(error: Exception) -> str:
    """In one line. Numba's errors have a heading, and then the cause."""
    import numba

    cause = " ".join(str(error).strip().splitlines()[:2])
    return f"Reachline's loader fails with Numba {numba.__version__} ({type(error).__name__}: {cause})"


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
