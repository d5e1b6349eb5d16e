"""A kernel's arguments and result as 64-bit words, laid out by its annotations.

A number is one word. An array is as Numba passes it: two unused pointers, its size and that of an item, the address
of its data, its shape and its strides. A named tuple is its members, one after another.
"""

import ctypes
import functools
import inspect
import struct
from collections.abc import Callable, Sequence
from typing import Annotated, Any, NamedTuple, get_args, get_origin, get_type_hints

import numpy as np

_LETTERS = {int: "q", float: "d", bool: "?7x"}


class ArrayType(NamedTuple):
    dtype: np.dtype[Any]
    dimensions: int


class TupleType(NamedTuple):
    kind: type
    members: tuple[Any, ...]


Declared = type | ArrayType | TupleType


class Signature:
    def __init__(self, function: Callable[..., Any]) -> None:
        annotated = inspect.signature(function, eval_str=True)
        self.name, self.returns = function.__name__, annotated.return_annotation
        self.parameters = [_declared(parameter.annotation) for parameter in annotated.parameters.values()]
        self._letters = list(map(_letters, self.parameters))
        self._result = struct.Struct(
            "".join(_LETTERS.get(kind, "8x") for kind in get_args(self.returns) or [self.returns])
        )
        self.room_for_result = ctypes.c_char * self._result.size

    @property
    def words(self) -> int:
        return struct.calcsize("".join(self._letters)) // 8

    def pack(self, arguments: Sequence[Any], start: int = 0, stop: int | None = None) -> bytes:
        """The arguments from a start to a stop. They must outlive the call."""
        words: list[Any] = []
        try:
            _flatten(arguments, self.parameters[start:stop], words)
            return struct.pack("".join(self._letters[start:stop]), *words)
        except (TypeError, ValueError, struct.error) as error:
            raise TypeError(f"the kernel {self.name} is not called as it is declared: {error}") from None

    def as_declared(self, arguments: Sequence[Any], adapt: Callable[[Any], Any]) -> list[Any]:
        """Arguments that `pack` accepts, with numbers and tuples of exactly their types, and `adapt` of each array."""
        return _converted(arguments, self.parameters, adapt)

    def result_as_declared(self, result: Any) -> Any:
        """What the plain function returned, in exactly the types that the compiled one would."""
        if members := get_args(self.returns):
            return tuple(kind(value) for kind, value in zip(members, result, strict=True))
        return None if self.returns is None else self.returns(result)

    def unpack(self, result: Any) -> Any:
        values = self._result.unpack(result)
        return values if len(values) > 1 else values[0] if values else None


def _declared(annotation: Any) -> Declared:
    if annotation in _LETTERS:
        return annotation  # type: ignore[no-any-return]
    if hasattr(annotation, "_fields"):
        return _declared_tuple(annotation)
    array, dimensions = get_args(annotation) if get_origin(annotation) is Annotated else (annotation, 1)
    dtype = get_args(array)[-1]  # a scalar type, or by NumPy's version a dtype of one
    return ArrayType(np.dtype((*get_args(dtype), dtype)[0]), dimensions)


@functools.cache
def _declared_tuple(kind: type) -> TupleType:
    return TupleType(kind, tuple(map(_declared, get_type_hints(kind, include_extras=True).values())))


def _letters(declared: Declared) -> str:
    if isinstance(declared, ArrayType):
        return f"16x{3 + 2 * declared.dimensions}q"
    return "".join(map(_letters, declared.members)) if isinstance(declared, TupleType) else _LETTERS[declared]


def _converted(values: Sequence[Any], types: Sequence[Declared], adapt: Callable[[Any], Any]) -> list[Any]:
    converted = []
    for value, declared in zip(values, types, strict=True):
        if isinstance(declared, ArrayType):
            converted.append(adapt(value))
        elif isinstance(declared, TupleType):
            converted.append(declared.kind(*_converted(value, declared.members, adapt)))
        else:
            converted.append(declared(value))
    return converted


def _flatten(values: Sequence[Any], types: Sequence[Declared], words: list[Any]) -> None:
    for value, declared in zip(values, types, strict=True):
        if type(declared) is ArrayType:
            if (
                not isinstance(value, np.ndarray)
                or (value.dtype, value.ndim) != declared
                or not value.flags.c_contiguous
            ):
                given = f"{value.dtype} with strides {value.strides}" if isinstance(value, np.ndarray) else type(value)
                raise TypeError(f"it takes contiguous {declared.dtype} in {declared.dimensions}D, and not {given}")
            strides = (value.itemsize,) if value.ndim == 1 else (value.shape[1] * value.itemsize, value.itemsize)
            words += (value.size, value.itemsize, value.ctypes.data, *value.shape, *strides)
        elif type(declared) is TupleType:
            _flatten(value, declared.members, words)
        else:
            words.append(value)
