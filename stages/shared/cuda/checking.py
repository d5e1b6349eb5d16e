"""What the `checks.py` beside each `cuda.py` is built from. They run on the CPU, on every result of the GPU.

A check reads a seeded sample, and passes over whole arrays only for what would crash a later kernel.
"""

import numpy as np

from reachline.stages.shared.graph.arrays import Array, Bools, Int32s, Int64s, Integers
from reachline.stages.shared.graph.structures import Components, Csr
from reachline.stages.shared.rules.errors import Disagreement

SAMPLE = 256


def sample(count: int, most: int = SAMPLE) -> Int64s:
    """Some of the numbers below `count`, ascending; all of them if they are no more than `most`."""
    return np.arange(count) if count <= most else np.unique(np.random.default_rng(count).integers(count, size=most))


def expect(holds: bool | np.bool_ | Bools, failure: str) -> None:
    if not np.all(holds):
        raise Disagreement(failure)


def expect_same(found: Array, expected: Array, what: str) -> None:
    expect(np.array_equal(found, expected), f"{what} differ from the CPU's")


def expect_below(values: Integers, stop: int, what: str) -> None:
    expect(values.min(initial=0) >= 0 and values.max(initial=-1) < stop, f"{what} are out of range")


def expect_graph(graph: Csr, order: int, targets: int | None = None) -> None:
    is_whole = graph.order == order and graph.indptr[0] == 0 and graph.indptr[-1] == len(graph.indices)
    expect(is_whole and (graph.degrees >= 0).all(), "the edges' offsets do not add up")
    expect_below(graph.indices, targets or order, "edges")
    owner, edges = graph.edges_of(sample(order))
    expect(np.diff(owner << 32 | graph.indices[edges]) > 0, "edges are out of order")


def sampled_edges(graph: Csr) -> tuple[Int64s, Int32s]:
    edges = sample(len(graph.indices))
    return np.searchsorted(graph.indptr, edges, side="right") - 1, graph.indices[edges]


def expect_edges(graph: Csr, sources: Integers, targets: Integers, failure: str) -> Int64s:
    """Where each of these edges is in the graph."""
    edges = np.empty(len(sources), np.int64)
    for at, (source, target) in enumerate(zip(sources.tolist(), targets.tolist(), strict=True)):
        first, stop = graph.indptr[source : source + 2]
        edges[at] = edge = first + np.searchsorted(graph.indices[first:stop], target)
        expect(edge < stop and graph.indices[edge] == target, failure)
    return edges


def expect_renumbered(found: Csr, graph: Csr, number: Int32s, vertices: Integers) -> None:
    """The rows of `found` that these vertices make up are their edges by `number`, without loops."""
    owner, edges = graph.edges_of(vertices)
    source, target = number[vertices].astype(np.int64)[owner], number[graph.indices[edges]]
    rows = np.unique(number[vertices]).astype(np.int64)
    owner, edges = found.edges_of(rows)
    expect_same(rows[owner] << 32 | found.indices[edges], np.unique((source << 32 | target)[source != target]), "edges")


def whole_components(components: Components) -> Int64s:
    """The vertices of a sample of all components, and of one of those with several vertices; but of no large one."""
    is_small, is_chosen = components.size <= 64 * SAMPLE, np.zeros(len(components.size), np.bool_)
    cyclic = np.flatnonzero(is_small & (components.size > 1))
    is_chosen[sample(len(is_chosen))], is_chosen[cyclic[sample(len(cyclic), 16)]] = True, True
    return np.flatnonzero((is_chosen & is_small)[components.of_vertex])
