import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reachline.stages.query.methods import routes
from reachline.stages.query.shapes import per_pair as pairs
from reachline.stages.query.shapes import per_source as sources
from reachline.stages.shared.inputs import pieces
from reachline.stages.shared.rules import limits
from reachline.stages.shared.task import work
from tests.every_kind import add_every_kind, check_every_kind
from tests.fuzzing import examples
from tests.graphs import Sample, graphs, random_graph, with_weights
from tests.project import SMALL

WEIGHTS = ["whole", "tenths", "negative", "negative tenths"]


@pytest.mark.mostly_slow
@pytest.mark.parametrize("weights", [None, *WEIGHTS])
@examples(12)
@given(graphs(max_order=32), st.integers(0, 99))
def test_every_kind_agrees_with_networkx_on_all_pairs(project, weights, sample, seed):
    sample = with_weights(sample, seed, weights) if weights else sample
    add_every_kind(project, sample).run()
    check_every_kind(project, sample)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    "weights", [pytest.param(w, marks=[pytest.mark.slow] * ("negative" in str(w))) for w in WEIGHTS]
)
@pytest.mark.parametrize(("backward", "span"), [(0, None), (0.05, 30), (0.5, None)])
def test_every_kind_agrees_on_lone_pairs_and_shared_sources(project, weights, backward, span):
    sample, random = with_weights(random_graph(7, 700, 4200, backward, span), 7, weights), np.random.default_rng(0)
    source = np.append(random.choice(700, 60), np.repeat(random.choice(700, 3), 100))
    add_every_kind(project, sample, (source, random.choice(700, 360)), range(0, 700, 70)).run()
    check_every_kind(project, sample, range(0, 700, 70))


def test_rows_do_not_depend_on_batches_tasks_or_parts(project, monkeypatch):
    monkeypatch.setattr(pieces, "BATCH_ROWS", 100)
    monkeypatch.setattr(pairs, "BATCH_ROWS", 70)
    monkeypatch.setattr(pairs, "_WITNESS_ROWS", 33)
    monkeypatch.setattr(sources, "_TASK_ROWS", 50)
    monkeypatch.setattr(work, "PART_ROWS", 17)
    sample = with_weights(random_graph(1, 30, 70), 1, "tenths")
    add_every_kind(project, sample)
    project.write("pairs.parquet", dict(zip(("source", "target"), sample.all_pairs(), strict=True)), row_group_size=90)
    project.run()
    check_every_kind(project, sample)
    assert len(list((project.output / "results/reach").iterdir())) == 20
    project.query("again", path="pairs.parquet", kind="distance").run()  # from the stored parts, not from memory
    assert project.columns("results/again")["distance"] == project.columns("results/distance")["distance"]


@pytest.mark.parametrize("weights", [None, "negative"])
def test_rows_do_not_depend_on_the_bytes_that_a_batch_may_take(project, monkeypatch, weights):
    monkeypatch.setattr(limits, "BATCH_BYTES", 900)
    monkeypatch.setattr(routes, "_PATH_ROOM", 150)
    sample = random_graph(1, 24, 60, backward=0.3)
    sample = with_weights(sample, 1, weights) if weights else sample
    add_every_kind(project, sample).run()
    check_every_kind(project, sample)
    assert all(len(list((project.output / "results" / name).iterdir())) > 3 for name in ("near", "closure-forward"))


def test_long_ids_and_long_paths_are_cut_by_bytes(project, monkeypatch):
    monkeypatch.setattr(limits, "BATCH_BYTES", 20_000)
    names = [f"{number:03}" * 100 for number in range(300)]
    project.edges({"src": names + names, "dst": names[1:] + names[-1:] + names})
    project.query("q", {"src": names[:1] * 400, "dst": names[5:6] * 400}, witness=True)
    for kind in ("traverse", "closure", "count"):
        project.query(kind, kind=kind, **({} if kind == "count" else {"sources": names[:1]}))
    run = project.run()
    for table in ("vertices", *(name for name in run.tables if name not in ("layers", "condensation"))):
        assert max(pq.read_table(part).nbytes for part in (project.output / table).iterdir()) < 30_000, table
    assert (project.columns("results/q")["path"], run.descendants(names[0])) == ([names[:6]] * 400, names)
    monkeypatch.setattr(limits, "MAX_PATH_BYTES", 1000)
    assert "give the graph shorter ids" in project.refusal(force=True)


def test_counts_and_closures_of_more_sources_than_one_sweep_holds(project):
    sample = random_graph(5, 1800, 4000, backward=0.04, span=200)
    sample.install(project).query("count", kind="count").query("closure", kind="closure").run()
    reaches = sample.hops() < np.inf
    assert project.columns("results/count")["count"] == reaches.sum(axis=1).tolist()
    assert np.array_equal(project.table("results/closure").to_pandas(), np.argwhere(reaches))


def test_unknown_ids_duplicates_and_clashing_columns(project):
    asked = {"source": ["a", "x", "a", None, "a"], "target": ["d", "a", "y", "y", "d"], "status": [1, 2, None, 4, 5]}
    project.edges(SMALL).query("q", asked | {"status_input": list("vwxyz")}, kind="distance", witness=True).run()
    assert project.columns("results/q") == {
        "source": asked["source"],
        "target": asked["target"],
        "status_input_input": asked["status"],
        "status_input": list("vwxyz"),
        "reachable": [True, False, False, False, True],
        "status": ["ok", "unknown_source", "unknown_target", "unknown_both", "ok"],
        "hops": [3, None, None, None, 3],
        "path": [list("abcd"), None, None, None, list("abcd")],
    }
    assert "3 rows with an unknown id, such as 'x', null, 'y'" in project.record["warnings"][0]
    assert sum(project.stage("query:q")["decided_by"].values()) == 5
    assert project.stage("query:q")["decided_by"]["unknown_id"] == 3


