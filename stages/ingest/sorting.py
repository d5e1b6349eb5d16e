"""Sorts distinct ids: integers by value, strings by their bytes, which for UTF-8 is by code point.

Comparing strings costs a cache miss each time. So they are first sorted as integers, by the eight bytes
after the prefix that all share, and only those that tie are compared.
"""

from itertools import pairwise

import numpy as np
import pyarrow as pa

from reachline.stages.shared.cpu.hashing import bytes_of, word_at
from reachline.stages.shared.cpu.jit import kernel
from reachline.stages.shared.cpu.threads import over_ranges, ranges, spread
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Int64s, UInt8s, UInt64s
from reachline.stages.shared.graph.arrow import pc
from reachline.stages.shared.ids.composite import flat, is_composite, order_by_parts


def sorted_ids(ids: pa.Array) -> pa.Array:
    if pa.types.is_integer(ids.type):
        return arrow.from_numpy(np.sort(arrow.to_numpy(ids)))
    return ids.take(arrow.from_numpy(order_by_parts(ids) if is_composite(ids.type) else _order_by_bytes(flat(ids))))


def _order_by_bytes(ids: pa.Array) -> Int64s:
    least, greatest = pc.min_max(ids.view(pa.large_binary())).as_py().values()
    shared = next((at for at, byte in enumerate(least) if byte != greatest[at]), len(least))
    keys = np.empty(len(ids), np.uint64)
    over_ranges(_leading_words, len(ids), *bytes_of(ids), shared, keys)
    order = np.argsort(keys.byteswap(inplace=True))  # the first byte must weigh most

    keys = keys[order]
    ties = np.concatenate([[False], keys[1:] == keys[:-1], [False]])
    tied = np.flatnonzero(ties[1:] | ties[:-1])

    def break_ties(bounds: tuple[int, int]) -> None:
        places = tied[slice(*bounds)]
        by_bytes = pc.sort_indices(ids.take(arrow.from_numpy(order[places])))
        order[places] = order[places][arrow.to_numpy(by_bytes)]

    cuts = np.searchsorted(keys[tied], keys[tied[[start for start, stop in ranges(len(tied)) if start < stop]]])
    spread(break_ties, list(pairwise([*cuts, len(tied)])))
    return order


@kernel
def _leading_words(start: int, stop: int, bounds: Int64s, data: UInt8s, skip: int, keys: UInt64s) -> None:
    for row in range(start, stop):
        keys[row] = word_at(data, bounds[row] + skip, bounds[row + 1])
