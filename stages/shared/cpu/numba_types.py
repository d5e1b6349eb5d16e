"""A kernel's annotations as Numba's types. This uses only what Numba documents."""

from typing import Any, get_args

import numba
import numpy as np

from reachline.stages.shared.cpu.signature import ArrayType, Declared, Signature, TupleType

_SCALARS: dict[type | None, Any] = {int: numba.int64, float: numba.float64, bool: numba.boolean, None: numba.void}


def numba_signature(signature: Signature) -> Any:
    """What `numba.njit` takes to compile a function at once, and for these types only."""
    members = [_SCALARS[member] for member in get_args(signature.returns)]
    returns = numba.types.Tuple(members) if members else _SCALARS[signature.returns]
    return returns(*(numba.typeof(_example(parameter)) for parameter in signature.parameters))


def _example(declared: Declared) -> Any:
    if isinstance(declared, ArrayType):
        return np.empty((2,) * declared.dimensions, declared.dtype)
    if isinstance(declared, TupleType):
        return declared.kind(*map(_example, declared.members))
    return declared()
