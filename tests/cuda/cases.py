"""Each stage's CUDA driver against its CPU kernels, on graphs that reach every path through them."""

from functools import partial

import networkx as nx
import numpy as np

from reachline.pipeline.gpu.assembly import with_factors, with_times
from reachline.stages.cycles.cpu import shortest_cycles
from reachline.stages.labels.choices import child_turns, set_seeds
from reachline.stages.labels.cpu import label, reach_sets
from reachline.stages.layers.cpu import heights, rank_components
from reachline.stages.query.kernels.decide.cpu import decide
from reachline.stages.query.kernels.decide.steps import DecidedBy, is_reachable, mask_of
from reachline.stages.query.kernels.greatest.cpu import greatest
from reachline.stages.query.kernels.paths.cpu import routes, tree_sizes, trees
from reachline.stages.query.kernels.paths.network import NO_BLOCKS, Algorithm, Network, block_edges
from reachline.stages.query.kernels.reached.cpu import closure, count
from reachline.stages.query.kernels.reached.first_common import first_common
from reachline.stages.query.kernels.reached.totals import totals
from reachline.stages.query.kernels.timed.lanes import CountedLanes, arrivals
from reachline.stages.query.kernels.walks.cpu import sums
from reachline.stages.scc.cpu import strong_components
from reachline.stages.shared.cpu.csr import group_edges
from reachline.stages.shared.cpu.transposition import transpose
from reachline.stages.shared.cuda.bounds import CRAMPED, STREAMED, Bounds
from reachline.stages.shared.graph.arrays import offsets
from reachline.stages.shared.graph.structures import LOW, Edges, Index
from reachline.stages.shared.shards.cpu import contract, graph_of, merge_lists
from reachline.stages.shared.shards.runs import Lists
from reachline.stages.shared.task.backend import Backend, check, on_device
from tests.graphs import Sample, build_index, path_length, random_graph, with_weights

BOUNDS = {"usual": Bounds(), "cramped": CRAMPED, "streamed": STREAMED}


def on_gpu(function, *arguments, memory=None, bounds="usual"):
    value, handed_over = on_device(Backend("cuda", memory, BOUNDS[bounds]), function, *arguments)
    assert not handed_over
    if function is not decide or len(arguments) == 4:  # with steps left out, pairs stay undecided
        check(function, value, *arguments)
    return value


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


