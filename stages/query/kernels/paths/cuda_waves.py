"""Shortest paths from a wave of sources at a time, each with state for every vertex.

A *search* goes level by level, and costs what it visits. A *sweep* is WolfPath's: it passes every edge once,
but for those inside cyclic components, and needs no room for the edges on the device.
"""

from collections.abc import Iterator
from typing import NamedTuple

import cupy as cp
import numpy as np

from reachline.stages.query.kernels.paths.network import Algorithm, Network, hop_limit
from reachline.stages.shared.cuda.device import (
    DeviceArray,
    bounds,
    budget,
    download,
    is_kept,
    on_host,
    resident,
    to_device,
)
from reachline.stages.shared.cuda.frontier import UNSEEN, DeviceCsr, Frontier, searches_at_once
from reachline.stages.shared.cuda.launcher import Kernels
from reachline.stages.shared.cuda.wolfpath import EdgeList, Sweeper
from reachline.stages.shared.graph.arrays import Array, Bools, Float64s, Int32s, Int64s, offsets
from reachline.stages.shared.graph.structures import Csr
from reachline.stages.shared.rules.errors import Unsuited
from reachline.stages.shared.rules.rounding import divide_up
from reachline.stages.shared.storage.mapped import is_mapped

KERNELS = Kernels(__file__)

NO_LIMIT = -1
FEW_GOALS = 8  # the farthest of so many bounds a search by weights
# With negative weights, more rounds than this are taken for a negative cycle, which the CPU finds much sooner.
_NEGATIVE_ROUNDS = 2**12
_UNSETTLED = "it meets a negative cycle, or a cyclic component that is too deep"
_BYTES_PER_ITEM = 56
_HALF = np.uint64(32)


class Goals(NamedTuple):
    """What the search from each source is after."""

    sources: Int32s
    targets: Csr  # by search; with none, it is after all that it reaches
    last_rank: Int32s
    allowance: Int64s  # the edges that it may visit, or NO_LIMIT

    @staticmethod
    def everything(sources: Int32s) -> "Goals":
        none, count = Csr(np.zeros(len(sources) + 1, np.int64), sources[:0]), len(sources)
        return Goals(sources, none, np.full(count, 2**31 - 1, np.int32), np.full(count, NO_LIMIT))


class Wave(NamedTuple):
    """It holds until the next is asked for. An item is search * order + vertex."""

    searches: slice
    state: DeviceArray | None  # by item: the number of hops above, the parent below; or UNSEEN
    length: DeviceArray | None  # by item, if weighted
    visited: DeviceArray | None  # the items with a state, in any order, where a search has listed them
    is_cut: Bools  # by search: whether its allowance ran out

    def items(self) -> DeviceArray:
        return cp.flatnonzero(self.state != UNSEEN) if self.visited is None else cp.sort(self.visited)

    def visits(self, items: DeviceArray) -> tuple[Float64s, Int32s]:
        """Hops, and parents."""
        assert self.state is not None
        state = download(self.state[items])
        return np.where(state == UNSEEN, np.inf, state >> _HALF), state.astype(np.int32)

    def lengths(self, items: DeviceArray) -> Float64s:
        return self.visits(items)[0] if self.length is None else download(self.length[items])


def can_search(network: Network, *more: Csr) -> bool:
    """Returns whether the network's edges, and those of `more` graphs, fit the device beside the state of a wave."""
    arrays: list[Array] = [array for graph in (network.along, *more) for array in graph[:2]]
    arrays += [] if network.algorithm == Algorithm.HOPS else [network.along.weights]
    needed = sum(array.nbytes for array in arrays if not is_kept(array)) + 2 * _BYTES_PER_ITEM * len(network.rank)
    return len(network.along.indices) <= bounds().resident_edges and needed <= budget()


def searched(network: Network, goals: Goals, max_hops: int | None, with_parents: bool) -> Iterator[Wave]:
    """Searches from one wave of sources after another, and yields each wave's lengths and, if asked, its parents.

    A search costs the edges that it visits, and is cut off when it has spent its allowance. A wave has as many sources
    as the device has room for, with state for every vertex for each source.
    """
    if not len(goals.sources):
        return
    graph, rank, n = DeviceCsr.of(network.along), resident(network.rank), network.along.order
    is_weighted, is_negative = network.algorithm != Algorithm.HOPS, network.algorithm == Algorithm.NEGATIVE
    with_parents = with_parents or not is_weighted or is_negative
    weights = resident(network.along.weights) if is_weighted else cp.empty(0, cp.float64)
    size = searches_at_once(n, _BYTES_PER_ITEM, len(goals.sources))
    lengths, states = (size * n if is_weighted else 0), (size * n if with_parents else 0)
    relaxed, visited = Frontier(lengths), Frontier(states)
    length = cp.full(lengths, np.inf, cp.float64)
    queued_in, state = cp.zeros(len(length), cp.int32), cp.full(states, UNSEEN, cp.uint64)

    for searches, starts in _waves(goals.sources, size, n):
        aim, missing = _aim(goals, searches)
        spent, is_cut = cp.zeros(len(starts), cp.uint64), cp.zeros(len(starts), cp.bool_)
        limits = to_device(goals.allowance[searches]), spent, is_cut
        if is_weighted:
            length[starts] = 0.0
            few, rounds = (0, min(n + 1, _NEGATIVE_ROUNDS)) if is_negative else (FEW_GOALS, None)
            arguments = rank, *aim, *limits, few, int(with_parents), weights, length, queued_in
            relaxed.search(KERNELS["bellman_ford"], graph, starts, *arguments, levels=rounds)
            if relaxed.head < relaxed.tail:
                raise Unsuited(_UNSETTLED)
            limits = cp.full(len(starts), NO_LIMIT, cp.int64), spent, is_cut
        if with_parents:
            state[starts] = (starts % n).astype(cp.uint64)
            missing = np.full_like(missing, -1) if is_negative else missing
            ending = to_device(missing), to_device(np.where(missing, 2**31 - 1, 0).astype(np.int32))
            arguments = rank, *aim, *limits, *ending, int(is_weighted), weights, length, state
            visited.search(KERNELS["breadth_first"], graph, starts, *arguments, levels=max_hops)
        if is_negative:
            _refuse_rounding(starts, relaxed.among(length), relaxed.among(state), length)
        yield Wave(searches, state, length if is_weighted else None, visited.visited, download(is_cut))
        if searches.stop < len(goals.sources):
            for frontier, array, clean in (relaxed, length, np.inf), (relaxed, queued_in, 0), (visited, state, UNSEEN):
                frontier.wipe(array, clean)


