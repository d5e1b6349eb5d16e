"""Shortest paths on the device: a wave of sources at a time, each with its own state for every vertex."""

from collections.abc import Iterator
from typing import NamedTuple

import cupy as cp
import numpy as np

from reachline.stages.query.paths.network import Method, Network, Routes, Trees, hop_limit
from reachline.stages.shared.cuda.device import DeviceArray, download, resident
from reachline.stages.shared.cuda.frontier import UNSEEN, DeviceCsr, Frontier, searches_at_once
from reachline.stages.shared.cuda.launcher import Kernels
from reachline.stages.shared.graph.arrays import Float64s, Int32s, Int64s, offsets
from reachline.stages.shared.rules.errors import Unsuited

KERNELS = Kernels(__file__)

_HALF = np.uint64(32)


class _Wave(NamedTuple):
    first: int  # its first source
    stop: int
    state: DeviceArray  # by item: the number of hops above, the parent below; or UNSEEN
    length: DeviceArray | None  # by item, if weighted

    def lengths(self, items: DeviceArray) -> Float64s:
        if self.length is not None:
            return download(self.length[items])
        state = download(self.state[items])
        return np.where(state == UNSEEN, np.inf, state >> _HALF)


def trees(network: Network, sources: Int32s, starts: Int64s, max_hops: int | None) -> Trees:
    found = Trees(np.empty(starts[-1], np.int32), np.empty(starts[-1]), np.empty(starts[-1], np.int32))
    for wave in _waves(network, sources, max_hops):
        items, rows = cp.flatnonzero(wave.state != UNSEEN), slice(starts[wave.first], starts[wave.stop])
        found.vertex[rows] = download(items % network.along.order)
        found.length[rows] = wave.lengths(items)
        found.parent[rows] = download(wave.state[items]).astype(np.int32)
    return found


def tree_sizes(network: Network, sources: Int32s, max_hops: int | None) -> Int64s:
    sizes = np.empty(len(sources), np.int64)
    for wave in _waves(network, sources, max_hops):
        sizes[wave.first : wave.stop] = download((wave.state != UNSEEN).reshape(-1, network.along.order).sum(axis=1))
    return sizes


def routes(network: Network, sources: Int32s, targets: Int32s, max_hops: int | None, room: int) -> Routes:
    n = network.along.order
    distinct, search = np.unique(sources, return_inverse=True)
    length, sizes, paths = np.empty(len(sources)), np.zeros(len(sources), np.int64), [np.empty(0, np.int32)]
    for wave in _waves(network, distinct, max_hops):
        pairs = slice(*np.searchsorted(search, [wave.first, wave.stop]))
        ends = cp.asarray(((search[pairs] - wave.first) * n + targets[pairs]).astype(np.int32))
        length[pairs] = wave.lengths(ends)
        if room:
            state = download(wave.state[ends])
            sizes[pairs] = np.where(state == UNSEEN, 0, (state >> _HALF) + 1)
            if sizes.sum() > room:
                paths = paths[:1]
                continue
            starts = offsets(sizes[pairs])
            vertices = cp.empty(int(starts[-1]), cp.int32)
            KERNELS["copy_paths"](len(ends), ends, len(ends), n, wave.state, cp.asarray(starts), vertices)
            paths.append(download(vertices))
    return Routes(length, offsets(sizes), np.concatenate(paths))


def _waves(network: Network, sources: Int32s, max_hops: int | None) -> Iterator[_Wave]:
    if not len(sources):
        return
    graph, n = DeviceCsr.of(network.along), network.along.order
    is_weighted = network.method != Method.HOPS
    weights = resident(network.along.weights) if is_weighted else cp.empty(0, cp.float64)
    size = searches_at_once(n, bytes_per_item=48)
    for first in range(0, len(sources), size):
        some = sources[first : first + size]
        starts = cp.asarray((np.arange(len(some)) * n + some).astype(np.int32))
        length = _bellman_ford(graph, weights, starts) if is_weighted else cp.empty(0, cp.float64)
        state = cp.full(len(some) * n, UNSEEN, cp.uint64)
        state[starts] = cp.asarray(some.astype(np.uint64))
        frontier = Frontier(graph, starts, len(some))
        for level in frontier.levels():
            if level > hop_limit(max_hops):
                break
            frontier.advance(KERNELS["breadth_first"], level, int(is_weighted), weights, length, state)
        if is_weighted and (bool((length[starts] != 0).any()) or bool(((state == UNSEEN) != (length == np.inf)).any())):
            raise Unsuited("rounding makes a cycle look negative")
        yield _Wave(first, first + len(some), state, length if is_weighted else None)


def _bellman_ford(graph: DeviceCsr, weights: DeviceArray, starts: DeviceArray) -> DeviceArray:
    length, queued_in = (
        cp.full(len(starts) * graph.order, np.inf, cp.float64),
        cp.zeros(len(starts) * graph.order, cp.int32),
    )
    length[starts] = 0.0
    frontier = Frontier(graph, starts, len(starts))
    for level in frontier.levels():
        if level > graph.order:
            raise Unsuited("it meets a negative cycle")  # which the CPU can name, if it matters to the query
        frontier.advance(KERNELS["bellman_ford"], level, weights, length, queued_in)
    return length
