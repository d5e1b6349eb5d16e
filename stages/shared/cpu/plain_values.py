"""Numbers and arrays that behave in plain Python as they do in a compiled kernel.

NumPy's scalars do not. Numba widens each integer to 64 bits before it computes, and wraps what it casts or stores,
whereas to NumPy `int32(1) << 32` is 0, `uint32(1) + -1` is an error, and `True + True` is True. So here a signed
integer is Python's own, an unsigned one is an `Unsigned`, and an array hands out only these, floats and bools.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from reachline.stages.shared.graph.arrays import Array

_WORD = 2**64 - 1

Cast = Callable[[Any], Any]


def _arithmetic(operation: Callable[[Any, Any], Any], *, is_reflected: bool = False) -> Callable[..., Any]:
    """As in Numba, the result is a uint64 if both sides are unsigned, and an int64 if one is signed."""

    def method(self: int, other: Any) -> Any:
        if not isinstance(other, int):
            return NotImplemented
        left, right = (other, self) if is_reflected else (self, other)
        if isinstance(other, Unsigned):
            return Unsigned(operation(int(left), int(right)) & _WORD)
        return _int64(operation(_int64(left), _int64(right)))

    return method


class Unsigned(int):
    """A uint64, whose arithmetic wraps."""

    __add__, __radd__ = _arithmetic(operator.add), _arithmetic(operator.add, is_reflected=True)
    __sub__, __rsub__ = _arithmetic(operator.sub), _arithmetic(operator.sub, is_reflected=True)
    __mul__, __rmul__ = _arithmetic(operator.mul), _arithmetic(operator.mul, is_reflected=True)
    __floordiv__, __rfloordiv__ = _arithmetic(operator.floordiv), _arithmetic(operator.floordiv, is_reflected=True)
    __mod__, __rmod__ = _arithmetic(operator.mod), _arithmetic(operator.mod, is_reflected=True)
    __and__, __rand__ = _arithmetic(operator.and_), _arithmetic(operator.and_, is_reflected=True)
    __or__, __ror__ = _arithmetic(operator.or_), _arithmetic(operator.or_, is_reflected=True)
    __xor__, __rxor__ = _arithmetic(operator.xor), _arithmetic(operator.xor, is_reflected=True)

    def __lshift__(self, places: int) -> "Unsigned":
        return Unsigned((int(self) << places) & _WORD)

    def __rshift__(self, places: int) -> "Unsigned":
        return Unsigned(int(self) >> places)

    def __invert__(self) -> "Unsigned":
        return Unsigned(_WORD - int(self))

    def __neg__(self) -> "Unsigned":
        return Unsigned(-int(self) & _WORD)


def cast_to(dtype: np.dtype[Any]) -> Cast:
    """What stands for `np.uint32` and the like. An integer that does not fit loses its high bits."""
    if dtype.kind == "b":
        return bool
    if dtype.kind == "f":
        return lambda value: float(dtype.type(value))
    count = 2 ** (8 * dtype.itemsize)
    if dtype.kind == "u":
        return lambda value: Unsigned(int(value) % count)
    half = count // 2
    return lambda value: (int(value) + half) % count - half


_int64 = cast_to(np.dtype(np.int64))


class PlainArray:
    """A view of `array` that casts what it reads and writes. An index out of bounds is an IndexError."""

    def __init__(self, array: Array) -> None:
        self.array, self.shape, self.size = array, array.shape, array.size
        self._cast = cast_to(array.dtype)

    def __len__(self) -> int:
        return len(self.array)

    def __getitem__(self, index: Any) -> Any:
        found = self.array[index]
        return PlainArray(found) if isinstance(found, np.ndarray) else self._cast(found)

    def __setitem__(self, index: Any, value: Any) -> None:
        self.array[index] = value.array if isinstance(value, PlainArray) else self._cast(value)

    def __repr__(self) -> str:
        return f"PlainArray({self.array!r})"
