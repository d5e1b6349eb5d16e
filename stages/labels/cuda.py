"""The same labels as the CPU's, from sweeps alone: the host reads nothing back until the end."""

import cupy as cp
import numpy as np

from reachline.stages.labels.choices import Labels, Seeds
from reachline.stages.shared.cuda.device import download, download_into, to_device
from reachline.stages.shared.cuda.launcher import Kernels
from reachline.stages.shared.cuda.wolfpath import EDGES, RANKS, Sweeper
from reachline.stages.shared.graph.arrays import Int32s, UInt64Rows, Zeros, aligned
from reachline.stages.shared.graph.structures import SET_WORDS, LayeredEdges

KERNELS = Kernels(__file__)


def label(layered: LayeredEdges, turns: Int32s, descending: bool) -> Labels:
    n = layered.graph.order
    sweeper = Sweeper.of(layered, reserve=80 * n)
    order_of_visits = to_device(_first_children(layered, turns)), int(descending)
    parent, jump, depth = cp.full(n + 1, n, cp.int32), cp.full(n + 1, n, cp.int32), cp.zeros(n + 1, cp.int32)
    sweeper.sweep(KERNELS["choose_parents"], RANKS | EDGES, n, *order_of_visits, parent, depth, jump)

    size = cp.ones(n + 1, cp.int32)
    sweeper.sweep(KERNELS["subtree_sizes"], RANKS, parent, size, backward=True)

    keys = cp.empty(n, cp.int64)
    KERNELS["sibling_keys"](n, n, *order_of_visits, parent, keys)
    siblings = cp.argsort(keys)
    keys, sizes = keys[siblings], size[siblings]
    before = cp.cumsum(sizes, dtype=cp.int64) - sizes
    first = cp.zeros(n + 1, cp.int32)
    first[siblings] = (before - before[cp.searchsorted(keys, keys >> 32 << 32)]).astype(cp.int32)
    sweeper.sweep(KERNELS["place_subtrees"], RANKS, parent, first)

    post = (first + size - 1)[:n]
    low = post.copy()
    sweeper.sweep(KERNELS["lowest"], EDGES, low, backward=True)
    return Labels(download(low), download(first[:n]), download(post))


def reach_sets(layered: LayeredEdges, seeds: Seeds, zeros: Zeros = aligned) -> UInt64Rows:
    n = layered.graph.order
    sweeper = Sweeper.of(layered, reserve=(8 * SET_WORDS + 2) * n)
    sets = cp.zeros((n, SET_WORDS), cp.uint64)
    KERNELS["seed_sets"](n, n, to_device(seeds.bloom_bit), to_device(seeds.landmarks), len(seeds.landmarks), sets)
    sweeper.sweep(KERNELS["collect_sets"], EDGES, sets, backward=True)
    host = zeros(n, SET_WORDS, np.uint64)
    download_into(host, sets)
    return host


def _first_children(layered: LayeredEdges, turns: Int32s) -> Int32s:
    """The child that each rank visits first, and last the first root: the roots are ranks 0, 1, ..."""
    first_child = turns.copy()
    parents = np.flatnonzero(layered.graph.degrees)
    first_child[parents] = layered.graph.indices[layered.graph.indptr[parents] + turns[parents]]
    return first_child
