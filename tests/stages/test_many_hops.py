"""Hops for many pairs: from an index of shortcuts on deep graphs, and for 512 sources at once in small worlds."""

import numpy as np
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reachline.stages.query.kernels.paths import cpu as paths
from reachline.stages.query.kernels.paths.hop_lanes import hops_by_lanes
from reachline.stages.query.methods import by_hops
from reachline.stages.shared.cpu.csr import group_edges
from reachline.stages.shared.graph.structures import Edges
from reachline.stages.shortcuts import cpu
from tests.fuzzing import examples
from tests.graphs import graphs, random_graph, with_weights
from tests.stages.test_shortcuts import SIDE, always, ask, sooner, streets  # noqa: F401


def check(result, sample, max_hops=np.inf):
    expected = sample.hops()[result["source"].to_numpy(), result["target"].to_numpy()]
    assert np.array_equal(result["reachable"].to_numpy(), np.isfinite(expected) & (expected <= max_hops))
    if "hops" in result.column_names:
        assert np.array_equal(result["hops"].cast("double").fill_null(np.inf).to_numpy(), expected)
    edges, step = set(zip(sample.source.tolist(), sample.target.tolist(), strict=True)), max(len(result) // 500, 1)
    rows = result[::step].to_pylist() if "path" in result.column_names else []
    for row, hops in zip(rows, expected[::step], strict=False):
        assert (row["path"] is not None) == row["reachable"]
        if path := row["path"]:
            assert (path[0], path[-1], len(path) - 1) == (row["source"], row["target"], hops)
            assert edges.issuperset(zip(path, path[1:], strict=False))  # noqa: RUF007


@pytest.mark.usefixtures("always")
@examples(12)
@given(graphs(max_order=40), st.sampled_from([4, 2**14]))
def test_pairs_paths_and_tables_from_shortcuts_ignore_the_weights(monkeypatch, project, sample, ways):
    monkeypatch.setattr(cpu, "_MOST_WAYS", ways)
    pairs = dict(zip(("source", "target"), sample.all_pairs(), strict=True))
    with_weights(sample, 0, "negative").install(project).query("hops", pairs, kind="distance", weighted=False)
    project.query("paths", pairs, witness=True).query("near", pairs, max_hops=2, witness=True)
    targets = list(range(0, sample.order, 3))
    run = project.query("table", kind="traverse", weighted=False, targets=targets, direction="backward").run()
    assert ("by_shortcuts" in project.stage("query:paths")) == (sample.source != sample.target).any()
    assert "by_shortcuts" not in project.stage("query:near")
    for name, max_hops in ("hops", np.inf), ("paths", np.inf), ("near", 2):
        check(run[name], sample, max_hops)
    far, rows = sample.hops().T, list(zip(*run["table"].to_pydict().values(), strict=True))
    expected = [(s, t, far[s, t]) for s in range(sample.order) for t in targets if far[s, t] < np.inf]
    assert [row[:3] for row in rows] == expected
    assert all(s == t or (far[s, parent], far[parent, t]) == (hops - 1, 1) for s, t, hops, parent in rows)


@pytest.mark.slow
@pytest.mark.usefixtures("sooner")
def test_a_graph_keeps_an_index_for_hops_beside_that_for_weights(project, monkeypatch):
    ask((sample := streets()).install(project), 20_000, weighted=False, witness=True)
    run = project.query("w", kind="distance", path="q.parquet").run()
    assert {"shortcuts", "hop_shortcuts"} <= set(project.ran())
    check(run["q"], sample)
    assert "hop_shortcuts: ok" in project.cli("--sample", 5, verb="verify").stdout

    monkeypatch.setattr(paths, "routes", None)
    check(ask(project, 10, weighted=False).run()["q"], sample)
    assert project.stage("hop_shortcuts")["status"] == "cached"

    (file,) = (project.output / "hop_shortcuts").iterdir()
    rows = pq.read_table(file)
    pq.write_table(rows.set_column(2, "weight", pc.add(rows["weight"], 1)), file)
    assert "it is no edge" in project.cli("--sample", 5, verb="verify").stderr


@pytest.mark.usefixtures("sooner")
def test_a_view_gets_its_own_index_for_hops_in_a_notebook(project, monkeypatch):
    sample = streets()
    run = sample.install(project).run(edges=project.config["edges"] | {"keep": ["w"]})
    source, target = np.random.default_rng(0).integers(SIDE**2, size=(2, 30_000))
    monkeypatch.setattr(paths, "routes", None)
    found = run.query({"source": source, "target": target}, follow="w > 5", witness=True)
    kept = sample.weight > 5
    check(found, sample._replace(source=sample.source[kept], target=sample.target[kept], weight=None))


def check_lanes(sample, max_hops):
    graph = group_edges(sample.order, [Edges(sample.source.astype(np.int32), sample.target.astype(np.int32))])
    source, target = np.random.default_rng(0).integers(sample.order, size=(2, 5 * sample.order), dtype=np.int32)
    source.sort()
    expected = sample.hops()[source, target]
    expected[expected > (np.inf if max_hops is None else max_hops)] = np.inf
    assert np.array_equal(hops_by_lanes(graph, source, target, max_hops).length, expected)


@examples(40)
@given(graphs(max_order=80), st.sampled_from([None, 0, 1, 3]))
def test_lanes_agree_with_scipy(sample, max_hops):
    check_lanes(sample, max_hops)


@pytest.mark.parametrize("max_hops", [None, 4])
def test_lanes_are_clean_for_the_next_512_sources(max_hops):
    check_lanes(random_graph(0, 1400, 4000, backward=0.5), max_hops)


@pytest.mark.parametrize(
    ("pairs", "keys", "takes_lanes"),
    [
        (50_000, {"kind": "distance"}, True),
        (50_000, {"max_hops": 3}, True),
        (50_000, {"witness": True}, False),
        (500, {"kind": "distance"}, False),
    ],
)
def test_many_pairs_in_a_small_world_take_lanes_and_no_index(project, monkeypatch, pairs, keys, takes_lanes):
    monkeypatch.setattr(*((paths, "routes") if takes_lanes else (by_hops, "hops_by_lanes")), None)
    sample = random_graph(1, 700, 4000, backward=0.5)
    source, target = np.random.default_rng(0).integers(700, size=(2, pairs))
    run = sample.install(project).query("q", {"source": source, "target": target}, **keys).run()
    check(run["q"], sample, keys.get("max_hops", np.inf))
    assert "hop_shortcuts" not in project.ran()
