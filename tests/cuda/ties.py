"""Among equally short paths, the device chooses by a rule. Here the rules are in plain Python."""

import networkx as nx
import numpy as np

from reachline.stages.cycles.cpu import shortest_cycles
from reachline.stages.query.kernels.paths.cpu import routes, trees
from reachline.stages.query.kernels.paths.network import Algorithm
from reachline.stages.query.kernels.reached.cpu import count
from reachline.stages.scc.cpu import strong_components
from reachline.stages.shared.graph.arrays import offsets
from tests.cuda.cases import assert_same, network_of
from tests.graphs import Sample, build_index


def grid(side):
    """With shuffled numbers, and weights of which a third are 0."""
    random = np.random.default_rng(0)
    source, target = np.array(nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side).to_directed()).edges).T
    names = random.permutation(side * side)
    return Sample(side * side, names[source], names[target], random.integers(3, size=len(source)).astype(float))


def with_many_ways_back():
    """Twenty stars, in each of which thirty vertices close a cycle at once."""
    leaves = np.arange(20, 620)
    return Sample(620, np.append(leaves % 20, leaves), np.append(leaves, leaves % 20))


def parents_by_rule(graph, source, is_weighted):
    """Of the shortest paths, those with the fewest hops; and on those, the smallest parent."""
    if is_weighted:
        length = nx.single_source_dijkstra_path_length(graph, source)
        tight = ((u, v) for u, v, weight in graph.edges(length, "weight") if length[u] + weight == length[v])
        graph = nx.DiGraph([(source, source), *tight])
    return {vertex: min(parents, default=source) for vertex, parents in nx.predecessor(graph, source).items()}


def path_by(parent, vertex):
    return [vertex] if parent[vertex] == vertex else [*path_by(parent, parent[vertex]), vertex]


def paths_of(found):
    return [path.tolist() for path in np.split(found.path_vertices, found.path_starts[1:-1])]


def check_ties(gpu, sample):
    """Each launch has a schedule of its own, so two equal calls have different ones."""
    random = np.random.default_rng(0)
    if sample.weight is None:
        sample = sample._replace(weight=random.integers(3, size=len(sample.source)).astype(float))
    graph, sources = sample.networkx(), np.unique(random.choice(sample.source, 12)).astype(np.int32)
    starts = offsets(count(build_index(sample).condensed(), sources))
    for algorithm in Algorithm.HOPS, Algorithm.DIJKSTRA:
        network = network_of(sample, algorithm)
        parents = {source: parents_by_rule(graph, source, algorithm != Algorithm.HOPS) for source in sources.tolist()}
        found = gpu(trees, network, sources, starts, None)
        owners = np.repeat(sources, np.diff(starts))
        assert found.parent.tolist() == [parents[u][v] for u, v in zip(owners, found.vertex, strict=True)]

        sizes = [[3, 1, 4, 30][at % 4] for at in range(len(sources))]
        rows = np.concatenate([random.integers(*starts[at : at + 2], size=size) for at, size in enumerate(sizes)])
        ends = owners[rows], found.vertex[rows]
        once = gpu(routes, network, *ends, None, 2**20)
        if algorithm == Algorithm.HOPS:  # from both ends, each side has its own smallest parents
            assert_same(gpu(routes, network, *ends, None, 2**20), once)
        else:
            assert paths_of(once) == [path_by(parents[u], v) for u, v in zip(*ends, strict=True)]
    _check_cycles(gpu, sample, graph)


def _check_cycles(gpu, sample, graph):
    """From the smallest vertex, by the rule, to the smallest of the nearest vertices that lead back."""
    components = strong_components(sample.csr())
    cyclic = np.flatnonzero(components.size > 1).astype(np.int32)
    starts, vertices = gpu(shortest_cycles, sample.csr(), components, cyclic)
    for component, first, stop in zip(cyclic, starts, starts[1:], strict=False):
        members = np.flatnonzero(components.of_vertex == component).tolist()
        inside, root = graph.subgraph(members), members[0]
        parent = parents_by_rule(inside, root, is_weighted=False)
        ways = (path_by(parent, last) for last in inside.predecessors(root) if last != root)
        assert vertices[first:stop].tolist() == [*min(ways, key=lambda way: (len(way), way[-1])), root]