def with_shared_children():
    """Narrow layers that are nearly all joined, so that threads keep meeting at one vertex; and cycles within."""
    random, width = np.random.default_rng(2), 20
    source = np.repeat(np.arange(width, 9 * width), 12)
    target = (source // width - 1) * width + random.integers(width, size=len(source))
    ring = np.arange(4 * width, 5 * width)
    source, target = np.append(source, np.repeat(ring, 3)), np.append(target, random.choice(ring, 3 * width))
    return Sample(9 * width + 1, np.append(source, [9 * width] * width), np.append(target, ring + 4 * width))


def with_ever_shorter_ways(order=40):
    """Each further hop shortens the way to all later vertices, so that a search by weights goes round its ring.

    The last vertices are reached only at the start, and so are no longer in the ring at the end.
    """
    source, target = np.triu_indices(order, 1)
    weight, leaves = (target - source) ** 2.0, np.arange(order, order + 5)
    return Sample(order + 5, np.append(source, 0 * leaves), np.append(target, leaves), np.append(weight, leaves))


def with_many_cycles():
    return random_graph(2, 300, 750, backward=0.3, span=6)


def with_one_way_only():
    """A search that loses a step finds no other."""
    return Sample(150, np.arange(1, 150), np.arange(149))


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
    same_on_both(gpu, contract, graph, components.of_vertex, len(components.size))
    weighted = graph._replace(weights=1 + np.random.default_rng(0).integers(9, size=len(graph.indices)) * 2.0**-52)
    lists = [
        Lists.of(each)
        for each in (weighted, transpose(weighted), weighted._replace(weights=weighted.weights[::-1].copy()))
    ]
    same_on_both(gpu, merge_lists, graph.order, graph.order, lists)
    same_on_both(gpu, graph_of, graph.order, [each.edges() for each in lists])
    same_on_both(gpu, graph_of, graph.order, [Edges(sample.source.astype(np.int32), sample.target.astype(np.int32))])
    cyclic = np.flatnonzero(components.size > 1).astype(np.int32)
    assert_same(gpu(shortest_cycles, graph, components, cyclic)[0], shortest_cycles(graph, components, cyclic)[0])


def check_layers(gpu, sample):
    built = build_index(sample)
    same_on_both(gpu, rank_components, contract(sample.csr(), built.components.of_vertex, len(built.components.size)))
    same_on_both(gpu, heights, built.layered)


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
    for step in list(DecidedBy)[1:-2]:
        same_on_both(gpu, decide, built.index, built.rank, source, target, mask_of(step))
    expected = is_reachable(decide(built.index, built.rank, source, target))
    assert_same(is_reachable(gpu(decide, built.index, built.rank, source, target)), expected)
    for steps in (mask_of(DecidedBy.BIT_PARALLEL), mask_of(DecidedBy.SEARCH, DecidedBy.BIT_PARALLEL)):
        searched = gpu(decide, built.index, built.rank, source[:500], target[:500], steps)
        assert_same(is_reachable(searched), expected[:500])


def check_searches(gpu, sample):
    """With labels that decide nothing but a rank against itself, so that the searches must go all the way."""
    built, random = build_index(sample), np.random.default_rng(0)
    intervals = built.index.intervals[:, :LOW].copy()
    blind = Index(*(side._replace(sets=np.zeros_like(side.sets)) for side in built.index[:2]), intervals)
    source = random.choice(np.append(sample.source, 0), 260).astype(np.int32)
    source[:100] = sample.order - 1
    hops = sample.hops(source)
    target = np.array([random.choice(np.flatnonzero(np.isfinite(row))) for row in hops], np.int32)
    target[::3] = random.integers(sample.order, size=len(target[::3]))
    for steps in (mask_of(DecidedBy.BIT_PARALLEL), mask_of(DecidedBy.SEARCH, DecidedBy.BIT_PARALLEL)):
        found = gpu(decide, blind, built.rank, source, target, steps)
        assert_same(is_reachable(found), np.isfinite(hops[np.arange(len(source)), target]))


def check_crowded_tables(gpu, _):
    """Threads put many children in one small table at once, and each child is the only way to one target."""
    names = np.random.default_rng(0).permutation(4000)
    children, ends, others = names[1:61], names[61:121], names[121:191]
    source = np.concatenate([np.full(60, names[0]), children, np.tile(others, 60)])
    network = network_of(Sample(4000, source, np.concatenate([children, ends, np.repeat(ends, 70)])), Algorithm.HOPS)
    for end in ends:
        assert gpu(routes, network, *np.array([[names[0]], [end]], np.int32), None, 0).length.tolist() == [2]


def _view(sample):
    return build_index(sample).condensed(), np.arange(sample.order, dtype=np.int32)


def check_closure(gpu, sample, **options):
    view, vertices = _view(sample)
    starts = offsets(same_on_both(gpu, count, view, vertices[-600:], **options))
    same_on_both(gpu, closure, view, vertices[-600:], starts, **options)


def check_folds(gpu, sample):
    built, random = build_index(sample), np.random.default_rng(0)
    for layered in built.layered, built.mirrored:
        same_on_both(gpu, greatest, layered, random.permutation(layered.graph.order).astype(np.int32))
        same_on_both(gpu, sums, *with_factors(layered, 70))


def check_sums_and_common(gpu, sample):
    built, random = build_index(sample), np.random.default_rng(0)
    view, order = built.condensed(), built.layered.graph.order
    ones, others = random.integers(order, size=(2, 90), dtype=np.int32)
    same_on_both(gpu, totals, built.layered, random.integers(-(2**48), 2**48, size=(order, 3)), ones)
    sizes, _ = same_on_both(gpu, first_common, view, ones, others, 2**20)
    same_on_both(gpu, first_common, view, ones[:40], others[:40], max(int(sizes[:40].sum()) - 1, 0))


def check_times(gpu, sample):
    random, vertices = np.random.default_rng(0), np.arange(sample.order, dtype=np.int32)
    sources, (lanes, targets) = (
        random.choice(vertices, 70),
        (random.integers(70, size=300), random.choice(vertices, 300)),
    )
    for moments, wanted in [
        (6, CountedLanes.by_all(sample.order, None)),
        (10**6, CountedLanes.by_all(sample.order, vertices % 3 > 0)),
        (50, CountedLanes.by_pairs(sample.order, lanes, targets)),
    ]:
        events = with_times(sample.csr(), moments)
        total = same_on_both(gpu, arrivals, events, False, sources, wanted, None).total
        same_on_both(gpu, arrivals, events, False, sources, wanted, total + (moments == 50))


def network_of(sample, algorithm):
    """With the sample's weights, as `views.network` would make it."""
    weight = () if algorithm == Algorithm.HOPS else (sample.weight,)
    graph = group_edges(sample.order, [Edges(sample.source.astype(np.int32), sample.target.astype(np.int32), *weight)])
    view = build_index(sample).condensed()
    blocks = block_edges(graph, view.rank, view.members.order) if algorithm == Algorithm.NEGATIVE else NO_BLOCKS
    return Network(int(algorithm), graph, transpose(graph), view.rank, view.members, blocks, view.layered.layer_starts)


def _check_paths(algorithm, weights, gpu, sample):
    sample, random = with_weights(sample, 0, weights), np.random.default_rng(0)
    network, (view, vertices), graph = network_of(sample, algorithm), _view(sample), sample.networkx()
    sources = np.unique(np.append(vertices[-3:], random.choice(vertices, 11)))
    is_weighted, starts = algorithm != Algorithm.HOPS, offsets(count(view, sources))
    expected, found = trees(network, sources, starts, None), gpu(trees, network, sources, starts, None)
    assert_same(found[:2], expected[:2])
    for source, rows in zip(sources, map(slice, starts, starts[1:]), strict=False):
        tree = nx.DiGraph(zip(found.parent[rows].tolist(), found.vertex[rows].tolist(), strict=True))
        lengths = dict(zip(found.vertex[rows].tolist(), found.length[rows], strict=True))
        assert len(steps := list(nx.bfs_edges(tree, source))) == len(lengths) - 1
        assert all(lengths[u] + path_length(graph, [u, v], is_weighted) == lengths[v] for u, v in steps)

    # Sources with one pair, a few, and many.
    rows = np.concatenate(
        [random.integers(*starts[at : at + 2], size=[40, 1, 3, 12, 1][at % 5]) for at in range(len(sources))]
    )
    ends = np.repeat(sources, np.diff(starts))[rows], expected.vertex[rows]
    assert_same(gpu(routes, network, *ends, None, 0).length, expected.length[rows])
    assert not len(gpu(routes, network, *ends, None, len(rows) - 1 or 1).path_vertices) or len(rows) == 1
    for max_hops in (None,) if is_weighted else (None, 2):
        found = gpu(routes, network, *ends, max_hops, 2**20)
        assert_same(found.length, np.where(expected.length[rows] > (max_hops or np.inf), np.inf, expected.length[rows]))
        for *pair, length, path in zip(
            *ends, found.length, np.split(found.path_vertices, found.path_starts[1:-1]), strict=True
        ):
            walked = [path[0], path[-1], path_length(graph, path, is_weighted)] if len(path) else [*pair, np.inf]
            assert walked == [*pair, length]
    if not is_weighted:
        near = offsets(same_on_both(gpu, tree_sizes, network, sources, 2))
        assert_same(gpu(trees, network, sources, near, 2)[:2], trees(network, sources, near, 2)[:2])


CHECKS = {
    "scc": check_scc,
    "layers": check_layers,
    "labels": check_labels,
    "reach": check_reach,
    "searches": check_searches,
    "closure": check_closure,
    "folds": check_folds,
    "sums and common": check_sums_and_common,
    "times": check_times,
    "hops": partial(_check_paths, Algorithm.HOPS, "whole"),
    "distances": partial(_check_paths, Algorithm.DIJKSTRA, "tenths"),
    "near distances": partial(_check_paths, Algorithm.DIJKSTRA, "last bits"),
    "negative distances": partial(_check_paths, Algorithm.NEGATIVE, "negative"),
}


def backends(project):
    """Of an acyclic graph, `condense` only copies the edges."""
    stages = project.record["stages"]
    is_copy = stages[0]["vertices"] == stages[1].get("components") and not stages[0]["self_loops"]
    return {stage["name"]: stage["backend"] for stage in stages if not (is_copy and stage["name"] == "condense")}
