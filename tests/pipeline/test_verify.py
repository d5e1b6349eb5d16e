import shutil

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

import reachline
from reachline.pipeline.config import load_config
from reachline.pipeline.verify import verify_output
from reachline.stages.ingest.rows import Rows
from reachline.stages.shared.graph.structures import Components
from tests.every_kind import add_every_kind
from tests.fuzzing import examples
from tests.graphs import graphs, loaded_kernels, random_graph, with_weights
from tests.project import Project, command
from tests.sharded import partly_cyclic, tight
from tests.stages.test_sets import add_every_set

SAMPLED = ["memory_limit=1kB"]  # of a small graph, the sample is everything


def verify(project, sample=None, keys=()):
    return list(verify_output(load_config(project.folder / "job.yaml", keys), sample, 0))


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("finished"))
    add_every_kind(project, with_weights(random_graph(4, 24, 50, backward=0.2), 4, "whole")).run(
        labels={"dimensions": 2}
    )
    return project.folder


@pytest.fixture
def copy(finished, tmp_path):
    return Project(shutil.copytree(finished, tmp_path / "copy"))


def corrupt(project, table, column, change, choose=lambda row: True):
    """Change one value, in the first chosen row of the first part. Returns that row's number, from 1."""
    part = min((project.output / table).iterdir())
    stored = pq.read_table(part)
    rows = stored.to_pylist()
    at = next(number for number, row in enumerate(rows) if choose(row))
    rows[at][column] = change(rows[at][column])
    pq.write_table(pa.Table.from_pylist(rows, stored.schema), part)
    return at + 1


@examples(15)
@given(graphs(max_order=30), st.sampled_from(["tenths", "negative", "negative tenths"]))
def test_right_tables_pass(project, sample, weights):
    add_every_kind(project, with_weights(sample, 0, weights)).run()
    assert len(verify(project)) == len(verify(project, 1, SAMPLED)) == 19


def plus_one(value):
    return value + 1


def is_long(row):
    return len(row["path"] or ()) > 2


@pytest.mark.parametrize(
    ("table", "column", "change", "choose"),
    [
        ("vertices", "id", plus_one, lambda row: row["id"] == 5),
        ("vertices", "self_loop", lambda value: not value, bool),
        ("edges", "target", plus_one, lambda row: row["source"] > 3),
        ("edges", "weight", plus_one, bool),
        ("components", "size", plus_one, lambda row: row["id"] == 7),
        ("components", "component", lambda value: 0, lambda row: row["id"] == 23),
        ("components", "component", lambda value: None, lambda row: row["id"] == 3),
        ("condensation", "target", plus_one, lambda row: row["source"] > 1),
        ("layers", "layer", plus_one, lambda row: row["component"] == 0),
        ("layers", "cyclic", lambda value: not value, lambda row: row["component"] == 2),
        ("ranks", "height", plus_one, bool),
        ("layered_edges", "target", plus_one, bool),
        ("labels", "low", plus_one, bool),
        ("labels", "first", lambda value: 0, lambda row: row["low"] > 0),
        ("labels", "post", lambda value: -1, bool),
        ("landmarks", "bits", lambda value: bytes(64), bool),
        ("landmarks", "bits", lambda value: value[:31] + b"\x80" + value[32:], bool),
        ("cycles", "path", lambda path: path[:-1], is_long),
        ("results/reach", "reachable", lambda value: True, lambda row: not row["reachable"]),
        ("results/reach", "reachable", lambda value: False, lambda row: row["source"] == 9 and row["reachable"]),
        ("results/reach", "status", lambda value: "unknown_both", bool),
        ("results/reach", "target", plus_one, lambda row: row["source"] == 2),
        ("results/witness", "path", lambda path: [path[0], path[-1]], is_long),
        ("results/near", "path", lambda path: None, is_long),
        ("results/hops", "hops", plus_one, is_long),
        ("results/distance", "distance", lambda value: np.nextafter(value, 99), is_long),
        ("results/traverse-forward", "distance", plus_one, lambda row: row["distance"] > 0),
        ("results/levels-backward", "parent", lambda value: 99, lambda row: row["hops"] == 2),
        ("results/closure-backward", "id", plus_one, lambda row: row["source"] == 6),
        ("results/count-forward", "count", plus_one, lambda row: row["source"] == 11),
    ],
)
def test_each_corrupted_table_is_caught_at_its_row(copy, table, column, change, choose):
    row = corrupt(copy, table, column, change, choose)
    with pytest.raises(reachline.ReachlineError, match=rf"^{table}, row {row} \("):
        verify(copy)
    if not table.startswith("results/"):
        with pytest.raises(reachline.ReachlineError, match=rf"^{table}(, row| lacks)"):
            verify(copy, keys=SAMPLED)


