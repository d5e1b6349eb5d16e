"""What the kernels of both back ends take, and the state of those on the CPU."""

from typing import NamedTuple

import numpy as np

from reachline.stages.query.kernels.reached.condensed import Condensed
from reachline.stages.shared.graph.arrays import Bools, Float64s, Int32s, UInt8s, UInt64s
from reachline.stages.shared.graph.structures import Csr


class Factors(NamedTuple):
    """The graph, facing the way of the walks. Its weights are the factors."""

    along: Csr
    rank: Int32s  # by vertex
    wanted_rank: Int32s  # the same, but -1 for a vertex that leads to no target, where no walk needs to go
    members: Csr  # the vertices of each rank
    is_cyclic: Bools  # by rank
    next_layer: Int32s  # by rank: the first rank of the layer after its own

    @staticmethod
    def of(along: Csr, view: Condensed, wanted_rank: Int32s, is_cyclic: Bools) -> "Factors":
        starts = view.layered.layer_starts
        next_layer = np.repeat(starts[1:].astype(np.int32), np.diff(starts))
        return Factors(along, view.rank, wanted_rank, view.members, is_cyclic, next_layer)


class Amounts(NamedTuple):
    """For one source at a time. Between sources, all but the lists hold zeros."""

    value: Float64s  # by vertex: the sum so far
    waiting: Float64s  # by vertex: what has arrived, and has not been passed on
    waiting_size: Float64s  # the same, with every factor taken as positive
    size: Float64s  # the sum of those that have been passed on
    earlier_size: Float64s  # that sum, half as many passes ago
    is_queued: Bools
    queue: Int32s
    touched: Int32s
    leaving: Int32s  # with `max_hops`: where the walks of so many hops end
    passed: Float64s  # and their sums
    pending: UInt64s  # a bit for each rank that has something to pass on
    pending_words: UInt64s  # a bit for each word of those
    stop: UInt8s

    @staticmethod
    def clean(n: int) -> "Amounts":
        """Its arrays take memory only as far as they are touched."""
        value, waiting, waiting_size, size, earlier_size = (np.zeros(n) for _ in range(5))
        return Amounts(
            value,
            waiting,
            waiting_size,
            size,
            earlier_size,
            is_queued=np.zeros(n, np.bool_),
            queue=np.empty(n, np.int32),
            touched=np.empty(n, np.int32),
            leaving=np.empty(n, np.int32),
            passed=np.empty(n),
            pending=np.zeros(n // 64 + 1, np.uint64),
            pending_words=np.zeros(n // 64**2 + 1, np.uint64),
            stop=np.zeros(1, np.uint8),
        )