def test_each_distinct_known_source_is_answered_once(project):
    project.edges(SMALL).query("inline", kind="count", sources=["e", "nope", "a", "e"])
    project.query("file", {"who": ["e", None, "a", "e"], "note": [1.5] * 4}, kind="count", source="who")
    project.query("none", kind="closure", sources=[]).run()
    assert (
        project.columns("results/inline") == project.columns("results/file") == {"source": ["a", "e"], "count": [4, 2]}
    )
    assert project.columns("results/none") == {"source": [], "id": []}
    assert ["1 source with an unknown id" in warning for warning in project.record["warnings"]] == [True, True]


def test_an_empty_graph_and_empty_queries_give_typed_tables(project):
    nothing = {name: pa.array([], pa.string()) for name in ("source", "target")}
    project.edges(nothing | {"w": pa.array([], pa.float64())}, weight="w").query("asked", SMALL)
    project.query("empty", nothing, kind="distance", witness=True)
    for kind in ("traverse", "closure", "count"):
        project.query(kind, kind=kind)
    project.run()

    def types(name):
        return [str(kind) for kind in project.table(name).schema.types]

    assert project.columns("results/asked")["status"] == ["unknown_both"] * 6
    assert types("components") == ["string", "int32", "int32"]
    assert types("results/empty") == ["string", "string", "bool", "string", "double", "list<element: string>"]
    assert types("results/traverse") == ["string", "string", "double", "string"]
    assert types("results/count") == ["string", "int64"]
    assert project.cli(verb="verify").returncode == 0


def test_an_undirected_edge_counts_both_ways(project):
    project.edges({"source": [1, 2], "target": [2, 3], "w": [5, 7]}, directed=False, weight="w")
    project.query("q", {"source": [3], "target": [1]}, kind="distance").run()
    assert project.columns("results/q")["distance"] == [12]
    assert project.columns("components")["size"] == [3, 3, 3]


NEGATIVE_CYCLE = {"source": list("aabcdcy"), "target": list("xbcdbzc"), "w": [1, 1, 1, -3, 1, 1, 1]}


@pytest.mark.parametrize(
    ("query", "named"),
    [
        ({"content": {"source": ["a", "a"], "target": ["x", "z"]}, "kind": "distance"}, "from 'a' to 'z'"),
        ({"content": {"source": ["c"], "target": ["c"]}, "kind": "distance"}, "from 'c' to 'c'"),
        ({"kind": "traverse", "sources": ["y"]}, "from 'y' to 'b'"),
        ({"kind": "traverse", "sources": ["z"], "direction": "backward"}, "from 'a' to 'z'"),
    ],
)
def test_a_negative_cycle_is_named(project, query, named):
    message = project.edges(NEGATIVE_CYCLE, weight="w").query("q", **query).refusal()
    assert named in message
    assert "'b' -> 'c' -> 'd' -> 'b' (total weight -1)" in message


def test_a_negative_cycle_off_the_way_is_no_error(project):
    project.edges(NEGATIVE_CYCLE, weight="w").query(
        "q", {"source": ["a", "z"], "target": ["x", "b"]}, kind="distance"
    ).run()
    assert project.columns("results/q")["distance"] == [1, None]


@examples(60)
@given(graphs(max_order=24), st.integers(0, 99))
def test_exactly_the_sources_that_meet_a_negative_cycle_are_refused(project, sample, seed):
    sample = sample._replace(weight=np.random.default_rng(seed).integers(-2, 7, len(sample.source)).astype(float))
    graph = sample.networkx()
    sample.install(project).query("q", kind="traverse", sources=[0])
    try:
        expected = nx.single_source_bellman_ford_path_length(graph.subgraph({0, *nx.descendants(graph, 0)}), 0)
    except nx.NetworkXUnbounded:
        cycle = [int(name) for name in project.refusal().split("cycle ")[1].split(" (")[0].split(" -> ")]
        assert cycle[0] == cycle[-1]
        assert nx.path_weight(graph, cycle, "weight") < 0
    else:
        project.run()
        found = project.columns("results/q")
        assert dict(zip(found["id"], found["distance"], strict=True)) == expected


def test_a_long_cycle_with_negative_weights_is_not_quadratic(project):
    names, weight = np.random.default_rng(0).permutation(400_000), np.tile([2.0, -1.0], 200_000)
    Sample(400_000, names, np.roll(names, -1), weight).install(project)
    project.query("q", {"source": names[:1], "target": names[-1:]}, kind="distance", witness=True).run()
    assert project.columns("results/q")["distance"] == [200_001]
    assert project.columns("results/q")["path"] == [names.tolist()]


@pytest.mark.parametrize("kind", ["closure", "traverse"])
def test_a_result_past_max_rows_is_refused_with_its_size(project, kind):
    project.edges(SMALL).query("q", kind=kind, max_rows=13).run()
    message = project.query("q", kind=kind, max_rows=12).refusal()
    assert "would have 13 rows, and max_rows is 12: raise max_rows" in message


def test_a_hopeless_closure_is_refused_before_all_of_it_is_counted(project, monkeypatch):
    monkeypatch.setattr(sources, "_MAX_TASK_SOURCES", 512)
    vertices = np.arange(100_000)
    project.edges({"source": vertices, "target": np.roll(vertices, 1)}).query("q", kind="closure")
    assert "1,638,400,000 rows for the first 16,384 of 100,000 sources" in project.refusal()
