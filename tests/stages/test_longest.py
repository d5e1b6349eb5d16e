"""`longest: true`, against NetworkX."""

import networkx as nx
import numpy as np
import pytest

import reachline
from reachline.pipeline.verify.graph import Graph
from tests.graphs import random_graph
from tests.sharded import assert_same_as_in_one_shard, tight

# Each task points to those that wait for it.
PLAN = {"source": ["dig", "dig", "walls", "pipes", "order"], "target": ["walls", "pipes", "roof", "roof", "pipes"]}
TASKS = {"id": ["dig", "order", "pipes", "roof", "walls"], "days": [3, 6, 2, 4, 4]}


def acyclic(seed, order, rows):
    """With parallel rows, and weights of both signs."""
    sample, random = random_graph(seed, order, rows, backward=0), np.random.default_rng(seed)
    source, target = (np.tile(end[sample.source != sample.target], 2) for end in (sample.source, sample.target))
    return {"source": source, "target": target, "w": random.integers(-3, 20, len(source))}


def heaviest(edges):
    graph = nx.DiGraph()
    graph.add_weighted_edges_from(sorted(zip(*map(np.ndarray.tolist, edges.values()), strict=True)))
    return graph


def test_every_earliest_finish_and_the_critical_path_are_one_query(project):
    project.edges(PLAN).config["vertices"] = {"path": project.write("tasks.parquet", TASKS)}
    project.query("q", kind="traverse", longest=True, nearest=True, weight="days", witness=True).run()
    found = project.columns("results/q")
    assert (found["distance"], found["path"][3]) == ([3, 6, 8, 12, 7], ["order", "pipes", "roof"])
    assert project.stage("query:q")["spread"]["bars"] == [
        ["order → roof", 12],
        ["order → pipes", 8],
        ["dig → walls", 7],
    ]
    assert [name for name in project.ran() if name.startswith("layers")] == ["layers"]


@pytest.mark.parametrize("weighted", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_the_longest_of_all_and_of_each_pair(project, seed, weighted):
    graph = heaviest(edges := acyclic(seed, 60, 200))
    keys, column = {"longest": True, "weighted": weighted, "witness": ["w"]}, "distance" if weighted else "hops"
    source, target = np.random.default_rng(seed).choice(list(graph), (2, 400))
    project.edges(edges, weight="w").query("all", kind="traverse", nearest=True, **keys)
    run = project.query("pairs", {"source": source, "target": target}, kind="distance", **keys).run()

    assert max(run["all"][column].to_pylist()) == nx.dag_longest_path_length(graph, "weight" if weighted else None)
    for row in run["pairs"].to_pylist():
        negated = nx.single_source_bellman_ford_path_length(
            graph, row["source"], lambda u, v, edge: -edge["weight"] if weighted else -1
        )
        assert row[column] == (-negated[row["target"]] if row["target"] in negated else None)
        assert not (weighted and row["reachable"]) or sum(row["path_w"]) == row["distance"]
    assert project.cli("--sample", "all", verb="verify").returncode == 0


def test_in_shards(project):
    project.edges(acyclic(0, 60, 1500), weight="w").query("q", kind="traverse", longest=True, sources=list(range(9)))
    assert_same_as_in_one_shard(project, tight(60))


def test_only_a_cycle_that_makes_a_length_endless_is_an_error(project):
    edges = {"source": list("abcbdee"), "target": list("bcbdeff"), "w": [1, 2, -2, 5, 0, 1, 3]}
    project.edges(edges, weight="w").query("q", kind="traverse", longest=True, sources=["a"]).run()
    assert project.columns("results/q")["distance"] == [0, 1, 3, 6, 6, 9]

    message = project.query("q", kind="traverse", longest=True, sources=["a"], weighted=False).refusal()
    assert "the longest path from 'a' to 'b' is undefined, because of the cycle 'b' -> 'c' -> 'b':" in message
    edges["w"][2] = -1.5
    project.edges(edges, weight="w").query(
        "q", {"source": ["d", "f"], "target": ["f", "a"]}, kind="distance", longest=True
    )
    assert project.run()["q"]["distance"].to_pylist() == [3, None]
    message = project.query("q", kind="traverse", longest=True, sources=["f"], direction="backward").refusal()
    assert "from 'a' to 'f' is undefined, because of the cycle 'b' -> 'c' -> 'b' (total weight 0.5)" in message


def test_a_run_needs_the_rows_only_if_some_are_parallel():
    edges, keys = {"source": list("aba"), "target": list("bcc"), "w": [1, 2, 9]}, {"kind": "traverse", "longest": True}
    assert reachline.index(edges, weight="w").query(sources=["a"], **keys)["distance"].to_pylist() == [0, 1, 9]
    edges["target"][2] = "b"
    with pytest.raises(reachline.BadInput, match=r"needs each of the parallel rows.*edges\.keep"):
        reachline.index(edges, weight="w").query(sources=["a"], **keys)
    run = reachline.index(edges, weight="w", keep="w")
    assert run.query(sources=["a"], **keys)["distance"].to_pylist() == [0, 9, 11]


def test_what_does_not_go_with_it_is_refused(project):
    project.edges(PLAN).query("q", kind="traverse", longest=True, max_hops=2)
    assert "queries.q.max_hops cannot be used with longest" in project.refusal()
    project.edges(PLAN | {"t": range(5)}, time="t").query("q", kind="traverse", longest=True)
    assert "queries.q.longest cannot be used with times" in project.refusal()


def test_verify_takes_a_deep_graph_a_layer_at_a_time(project, monkeypatch):
    """Round after round, it would pass a million vertices."""
    tasks, passed, edges_from = np.arange(1500), [], Graph.edges_from
    edges = {"source": np.r_[tasks, tasks[:-1], 701], "target": np.r_[tasks + 1, tasks[:-1] + 2, 700]}
    project.edges(edges | {"w": np.r_[np.full(1500, 2), np.full(1499, 3), -2]}, weight="w")
    project.query("q", kind="traverse", longest=True, nearest=True).run()
    monkeypatch.setattr(Graph, "edges_from", lambda graph, some: passed.append(len(some)) or edges_from(graph, some))
    assert (project.cli(verb="verify").returncode, project.columns("results/q")["distance"][-1]) == (0, 3000)
    assert 0 < sum(passed) < 200_000
