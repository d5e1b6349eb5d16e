"""A hash table from 64-bit keys to numbers, with the cache misses overlapped by prefetching.

The table is cut into *regions*, and the top bits of a key's hash name its region. To add keys, each thread looks
through all of them, which is cheap, and probes only for those of its own region. So no slot needs a lock.
"""

from typing import NamedTuple

import numpy as np

from reachline.stages.shared.cpu.hashing import GOLDEN
from reachline.stages.shared.cpu.instructions import folded_product, prefetch
from reachline.stages.shared.cpu.intrinsics import AHEAD, unsigned
from reachline.stages.shared.cpu.jit import inline, kernel
from reachline.stages.shared.cpu.threads import GRAIN, over_ranges, spread, thread_count
from reachline.stages.shared.graph.arrays import Int32s, Int64Rows, Int64s, aligned

_LEAST_REGION_BITS, _MOST_REGIONS = 10, 64
# A smaller table grows fourfold, and a larger one doubles.
_LARGE_BITS = 22
# A thread picks its own keys out of so many at a time.
_BLOCK = 2**11


class _Slots(NamedTuple):
    """Open addressing, in regions that are each at most half full."""

    rows: Int64Rows  # a key, and its number + 1
    bits: int  # of a slot's place
    region_bits: int  # of its place in its region

    @staticmethod
    def empty(regions: int, region_bits: int) -> "_Slots":
        return _Slots(aligned(regions << region_bits, 2, np.int64), region_bits + regions.bit_length() - 1, region_bits)


class KeyTable:
    def __init__(self, keys_to_add: int, expected: int = 0) -> None:
        """`keys_to_add` tells how many threads are worth it. It has room for the `expected` distinct ones at once."""
        threads = max(min(thread_count(), keys_to_add // GRAIN, _MOST_REGIONS), 1)
        self._regions = 1 << (threads - 1).bit_length()
        self._counts = np.zeros(self._regions, np.int64)
        self._slots = _Slots.empty(self._regions, max((expected // self._regions).bit_length() + 1, _LEAST_REGION_BITS))

    @staticmethod
    def of_rows(keys: Int64s) -> "KeyTable":
        """The table in which a key's number is the first row that has it."""
        table = KeyTable(len(keys), expected=len(keys))
        table._add_all(keys, np.empty(0, np.int32))
        return table

    @property
    def count(self) -> int:
        """Of the distinct keys."""
        return int(self._counts.sum())

    @property
    def bound(self) -> int:
        """The numbers that `add` has given are below it, if they are read as unsigned. It is little above `count`."""
        return int(self._counts.max()) * self._regions

    def add(self, keys: Int64s) -> tuple[Int32s, Int64s]:
        """The number of each key, and the places in `keys` where new ones first stand, in any order."""
        numbers = np.empty(len(keys), np.int32)
        return numbers, np.concatenate(self._add_all(keys, numbers))

    def find(self, keys: Int64s) -> Int32s:
        """The number of each key, or -1."""
        numbers = np.empty(len(keys), np.int32)
        over_ranges(_find, len(keys), keys, self._slots, numbers)
        return numbers

    def _add_all(self, keys: Int64s, numbers: Int32s) -> list[Int64s]:
        """A region that is full stops. When all have stopped, the table grows, and each goes on from where it was."""
        done, firsts = [0] * self._regions, []

        def add(region: int) -> Int64s:
            before, own = self._counts[region], np.empty(_BLOCK, np.int64)
            new = np.empty(min(len(keys), 1 << self._slots.region_bits), np.int64)
            done[region] = _add(keys, done[region], region, self._slots, self._counts, own, numbers, new)
            return new[: self._counts[region] - before].copy()

        while True:
            firsts += spread(add, range(self._regions))
            if min(done) == len(keys):
                return firsts
            self._grow()

    def _grow(self) -> None:
        old = self._slots
        self._slots = _Slots.empty(self._regions, old.region_bits + (2 if old.bits < _LARGE_BITS else 1))
        spread(lambda region: _move(region, old, self._slots), range(self._regions))


@inline
def _home(key: int, slots: _Slots) -> int:
    """The top bits of the hash, so that a key stays in its region as the table grows."""
    return int(np.int64(folded_product(key, GOLDEN) * GOLDEN >> np.uint64(64 - slots.bits)))


@inline
def _slot_of(key: int, slots: _Slots) -> int:
    at, mask = _home(key, slots), (1 << slots.region_bits) - 1
    while slots.rows[np.uint64(at), 1] != 0 and slots.rows[np.uint64(at), 0] != key:
        at = (at & ~mask) | ((at + 1) & mask)
    return at


@kernel
def _add(
    keys: Int64s, start: int, region: int, slots: _Slots, counts: Int64s, own: Int64s, numbers: Int32s, new: Int64s
) -> int:
    """Adds the region's keys from a start on, and lists the rows of the new ones. Returns the row where it stops.

    If `numbers` is empty, a key's number is its row. Else the regions take turns in the numbers.
    """
    before = count = counts[region]
    for first in range(start, len(keys), _BLOCK):
        size = 0
        for row in range(first, min(first + _BLOCK, len(keys))):
            own[unsigned(size)] = row
            size += _home(keys[np.uint64(row)], slots) >> slots.region_bits == region
        for place in range(size):
            prefetch(slots.rows, _home(keys[np.uint64(own[unsigned(min(place + 2 * AHEAD, size - 1))])], slots))
            row = own[place]
            at = np.uint64(_slot_of(keys[np.uint64(row)], slots))
            if slots.rows[at, 1] == 0:
                if 2 * count >= 1 << slots.region_bits:
                    counts[region] = count
                    return int(row)
                slots.rows[at, 0] = keys[row]
                slots.rows[at, 1] = 1 + (count * len(counts) + region if len(numbers) else row)
                new[count - before], count = row, count + 1
            if len(numbers):
                numbers[np.uint64(row)] = slots.rows[at, 1] - 1
    counts[region] = count
    return len(keys)


@kernel
def _move(region: int, slots: _Slots, larger: _Slots) -> None:
    """Slots are in the order of their hashes, so this reads and writes memory in order."""
    for old in range(region << slots.region_bits, (region + 1) << slots.region_bits):
        if slots.rows[old, 1] != 0:
            at = _slot_of(slots.rows[old, 0], larger)
            larger.rows[at, 0], larger.rows[at, 1] = slots.rows[old, 0], slots.rows[old, 1]


@kernel
def _find(start: int, stop: int, keys: Int64s, slots: _Slots, numbers: Int32s) -> None:
    for row in range(start, stop):
        prefetch(slots.rows, _home(keys[min(row + 2 * AHEAD, stop - 1)], slots))
        numbers[row] = slots.rows[np.uint64(_slot_of(keys[row], slots)), 1] - 1
