"""Which way each pair's shortest path is found on the device, and how the paths are gathered."""

from collections.abc import Callable, Iterator
from functools import partial

import cupy as cp
import numpy as np

from reachline.stages.query.kernels.paths.cuda_waves import (
    FEW_GOALS,
    KERNELS,
    NO_LIMIT,
    Goals,
    Wave,
    can_search,
    searched,
    swept,
)
from reachline.stages.query.kernels.paths.network import Algorithm, Network, Routes, hop_limit
from reachline.stages.shared.cuda.device import DeviceArray, bounds, download, resident, to_device
from reachline.stages.shared.cuda.frontier import DeviceCsr
from reachline.stages.shared.cuda.meet import TOO_LARGE, Ways, meet
from reachline.stages.shared.graph.arrays import Int32s, Int64s, Integers, offsets, ranges_from
from reachline.stages.shared.graph.structures import Csr

# A source with more pairs may be cheaper to search from once.
_LONE_PAIRS = 4
# A search that would visit this share of the edges, or of the vertices, is left to a sweep.
SWEEP_SHARE = 32

Waves = Callable[[Network, Goals, int | None, bool], Iterator[Wave]]


class Pairs:
    """Pairs that are sorted by source, and what has been found out about them. A *group* has one source."""

    def __init__(self, network: Network, sources: Int32s, targets: Int32s, max_hops: int | None, room: int) -> None:
        self._network, self._max_hops, self._room = network, max_hops, room
        self._sources, self._targets = sources, targets
        self._group = np.cumsum(np.diff(sources, prepend=-1) != 0) - 1
        self._group_sizes = np.bincount(self._group)
        self._is_open, self._length = np.ones(len(sources), np.bool_), np.full(len(sources), np.inf)
        self._sizes, self._path_at = np.zeros((2, len(sources)), np.int64)
        self._paths, self._used = [np.empty(0, np.int32)], 0

    def routes(self) -> Routes:
        """Returns the routes of all the pairs.

        Searches, which cost what they visit, are tried first if the edges fit the device. The pairs that are left cost
        a sweep over the edges for each wave of their sources.
        """
        network = self._network
        if network.algorithm == Algorithm.HOPS and can_search(network, network.against):
            self._by_hops()
        elif network.algorithm != Algorithm.HOPS and can_search(network):
            self._by_weights()
        self._from_sources(swept, np.full(len(self._group_sizes), NO_LIMIT))
        starts = offsets(self._sizes)
        places = ranges_from(self._path_at, self._sizes) if starts[-1] <= self._room else starts[:0]
        return Routes(self._length, starts, np.concatenate(self._paths)[places])

    def _by_hops(self) -> None:
        """As on the CPU: once some pairs of a source show what they cost, one search may spend that on the rest."""
        sizes, group = self._group_sizes, self._group
        place = np.where(sizes[group] > _LONE_PAIRS, np.arange(len(group)) - offsets(sizes)[group], 0)
        spent, tried, share = np.zeros(len(sizes)), np.full(len(sizes), bounds().thin), 1
        while self._is_open.any():
            rows = np.flatnonzero(self._is_open & (place < share))
            spent += np.bincount(group[rows], self._from_both_ends(rows), len(sizes))
            allowance = (spent / share * np.bincount(group[self._is_open], minlength=len(sizes))).astype(np.int64)
            allowance[allowance < tried] = 0
            tried = np.maximum(tried, 2 * allowance)
            allowance[group[rows[self._is_open[rows]]]] = NO_LIMIT  # they outgrew every table
            self._from_sources(searched, allowance)
            share *= 8

    def _by_weights(self) -> None:
        """Sources with many pairs are swept, but for those that a short search serves, if they fill many sweeps."""
        is_shared = self._group_sizes > FEW_GOALS
        is_worth_trying = is_shared.sum() > bounds().lanes // 8 and self._network.algorithm != Algorithm.NEGATIVE
        short = len(self._network.along.indices) // SWEEP_SHARE if is_worth_trying else 0
        self._from_sources(searched, np.where(is_shared, short, NO_LIMIT))

    def _from_both_ends(self, rows: Int64s) -> Int64s:
        """Returns the work of each."""
        network, room = self._network, self._room
        ways = Ways(DeviceCsr.of(network.along), DeviceCsr.of(network.against), is_mirrored=False)
        used, path_at = cp.zeros(1, cp.uint64), cp.zeros(len(rows), cp.int64)
        paths = cp.empty(max(min(room - self._used, len(rows) * network.along.order), 0), cp.int32)
        ends = to_device(self._sources[rows]), to_device(self._targets[rows])
        arguments = resident(network.rank), hop_limit(self._max_hops), used, len(paths), path_at, paths
        hops, work = map(download, meet(KERNELS["meet_pairs"], ways, *ends, *arguments))
        self._is_open[rows], self._length[rows] = hops == TOO_LARGE, np.where(hops < 0, np.inf, hops)
        if room:
            sizes = np.maximum(hops + 1, 0)
            self._keep(rows, sizes, download(path_at), lambda: paths[: int(sizes.sum())])
        return work

    def _from_sources(self, waves: Waves, allowance: Int64s) -> None:
        """For the open pairs of the groups whose allowance is not 0."""
        if not len(rows := np.flatnonzero(self._is_open & (allowance[self._group] != 0))):
            return
        groups, firsts, search = np.unique(self._group[rows], return_index=True, return_inverse=True)
        network, targets, n = self._network, self._targets[rows], self._network.along.order
        keys = np.unique(search << 32 | targets)
        wanted = Csr(offsets(np.bincount(keys >> 32)), keys.astype(np.int32))
        last_rank = np.maximum.reduceat(network.rank[targets], firsts)
        goals = Goals(self._sources[rows[firsts]], wanted, last_rank, allowance[groups])

        for wave in waves(network, goals, self._max_hops, self._room > 0):
            own = np.arange(*np.searchsorted(search, [wave.searches.start, wave.searches.stop]))
            own = own[~wave.is_cut[search[own] - wave.searches.start]]
            ends = to_device(((search[own] - wave.searches.start) * n + targets[own]).astype(np.int32))
            self._is_open[rows[own]], self._length[rows[own]] = False, wave.lengths(ends)
            if self._room:
                sizes = np.nan_to_num(wave.visits(ends)[0] + 1, posinf=0).astype(np.int64)
                self._keep(rows[own], sizes, offsets(sizes)[:-1], partial(_copy_paths, wave, ends, n, offsets(sizes)))

    def _keep(self, rows: Int64s, sizes: Integers, path_at: Int64s, paths: Callable[[], DeviceArray]) -> None:
        self._sizes[rows], self._path_at[rows] = sizes, self._used + path_at
        self._used += int(sizes.sum())
        if self._used <= self._room:
            self._paths.append(download(paths()))


def _copy_paths(wave: Wave, ends: DeviceArray, order: int, starts: Int64s) -> DeviceArray:
    vertices = cp.empty(int(starts[-1]), cp.int32)
    KERNELS["copy_paths"](len(ends), ends, len(ends), order, wave.state, to_device(starts), vertices)
    return vertices
