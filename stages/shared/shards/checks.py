from collections.abc import Sequence

import numpy as np

from reachline.stages.shared.cuda.checking import (
    SAMPLE,
    expect,
    expect_edges,
    expect_graph,
    expect_renumbered,
    sample,
    sampled_edges,
    whole_components,
)
from reachline.stages.shared.graph.arrays import Int32s
from reachline.stages.shared.graph.structures import Components, Csr
from reachline.stages.shared.shards.runs import Lists


def contract(found: Csr, graph: Csr, number: Int32s, order: int) -> None:
    expect_graph(found, order)
    source, target = (number[end] for end in sampled_edges(graph))
    expect_edges(found, source[source != target], target[source != target], "an edge is lost")
    groups = Components(number, np.bincount(number, minlength=order).astype(np.int32))
    expect_renumbered(found, graph, number, whole_components(groups))


def merge_lists(found: Csr, sources: int, targets: int, lists: Sequence[Lists]) -> None:
    expect_graph(found, sources, targets)
    expect(len(found.indices) <= sum(len(graph.indices) for _, graph in lists), "there are too many edges")
    for vertices, graph in lists:
        some = sample(len(graph.indices), SAMPLE // 4)
        source = vertices[np.searchsorted(graph.indptr, some, side="right") - 1]
        edges = expect_edges(found, source, graph.indices[some], "an edge is lost")
        expect(not len(graph.weights) or found.weights[edges] <= graph.weights[some], "a weight is not the lightest")
