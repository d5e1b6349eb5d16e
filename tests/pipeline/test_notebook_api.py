import shutil

import duckdb
import nbclient
import nbformat
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import reachline
from tests.graphs import path_length, random_graph, with_weights
from tests.project import ROOT, SMALL, SMALL_ANSWERS, SMALL_PAIRS, command

BIG = 2**53 + 1


def from_pandas(folder):
    def plain(value):
        return value.tolist() if isinstance(value, np.ndarray) else None if pd.isna(value) else value

    return {name: list(map(plain, column.tolist())) for name, column in pd.read_parquet(folder).items()}


READERS = {
    "pandas": from_pandas,
    "polars": lambda folder: pl.read_parquet(folder).to_dict(as_series=False),
    "duckdb": lambda folder: pa.table(duckdb.sql(f"select * from '{folder}/*.parquet'")).to_pydict(),
}


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize(("kind", "big"), [(pa.int64(), BIG), (pa.uint64(), 2**64 - 1)])
def test_every_public_table_opens_with_no_options(project, reader, kind, big):
    def ids(*values):
        return pa.array(values, kind)

    project.write("asked/1.parquet", {"src": ids(big), "dst": ids(2), "n": [BIG]})
    project.write("asked/2.parquet", {"src": ids(2, None), "dst": ids(big, big), "n": [None, BIG]})
    project.edges({"src": ids(big, 1, 1), "dst": ids(1, big, 2)}).query(
        "q", path="asked", kind="distance", witness=True
    )
    for name in ("traverse", "closure", "count"):
        project.query(name, kind=name)
    run = project.query("empty", kind="closure", sources=[]).run()

    assert len(run.tables) == 9
    for name in run.tables:  # by repr, which tells 2 from 2.0
        assert repr(READERS[reader](project.output / name)) == repr(run[name].to_pydict())
    found = READERS[reader](project.output / "results/q")
    assert (found["src"], found["hops"], found["path"]) == ([big, 2, None], [2, None, None], [[big, 1, 2], None, None])


def test_follow_up_questions_agree_with_networkx(project):
    sample = with_weights(random_graph(3, 40, 80), 3, "whole")
    sample.install(project).run()
    run, graph = reachline.open(project.output), sample.networkx()
    for source in graph:
        assert run.descendants(source) == sorted({source, *nx.descendants(graph, source)})
        assert run.ancestors(np.int16(source)) == sorted({source, *nx.ancestors(graph, source)})
        for target in range(0, 40, 3):
            assert run.reaches(source, str(target)) is nx.has_path(graph, source, target)
            for weight in (None, "weight"):
                path = run.path(source, target, weighted=bool(weight))
                if nx.has_path(graph, source, target):
                    assert path_length(graph, path, weight) == nx.shortest_path_length(graph, source, target, weight)
                else:
                    assert path is None


@pytest.mark.parametrize(
    "frame",
    [
        dict,
        pa.table,
        pl.DataFrame,
        lambda columns: pd.DataFrame(columns, index=[7, 1, 5, 3]),
        lambda columns: duckdb.from_arrow(pa.table(columns)),
    ],
)
def test_reaches_many_takes_any_frame(project, frame):
    answered = project.small().run().reaches_many(frame(SMALL_PAIRS))
    assert answered.to_pydict() == SMALL_PAIRS | {"reachable": SMALL_ANSWERS, "status": ["ok"] * 4}


def test_run_takes_a_dict(project, monkeypatch):
    monkeypatch.chdir(project.folder)
    run = reachline.run(project.small().config)
    assert run.tables == ["components", "condensation", "layers", "cycles", "results/q"]
    assert run["q"] == run.table("results/q") == project.table("results/q")
    assert run.record == project.record


