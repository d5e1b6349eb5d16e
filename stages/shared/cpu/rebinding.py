"""Copies a function so that the names in it stand for other things, and leaves its module as it is."""

from collections.abc import Callable
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

Replace = Callable[[Any], Any]


def rebound(function: Callable[..., Any], replace: Replace) -> FunctionType:
    """A copy that sees `replace(value)` for each global, enclosed variable and attribute of a module that it names.

    The copy shares the function's code, so tracebacks and breakpoints know its file and lines.
    """
    names = _names_in(function.__code__)

    def stand_in(value: Any, within: tuple[ModuleType, ...] = ()) -> Any:
        if not isinstance(value, ModuleType):
            return replace(value)
        if value in within:  # modules may name each other
            return value
        module = ModuleType(value.__name__)
        vars(module).update(namespace(vars(value), (*within, value)))
        return module

    def namespace(original: dict[str, Any], within: tuple[ModuleType, ...] = ()) -> dict[str, Any]:
        return original | {name: stand_in(original[name], within) for name in names if name in original}

    cells = tuple(CellType(stand_in(cell.cell_contents)) for cell in function.__closure__ or ())
    copy = FunctionType(function.__code__, namespace(function.__globals__), None, function.__defaults__, cells)
    copy.__name__, copy.__qualname__ = function.__name__, function.__qualname__
    return copy


def _names_in(code: CodeType) -> set[str]:
    """The globals and attributes that it names, with those of its inner functions."""
    inner = (_names_in(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)
