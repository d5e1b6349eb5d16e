"""Each stage's CUDA driver against its CPU kernels, on graphs that reach every path through them."""

import numpy as np

from reachline.stages.condense.cpu import condense
from reachline.stages.cycles.cpu import shortest_cycles
from reachline.stages.labels.choices import child_turns, set_seeds
from reachline.stages.labels.cpu import label, reach_sets
from reachline.stages.layers.cpu import layer
from reachline.stages.query.closure.cpu import closure, count
from reachline.stages.query.paths.cpu import routes, trees
from reachline.stages.query.paths.network import NO_BLOCKS, NO_EDGES, Method, Network, block_edges
from reachline.stages.query.reach.cpu import decide
from reachline.stages.query.reach.steps import Step, is_reachable, mask_of
from reachline.stages.scc.cpu import strong_components
from reachline.stages.shared.cpu.csr import group_edges, transpose
from reachline.stages.shared.graph.arrays import offsets
from reachline.stages.shared.graph.structures import Edges
from tests.graphs import Sample, build_index, random_graph


def with_every_degree(backward=0.01):
    """Vertices for a thread, a warp and a block, on both sides of each bound, shared children, and cycles."""
    sample, random = random_graph(11, 700, 1500, backward), np.random.default_rng(0)
    degrees = [15, 16, 17, 31, 32, 33, 127, 128, 129, 400]
    hubs = np.repeat(700 + np.arange(len(degrees)), degrees)
    children = np.concatenate([random.choice(700, degree, replace=False) for degree in degrees])
    source, target = np.append(sample.source, hubs), np.append(sample.target, children)
    return Sample(700 + len(degrees), np.append(source, target[:40]), np.append(target, source[:40]))


def with_wide_and_thin_layers():
    """A layer too wide for one block, then a narrow tail."""
    random, tail = np.random.default_rng(1), np.arange(4400, 4430)
    source = np.concatenate([np.repeat(np.arange(2200), 2), np.arange(2200, 4400), tail])
    target = np.concatenate([random.integers(2200, 4400, 4400), random.integers(4400, 4410, 2200), tail + 1])
    return Sample(4431, source, target)


def assert_same(found, expected):
    if isinstance(expected, tuple):
        for one, other in zip(found, expected, strict=True):
            assert_same(one, other)
    else:
        assert found.dtype == expected.dtype
        assert np.array_equal(found, expected)


def same_on_both(gpu, function, *arguments, **options):
    expected = function(*arguments)
    assert_same(gpu(function, *arguments, **options), expected)
    return expected


def check_scc(gpu, sample):
    graph = sample.csr()
    components = same_on_both(gpu, strong_components, graph)
    same_on_both(gpu, condense, graph, components, True)
    cyclic = np.flatnonzero(components.size > 1).astype(np.int32)
    assert_same(gpu(shortest_cycles, graph, components, cyclic)[0], shortest_cycles(graph, components, cyclic)[0])


def check_layers(gpu, sample):
    same_on_both(gpu, layer, condense(sample.csr(), strong_components(sample.csr()), True))


def check_labels(gpu, sample, seed=0, **options):
    built = build_index(sample)
    seeds = set_seeds(built.layered, built.mirrored, seed)
    for dimension in range(2):
        same_on_both(gpu, label, built.layered, child_turns(built.layered, seed, dimension), dimension == 1, **options)
    same_on_both(gpu, reach_sets, built.layered, seeds, **options)
    same_on_both(gpu, reach_sets, built.mirrored, seeds.mirrored(), **options)


def check_reach(gpu, sample):
    built, random = build_index(sample), np.random.default_rng(0)
    source, target = random.integers(-1, sample.order, size=(2, 3000), dtype=np.int32)
    source[::4] = sample.order - 1
    for step in list(Step)[1:-2]:
        same_on_both(gpu, decide, built.index, built.rank, source, target, mask_of(step))
    expected = is_reachable(decide(built.index, built.rank, source, target))
    assert_same(is_reachable(gpu(decide, built.index, built.rank, source, target)), expected)
    searched = gpu(decide, built.index, built.rank, source[:500], target[:500], mask_of(Step.BIT_PARALLEL))
    assert_same(is_reachable(searched), expected[:500])


def _view(sample):
    return build_index(sample).condensed(), np.arange(sample.order, dtype=np.int32)


def check_closure(gpu, sample, **options):
    view, vertices = _view(sample)
    starts = offsets(same_on_both(gpu, count, view, vertices[-600:], **options))
    same_on_both(gpu, closure, view, vertices[-600:], starts, **options)


def network_of(sample, method):
    """With the sample's weights, as `views.network` would make it."""
    weight = () if method == Method.HOPS else (sample.weight,)
    graph = group_edges(sample.order, [Edges(sample.source.astype(np.int32), sample.target.astype(np.int32), *weight)])
    view = build_index(sample).condensed()
    blocks = block_edges(graph, view.rank, view.members.order) if method == Method.NEGATIVE else NO_BLOCKS
    return Network(int(method), graph, transpose(graph), view.rank, view.members, blocks)


def check_paths(gpu, sample):
    view, vertices = _view(sample)
    graph, sources = sample.csr(), vertices[-10:]
    graph = graph._replace(weights=np.random.default_rng(0).integers(0, 9, len(graph.indices)) / 10)
    starts = offsets(count(view, sources))
    for method in (Method.HOPS, Method.DIJKSTRA):
        network = Network(int(method), graph, NO_EDGES, view.rank, view.members, NO_BLOCKS)
        expected = trees(network, sources, starts, None)
        assert_same(gpu(trees, network, sources, starts, None)[:2], expected[:2])
        found = gpu(routes, network, np.repeat(sources, np.diff(starts)), expected.vertex, None, 2**30)
        assert_same(found.length, expected.length)
        assert_same(found.path_vertices[found.path_starts[1:] - 1], expected.vertex)


CHECKS = {
    check.__name__.removeprefix("check_"): check
    for check in (check_scc, check_layers, check_labels, check_reach, check_closure, check_paths)
}