@pytest.mark.parametrize(
    "table", ["components", "condensation", "cycles", "labels", "results/hops", "results/closure-forward"]
)
def test_a_missing_last_row_is_caught(copy, table):
    part = max((copy.output / table).iterdir())
    pq.write_table(pq.read_table(part).slice(0, pq.read_metadata(part).num_rows - 1), part)
    with pytest.raises(reachline.ReachlineError, match=rf"^{table}, row \d+ \(missing\)"):
        verify(copy)


@pytest.fixture(scope="module")
def finished_with_sets(tmp_path_factory):
    project = add_every_set(
        Project(tmp_path_factory.mktemp("sets")), with_weights(random_graph(4, 24, 70, 0.05), 4, "whole")
    )
    for keys in project.config["queries"].values():
        keys["timed"] = False
    edges = pq.read_table(project.folder / "edges.parquet")
    project.edges(edges.append_column("t", pa.array(np.arange(70) % 9)), weight="w", time="t")
    project.query("when", dict(zip(("src", "dst"), np.indices((24, 24)).reshape(2, -1), strict=True)), witness=True)
    project.query("tree", kind="traverse").query("first", kind="traverse", nearest=True, sources=[1, 2, 3, 4]).query(
        "many", kind="count"
    ).run()
    return project.folder


def has_arrival(row):
    return row["arrival"] is not None


@pytest.mark.parametrize(
    ("table", "column", "change", "choose"),
    [
        ("events", "time", plus_one, bool),
        ("results/when", "arrival", plus_one, has_arrival),
        ("results/when", "reachable", lambda value: False, has_arrival),
        ("results/when", "times", lambda times: [times[0] - 1, *times[1:]], is_long),
        ("results/tree", "arrival", lambda value: None, has_arrival),
        ("results/tree", "parent", lambda value: (value + 1) % 24, has_arrival),
        ("results/first", "source", lambda value: 4, lambda row: row["source"] != 4 and has_arrival(row)),
        ("results/many", "count", plus_one, bool),
        ("results/n-forward", "distance", plus_one, is_long),
        ("results/n-backward", "path", lambda path: path[::-1], is_long),
        ("results/t-forward", "path", lambda path: path[1:], is_long),
        ("results/closure", "id", plus_one, bool),
        ("results/count", "count", plus_one, bool),
        ("results/s", "weight", plus_one, bool),
        ("results/r", "target", lambda value: 99, bool),
    ],
)
def test_corrupted_sets_and_times_are_caught_at_their_row(finished_with_sets, tmp_path, table, column, change, choose):
    copy = Project(shutil.copytree(finished_with_sets, tmp_path / "copy"))
    row = corrupt(copy, table, column, change, choose)
    with pytest.raises(reachline.ReachlineError, match=rf"^{table}, row {row} \("):
        verify(copy)


@pytest.mark.parametrize("name", ["r", "s"])
def test_an_edge_too_few_or_too_many_is_caught(finished_with_sets, tmp_path, name):
    copy = Project(shutil.copytree(finished_with_sets, tmp_path / "copy"))
    (part,), every = (copy.output / "results" / name).iterdir(), copy.table("edges")
    for rows, message in (pq.read_table(part)[1:], "lacks"), (every, "has .* which does not belong"):
        pq.write_table(rows, part)
        with pytest.raises(reachline.ReachlineError, match=f"^results/{name} {message}"):
            verify(copy)


