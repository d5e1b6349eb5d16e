"""Runs a kernel as plain Python, for `NUMBA_DISABLE_JIT=1`. Neither Numba nor the cache has a part in it."""

from collections.abc import Callable, Mapping
from types import FunctionType
from typing import Any

import numpy as np

from reachline.stages.shared.cpu.instructions import Instruction
from reachline.stages.shared.cpu.plain_values import PlainArray, cast_to
from reachline.stages.shared.cpu.rebinding import rebound
from reachline.stages.shared.cpu.signature import Signature


def interpreted(
    function: Callable[..., Any], signature: Signature, helpers: Mapping[Callable[..., Any], bool]
) -> Callable[..., Any]:
    """A function that gives the compiled kernel's results, about a thousand times as slowly."""

    def replace(value: Any) -> Any:
        if isinstance(value, Instruction):
            return rebound(value.definition, replace)
        if isinstance(value, FunctionType) and value in helpers:
            return rebound(value, replace)
        # A cast, such as `np.uint32`. A field that is named `number` brings up `np.number` too, which is none.
        if isinstance(value, type) and issubclass(value, np.number | np.bool_) and value in np.sctypeDict.values():
            return cast_to(np.dtype(value))
        if isinstance(value, np.number | np.bool_):
            return cast_to(value.dtype)(value)
        return PlainArray(value) if isinstance(value, np.ndarray) else value

    body = rebound(function, replace)

    def call(*arguments: Any) -> Any:
        return signature.result_as_declared(body(*signature.as_declared(arguments, PlainArray)))

    return call
