"""A binary min-heap of integers in a plain array. The caller keeps its size."""

from reachline.stages.shared.cpu.jit import inline
from reachline.stages.shared.graph.arrays import Int32s


@inline
def push(heap: Int32s, size: int, value: int) -> int:
    """Add a value, and return the new size."""
    at = size
    while at > 0 and heap[(at - 1) >> 1] > value:
        heap[at] = heap[(at - 1) >> 1]
        at = (at - 1) >> 1
    heap[at] = value
    return size + 1


@inline
def pop(heap: Int32s, size: int) -> int:
    """Remove the least value, which is `heap[0]`, and return the new size."""
    size -= 1
    value, at, child = heap[size], 0, 1
    while child < size:
        child += heap[child + 1] < heap[child]  # heap[size] is `value` itself, so this read is safe
        if heap[child] >= value:
            break
        heap[at] = heap[child]
        at, child = child, 2 * child + 1
    heap[at] = value
    return size
