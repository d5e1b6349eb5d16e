"""Longest-path layers by Kahn's peeling: a component's layer is the round in which it comes free."""

import numpy as np

from reachline.stages.shared.cpu.fold import fold_from_children
from reachline.stages.shared.cpu.jit import inline, kernel
from reachline.stages.shared.cpu.peeling import Peeled, peel
from reachline.stages.shared.cpu.twins import cuda_twin
from reachline.stages.shared.cpu.wide_layers import from_the_last_layer
from reachline.stages.shared.graph.arrays import Int32s, Int64s
from reachline.stages.shared.graph.structures import Csr, LayeredEdges
from reachline.stages.shared.rules.errors import Disagreement


@cuda_twin("reachline.stages.layers.cuda:rank_components")
def rank_components(dag: Csr) -> tuple[Int32s, Int64s]:
    """Each component's rank, by layer and then by number; and the first rank of each layer."""
    peeled = peel(dag)
    if len(peeled.vertices) < dag.order:
        raise Disagreement("the condensation has a cycle, so the components are wrong")
    return rank_peeled(peeled)


def rank_peeled(peeled: Peeled) -> tuple[Int32s, Int64s]:
    """As `rank_components`, from a peeling that has removed every component."""
    rank, starts = np.empty(len(peeled.vertices), np.int32), peeled.round_starts
    _rank(peeled.vertices, starts, starts[:-1].copy(), rank)
    return rank, starts


@cuda_twin("reachline.stages.layers.cuda:heights")
def heights(layered: LayeredEdges) -> Int32s:
    height = np.empty(layered.graph.order, np.int32)
    from_the_last_layer(_heights, layered.layer_starts, layered.graph.indptr, layered.graph.indices, height)
    return height


@kernel
def _rank(peeled: Int32s, starts: Int64s, next_rank: Int64s, rank: Int32s) -> None:
    """A counting sort by layer. `rank` holds each component's layer until its turn comes."""
    for layer in range(len(next_rank)):
        for at in range(starts[layer], starts[layer + 1]):
            rank[peeled[at]] = layer
    for component in range(len(rank)):
        layer = rank[component]
        rank[component] = next_rank[layer]
        next_rank[layer] += 1


@kernel
def _heights(first: int, stop: int, indptr: Int64s, indices: Int32s, height: Int32s) -> None:
    fold_from_children(indptr, indices, first, stop, height, None, _as_leaf, _above_child)


@inline
def _as_leaf(state: None, rank: int) -> int:
    return 0


@inline
def _above_child(state: None, height: int, child_height: int, edge: int) -> int:
    return max(height, child_height + 1)
