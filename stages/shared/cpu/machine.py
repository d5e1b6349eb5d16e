"""This processor, as LLVM knows it: it turns LLVM's code into an object file, and an object file into a function."""

import ctypes
import functools
import os
from collections.abc import Callable
from typing import Any

# Takes the room for the result and the packed arguments, and returns 0 unless the kernel raised an exception.
Entry = Callable[[Any, bytes], int]
ENTRY = "reachline_entry"
_ENTRY_TYPE = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_char_p)

# Each owns the memory of a function, for as long as the process lives.
_ENGINES: list[object] = []


@functools.cache
def description() -> tuple[str, str, str]:
    """The system, the processor and its features. Numba's variables may name others."""
    llvm, name = _llvm(), os.environ.get("NUMBA_CPU_NAME")
    features = os.environ.get("NUMBA_CPU_FEATURES", "" if name else None)
    return (
        llvm.get_process_triple(),
        name or llvm.get_host_cpu_name(),
        llvm.get_host_cpu_features().flatten() if features is None else features,
    )


def assemble(module: Any) -> bytes:
    code: bytes = _target().emit_object(module)
    return code


def load(code: bytes) -> Entry:
    llvm = _llvm()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    _ENGINES.append(engine)
    return _ENTRY_TYPE(engine.get_function_address(ENTRY))


def _target() -> Any:
    triple, name, features = description()
    target = _llvm().Target.from_triple(triple)
    return target.create_target_machine(name, features, opt=3, codemodel="jitdefault", jit=True)


@functools.cache
def _llvm() -> Any:
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    return binding
