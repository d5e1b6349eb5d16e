"""`reachline.index`, `run.query` and `run.draw`."""

import gc
import logging
import os

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import reachline
from tests.every_kind import add_every_kind
from tests.graphs import path_length, random_graph, with_weights
from tests.project import SMALL, SMALL_ANSWERS, SMALL_PAIRS

FRAMES = {
    "dict": dict,
    "pandas": lambda columns: pd.DataFrame(columns, index=range(9, 9 + 2 * len(columns["source"]))[::-2]),
    "polars": pl.DataFrame,
    "lazy": pl.LazyFrame,
    "duckdb": lambda columns: duckdb.from_arrow(pa.table(columns)),
    "arrow": pa.table,
    "reader": lambda columns: pa.table(columns).to_reader(),
    "tuples": lambda columns: list(zip(*columns.values(), strict=True)),
    "records": lambda columns: pa.table(columns).to_pylist(),
    "numpy": lambda columns: np.array(list(columns.values())).T,
}


@pytest.fixture(scope="module")
def small():
    return reachline.index(SMALL)


@pytest.mark.parametrize("sort", FRAMES)
def test_any_frame_is_edges_or_pairs(sort):
    run, expected = (
        reachline.index(FRAMES[sort](SMALL)),
        SMALL_PAIRS | {"reachable": SMALL_ANSWERS, "status": ["ok"] * 4},
    )
    assert (
        run.query(FRAMES[sort](SMALL_PAIRS)).to_pydict()
        == run.reaches_many(FRAMES[sort](SMALL_PAIRS)).to_pydict()
        == expected
    )


def test_the_tables_go_with_the_run_unless_there_is_an_output(project, monkeypatch):
    run = reachline.index(
        project.folder / project.write("e.csv", "x;y;n\na;b;1\nb;c;${N}\n"), source="x", target="y", where="n != '${N}'"
    )
    assert (run["components"]["id"].to_pylist(), os.path.isdir(output := run.output)) == (["a", "b"], True)
    del run
    gc.collect()
    assert not os.path.exists(output)
    monkeypatch.chdir(project.folder)
    for statuses in {"ran"}, {"cached"}:
        run = reachline.index(SMALL, vertices=["a", "z"], output="kept")
        assert {stage["status"] for stage in run.record["stages"]} == statuses
    assert reachline.open("kept").descendants("z") == ["z"]


def test_a_query_of_any_kind_gives_what_a_run_publishes_and_publishes_nothing(project, monkeypatch):
    run = add_every_kind(project, with_weights(random_graph(0, 20, 50), 0, "tenths")).run()
    monkeypatch.chdir(project.folder)
    before = sorted(project.output.rglob("*"))
    for name, keys in project.config["queries"].items():
        assert run.query(**keys) == run[name], name
    assert sorted(project.output.rglob("*")) == before


def test_sets_as_frames_series_and_single_ids(small):
    for sort in pd.Series, pl.Series, pa.array, np.array, set:
        assert small.query(kind="count", sources=sort(["a", "e"]), targets=sort(["d", "b"]))["count"].to_pylist() == [
            2,
            1,
        ]
    assert small.query(pd.DataFrame({"name": ["a"]}), kind="count", targets=pl.DataFrame({"name": ["c"]}))[
        "count"
    ].to_pylist() == [1]
    assert small.query(["a", "e"], kind="count", targets="d")["count"].to_pylist() == [1, 1]


def test_one_value_stands_for_a_column():
    run = reachline.index({"source": ["web", "t"], "target": ["tls", "l"]})
    found = run.reaches_many({"source": ["web", "t", "web"], "target": "tls"}).to_pydict()
    assert (found["target"], found["reachable"]) == (["tls"] * 3, [True, False, True])
    assert run.reaches_many({"source": "t", "target": "l"})["reachable"].to_pylist() == [True]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda run: reachline.run(pd.DataFrame(SMALL)), "and not a DataFrame: for edges, call reachline.index"),
        (
            lambda run: run.reaches_many({"a": [1], "b": [1], "c": [1]}),
            "the frame: cannot tell .*: set source and target$",
        ),
        (lambda run: run.query({"a": [1], "b": [1], "c": [1]}), "^the frame: cannot tell .*: set source and target$"),
        (lambda run: run.reaches_many(7), r"the frame \(int\) cannot be read"),
        (lambda run: run.reaches_many({"source": ["a"], "target": ["a", "b"]}), "its columns differ in length"),
        (lambda run: run.reaches_many([("a", "b"), ("a",)]), "tuples of one length"),
        (lambda run: run.query(kind="count", sorces=["a"]), "^unknown key sorces: did you mean sources"),
        (lambda run: run.query(), "kind reach needs pairs"),
        (lambda run: run.path("a", "b", max_hops=-1), "^max_hops must be greater"),
        (
            lambda run: reachline.index({"src": [1, None], "dst": [1, 2]}),
            "^the frame, column 'src', row 2.* set nulls: drop",
        ),
        (lambda run: reachline.index(SMALL, wieght="w"), "^unknown key wieght: did you mean weight"),
        (lambda run: run.draw().save("picture.png"), "end the name in .svg"),
    ],
)
def test_messages_speak_of_the_call(small, call, message):
    with pytest.raises(reachline.BadInput, match=message):
        call(small)


def test_a_query_warns_of_unknown_ids(small, caplog):
    with caplog.at_level(logging.WARNING, "reachline"):
        assert len(small.query(kind="closure", sources=["nobody"])) == 0
    assert caplog.messages == ["1 source with an unknown id, such as 'nobody': it gives no row"]


@pytest.mark.parametrize("large", [0, 2**20])
def test_many_single_paths_are_shortest(monkeypatch, large):
    monkeypatch.setattr("reachline.stages.query.methods.by_hops._LARGE_EDGES", large)
    sample = random_graph(0, 50, 110)
    run, graph, hops = (
        reachline.index({"src": sample.source, "dst": sample.target}, vertices=range(50)),
        sample.networkx(),
        sample.hops(),
    )
    for (source, target), max_hops in zip(sample.all_pairs().T.tolist(), [None, 2, None] * 2500, strict=False):
        path = run.path(source, target, max_hops=max_hops)
        assert (path is not None) == (hops[source, target] <= (max_hops or 99))
        assert path is None or (path[0], path[-1], path_length(graph, path, False)) == (
            source,
            target,
            hops[source, target],
        )
