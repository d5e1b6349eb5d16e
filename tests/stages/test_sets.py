"""Targets, the nearest source, subgraphs and reductions, against NetworkX."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import reachline
from tests.every_kind import Oracle
from tests.fuzzing import examples
from tests.graphs import graphs, path_length, random_graph, with_weights
from tests.sharded import assert_same_as_in_one_shard, tight


def indexed(sample):
    weights = {} if sample.weight is None else {"w": sample.weight}
    frame = {"src": sample.source, "dst": sample.target, **weights}
    return reachline.index(frame, vertices=range(sample.order), **({"weight": "w"} if weights else {}))


def rows_of(table, *names):
    return list(zip(*(table[name].to_pylist() for name in names or table.column_names), strict=True))


def some(sample, seed):
    return sorted(set(np.random.default_rng(seed).integers(sample.order, size=1 + sample.order // 5).tolist()))


def check_trees(query, sample, direction, max_hops, targets):
    """`query` takes keys, and gives the result."""
    graph, sources, weighted = sample.networkx(), some(sample, 0), sample.weight is not None and max_hops is None
    facing = graph if direction == "forward" else graph.reverse()
    oracle, counted = Oracle(facing, weighted, max_hops), range(sample.order) if targets is None else targets
    keys = {"sources": sources, "targets": targets, "direction": direction, "max_hops": max_hops}
    each = [
        (source, vertex, oracle[source][vertex]) for source in sources for vertex in counted if vertex in oracle[source]
    ]
    assert rows_of(query(kind="closure", **keys)) == [row[:2] for row in each]
    assert rows_of(query(kind="count", **keys)) == [
        (source, [row[0] for row in each].count(source)) for source in sources
    ]
    nearest = list({row[1]: row for row in sorted(each, key=lambda row: (row[1], -row[2], -row[0]))}.values())
    if weighted and not oracle.is_negative:
        lengths = nx.multi_source_dijkstra_path_length(facing, set(sources))
        assert [row[2] for row in nearest] == [lengths[vertex] for vertex in counted if vertex in lengths]
    for expected in each, nearest:
        found = query(kind="traverse", witness=True, weighted=weighted, nearest=expected is nearest, **keys)
        assert rows_of(found, "source", "id", "distance" if weighted else "hops") == expected
        for (source, vertex, length), (parent, path) in zip(expected, rows_of(found, "parent", "path"), strict=True):
            assert path_length(graph, path, weighted) == length
            path = path if direction == "forward" else path[::-1]
            assert (path[0], path[-2:][0], path[-1]) == (source, parent, vertex)


@examples(25)
@given(
    graphs(max_order=40),
    st.sampled_from([None, "whole", "negative"]),
    st.sampled_from(["forward", "backward"]),
    st.sampled_from([None, None, 2]),
    st.booleans(),
)
def test_targets_nearest_and_witnesses(sample, weights, direction, max_hops, with_targets):
    sample = with_weights(sample, 0, weights) if weights else sample
    check_trees(indexed(sample).query, sample, direction, max_hops, some(sample, 1) if with_targets else None)


def between(graph, sources, targets, max_hops):
    before, after = (
        dict.fromkeys(graph, 0)
        if ends is None
        else nx.multi_source_dijkstra_path_length(facing, set(ends), weight=lambda *_: 1)
        for facing, ends in ((graph, sources), (graph.reverse(), targets))
    )
    limit = np.inf if max_hops is None else max_hops
    return sorted((u, v) for u, v in graph.edges if u in before and v in after and before[u] + 1 + after[v] <= limit)


@examples(15)
@given(graphs(max_order=40), st.sampled_from([None, 0, 1, 3]))
def test_subgraphs(sample, max_hops):
    sample = with_weights(sample, 0, "tenths")
    run, graph = indexed(sample), sample.networkx()
    for sources, targets in (some(sample, 0), some(sample, 1)), (some(sample, 2), None), (None, some(sample, 3)):
        found = run.query(kind="subgraph", sources=sources, targets=targets, max_hops=max_hops)
        assert rows_of(found) == [(u, v, graph[u][v]["weight"]) for u, v in between(graph, sources, targets, max_hops)]
    if max_hops is None:
        upstream = set(targets).union(*(nx.ancestors(graph, target) for target in targets))
        assert rows_of(found, "source", "target") == sorted(graph.subgraph(upstream).edges)


def reduced(graph):
    dag = nx.condensation(graph)
    kept, number = nx.transitive_reduction(dag), dag.graph.get("mapping", {})
    return sorted((u, v) for u, v in graph.edges if number[u] == number[v] or kept.has_edge(number[u], number[v]))


@examples(25)
@given(graphs())
def test_reductions(sample):
    assert rows_of(indexed(sample).query(kind="reduction")) == reduced(sample.networkx())


@pytest.mark.slow
def test_a_reduction_by_both_methods_in_several_tasks_can_be_given_back_as_edges(project, monkeypatch):
    monkeypatch.setattr("reachline.stages.query.methods.reduce._TASK_EDGES", 9001)
    monkeypatch.setattr("reachline.stages.query.shapes.per_edge._TASK_EDGES", 5000)
    sample = random_graph(0, 4000, 18_000, backward=0.001, span=25)
    found = sample.install(project).query("r", kind="reduction").run()["r"]
    assert rows_of(found) == reduced(sample.networkx())
    again = project.run(edges={"path": "out/results/r"}, output="again")
    assert (again["r"], again["components"]) == (found, project.table("components"))


def test_sets_in_files_with_composite_ids_and_unknown_ones(project):
    project.edges(
        "b1,a1,b2,a2\n1,x,1,y\n1,y,2,x\n1,x,2,x\n2,x,3,z\n", "e.csv", source=["b1", "a1"], target=["b2", "a2"]
    )
    project.write("from.csv", "bank,account\n1,x\n")
    project.write("to.csv", "bank,account\n2,x\n9,q\n")
    keys = {
        name: {"path": file, "id": ["bank", "account"]}
        for name, file in (("sources", "from.csv"), ("targets", "to.csv"))
    }
    run = project.query("s", kind="subgraph", **keys).query("c", kind="count", **keys).run()
    assert (len(run["s"]), run["c"]["count"].to_pylist(), project.stage("query:c")["targets"]) == (3, [1], 1)
    assert "1 target with an unknown id" in project.record["warnings"][0]
    assert reachline.index(run["s"]).path((1, "x"), (2, "x")) == [(1, "x"), (2, "x")]
    assert run.query(kind="count", sources=run["s"]["source"])["count"].to_pylist() == [4, 3]
    project.write("to.csv", "bank,account\n3,z\n")
    assert (len(project.run()["s"]), project.ran()) == (4, ["query:s", "query:c"])
    assert project.cli(verb="verify").returncode == 0


def test_what_is_refused(project):
    project.edges({"src": [1, 2, 2, 5], "dst": [2, 1, 3, 6], "w": [1, -2, 1, 1]}, weight="w")
    for keys, message in (
        (
            {"kind": "traverse", "nearest": True, "sources": [1, 5]},
            "from the sources to 1 is undefined, because of the negative cycle",
        ),
        ({"kind": "traverse", "targets": [3]}, "from 1 to 3 is undefined"),
        ({"kind": "subgraph", "max_rows": 3}, "the result would have 4 rows, and max_rows is 3"),
        ({"kind": "traverse", "nearest": True, "weighted": False, "max_rows": 3}, "the result would have 5 rows"),
        ({"kind": "reduction", "sources": [1]}, "queries.q.sources does not apply to kind reduction"),
        ({"kind": "count", "targets": {"pth": "x"}}, "did you mean queries.q.targets.path?"),
        ({"kind": "closure", "nearest": True}, "use kind traverse"),
    ):
        assert message in project.query("q", **keys).refusal()
    for nearest in False, True:
        found = project.query("q", kind="traverse", sources=[1, 5], targets=[6], nearest=nearest).run()["q"]
        assert rows_of(found) == [(5, 6, 1, 5)]


def add_every_set(project, sample):
    keys = {"sources": some(sample, 0), "targets": some(sample, 1)}
    sample.install(project).query("r", kind="reduction").query("s", kind="subgraph", max_hops=3, **keys)
    for direction in "forward", "backward":
        project.query(
            f"n-{direction}", kind="traverse", nearest=True, witness=True, sources=keys["sources"], direction=direction
        )
        project.query(f"t-{direction}", kind="traverse", witness=True, direction=direction, **keys)
    return project.query("closure", kind="closure", **keys).query("count", kind="count", max_hops=2, **keys)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("backward", [0, 0.004])
def test_within_a_budget_and_verified(project, backward):
    add_every_set(project, with_weights(random_graph(5, 60, 1200, backward, span=15), 0, "negative"))
    assert_same_as_in_one_shard(project, tight(60))
    for keys in [], ["--set", "memory_limit=null"]:
        done = project.cli(*keys, verb="verify")
        assert (done.returncode, done.stderr) == (0, "")