@pytest.mark.parametrize("directed", [True, False])
def test_a_graph_that_memory_cannot_hold_is_sampled_and_says_so(project, monkeypatch, directed):
    monkeypatch.setattr("reachline.pipeline.verify.sampled.MOST_VERTICES", 5)
    monkeypatch.setattr("reachline.pipeline.verify.graph.BLOCK_EDGES", 50)
    sample = partly_cyclic(0, weights="whole")
    ends = {name: [f"v{end}" for end in ends] for name, ends in (("src", sample.source), ("dst", sample.target))}
    project.edges(ends | {"w": sample.weight}, weight="w", directed=directed)
    project.query("q", kind="traverse", direction="backward").run(memory_limit=tight(80))
    for seed in range(3):
        lines = project.cli("--seed", seed, "--sample", 4, verb="verify").stdout.splitlines()
        assert lines[0] == "ingest: ok, sampled: the edges of 5 of 60 vertices are those of the input"
        assert ["sampled" in line for line in lines] == [True, False, True, True, True, False, False]


def test_a_sampled_check_finds_what_the_input_has_and_the_tables_lack(project, monkeypatch):
    monkeypatch.setattr(
        Rows, "decode", lambda rows, decode=Rows.decode: [{k: c[1:] for k, c in b.items()} for b in decode(rows)]
    )
    project.edges({"src": [9, 1, 2], "dst": [1, 2, 3]}).run()
    monkeypatch.undo()
    with pytest.raises(reachline.ReachlineError, match="edges lacks 9 -> 1, which is in the input"):
        verify(project, keys=SAMPLED)


def test_a_result_that_memory_cannot_hold_is_checked_in_some_of_its_files(project, monkeypatch):
    monkeypatch.setattr("reachline.pipeline.verify.results.windows.PART_ROWS", 10)
    monkeypatch.setattr("reachline.stages.query.shapes.per_source._TASK_ROWS", 100)
    monkeypatch.setattr("reachline.stages.query.shapes.per_pair.BATCH_ROWS", 200)
    add_every_kind(project, random_graph(4, 24, 50, backward=0.2)).run()
    assert "query:reach: ok, 5 of 576 rows checked by search, all in 1 of its 3 files" in verify(project, 5, SAMPLED)
    assert "query:closure-forward: ok, 24 of 24 sources checked by search" in verify(project, None, SAMPLED)
    last = max((project.output / "results/reach").iterdir())
    rows = pq.read_table(last)
    pq.write_table(rows.set_column(2, "reachable", pc.invert(rows["reachable"])), last)
    with pytest.raises(reachline.ReachlineError, match="results/reach, row 401 "):
        verify(project, None, SAMPLED)


def test_a_kernel_that_splits_a_component_is_caught(project, monkeypatch):
    monkeypatch.setattr(
        "reachline.stages.scc.cpu.strong_components",
        lambda graph: Components(np.arange(5, dtype=np.int32), np.ones(5, np.int32)),
    )
    project.small().run(until="condense")
    with pytest.raises(reachline.ReachlineError, match="so a component was split"):
        verify(project)


def test_a_changed_row_outside_the_sample_still_fails(copy):
    corrupt(copy, "results/reach", "reachable", lambda value: not value)
    with pytest.raises(reachline.ReachlineError, match="not as it was written"):
        verify(copy, sample=0)


def test_exit_statuses(copy):
    config = copy.folder / "job.yaml"
    passed = command("verify", config, "--sample", "5")
    assert passed.returncode == 0
    assert "query:reach: ok, 5 of 576 rows checked" in passed.stdout
    assert command("verify", config, "--set", "output=nowhere").returncode == 2
    outdated = command("verify", config, "--set", "edges.directed=false")
    assert (outdated.returncode, "ingest is out of date" in outdated.stderr) == (1, True)
    shutil.rmtree(copy.output / "layers")
    missing = command("verify", config, "--sample", "all")
    assert (missing.returncode, "layers is missing" in missing.stderr) == (1, True)


def test_verify_calls_no_kernel(copy, monkeypatch):
    kernels = loaded_kernels()
    assert len(kernels) > 25
    for module, name, _ in kernels:
        monkeypatch.setattr(module, name, None)
    assert len(verify(copy)) == 19
