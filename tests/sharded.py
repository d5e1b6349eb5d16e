"""Graphs and budgets that force many shards, and the comparison with a run that has one."""

import numpy as np

from reachline.stages.catalog import ON_DEMAND, TABLES
from tests.graphs import Sample, random_graph, with_weights


def tight(order):
    """A limit that holds the state of so many vertices in any stage, and little more."""
    return 400 * order + 2000


def shards(project):
    return {stage["name"]: stage["shards"] for stage in project.record["stages"]}


def assert_same_as_in_one_shard(project, limit, **changes):
    """Every table, the private ones too, but for the choice among equal paths."""
    whole = project.run(output="whole", backend="cpu", memory_limit=None, dask={})
    assert {stage["shards"] for stage in whole.record["stages"]} <= {1, None}
    sharded = project.run(output="out", memory_limit=limit, **changes)
    for name in (
        {*TABLES, *whole.tables}
        - {*ON_DEMAND, "edge_columns", "vertex_columns"}
        - ({"events"} if "time" not in project.config["edges"] else set())
    ):
        columns = [column for column in whole[name].column_names if column not in ("path", "parent", "times")]
        assert sharded[name].select(columns) == whole[name].select(columns), name
    return sharded


def partly_cyclic(seed, order=60, edges=1500, weights=None):
    """A giant component with vertices before and after it, in shuffled order."""
    random = np.random.default_rng(seed)
    one, other = np.sort(random.integers(order, size=(2, edges)), axis=0)
    turn, names = (
        (one > order // 8) & (other < order - order // 8) & (random.random(edges) < 0.3),
        random.permutation(order),
    )
    sample = Sample(order, names[np.where(turn, other, one)], names[np.where(turn, one, other)])
    return with_weights(sample, seed, weights) if weights else sample


def with_a_hub(order=300):
    """One vertex has most of the edges, and each of them stands twenty times all over the input."""
    rest, hub = random_graph(0, order, 600, backward=0), np.tile(np.arange(order), 20)
    source, target = np.append(rest.source, np.full(len(hub), order // 2)), np.append(rest.target, hub)
    shuffled = np.random.default_rng(0).permutation(len(source))
    return Sample(order, source[shuffled], target[shuffled])


def long_chain(order=3000):
    """With short cuts, so that it has more edges than the state of its vertices has room for."""
    names, source = np.random.default_rng(0).permutation(order), np.repeat(np.arange(order - 12), 12)
    return Sample(order, names[source], names[source + np.arange(len(source)) % 12 + 1])


def chain_of_dense_cycles(groups=30, size=20):
    first, (one, other) = (
        np.repeat(np.arange(groups) * size, size**2),
        np.tile(np.indices((size, size)).reshape(2, -1), groups),
    )
    links, names = np.arange(1, groups) * size, np.random.default_rng(0).permutation(groups * size)
    return Sample(groups * size, names[np.append(first + one, links - 1)], names[np.append(first + other, links)])


def slow_giant(order=800):
    """One component that the rounds can only begin: a dense knot, on a long cycle."""
    ring, random = np.random.default_rng(0).permutation(order), np.random.default_rng(1)
    knot = ring[random.integers(120, size=(2, 12_000))]
    return Sample(order, np.append(ring, knot[0]), np.append(np.roll(ring, 1), knot[1]))


SHAPES = with_a_hub, long_chain, chain_of_dense_cycles, slow_giant
