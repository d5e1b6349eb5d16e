"""Sorted, distinct adjacency lists on the device, through CuPy's radix sort."""

from collections.abc import Sequence

import cupy as cp

from reachline.stages.shared.cuda.device import DeviceArray, download, to_device
from reachline.stages.shared.cuda.frontier import DeviceCsr
from reachline.stages.shared.graph.structures import NO_WEIGHTS, Csr, Edges

# What `group_edges` needs for each edge: the keys, their sorted copy, the sort's own space and the result.
BYTES_PER_EDGE = 48


def group_edges(
    order: int, source: DeviceArray, target: DeviceArray, weight: DeviceArray | None = None
) -> tuple[DeviceCsr, DeviceArray | None]:
    """The graph with these edges, and its weights. Of parallel edges the lightest is kept."""
    keys = source.astype(cp.int64) << 32 | target
    if weight is None:
        keys = cp.sort(keys)
    else:
        places = cp.argsort(weight)
        places = places[cp.argsort(keys[places], kind="stable")]
        keys, weight = keys[places], weight[places]
    is_first = cp.ones(len(keys), cp.bool_)
    is_first[1:] = keys[1:] != keys[:-1]
    keys = keys[is_first]
    indptr = cp.searchsorted(keys, cp.arange(order + 1, dtype=cp.int64) << 32)
    return DeviceCsr(indptr, (keys & 0xFFFFFFFF).astype(cp.int32)), None if weight is None else weight[is_first]


def joined(chunks: Sequence[Edges]) -> tuple[DeviceArray, DeviceArray, DeviceArray | None]:
    """The sources, the targets, and the weights if there are any."""
    source, target = (cp.concatenate([cp.empty(0, cp.int32), *(to_device(c[end]) for c in chunks)]) for end in (0, 1))
    weights = [to_device(chunk.weight) for chunk in chunks if len(chunk.weight)]
    return source, target, cp.concatenate(weights) if weights else None


def sources_of(graph: DeviceCsr) -> DeviceArray:
    edges = cp.arange(len(graph.indices), dtype=cp.int64)
    return (cp.searchsorted(graph.indptr, edges, side="right") - 1).astype(cp.int32)


def upload(graph: Csr) -> DeviceCsr:
    return DeviceCsr(to_device(graph.indptr), to_device(graph.indices))


def to_host(graph: DeviceCsr, weights: DeviceArray | None = None) -> Csr:
    return Csr(download(graph.indptr), download(graph.indices), NO_WEIGHTS if weights is None else download(weights))
