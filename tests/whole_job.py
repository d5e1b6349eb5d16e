"""Every kind of query on small graphs, held against the oracles, for tests of the ways in which kernels can run.

`python -m tests.whole_job FOLDER` does it in a process of its own.
"""

import sys
from pathlib import Path

import numpy as np
import pytest

import reachline
from reachline.stages.query.kernels.decide.cpu import decide
from reachline.stages.query.kernels.decide.steps import ALL_STEPS, DecidedBy, is_reachable, mask_of
from reachline.stages.query.kernels.decide.table import look_up_pairs
from reachline.stages.query.kernels.timed.events import Events
from reachline.stages.query.kernels.timed.versions import versions_of
from reachline.stages.query.methods import shortcut_use
from reachline.stages.shared.cpu.key_table import KeyTable
from reachline.stages.shortcuts import stage as shortcuts_stage
from tests.every_kind import add_every_kind, check_every_kind, check_graph_tables
from tests.graphs import Sample, build_index, random_graph, with_weights
from tests.in_time import Walks, random_events
from tests.project import Project
from tests.sharded import partly_cyclic, shards, tight
from tests.stages import (
    test_all_at_once,
    test_chokepoints,
    test_common,
    test_longest,
    test_many_hops,
    test_measures,
    test_rollup,
    test_sets,
    test_shortcuts,
    test_time,
    test_wide_layers,
)


def every_kind(project, weights="tenths"):
    sample = with_weights(random_graph(1, 24, 60), 0, weights)
    add_every_kind(project, sample).run()
    check_every_kind(project, sample)
    check_graph_tables(project, sample)


def negative_weights(project):
    every_kind(project, "negative")


def sets(project):
    """`nearest`, `subgraph` and `reduction`, on more vertices than a word has bits."""
    sample = with_weights(random_graph(2, 80, 200, backward=0.03), 0, "whole")
    run, graph, sources, targets = test_sets.indexed(sample), sample.networkx(), list(range(9)), list(range(70, 80))
    test_sets.check_trees(run.query, sample, "backward", None, targets)
    between = test_sets.rows_of(run.query(kind="subgraph", sources=sources, targets=targets), "source", "target")
    assert between == test_sets.between(graph, sources, targets, None) != []
    assert test_sets.rows_of(run.query(kind="reduction"), "source", "target") == test_sets.reduced(graph)


def timed(project):
    events = random_events(1, 10, 40, 4)
    run = reachline.index(dict(zip(("src", "dst", "t"), np.array(events).T, strict=True)), vertices=range(10), time="t")
    for rules in {"same_time": True}, {"same_time": False, "max_hops": 3}, {"same_time": True, "max_wait": 1}:
        walks = Walks(events, **rules)
        test_time.check_pairs(run, walks, 10, rules)
        for direction in "forward", "backward":
            test_time.check_sources(run, walks, 10, rules, direction, None)


def hashed_ids(project):
    """Strings of many lengths, and integers from both ends of int64."""
    sample = random_graph(3, 30, 50)
    strings = np.array(["é" * (vertex % 11) + str(vertex) for vertex in range(30)])
    integers = np.array([-(2**63) + vertex if vertex % 2 else 2**63 - 1 - vertex for vertex in range(30)])
    (source, target), expected = sample.all_pairs(), np.isfinite(sample.hops()).ravel().tolist()
    for ids in strings, integers:
        run = reachline.index({"src": ids[sample.source], "dst": ids[sample.target]}, vertices=ids.tolist())
        assert run.query({"src": ids[source], "dst": ids[target]})["reachable"].to_pylist() == expected
        edge = ids[[sample.source[0], sample.target[0]]].tolist()
        assert run.path(*edge) == edge


def a_hash_table_that_grows(project):
    keys, table = np.arange(-1500, 1500) << 40, KeyTable(3000)
    table.add(keys)
    assert table.find(np.append(keys, 1)).tolist() == [*range(3000), -1]


def shortcuts(project):
    sample = test_shortcuts.above_zero(with_weights(random_graph(4, 20, 50, backward=0.4), 0, "whole"))
    pairs = dict(zip(("source", "target"), sample.all_pairs(), strict=True))
    with pytest.MonkeyPatch.context() as patch:  # so that even this graph gets the index
        patch.setattr(shortcut_use, "_LEAST_PAIRS", 1)
        patch.setattr(shortcut_use, "_PAIR_COST", 0)
        patch.setattr(shortcut_use, "_saving_for_each_row", lambda *_: np.inf)
        patch.setattr(shortcuts_stage, "_CORE_SHARE", 0)
        run = sample.install(project).query("q", pairs, kind="distance", witness=True).run()
    assert "by_shortcuts" in project.stage("query:q")
    test_shortcuts.check(run["q"], sample)
    test_shortcuts.check_table(project, sample, list(range(20)), list(range(0, 20, 2)))


