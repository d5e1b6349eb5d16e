"""Runs a kernel through Numba's ordinary dispatch, where `compiler.py` cannot make an object file of it.

This needs only what Numba documents. Two private things make kernels faster, and each is used only if it passes a
trial. So an error in compiling the kernel itself is the kernel's own.
"""

import functools
from collections.abc import Callable, Mapping
from types import FunctionType, SimpleNamespace
from typing import Any

import numba
import numpy as np

from reachline.stages.shared.cpu import instructions
from reachline.stages.shared.cpu.instructions import Instruction
from reachline.stages.shared.cpu.numba_types import numba_signature
from reachline.stages.shared.cpu.rebinding import rebound
from reachline.stages.shared.cpu.signature import Signature
from reachline.stages.shared.graph.arrays import Array, Int32s, UInt8s, UInt64Rows

# The dispatcher of each helper, so that kernels share what is compiled of it.
_DISPATCHERS: dict[Callable[..., Any], Any] = {}


def dispatched(
    function: Callable[..., Any], signature: Signature, helpers: Mapping[Callable[..., Any], bool]
) -> Callable[..., Any]:
    """Compiles the kernel, in about a second, for this process only. What it returns releases the GIL."""

    def replace(value: Any) -> Any:
        if isinstance(value, Instruction) and not _can_lower_instructions():
            return dispatcher_of(value.definition, is_inlined=True)
        if isinstance(value, FunctionType) and value in helpers:
            return dispatcher_of(value, is_inlined=helpers[value])
        return value

    def dispatcher_of(helper: Callable[..., Any], is_inlined: bool) -> Any:
        if helper not in _DISPATCHERS:
            _DISPATCHERS[helper] = numba.njit(forceinline=is_inlined, **_options())(rebound(helper, replace))
        return _DISPATCHERS[helper]

    dispatcher = numba.njit(numba_signature(signature), nogil=True, **_options())(rebound(function, replace))

    def call(*arguments: Any) -> Any:
        return dispatcher(*signature.as_declared(arguments, _writable))

    return call


@functools.cache
def _options() -> dict[str, Any]:
    """Without reference counts, if Numba still has that option."""
    documented = {"error_model": "numpy"}
    try:
        numba.njit("void()", _nrt=False)(lambda: None)
    except Exception:
        return documented
    return documented | {"_nrt": False}


@functools.cache
def _can_lower_instructions() -> bool:
    try:
        from reachline.stages.shared.cpu import lowering

        lowering.register()
        numba.njit(numba_signature(Signature(_use_every_instruction)), **_options())(_use_every_instruction)
    except Exception:
        return False
    return True


def _use_every_instruction(rows: UInt64Rows, data: UInt8s, values: Int32s) -> None:
    instructions.prefetch(rows, 0)
    instructions.is_raised(data)
    instructions.merge_row(rows, 0, 1)
    instructions.raise_row(rows, 0, rows, 1, 0, 0)
    instructions.shared_words(rows, 0, rows, 1)
    instructions.extra_words(rows, 0, rows, 1)
    instructions.copy_up_to(values, 0, 0, values, 0, 0)
    instructions.trailing_zeros(instructions.folded_product(instructions.load_word(data, 0), rows[0, 0]))


def _writable(array: Array) -> Array:
    """To Numba a read-only array, as Arrow's are, is of another type. This view of it must not outlive it."""
    if array.flags.writeable:
        return np.asarray(array)
    interface = array.__array_interface__ | {"data": (array.ctypes.data, False)}
    return np.asarray(SimpleNamespace(__array_interface__=interface))
