"""A contraction hierarchy (Geisberger et al. 2008): the vertices in an order, with shortcuts such that between any
two, some lightest path first climbs in that order and then descends. A *place* is a vertex's place in it.
"""

from typing import NamedTuple

from reachline.stages.shared.graph.arrays import Int32s
from reachline.stages.shared.graph.structures import Csr

NO_SHORTCUT = -1


class Climb(NamedTuple):
    """The edges that one side of a search follows, listed at their lower place. In the core, all are."""

    graph: Csr
    via: Int32s  # by edge: the place that a shortcut passes over, or NO_SHORTCUT


class Hierarchy(NamedTuple):
    vertex: Int32s  # by place
    place: Int32s
    forward: Climb
    backward: Climb  # against the edges
    sums_exactly: bool  # whether no sum of the weights rounds, in any order
    has_zero_weights: bool
    core: int  # its first place

    def reversed(self) -> "Hierarchy":
        """That of the graph with every edge turned round."""
        return self._replace(forward=self.backward, backward=self.forward)
