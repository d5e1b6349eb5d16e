"""Which of a few targets each rank reaches, for all ranks at once: one pass against the edges, with a bit for each."""

from typing import NamedTuple

import numpy as np

from reachline.stages.query.kernels.reached.condensed import Condensed
from reachline.stages.shared.cpu.instructions import prefetch, trailing_zeros
from reachline.stages.shared.cpu.intrinsics import AHEAD, ONE, ZERO, unsigned
from reachline.stages.shared.cpu.jit import kernel
from reachline.stages.shared.graph.arrays import Int32s, Int64s, UInt64Rows
from reachline.stages.shared.rules.rounding import divide_up


class TargetBits(NamedTuple):
    rows: UInt64Rows  # by rank
    targets: Int32s  # by bit, ascending

    @staticmethod
    def of(view: Condensed) -> "TargetBits":
        """The targets are the view's members."""
        graph, targets = view.layered.graph, np.sort(view.members.indices)
        rows, bits = np.zeros((graph.order, divide_up(len(targets), 64)), np.uint64), np.arange(len(targets))
        np.bitwise_or.at(rows, (view.rank[targets], bits >> 6), ONE << (bits & 63).astype(np.uint64))
        _take_from_children(graph.indptr, graph.indices, rows)
        return TargetBits(rows, targets)

    def counted(self, ranks: Int32s) -> Int64s:
        counts: Int64s = np.bitwise_count(self.rows[ranks]).sum(axis=1, dtype=np.int64)
        return counts

    def listed(self, ranks: Int32s, total: int) -> Int32s:
        """The targets of one rank after another, which are so many in all."""
        vertices = np.empty(total, np.int32)
        _list_bits(self.rows, self.targets, ranks, vertices)
        return vertices


@kernel
def _take_from_children(indptr: Int64s, indices: Int32s, rows: UInt64Rows) -> None:
    for rank in range(len(rows) - 1, -1, -1):
        own = rows[unsigned(rank)]
        for edge in range(indptr[rank], indptr[rank + 1]):
            prefetch(rows, indices[max(edge - 2 * AHEAD, 0)])
            of_child = rows[unsigned(indices[edge])]
            for word in range(len(own)):
                own[word] |= of_child[word]


@kernel
def _list_bits(rows: UInt64Rows, targets: Int32s, ranks: Int32s, vertices: Int32s) -> None:
    filled = 0
    for at in range(len(ranks)):
        for word in range(rows.shape[1]):
            bits = rows[ranks[at], word]
            while bits != ZERO:
                vertices[filled] = targets[64 * word + trailing_zeros(bits)]
                bits &= bits - ONE
                filled += 1
