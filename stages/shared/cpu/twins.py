"""How a CPU function names the CUDA function that does the same, without importing it and the GPU's libraries.

Twins have one signature, which a test holds. Both take and return host arrays, so either can follow the other.
A function of the same name in the `checks.py` beside them takes the twin's result and then its arguments.
"""

import pkgutil
from collections.abc import Callable
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

TWINS: dict[Callable[..., object], str] = {}


def cuda_twin(name: str) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """`name` is `module:function`."""

    def register(function: Callable[P, T]) -> Callable[P, T]:
        TWINS[function] = name
        return function

    return register


def twin_of(function: Callable[P, T]) -> Callable[P, T]:
    twin: Callable[P, T] = pkgutil.resolve_name(TWINS[function])
    return twin


def check_of(function: Callable[..., object]) -> Callable[..., None]:
    check: Callable[..., None] = pkgutil.resolve_name(TWINS[function].replace(".cuda:", ".checks:"))
    return check
