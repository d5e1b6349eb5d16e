import numpy as np

from reachline.stages.shared.cuda.checking import expect, expect_below, expect_same, sample
from reachline.stages.shared.graph.arrays import Int32s, Int64s
from reachline.stages.shared.graph.structures import Csr, LayeredEdges


def rank_components(found: tuple[Int32s, Int64s], dag: Csr) -> None:
    rank, starts = found
    expect_below(rank, dag.order, "ranks")
    expect(len(rank) == dag.order and np.bincount(rank).max(initial=1) == 1, "a rank is given twice")
    expect(starts[0] == 0 and starts[-1] == dag.order and (np.diff(starts) > 0).all(), "the layers do not add up")
    some = sample(dag.order)
    owner, edges = dag.edges_of(some)
    layers = [np.searchsorted(starts, rank[end], side="right") for end in (some[owner], dag.indices[edges])]
    expect(layers[0] < layers[1], "an edge does not lead to a later layer")


def heights(found: Int32s, layered: LayeredEdges) -> None:
    graph, starts = layered
    parents = np.flatnonzero(graph.degrees)  # the first child of each has the lowest layer
    next_layer = starts[np.searchsorted(starts, parents, side="right")]
    expect(graph.indices[graph.indptr[parents]] >= next_layer, "an edge does not lead to a later layer")
    ranks = sample(graph.order)
    owner, edges = graph.edges_of(ranks)
    tallest = np.full(len(ranks), -1)
    np.maximum.at(tallest, owner, found[graph.indices[edges]])
    expect_same(found[ranks], tallest + 1, "heights")
