"""Gives ids 64-bit keys.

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
from reachline.stages.shared.graph.arrays import Int32s, Int64s, UInt8s

GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio: odd, with well-mixed bits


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
        state = folded_product((seed << 32) + end - at + 1, GOLDEN)
        while at < end:
            state = folded_product(state ^ word_at(data, at, end), GOLDEN) + state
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
