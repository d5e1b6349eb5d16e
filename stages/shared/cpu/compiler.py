"""Has Numba compile a kernel, and makes an object file of it that runs without Numba."""

import ctypes
from collections.abc import Callable, Mapping
from typing import Any, get_args

import numba
from llvmlite import binding
from numba.core.callconv import RETCODE_NONE
from numba.extending import register_jitable

from reachline.stages.shared.cpu import lowering, machine
from reachline.stages.shared.cpu.signature import ArrayType, Declared, Signature, TupleType

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True, "no_cpython_wrapper": True}
_SCALARS: dict[type | None, Any] = {int: numba.int64, float: numba.float64, bool: numba.boolean, None: numba.void}
_ARRAY_FIELDS = ("meminfo", "parent", "nitems", "itemsize", "data", "shape", "strides")

_REGISTERED: set[Callable[..., Any]] = set()
lowering.register()


def compile_function(
    function: Callable[..., Any], signature: Signature, helpers: Mapping[Callable[..., Any], bool]
) -> bytes:
    for helper, is_inlined in list(helpers.items()):
        if helper not in _REGISTERED:
            register_jitable(forceinline=is_inlined, **_OPTIONS)(helper)
            _REGISTERED.add(helper)
    members = [_SCALARS[member] for member in get_args(signature.returns)]
    returns = numba.types.Tuple(members) if members else _SCALARS[signature.returns]
    types = tuple(map(_numba_type, signature.parameters))
    dispatcher = numba.njit(returns(*types), **_OPTIONS)(function)
    compiled, module = dispatcher.overloads[types], binding.parse_assembly(dispatcher.inspect_llvm(types))
    body = module.get_function(compiled.fndesc.llvm_func_name)

    # Every one of these is as in each Numba so far. A later one that differs must not be run blindly.
    fields = compiled.target_context.data_model_manager[numba.int32[::1]]._fields
    needed = [each.name for each in module.functions if each.is_declaration and not each.name.startswith("llvm.")]
    if fields != _ARRAY_FIELDS or len(list(body.arguments)) != 2 + signature.words:
        raise RuntimeError(f"Numba {numba.__version__} passes arguments in a way that Reachline does not know")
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


def _numba_type(declared: Declared) -> Any:
    if isinstance(declared, ArrayType):
        return numba.types.Array(numba.from_dtype(declared.dtype), declared.dimensions, "C")
    if isinstance(declared, TupleType):
        return numba.types.BaseTuple.from_types(list(map(_numba_type, declared.members)), declared.kind)
    return _SCALARS[declared]
