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
from reachline.stages.shared.graph.structures import Components, Csr, Edges


def contract(found: Csr, graph: Csr, number: Int32s, order: int) -> None:
    expect_graph(found, order)
    source, target = (number[end] for end in sampled_edges(graph))
    expect_edges(found, source[source != target], target[source != target], "an edge is lost")
    groups = Components(number, np.bincount(number, minlength=order).astype(np.int32))
    expect_renumbered(found, graph, number, whole_components(groups))


def sort_edges(found: Csr, sources: int, targets: int, chunks: Sequence[Edges]) -> None:
    expect_graph(found, sources, targets)
    expect(len(found.indices) <= sum(len(chunk.source) for chunk in chunks), "there are too many edges")
    for source, target, weight in chunks:
        some = sample(len(source), SAMPLE // 4)
        edges = expect_edges(found, source[some], target[some], "an edge is lost")
        expect(not len(weight) or found.weights[edges] <= weight[some], "a weight is not the lightest")
