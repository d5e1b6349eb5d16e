"""Plain arrays, by dtype."""

from collections.abc import Callable
from itertools import pairwise
from typing import Annotated, Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Bools = NDArray[np.bool_]
UInt8s = NDArray[np.uint8]
UInt16s = NDArray[np.uint16]
UInt32s = NDArray[np.uint32]
UInt64s = NDArray[np.uint64]
Int32s = NDArray[np.int32]  # vertices, components and ranks
Int64s = NDArray[np.int64]  # offsets and counts
Float64s = NDArray[np.float64]
# Matrices. The number is that of their dimensions, from which a kernel can be compiled before it is called.
Int32Rows = Annotated[Int32s, 2]
Int64Rows = Annotated[Int64s, 2]
UInt64Rows = Annotated[UInt64s, 2]

Integers = NDArray[np.signedinteger[Any]]  # where either width will do
Array = NDArray[Any]  # only for code that serves every dtype

Scalar = TypeVar("Scalar", bound=np.generic)
# Makes a matrix of zeros, as `aligned` does.
Zeros = Callable[[int, int, type[np.uint64]], UInt64s]


def offsets(counts: Integers) -> Int64s:
    """Where each run of `counts[i]` items starts, and where the last one ends."""
    starts = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=starts[1:])
    return starts


def ranges_from(firsts: Integers, counts: Integers) -> Int64s:
    """The `counts[i]` numbers from `firsts[i]` on, for one i after another."""
    starts = offsets(counts)
    numbers: Int64s = np.repeat(firsts - starts[:-1], counts) + np.arange(starts[-1])
    return numbers


def run_numbers(starts: Int64s) -> Int32s:
    """For each item, which of the runs that start there it is in."""
    return np.repeat(np.arange(len(starts) - 1, dtype=np.int32), np.diff(starts))


def in_long_runs(is_first: Bools) -> Int64s:
    """The places of the items that share their run with another. `is_first` marks where each run starts."""
    return np.flatnonzero(~(is_first & np.append(is_first[1:], True)))


def inverse(permutation: Int32s) -> Int32s:
    places = np.empty_like(permutation)
    places[permutation] = np.arange(len(places), dtype=np.int32)
    return places


def stable_order(values: Int32s) -> Int64s:
    """A stable `argsort` of fewer than 2^32 values. NumPy sorts plain numbers several times as fast as their places."""
    keys = values.astype(np.int64)
    keys <<= 32
    keys |= np.arange(len(values))
    keys.sort()
    keys &= 2**32 - 1
    return keys


def aligned(rows: int, columns: int, dtype: type[Scalar]) -> NDArray[Scalar]:
    """A matrix of zeros that starts on a cache line, so that a 64-byte row costs one miss, not two."""
    size = rows * columns * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(rows, columns)


def runs_within(sizes: Integers, budget: int) -> list[slice]:
    """Cuts items into runs whose sizes add up to `budget` at most, or that are one item. There is at least one."""
    if sizes.sum() <= budget:
        return [slice(0, len(sizes))]
    starts, cuts = offsets(sizes), [0]
    while cuts[-1] < len(sizes):
        cuts.append(max(int(np.searchsorted(starts, starts[cuts[-1]] + budget, side="right")) - 1, cuts[-1] + 1))
    return [slice(start, stop) for start, stop in pairwise(cuts)]
