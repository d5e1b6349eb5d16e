"""This processor, as LLVM knows it: it turns LLVM's code into an object file, and an object file into a function."""

import ctypes
import functools
from collections.abc import Callable
from typing import Any

from reachline.stages.shared.cpu import numba_settings

# Takes the room for the result and the packed arguments, and returns 0 unless the kernel raised an exception.
Entry = Callable[[Any, bytes], int]
ENTRY = "reachline_entry"
_ENTRY_TYPE = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_char_p)

# Each owns the memory of a function, for as long as the process lives.
_ENGINES: list[object] = []


@functools.cache
def description() -> tuple[str, str, str] | None:
    """The system, the processor and its features, or None if llvmlite cannot say. Numba's settings may name others."""
    settings = numba_settings.current()
    name = settings.get("NUMBA_CPU_NAME")
    features = settings.get("NUMBA_CPU_FEATURES", "" if name else None)
    try:
        system, processor = _llvm().get_process_triple(), name or _llvm().get_host_cpu_name()
        return system, processor, _host_features() if features is None else features
    except Exception:  # a later llvmlite may fail in any way, and kernels can do without this module
        return None


def _host_features() -> str:
    features = _llvm().get_host_cpu_features()
    if numba_settings.switch("NUMBA_ENABLE_AVX") is False:
        features.update({name: False for name in features if name.startswith("avx")})
    return str(features.flatten())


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
    if (described := description()) is None:
        raise RuntimeError("llvmlite does not describe this processor")
    triple, name, features = described
    target = _llvm().Target.from_triple(triple)
    return target.create_target_machine(name, features, opt=3, codemodel="jitdefault", jit=True)


@functools.cache
def _llvm() -> Any:
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    return binding