def hops_for_many_sources(project):
    test_many_hops.check_lanes(random_graph(12, 70, 150, backward=0.4), None)


def wide_layers(project):
    test_wide_layers.check_peeling(random_graph(13, 100, 200, backward=0), threads=2)


def lone_pairs_without_cycles(project):
    sample = with_weights(random_graph(5, 24, 70, backward=0), 0, "whole")
    is_loop = sample.source == sample.target
    sample = Sample(24, sample.source[~is_loop], sample.target[~is_loop], sample.weight[~is_loop])
    lone = np.arange(24), np.random.default_rng(0).permutation(24)
    for pairs in lone, sample.all_pairs():
        add_every_kind(project, sample, pairs).run()
        check_every_kind(project, sample)


def each_way_to_decide(project):
    """On a small graph the labels decide every pair, so the other ways are called for here."""
    for sample in random_graph(6, 90, 170, backward=0.02), partly_cyclic(0, 70, 500):
        built, (source, target) = build_index(sample), sample.all_pairs()[:, ::7].copy()
        expected = np.isfinite(sample.hops())[source, target]
        for steps in (
            ALL_STEPS,
            mask_of(DecidedBy.SEARCH),
            mask_of(DecidedBy.BIT_PARALLEL),
            mask_of(DecidedBy.SEARCH, DecidedBy.BIT_PARALLEL),
        ):
            assert np.array_equal(is_reachable(decide(built.index, built.rank, source, target, steps)), expected)
        assert np.array_equal(is_reachable(look_up_pairs(built.index.forward, built.rank, source, target)), expected)


def in_shards(project):
    sample = partly_cyclic(1, 40, 1200, "whole")
    add_every_kind(project, sample, sample.all_pairs()[:, ::37], sources=[0, 1]).run(memory_limit=tight(40))
    assert shards(project)["ingest"] > 1
    check_every_kind(project, sample, sources=[0, 1])
    check_graph_tables(project, sample)


def a_view_with_columns(project):
    edges = {"src": list("aabbcd"), "dst": list("bdccac"), "amount": [5, 6, 1, 7, 8, 9]}
    keys = {"follow": "amount > 2", "avoid": ["d"], "min_hops": 1, "witness": ["amount"]}
    result = project.edges(edges).query("q", {"src": ["a"], "dst": ["a"]}, **keys).run()["q"]
    assert (result["path"].to_pylist(), result["path_amount"].to_pylist()) == ([list("abca")], [[5, 7, 8]])


def measures(project):
    test_measures.check_against_networkx(random_graph(7, 80, 120, backward=0.05))


def rollups(project):
    for max_hops in None, 2:
        test_rollup.check_against_a_dense_inverse(random_graph(8, 20, 40, backward=0.1), max_hops)


def longest_paths(project):
    test_longest.test_every_earliest_finish_and_the_critical_path_are_one_query(project)


def common(project):
    test_common.check_against_networkx(random_graph(9, 60, 100, backward=0.03), 100)


def chokepoints(project):
    test_chokepoints.check_against_networkx(random_graph(10, 40, 70, backward=0.2), range(20), range(40))


def events_in_layers(project):
    """Only the GPU's driver calls this kernel."""
    events = Events(*np.array([[0, 1, 1, 2], [1, 2, 2, 0]], np.int32), np.array([5, 5, 6, 7]))
    of_source, of_target, layer, last = (each.tolist() for each in versions_of(events, 3))
    assert (of_source, of_target, layer, last) == ([0, 1, 3, 5], [1, 2, 4, 0], [0, 0, 0, 1, 1, 2, 3], [6, 3, 5])


def all_sources_at_once(project):
    test_all_at_once.check_kernels(random_graph(11, 110, 130, backward=0.02), 0)


JOBS = [
    every_kind,
    negative_weights,
    lone_pairs_without_cycles,
    sets,
    timed,
    hashed_ids,
    a_hash_table_that_grows,
    shortcuts,
    wide_layers,
    hops_for_many_sources,
    each_way_to_decide,
    in_shards,
    a_view_with_columns,
    measures,
    rollups,
    longest_paths,
    common,
    chokepoints,
    events_in_layers,
    all_sources_at_once,
]

if __name__ == "__main__":
    for job in JOBS:
        job(Project(Path(sys.argv[1], job.__name__)))
