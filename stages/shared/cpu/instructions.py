"""Processor instructions that Numba has no name for. Only kernels can call them.

`lowering.py` has their LLVM code. The functions here do the same more slowly, where that code cannot be used.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from reachline.stages.shared.graph.arrays import Array, Int32s

F = TypeVar("F", bound=Callable[..., Any])

STRIDE = 8  # the int32 values in a vector
_ROW_WORDS = 8  # the words in a row of 64 bytes


class Instruction:
    def __init__(self, definition: Callable[..., Any]) -> None:
        self.definition = definition

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError("only a kernel can call an instruction")


def _instruction(definition: F) -> F:
    return cast(F, Instruction(definition))


@_instruction
def prefetch(array: Array, row: Any) -> None:
    """Start loading `array[row]` into the cache. A row out of bounds is harmless."""


@_instruction
def is_raised(flag: Array) -> bool:
    """Whether the first byte is set. Another thread may set it, so it is read from memory each time."""
    return bool(flag[0] != 0)


@_instruction
def load_word(data: Array, at: Any) -> Any:
    """The eight bytes from `data[at]` on, as a uint64."""
    word = np.uint64(0)
    for place in range(8):
        word |= np.uint64(data[np.int64(at) + place]) << np.uint64(8 * place)
    return word


@_instruction
def merge_row(rows: Array, into: Any, source: Any) -> None:
    """`rows[into] |= rows[source]` for rows of 64 bytes, as vectors, which the compiler dare not."""
    for word in range(_ROW_WORDS):
        rows[into, word] |= rows[source, word]


@_instruction
def raise_row(rows: Array, into: Any, other_rows: Array, other_row: Any, limit: Any, mark: Any) -> bool:
    """For two rows of 64 bytes, whose words each have a value in the high half. Returns whether any value rises.

    Each value of the first rises to that of the second, but not above `limit`. Its low half then becomes `mark`.
    """
    half, has_risen = np.uint64(32), False
    for word in range(_ROW_WORDS):
        offered = min(other_rows[other_row, word] >> half, np.uint64(limit))
        if offered > rows[into, word] >> half:
            rows[into, word], has_risen = offered << half | np.uint64(mark), True
    return has_risen


@_instruction
def shared_words(rows: Array, row: Any, other_rows: Array, other_row: Any) -> int:
    """For two rows of 64 bytes, a bit for each word in which they share a bit."""
    found = 0
    for word in range(_ROW_WORDS):
        if rows[row, word] & other_rows[other_row, word]:
            found |= 1 << word
    return found


@_instruction
def extra_words(rows: Array, row: Any, other_rows: Array, other_row: Any) -> int:
    """For two rows of 64 bytes, a bit for each word in which the first has a bit that the second lacks."""
    found = 0
    for word in range(_ROW_WORDS):
        if rows[row, word] & ~other_rows[other_row, word]:
            found |= 1 << word
    return found


@_instruction
def copy_up_to(values: Int32s, start: Any, limit: Any, into: Int32s, at: Any, count: Any) -> int:
    """Copy STRIDE values from `values[start]` to `into[at]`. Gives how many of the first `count` are <= `limit`."""
    kept = 0
    for place in range(STRIDE):
        value = values[np.int64(start) + place]
        into[np.int64(at) + place] = value
        if place < count and value <= limit:
            kept += 1
    return kept


@_instruction
def trailing_zeros(word: Any) -> int:
    """The place of the lowest set bit of a word that is not zero."""
    rest, place = np.uint64(word), 0
    for width in (32, 16, 8, 4, 2, 1):
        if not rest << np.uint64(64 - width):  # the lowest `width` bits are clear
            rest >>= np.uint64(width)
            place += width
    return place


@_instruction
def folded_product(left: Any, right: Any) -> Any:
    """The high half of the 128-bit product xor the low half, which is a one-instruction hash."""
    half, mask = np.uint64(32), np.uint64(0xFFFFFFFF)
    left_high, left_low = np.uint64(left) >> half, np.uint64(left) & mask
    right_high, right_low = np.uint64(right) >> half, np.uint64(right) & mask
    # Long multiplication with two digits of 32 bits.
    first_cross = left_high * right_low + (left_low * right_low >> half)
    second_cross = left_low * right_high + (first_cross & mask)
    high = left_high * right_high + (first_cross >> half) + (second_cross >> half)
    return high ^ (np.uint64(left) * np.uint64(right))
