"""Numbers ids through a hash table of 64-bit keys, with the misses overlapped by prefetching.

An integer is its own key. A string's key is a seeded hash, and callers compare the strings afterwards,
so a collision costs a retry and never a wrong answer.
"""

import numpy as np
import pyarrow as pa

from reachline.stages.shared.cpu.instructions import folded_product, load_word, prefetch
from reachline.stages.shared.cpu.intrinsics import AHEAD, ZERO
from reachline.stages.shared.cpu.jit import inline, kernel
from reachline.stages.shared.cpu.threads import over_ranges
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Int32s, Int64Rows, Int64s, UInt8s, aligned

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio: odd, with well-mixed bits


class KeyTable:
    """Gives each distinct key the next number. Open addressing, at most half full."""

    def __init__(self, expected: int = 0) -> None:
        self.count = 0
        self._slots = aligned(2 << max(expected, 2**9).bit_length(), 2, np.int64)  # key, number + 1

    def add(self, keys: Int64s) -> tuple[Int32s, Int64s]:
        """The number of each key, and the places in `keys` where new ones first stand."""
        numbers, firsts = np.empty(len(keys), np.int32), np.empty(len(keys), np.int64)
        done, before = 0, self.count
        while True:
            done, self.count = _add(keys, done, self._slots, self.count, before, numbers, firsts)
            if done == len(keys):
                return numbers, firsts[: self.count - before].copy()
            larger = aligned(4 * len(self._slots) // (1 if len(self._slots) < 2**22 else 2), 2, np.int64)
            _move(self._slots, larger)
            self._slots = larger

    def find(self, keys: Int64s) -> Int32s:
        """The number of each key, or -1."""
        numbers = np.empty(len(keys), np.int32)
        over_ranges(_find, len(keys), keys, self._slots, numbers)
        return numbers


def keys_of(ids: pa.Array, seed: int) -> Int64s:
    """The keys of 64-bit integers, or of large strings or binary values."""
    if pa.types.is_integer(ids.type):
        return arrow.to_numpy(ids).view(np.int64)
    keys = np.empty(len(ids), np.int64)
    over_ranges(_hash, len(ids), *bytes_of(ids), seed, keys)
    return keys


def drop_mismatches(ids: pa.Array, known: pa.Array, numbers: Int32s) -> int:
    """Set to -1 each number under which `known` has another id, and return how many those are."""
    if pa.types.is_integer(ids.type):
        return 0
    return sum(over_ranges(_drop_mismatches, len(ids), *bytes_of(ids), *bytes_of(known), numbers))


def bytes_of(ids: pa.Array) -> tuple[Int64s, UInt8s]:
    """Where each string starts, and their bytes."""
    bounds = arrow.buffer(ids, 1)[8 * ids.offset : 8 * (ids.offset + len(ids) + 1)]
    return bounds.view(np.int64), arrow.buffer(ids, 2)


@inline
def _home(key: int, slots: Int64Rows) -> int:
    return int(np.int64(folded_product(key, _GOLDEN) >> np.uint64(1))) & (len(slots) - 1)


@inline
def _slot_of(key: int, slots: Int64Rows) -> int:
    at = _home(key, slots)
    while slots[at, 1] != 0 and slots[at, 0] != key:
        at = (at + 1) & (len(slots) - 1)
    return at


@kernel
def _add(
    keys: Int64s, start: int, slots: Int64Rows, count: int, before: int, numbers: Int32s, firsts: Int64s
) -> tuple[int, int]:
    for row in range(start, len(keys)):
        if row + AHEAD < len(keys):
            prefetch(slots, _home(keys[row + AHEAD], slots))
        at = _slot_of(keys[row], slots)
        if slots[at, 1] == 0:
            if 2 * count >= len(slots):
                return row, count
            firsts[count - before] = row
            count += 1
            slots[at, 0], slots[at, 1] = keys[row], count
        numbers[row] = slots[at, 1] - 1
    return len(keys), count


@kernel
def _move(slots: Int64Rows, larger: Int64Rows) -> None:
    for old in range(len(slots)):
        if old + AHEAD < len(slots):
            prefetch(larger, _home(slots[old + AHEAD, 0], larger))
        if slots[old, 1] != 0:
            at = _slot_of(slots[old, 0], larger)
            larger[at, 0], larger[at, 1] = slots[old, 0], slots[old, 1]


@kernel
def _find(start: int, stop: int, keys: Int64s, slots: Int64Rows, numbers: Int32s) -> None:
    for row in range(start, stop):
        if row + AHEAD < stop:
            prefetch(slots, _home(keys[row + AHEAD], slots))
        numbers[row] = slots[_slot_of(keys[row], slots), 1] - 1


@inline
def word_at(data: UInt8s, at: int, end: int) -> np.uint64:
    """Up to eight bytes of `data[at:end]`, the first one lowest, padded with zeros."""
    if at + 8 <= len(data):
        word: np.uint64 = load_word(data, at)
        return word if at + 8 <= end else word & ~(~ZERO << np.uint64(8 * (end - at)))
    word = ZERO
    for place in range(end - at):
        word |= np.uint64(data[at + place]) << np.uint64(8 * place)
    return word


@kernel
def _hash(start: int, stop: int, bounds: Int64s, data: UInt8s, seed: int, keys: Int64s) -> None:
    for row in range(start, stop):
        at, end = bounds[row], bounds[row + 1]
        state = folded_product((seed << 32) + end - at + 1, _GOLDEN)
        while at < end:
            state = folded_product(state ^ word_at(data, at, end), _GOLDEN) + state
            at += 8
        keys[row] = state


@kernel
def _drop_mismatches(
    start: int, stop: int, bounds: Int64s, data: UInt8s, known_bounds: Int64s, known_data: UInt8s, numbers: Int32s
) -> int:
    dropped = 0
    for row in range(start, stop):
        if row + 2 * AHEAD < stop:
            prefetch(known_bounds, numbers[row + 2 * AHEAD])
            prefetch(known_data, known_bounds[max(numbers[row + AHEAD], 0)])
        if numbers[row] < 0:
            continue
        at, end = bounds[row], bounds[row + 1]
        known_at, known_end = known_bounds[numbers[row]], known_bounds[numbers[row] + 1]
        same = end - at == known_end - known_at
        while same and at < end:
            same = word_at(data, at, end) == word_at(known_data, known_at, known_end)
            at, known_at = at + 8, known_at + 8
        if not same:
            numbers[row] = -1
            dropped += 1
    return dropped
