"""Has Numba compile a kernel, and makes an object file of it that runs without Numba.

This leans on Numba's private parts. If anything here fails, even an import, `jit.py` turns to `dispatch.py`.
"""

import ctypes
from collections.abc import Callable, Mapping
from typing import Any

import numba
from llvmlite import binding
from numba.core.callconv import RETCODE_NONE
from numba.core.registry import cpu_target
from numba.extending import register_jitable

from reachline.stages.shared.cpu import clock, lowering, machine
from reachline.stages.shared.cpu.numba_types import numba_signature
from reachline.stages.shared.cpu.signature import Signature

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True, "no_cpython_wrapper": True}
_ARRAY_FIELDS = ("meminfo", "parent", "nitems", "itemsize", "data", "shape", "strides")

_REGISTERED: set[Callable[..., Any]] = set()


def compile_function(
    function: Callable[..., Any], signature: Signature, helpers: Mapping[Callable[..., Any], bool]
) -> bytes:
    """Object code for `machine.load`, in about a second. Code from a Numba that fails a check must not be run."""
    if cpu_target.target_context.data_model_manager[numba.int32[::1]]._fields != _ARRAY_FIELDS:
        raise RuntimeError("it lays out arrays in a way that Reachline does not know")
    lowering.register()
    clock.announce_compiling()
    for helper, is_inlined in list(helpers.items()):
        if helper not in _REGISTERED:
            register_jitable(forceinline=is_inlined, **_OPTIONS)(helper)
            _REGISTERED.add(helper)
    declared = numba_signature(signature)
    dispatcher = numba.njit(declared, **_OPTIONS)(function)
    module = binding.parse_assembly(dispatcher.inspect_llvm(declared.args))
    body = module.get_function(dispatcher.overloads[declared.args].fndesc.llvm_func_name)

    if len(list(body.arguments)) != 2 + signature.words:
        raise RuntimeError("it passes arguments in a way that Reachline does not know")
    needed = [each.name for each in module.functions if each.is_declaration and not each.name.startswith("llvm.")]
    if missing := [name for name in needed if not hasattr(ctypes.CDLL(None), name)]:
        raise RuntimeError(f"the kernel {signature.name} calls {missing[0]}, which only Numba's runtime has")

    entry = binding.parse_assembly(_entry_for(body))
    entry.triple, entry.data_layout = module.triple, module.data_layout
    module.link_in(entry)
    return machine.assemble(module)


def _entry_for(body: Any) -> str:
    """A function that loads each argument from its word. Numba's first two are for the result and for an exception."""
    types = [str(argument.type) for argument in body.arguments][2:]
    loads = (
        f"%at{n} = getelementptr i64, ptr %words, i64 {n}\n%word{n} = load {kind}, ptr %at{n}, align 1"
        for n, kind in enumerate(types)
    )
    arguments = ", ".join(f"{kind} %word{n}" for n, kind in enumerate(types))
    lines = (
        f'declare i32 @"{body.name}"(ptr, ptr, {", ".join(types)})',
        f"define i32 @{machine.ENTRY}(ptr %result, ptr %words) {{",
        "%exception = alloca ptr",
        *loads,
        f'%status = call i32 @"{body.name}"(ptr %result, ptr %exception, {arguments})',
        f"%is_none = icmp eq i32 %status, {RETCODE_NONE.constant}",
        "%failure = select i1 %is_none, i32 0, i32 %status",
        "ret i32 %failure }",
    )
    return "\n".join(lines)
