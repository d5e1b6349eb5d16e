"""The index for weighted distances: what it answers, and when it is built, kept and dropped."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csgraph

from reachline.pipeline.generate.graphs import grid
from reachline.stages.query.kernels.paths import cpu as paths
from reachline.stages.query.methods import routes, shortcut_use
from reachline.stages.shortcuts import cpu, stage
from tests.fuzzing import examples
from tests.graphs import Sample, graphs, path_length, random_graph, with_weights

SIDE = 40


def streets(seed=0, unit=1):
    """A grid in which some streets go one way."""
    random = np.random.default_rng(seed)
    source, target = grid(random, SIDE**2, 0)
    kept = random.random(len(source)) < 0.9
    return Sample(SIDE**2, source[kept], target[kept], random.integers(1, 100, kept.sum()) * unit)


def ask(project, count, **keys):
    source, target = np.random.default_rng(count).integers(SIDE**2, size=(2, count))
    return project.query("q", {"source": source, "target": target}, kind="distance", **keys)


def distances(sample):
    lightest = np.full((sample.order, sample.order), np.inf)
    np.minimum.at(lightest, (sample.source, sample.target), sample.weight)
    return csgraph.dijkstra(csgraph.csgraph_from_dense(lightest, null_value=np.inf))


def check(result, sample, is_whole=True):
    found = result["distance"].fill_null(np.inf).to_numpy()
    expected = distances(sample)[result["source"].to_numpy(), result["target"].to_numpy()]
    assert (found >= expected).all()
    assert (found <= expected * (1 if is_whole else 1 + 1e-13)).all()
    graph = sample.networkx()
    for row in result[:: max(len(result) // 500, 1)].to_pylist() if "path" in result.column_names else ():
        assert (row["path"] is None) == (row["distance"] is None)
        if path := row["path"]:
            assert (path[0], path[-1], len(set(path))) == (row["source"], row["target"], len(path))
            assert path_length(graph, path, True) == row["distance"]


@pytest.fixture
def always(monkeypatch):
    monkeypatch.setattr(shortcut_use, "_LEAST_PAIRS", 1)
    monkeypatch.setattr(shortcut_use, "_PAIR_COST", 0)
    monkeypatch.setattr(shortcut_use, "_saving_for_each_row", lambda *_: np.inf)
    monkeypatch.setattr(stage, "_CORE_SHARE", 0)


@pytest.fixture
def sooner(monkeypatch):
    """The costs are those of large graphs."""
    monkeypatch.setattr(shortcut_use, "_PAIR_COST", 100)


@examples(25)
@given(graphs(max_order=50), st.sampled_from(["whole", "tenths"]), st.sampled_from([4, 2**14]), st.booleans())
def test_all_pairs_agree_with_scipy_with_a_core_or_without(always, monkeypatch, project, sample, kind, ways, witness):
    monkeypatch.setattr(cpu, "_MOST_WAYS", ways)
    monkeypatch.setattr(routes, "_PATH_ROOM", 2000)
    sample = with_weights(sample, 0, kind)
    pairs = dict(zip(("source", "target"), sample.all_pairs(), strict=True))
    run = sample.install(project).query("q", pairs, kind="distance", witness=witness).run()
    assert ("by_shortcuts" in project.stage("query:q")) == (sample.source != sample.target).any()
    check(run["q"], sample, kind == "whole")


def above_zero(sample):
    """A `traverse` takes its rows from the index only then."""
    return sample._replace(weight=sample.weight + 1)


def check_table(project, sample, sources, targets):
    """As pairs, and as a `traverse` in each direction."""
    pairs = {"source": np.repeat(sources, len(targets)), "target": np.tile(targets, len(sources))}
    sample.install(project).query("q", pairs, kind="distance")
    for direction in "forward", "backward":
        project.query(direction, kind="traverse", sources=sources, targets=targets, direction=direction)
    run, lengths, graph = project.run(), distances(sample), sample.networkx()
    check(run["q"], sample)
    for direction, facing, far in ("forward", graph, lengths), ("backward", graph.reverse(), lengths.T):
        rows = list(zip(*run[direction].to_pydict().values(), strict=True))
        assert [row[:3] for row in rows] == [(s, t, far[s, t]) for s in sources for t in targets if far[s, t] < np.inf]
        for source, target, length, parent in rows:
            assert (
                parent == source
                if target == source
                else far[source, parent] + facing[parent][target]["weight"] == length
            )


@examples(25)
@given(graphs(max_order=50), st.sampled_from([4, 2**14]), st.booleans())
def test_tables_agree_with_scipy_with_a_core_or_without(always, monkeypatch, project, sample, ways, with_zeros):
    monkeypatch.setattr(cpu, "_MOST_WAYS", ways)
    monkeypatch.setattr(shortcut_use, "table_is_faster", lambda *_, **__: True)
    sample = with_weights(sample, 0, "whole")
    check_table(
        project,
        sample if with_zeros else above_zero(sample),
        list(range(sample.order)),
        list(range(0, sample.order, 3)),
    )


@pytest.mark.parametrize(("unit", "sources", "is_built"), [(1, 900, True), (1, 20, False), (0.1, 900, False)])
def test_it_is_built_for_a_large_table_of_whole_weights(project, unit, sources, is_built):
    streets(unit=unit).install(project).query(
        "q", kind="traverse", sources=list(range(sources)), targets=[7, 800]
    ).run()
    assert ("shortcuts" in project.ran()) == is_built
    assert project.cli("--sample", 5, verb="verify").returncode == 0


def test_parents_lead_to_the_source_across_a_cycle_that_weighs_nothing(always, project):
    step, weight = np.arange(29), np.where(np.arange(29) == 5, 0, 1)
    chain = Sample(30, np.append(step, step + 1), np.append(step + 1, step), np.append(weight, weight))
    chain.install(project).query("q", {"source": [0], "target": [29]}, kind="distance")
    run = project.query("table", kind="traverse", sources=[0, 29], targets=[5, 6]).run()
    assert "shortcuts" in project.ran()
    assert run["table"]["parent"].to_pylist() == [4, 5, 6, 7]
    assert project.cli(verb="verify").returncode == 0

    (file,) = (project.output / "results/table").iterdir()
    pq.write_table(pq.read_table(file).set_column(3, "parent", pa.array([4, 5, 6, 5])), file)
    assert "its parents do not lead to the source" in project.cli(verb="verify").stderr


@pytest.mark.parametrize("weighted", [False, True])
def test_it_is_not_built_for_a_table_in_a_small_world(project, weighted):
    sample = random_graph(0, 4000, 14_000, backward=0.5)._replace(weight=np.arange(14_000) % 9 + 10)
    sample.install(project).query("q", kind="traverse", sources=list(range(1500)), targets=[7, 8], weighted=weighted)
    project.run()
    assert not any("shortcuts" in name for name in project.ran())


@pytest.mark.slow
def test_it_is_built_for_many_pairs_and_kept_until_the_graph_changes(project, sooner, monkeypatch):
    sample = streets()
    ask(sample.install(project), 300).run()
    assert "shortcuts" not in [each["name"] for each in project.record["stages"]]
    assert "shortcuts" not in project.cli("--dry-run").stdout
    assert project.cli(verb="status").returncode == project.cli("--sample", 5, verb="verify").returncode == 0

    check(ask(project, 5000, witness=True).run()["q"], sample)
    assert project.ran() == ["shortcuts", "query:q"]
    assert "shortcuts: ok" in project.cli("--sample", 5, verb="verify").stdout
    project.run()
    assert project.ran() == []

    monkeypatch.setattr(paths, "routes", None)
    check((run := ask(project, 10).run())["q"], sample)
    assert (project.ran(), project.stage("shortcuts")["status"]) == (["query:q"], "cached")
    assert path_length(sample.networkx(), run.path(0, 900, weighted=True), True) == distances(sample)[0, 900]
    assert run.tables == ["components", "condensation", "layers", "cycles", "results/q"]

    monkeypatch.undo()
    check((other := streets(1)).install(project).run()["q"], other)
    assert not {"shortcuts", "places", "stale"} & {each.name for each in project.output.iterdir()}
    assert project.record["warnings"] == []


def test_status_notices_a_missing_part_and_a_run_mends_the_output(project, sooner):
    ask((sample := streets()).install(project), 5000).run()
    next((project.output / "shortcuts").iterdir()).unlink()
    done = project.cli(verb="status")
    assert (done.returncode, "shortcuts: shortcuts/part-" in done.stderr) == (1, True)
    assert path_length(sample.networkx(), project.run().path(0, 900, weighted=True), True) == distances(sample)[0, 900]
    assert project.cli(verb="status").returncode == 0


@pytest.mark.parametrize("case", ["small world", "negative", "few sources", "hops", "little memory"])
def test_it_is_not_built_where_it_would_not_repay(project, sooner, case):
    sample = streets()
    if case == "small world":
        sample = random_graph(0, SIDE**2, 20 * SIDE**2, backward=0.5)._replace(weight=np.arange(20 * SIDE**2) % 9 + 10)
    if case == "negative":
        sample.weight[0] = -1
    ask(sample.install(project), 5000, weighted=case != "hops")
    if case == "few sources":
        project.query("q", {"source": np.arange(5000) % 3, "target": np.arange(5000) % SIDE**2}, kind="distance")
    project.run(**({"memory_limit": "2MB"} if case == "little memory" else {}))
    assert "shortcuts" not in project.ran()


def test_a_graph_with_a_large_core_gets_empty_tables_and_no_second_try(project, sooner, monkeypatch):
    monkeypatch.setattr(cpu, "_MOST_WORK", 1)
    check(ask((sample := streets()).install(project), 5000).run()["q"], sample)
    assert (project.stage("shortcuts")["rows"], "by_shortcuts" in project.stage("query:q")) == (0, False)
    ask(project, 5001).run()
    assert project.ran() == ["query:q"]
    assert "none worth keeping" in project.cli("--sample", 5, verb="verify").stdout


def test_a_notebook_builds_it_once_and_publishes_nothing(project, sooner, monkeypatch):
    run = (sample := streets(unit=0.1)).install(project).run()
    pairs = np.random.default_rng(0).integers(SIDE**2, size=(5000, 2)).tolist()
    check(run.query(pairs, kind="distance"), sample, is_whole=False)
    monkeypatch.setattr(paths, "routes", None)
    monkeypatch.setattr(cpu, "contract", None)
    check(run.query(pairs, kind="distance", witness=True), sample, is_whole=False)
    assert not (project.output / "shortcuts").exists()


def test_its_tables_take_the_place_of_nothing_that_is_the_users(project, sooner):
    ask((sample := streets()).install(project), 5000).query("places", kind="count", sources=[0])
    notes = project.folder / project.write("out/places/notes.txt", "mine")
    assert "goes on without shortcuts" in project.cli().stderr
    check(project.table("results/q"), sample)
    assert notes.read_text() == "mine"
    notes.unlink()
    assert ask(project, 5001).run()["places"].column_names == ["source", "count"]
    assert "shortcuts" in project.ran()


def test_the_threads_change_no_row(project, sooner):
    ask(streets().install(project), 5000)
    one, three = (project.run(force=True, dask={"workers": count})["shortcuts"] for count in (1, 3))
    assert len(one) and one.equals(three)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("table", "column", "problem"),
    [
        ("shortcuts", "weight", "it is no edge"),
        ("shortcuts", "via", "it is not its two halves"),
        ("places", "vertex", "vertex is not a permutation"),
        ("results/q", "distance", "a search finds"),
    ],
)
def test_verify_names_a_wrong_row(project, sooner, table, column, problem):
    ask(streets(unit=0.1).install(project), 5000).run()
    assert project.cli("--sample", 5, verb="verify").returncode == 0
    (file,) = (project.output / table).iterdir()
    rows = pq.read_table(file)
    wrong = pc.add(rows[column], pa.scalar(1e-7 if column == "distance" else 1, rows[column].type))
    pq.write_table(rows.set_column(rows.column_names.index(column), column, wrong), file)
    assert problem in project.cli("--sample", 5, verb="verify").stderr


@pytest.mark.slow
def test_the_roads_of_rome_on_worker_processes(project, data):
    project.config["edges"] = {"path": str(data / "dimacs/rome99.gr"), "weight": "weight"}
    source, target = np.random.default_rng(0).integers(1, 3354, size=(2, 20_000))
    run = project.query("q", {"source": source, "target": target}, kind="distance", witness=True).run(
        dask={"scheduler": "processes", "workers": 2}
    )
    assert "shortcuts" in project.ran()
    arcs = np.loadtxt(data / "dimacs/rome99.gr", comments=["c", "p"], usecols=(1, 2, 3), dtype=int)
    check(run["q"], Sample(3354, *arcs.T))
