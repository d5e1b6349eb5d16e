from typing import NamedTuple

from reachline.stages.shared.graph.arrays import Array
from reachline.stages.shared.graph.structures import Csr, LayeredEdges


class Condensed(NamedTuple):
    """The layered graph, or its mirror, with the vertices that its ranks stand for."""

    layered: LayeredEdges
    rank: Array  # by vertex
    members: Csr  # the vertices of each rank