def test_questions_that_cannot_be_answered_say_why(project):
    with pytest.raises(reachline.BadInput, match="holds no finished run"):
        reachline.open(project.output)
    with pytest.raises(reachline.BadInput, match="stopped before the stage labels"):
        project.small().run(until="layers").reaches("a", "b")
    run = project.run()
    for unknown in ("zz", 7, None, b"\xff"):
        with pytest.raises(reachline.UnknownId, match="is not an id in the graph"):
            run.reaches("a", unknown)
    with pytest.raises(KeyError, match="the tables are 'components'"):
        run["nope"]
    with pytest.raises(reachline.BadInput, match="no weights"):
        run.path("a", "b", weighted=True)


def test_an_open_run_keeps_its_graph_when_the_tables_are_replaced(project):
    project.small().run()
    opened = reachline.open(project.output)
    later = project.edges({"source": SMALL["target"], "target": SMALL["source"]}).run()
    assert (opened.path("a", "d"), later.path("a", "d")) == (list("abcd"), None)
    assert opened["q"]["reachable"].to_pylist() == SMALL_ANSWERS


def test_a_damaged_index_is_refused_and_not_searched(project):
    project.small().run()
    part = min((project.output / "layered_edges").iterdir())
    content = part.read_bytes()
    at = content.index(np.array([2, 3, 3], np.int32).tobytes())
    part.write_bytes(content[:at] + b"\x7f" + content[at + 1 :])
    with pytest.raises(reachline.ReachlineError, match="is damaged"):
        reachline.open(project.output).reaches("a", "d")


def test_ask_prints_the_route(project):
    project.edges({"src": [-7, 2], "dst": [2, 3]}).run()
    assert command("ask", project.output, "-7", "3").stdout == "yes: -7 -> 2 -> 3\n"
    assert command("ask", project.output, "3", "-7").stdout == "no: 3 does not reach -7\n"
    unknown = command("ask", project.output, "03", "2")
    assert unknown.returncode == 2
    assert "'03' is not an id" in unknown.stderr


@pytest.mark.slow
def test_the_example_notebook_runs(tmp_path):
    shutil.copytree(ROOT / "configs", tmp_path / "configs")
    (tmp_path / "docs").mkdir()
    notebook = nbformat.read(ROOT / "docs/dependencies.ipynb", as_version=4)
    nbclient.NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path / "docs"}}).execute()
    shown = str([cell.get("outputs") for cell in notebook.cells])
    assert "22 vertices, 33 edges" in shown
    assert "migrations → schema → orm → migrations" in shown
    assert "admin → web-kit → http → tls" in shown


@pytest.mark.slow
def test_the_payments_notebook_and_config_run(tmp_path):
    notebook = nbformat.read(ROOT / "docs/payments.ipynb", as_version=4)
    nbclient.NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    shown = str([cell.get("outputs") for cell in notebook.cells])
    for expected in "09 Mar 00:00  acct-2750 → holding", "Large ones: 4 accounts", "image/svg+xml":
        assert expected in shown
    run = reachline.run(ROOT / "configs/payments.yaml", overrides=[f"output={tmp_path}/out"])
    assert run["into-holding"]["id"].to_pylist() == ["broker", "holding", "mill", "yard"]


def test_ask_folds_a_long_route(project):
    project.edges({"src": range(500), "dst": range(1, 501)}).run()
    short, full = (command("ask", project.output, 0, 500, *more).stdout for more in ([], ["--all"]))
    assert max(map(len, (short + full).splitlines())) <= 100
    assert " ".join(full.split()) == "yes: " + " -> ".join(map(str, range(501)))
    assert "-> 19 -> (461 more: --all shows them) -> 481 ->" in " ".join(short.split())


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda run: run.reaches_many([("a", "b")], source=3), "source must name a column"),
        (lambda run: run.query(["a"], kind="reduction"), "takes no frame"),
        (lambda run: run.query(["a"], kind="count", sources=["b"]), "both a frame of sources and the key sources"),
    ],
)
def test_arguments_that_do_not_go_together_are_named(ask, message):
    with pytest.raises(reachline.BadInput, match=message):
        ask(reachline.index([("a", "b")]))
