from typing import NamedTuple

import numpy as np

from reachline.stages.shared.cpu.csr import group_edges
from reachline.stages.shared.graph.arrays import Int32s
from reachline.stages.shared.graph.structures import Csr, Edges, LayeredEdges


class Condensed(NamedTuple):
    """The layered graph, or its mirror, with the vertices that its ranks stand for."""

    layered: LayeredEdges
    rank: Int32s  # by vertex
    members: Csr  # the vertices of each rank that count as reached

    @staticmethod
    def of(layered: LayeredEdges, rank: Int32s, counted: Int32s | None = None) -> "Condensed":
        """Returns a view whose members are the `counted` vertices, or all. Its cost is linear in the vertices."""
        vertices = np.arange(len(rank), dtype=np.int32) if counted is None else counted
        return Condensed(
            layered,
            rank,
            group_edges(layered.graph.order, [Edges(rank if counted is None else rank[counted], vertices)], len(rank)),
        )