def swept(network: Network, goals: Goals, max_hops: int | None, with_parents: bool) -> Iterator[Wave]:
    """Yields waves as `searched` does, but no source is ever cut off.

    A wave costs a pass over all the edges from the first layer of its sources to the last layer of its goals. The edges
    inside cyclic components are passed again until nothing changes.
    """
    if not len(goals.sources):
        return
    n, is_weighted, is_negative = (
        network.along.order,
        network.algorithm != Algorithm.HOPS,
        network.algorithm == Algorithm.NEGATIVE,
    )
    size = divide_up(searches_at_once(n, _BYTES_PER_ITEM, min(2 * len(goals.sources), bounds().lanes // 4)), 2)
    sweeper = Sweeper.kept(network.along.indices, is_weighted, lambda: _by_layer(network), size * n * _BYTES_PER_ITEM)
    sweeper.refuse_if_narrow(passes=len(goals.sources))
    rounds = min(n, _NEGATIVE_ROUNDS if is_negative else bounds().levels)

    for searches, starts in _waves(goals.sources, size, n):
        ends = (
            network.rank[goals.sources[searches]].min(),
            min(goals.last_rank[searches].max(), network.members.order - 1),
        )
        first, last = np.searchsorted(network.layer_starts, ends, side="right") - 1
        sweep = range(2 * first, 2 * last + 1), rounds, len(starts), n, len(starts)
        length = state = None
        if is_weighted:
            length = cp.full(len(starts) * n, np.inf, cp.float64)
            length[starts] = 0.0
            if not sweeper.settle(KERNELS["sweep_lengths"], *sweep, length):
                raise Unsuited(_UNSETTLED)
        if with_parents or not is_weighted or is_negative:
            state = cp.full(len(starts) * n, UNSEEN, cp.uint64)
            state[starts] = (starts % n).astype(cp.uint64)
            kernel, given = ("sweep_parents", length) if is_weighted else ("sweep_hops", hop_limit(max_hops))
            if not sweeper.settle(KERNELS[kernel], *sweep, given, state):
                raise Unsuited(_UNSETTLED)
        if is_negative:
            _refuse_rounding(starts, length, state, length)
        yield Wave(searches, state, length, None, np.zeros(len(starts), np.bool_))


def _waves(sources: Int32s, size: int, order: int) -> Iterator[tuple[slice, DeviceArray]]:
    """Each wave's searches, and the items that they start from."""
    for first in range(0, len(sources), size):
        some = sources[first : first + size]
        yield slice(first, first + len(some)), to_device((np.arange(len(some)) * order + some).astype(np.int32))


def _aim(goals: Goals, searches: slice) -> tuple[list[DeviceArray], Int32s]:
    """A wave's goals as the kernels take them, and how many each search has to find: -1 for all."""
    starts = goals.targets.indptr[searches.start : searches.stop + 1]
    targets, counts = goals.targets.indices[starts[0] : starts[-1]], np.diff(starts)
    owner = np.repeat(np.arange(len(counts)), counts)
    missing = np.bincount(owner[targets != goals.sources[searches][owner]], minlength=len(counts))
    arrays = goals.last_rank[searches], starts - starts[0], targets
    return [to_device(array) for array in arrays], np.where(counts, missing, -1).astype(np.int32)


def _refuse_rounding(starts: DeviceArray, lengths: DeviceArray, states: DeviceArray, length: DeviceArray) -> None:
    if (length[starts] != 0).any() or ((states == UNSEEN) != (lengths == np.inf)).any():
        raise Unsuited("rounding makes a cycle look negative")


def _by_layer(network: Network) -> EdgeList:
    """The layered edge list of the graph itself: for each layer the edges inside its components, then the others."""
    if is_mapped(network.along.indices):
        raise Unsuited("a sweep of paths needs the edges by layer, and the host's memory cannot hold them")
    with on_host():
        graph, rank, layers = network.along, network.rank, len(network.layer_starts) - 1
        layer = np.repeat(np.arange(layers, dtype=np.min_scalar_type(2 * layers)), np.diff(network.layer_starts))
        source = graph.sources(0, len(graph.indices))
        key = 2 * layer[rank][source] + (rank[source] != rank[graph.indices])
        order, starts = np.argsort(key, kind="stable"), offsets(np.bincount(key, minlength=2 * layers))
        columns: list[Array] = [
            source,
            graph.indices,
            *([] if network.algorithm == Algorithm.HOPS else [graph.weights]),
        ]
        return EdgeList(np.zeros_like(starts), starts, [column[order] for column in columns])
