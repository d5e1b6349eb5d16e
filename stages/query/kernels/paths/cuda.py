"""Shortest paths on the device. Large trees by weight are swept, and so is everything if the edges do not fit."""

import cupy as cp
import numpy as np

from reachline.stages.query.kernels.paths.cuda_pairs import SWEEP_SHARE, Pairs
from reachline.stages.query.kernels.paths.cuda_waves import Goals, can_search, searched, swept
from reachline.stages.query.kernels.paths.network import Algorithm, Network, Routes, Trees
from reachline.stages.shared.cuda.device import download
from reachline.stages.shared.graph.arrays import Int32s, Int64s, ranges_from


def trees(network: Network, sources: Int32s, starts: Int64s, max_hops: int | None) -> Trees:
    """Returns trees as `cpu.trees` does, though it may choose other parents among equally short paths.

    A source costs one search, or a share of a sweep over the edges. As many sources run at once as the device has room
    for.
    """
    found, n = (
        Trees(np.empty(starts[-1], np.int32), np.empty(starts[-1]), np.empty(starts[-1], np.int32)),
        len(network.rank),
    )
    sizes = np.diff(starts)
    is_swept = ((sizes * SWEEP_SHARE >= n) & (network.algorithm != Algorithm.HOPS)) | (not can_search(network))
    for waves, chosen in (searched, np.flatnonzero(~is_swept)), (swept, np.flatnonzero(is_swept)):
        for wave in waves(network, Goals.everything(sources[chosen]), max_hops, True):
            items, own = wave.items(), chosen[wave.searches]
            rows = ranges_from(starts[own], sizes[own])
            hops, found.parent[rows] = wave.visits(items)
            found.vertex[rows], found.length[rows] = (
                download(items % n),
                hops if wave.length is None else wave.lengths(items),
            )
    return found


def tree_sizes(network: Network, sources: Int32s, max_hops: int | None) -> Int64s:
    """Returns the same sizes as `cpu.tree_sizes`. It costs about as much on the device as finding the trees."""
    sizes = np.empty(len(sources), np.int64)
    for wave in (searched if can_search(network) else swept)(network, Goals.everything(sources), max_hops, True):
        firsts = cp.arange(len(wave.is_cut) + 1, dtype=cp.int64) * len(network.rank)
        sizes[wave.searches] = np.diff(download(cp.searchsorted(wave.items().astype(cp.int64), firsts)))
    return sizes


def routes(network: Network, sources: Int32s, targets: Int32s, max_hops: int | None, room: int) -> Routes:
    """Returns routes as `cpu.routes` does, though it may choose others among equally short paths.

    A pair costs a search from both ends, or a share of a search or a sweep from its source. `Pairs` chooses among
    these.
    """
    return Pairs(network, sources, targets, max_hops, room).routes()
