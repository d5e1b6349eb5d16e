"""Processor instructions that Numba has no name for. Only kernels can call them."""

from collections.abc import Callable
from typing import Any

from reachline.stages.shared.graph.arrays import Array, Int32s


class Instruction:
    """`lowering.py` has its code."""

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError("only a kernel can call an instruction")


# (array, row): start loading `array[row]` into the cache. A row out of bounds is harmless.
prefetch: Callable[[Array, Any], None] = Instruction()
# (data, at): the eight bytes from `data[at]` on, as a uint64.
load_word: Callable[[Array, Any], Any] = Instruction()
# (rows, into, source): `rows[into] |= rows[source]` for rows of 64 bytes, as vectors, which the compiler dare not.
merge_row: Callable[[Array, Any, Any], None] = Instruction()
# (rows, row, other_rows, other_row): for two rows of 64 bytes, a bit for each word in which they share a bit.
shared_words: Callable[[Array, Any, Array, Any], int] = Instruction()
# The same, for each word in which the first has a bit that the second lacks.
extra_words: Callable[[Array, Any, Array, Any], int] = Instruction()
# (values, start, limit, into, at, count): copy STRIDE values. Gives how many of the first `count` are at most `limit`.
copy_up_to: Callable[[Int32s, Any, Any, Int32s, Any, Any], int] = Instruction()
STRIDE = 8
# (word): the place of the lowest set bit of a word that is not zero.
trailing_zeros: Callable[[Any], int] = Instruction()
# (left, right): the high half of the 128-bit product xor the low half, which is a one-instruction hash.
folded_product: Callable[[Any, Any], Any] = Instruction()
