"""A four-way min-heap of items by their keys, in two arrays with three spare places. The caller keeps its size."""

import numpy as np

from reachline.stages.shared.cpu.jit import inline
from reachline.stages.shared.graph.arrays import Float64s, Int32s


@inline
def push(keys: Float64s, items: Int32s, size: int, key: float, item: int) -> int:
    at = size
    while at > 0 and keys[(at - 1) >> 2] > key:
        keys[at], items[at] = keys[(at - 1) >> 2], items[(at - 1) >> 2]
        at = (at - 1) >> 2
    keys[at], items[at] = key, item
    return size + 1


@inline
def pop(keys: Float64s, items: Int32s, size: int) -> int:
    size -= 1
    key, item, at = keys[size], items[size], 0
    keys[size] = keys[size + 1] = keys[size + 2] = np.inf  # so that every node has four children
    while 4 * at + 1 < size:
        four = keys[np.uint64(4 * at + 1) :]
        left, right = min(four[0], four[1]), min(four[2], four[3])
        if min(left, right) >= key:
            break
        child = 4 * at + 1 + (2 + (four[3] < four[2]) if right < left else 0 + (four[1] < four[0]))
        keys[np.uint64(at)], items[np.uint64(at)] = min(left, right), items[np.uint64(child)]
        at = child
    keys[at], items[at] = key, item
    return size
