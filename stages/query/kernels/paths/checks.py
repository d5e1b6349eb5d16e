import numpy as np

from reachline.stages.query.kernels.paths import cpu
from reachline.stages.query.kernels.paths.network import Algorithm, Network, Routes, Trees
from reachline.stages.shared.cuda.checking import SAMPLE, expect, expect_below, expect_edges, expect_same, sample
from reachline.stages.shared.graph.arrays import Bools, Float64s, Int32s, Int64s

# Each of these may cost the CPU a search of the whole graph.
_SOURCES, _PAIRS_FOR_EACH = 2, 2**10


def routes(found: Routes, network: Network, sources: Int32s, targets: Int32s, max_hops: int | None, room: int) -> None:
    some = sample(len(sources), 8 + len(sources) // _PAIRS_FOR_EACH)
    expected = cpu.routes(network, sources[some], targets[some], max_hops, 0).length
    expect(_is_close(network, found.length[some], expected), "lengths differ from the CPU's")
    if 0 < found.path_starts[-1] <= room:
        expect_below(found.path_vertices, network.along.order, "vertices")
        for pair in some[found.length[some] < np.inf]:
            path = found.path_vertices[found.path_starts[pair] : found.path_starts[pair + 1]]
            edges = expect_edges(network.along, path[:-1], path[1:], "a path leaves the graph")
            walked = path[0], path[-1], np.cumsum(np.append(0, _weights(network, edges)))[-1]
            expect(walked == (sources[pair], targets[pair], found.length[pair]), "a path is not its pair's")


def tree_sizes(found: Int64s, network: Network, sources: Int32s, max_hops: int | None) -> None:
    some = sample(len(sources), _SOURCES)
    expect_same(found[some], cpu.tree_sizes(network, sources[some], max_hops), "the trees' sizes")


def trees(found: Trees, network: Network, sources: Int32s, starts: Int64s, max_hops: int | None) -> None:
    """A tree is right if each vertex is one edge beyond its parent and no edge is a short cut. That takes no search."""
    graph = network.along
    expect_below(found.vertex, graph.order, "vertices")
    expect_below(found.parent, graph.order, "parents")
    for number in sample(len(sources), 4 * _SOURCES):
        rows = slice(starts[number], starts[number + 1])
        vertex, length, parent = found.vertex[rows], found.length[rows], found.parent[rows]
        expect(np.diff(vertex) > 0, "a tree is out of order")
        expect(length[_rows(vertex, sources[number : number + 1])] == 0, "a source is not where it starts")
        some = sample(len(vertex), SAMPLE // 4)
        inner = some[vertex[some] != sources[number]]
        edges = expect_edges(graph, parent[inner], vertex[inner], "a parent is no neighbour")
        expect(length[_rows(vertex, parent[inner])] + _weights(network, edges) == length[inner], "a length is wrong")
        some = some[length[some] < (np.inf if max_hops is None else max_hops)]
        owner, edges = graph.edges_of(vertex[some])
        through = length[some][owner] + _weights(network, edges)
        expect(length[_rows(vertex, graph.indices[edges])] <= through, "a length is not the least")


def _rows(tree: Int32s, vertices: Int32s) -> Int64s:
    rows = np.searchsorted(tree, vertices)
    expect(tree.take(rows, mode="clip") == vertices, "a vertex is lost")
    return rows


def _weights(network: Network, edges: Int64s) -> Float64s:
    return np.ones(len(edges)) if network.algorithm == Algorithm.HOPS else network.along.weights[edges]


def _is_close(network: Network, found: Float64s, expected: Float64s) -> Bools:
    """Round a cycle of weight zero, the CPU ignores gains that are only rounding."""
    if network.algorithm != Algorithm.NEGATIVE:
        return np.equal(found, expected)
    return np.isclose(found, expected, rtol=1e-9, atol=1e-9 * np.abs(network.along.weights).max(initial=0))
