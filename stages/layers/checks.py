import numpy as np

from reachline.stages.shared.cuda.checking import (
    expect,
    expect_below,
    expect_graph,
    expect_renumbered,
    expect_same,
    sample,
)
from reachline.stages.shared.graph.structures import Csr, LayeredEdges, Ranking


def layer(found: tuple[Ranking, LayeredEdges], dag: Csr) -> None:
    (component, layers, height), (graph, starts) = found
    expect_below(component, dag.order, "ranks")
    expect(len(component) == dag.order and np.bincount(component).max(initial=1) == 1, "a rank is given twice")
    expect_same(layers, np.repeat(np.arange(len(starts) - 1), np.diff(starts)), "the layers' bounds")
    expect_graph(graph, dag.order)
    ranks = sample(dag.order)
    expect_renumbered(graph, dag, found[0].rank_of_component(), component[ranks])

    parents = np.flatnonzero(graph.degrees)  # the first child of each has the lowest layer
    expect(layers[graph.indices[graph.indptr[parents]]] > layers[parents], "an edge does not lead to a later layer")
    owner, edges = graph.edges_of(ranks)
    tallest = np.full(len(ranks), -1)
    np.maximum.at(tallest, owner, height[graph.indices[edges]])
    expect_same(height[ranks], tallest + 1, "heights")
