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
from reachline.stages.shared.graph.arrays import Float64s, Int32s
from reachline.stages.shared.graph.structures import Components, Csr, Edges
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
        _expect_kept(found, source, graph.indices[some], graph.weights[some] if len(graph.weights) else None)


def graph_of(found: Csr, order: int, chunks: Sequence[Edges]) -> None:
    expect_graph(found, order)
    expect(len(found.indices) <= sum(len(chunk.source) for chunk in chunks), "there are too many edges")
    for source, target, weight in (chunks[number] for number in sample(len(chunks), 8)):
        some = sample(len(source), SAMPLE // 4)
        _expect_kept(found, source[some], target[some], weight[some] if len(weight) else None)


def _expect_kept(found: Csr, source: Int32s, target: Int32s, weight: Float64s | None) -> None:
    edges = expect_edges(found, source, target, "an edge is lost")
    expect(weight is None or found.weights[edges] <= weight, "a weight is not the lightest")
