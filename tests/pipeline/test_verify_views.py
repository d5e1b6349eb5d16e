"""`verify` holds stored columns, and the queries that use them, against the input."""

import shutil

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

import reachline
from reachline.pipeline.config import load_config
from reachline.pipeline.verify import verify_output
from reachline.pipeline.verify.graph import Graph
from tests.graphs import random_graph
from tests.pipeline.test_verify import corrupt
from tests.project import Project

# Two ways from a to d, and one back. The way through b is shorter, lighter and earlier, but for its `price`.
EDGES = """source,target,w,t,kind,price
a,b,1,1,dev,0.7
a,b,2,2,run,0.9
a,b,2,3,test,0.8
b,d,1,4,run,0.6
a,c,2,2,run,0.1
c,e,2,3,run,0.2
e,d,2,5,run,0.3
d,a,1,6,dev,0.1
a,f,1,1,run,0.1
d,f,1,7,run,0.1
"""
VERTICES = "id,tier,cost\na,0,0.1\nb,1,0.7\nc,0,0.2\nd,0,0.3\ne,,0.1\nf,2,0.4\n"
PAIRS, PLAIN, BACK = {"path": "pairs.csv"}, {"timed": False}, {"direction": "backward"}
RUN, B = {"follow": "kind = 'run'"}, {"avoid": ["b"]}
# A query, and the keys that change its rows.
QUERIES = {
    "follow": (PAIRS | PLAIN, RUN),
    "follow-weights": ({"kind": "distance"} | PAIRS | PLAIN, RUN),
    "follow-times": ({"kind": "traverse"}, RUN),
    "follow-reduction": ({"kind": "reduction"} | PLAIN, RUN),
    "avoid-list": ({"kind": "distance", "weighted": False} | PAIRS | PLAIN, B),
    "avoid-file": ({"kind": "traverse"} | BACK | PLAIN, {"avoid": {"path": "avoided.csv"}}),
    "avoid-condition": (PAIRS, {"avoid": {"where": "tier = 1"}}),
    "avoid-wait": ({"kind": "traverse", "max_wait": 2}, B),
    "avoid-backward-in-time": ({"kind": "closure"} | BACK, {"avoid": ["b", "e"]}),
    "avoid-subgraph": ({"kind": "subgraph", "sources": ["a"], "targets": ["d"]} | PLAIN, B),
    "avoid-nearest": ({"kind": "traverse", "nearest": True, "sources": ["a", "f"]} | PLAIN, B),
    "weight-of-edges": ({"kind": "distance", "witness": True} | PAIRS | PLAIN, {"weight": "price"}),
    "weight-of-vertices": ({"kind": "traverse", "witness": True} | BACK | PLAIN, {"weight": "cost"}),
    "round-trip": ({"kind": "traverse", "witness": True} | PLAIN, {"min_hops": 1}),
    "round-trip-in-time": ({"kind": "count"}, {"min_hops": 1}),
    "sources": ({"kind": "count"} | PLAIN, {"sources": {"where": "tier = 0"}}),
    "targets": ({"kind": "closure"} | PLAIN, {"targets": {"where": "tier IS NULL"}}),
}
BUDGETS = pytest.mark.parametrize("limit", [None, "1kB"])


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("views"))
    project.edges(EDGES, "edges.csv", weight="w", time="t", keep=["kind", "price"])
    project.config["vertices"] = {"path": project.write("vertices.csv", VERTICES), "keep": ["tier", "cost"]}
    project.write("pairs.csv", "source,target\n" + "".join(f"{a},{b}\n" for a in "abcdefz" for b in "abcdef"))
    project.write("avoided.csv", "id\nb\nz\n")
    for name, (query, keys) in QUERIES.items():
        project.query(name, **query, **keys).query(f"{name}-without", **query)
    project.run()
    return project


def verify(project, name, limit=None):
    """The lines up to that of this query, which is put first."""
    queries = {name: project.config["queries"][name]} | project.config["queries"]
    config, lines = Project(project.folder).save(**project.config | {"queries": queries, "memory_limit": limit}), []
    for line in verify_output(load_config(config), None, 0):
        lines.append(line)
        if line.startswith(f"query:{name}: ok"):
            return lines
    pytest.fail(f"{name} has no line")


@pytest.mark.slow
@BUDGETS
@pytest.mark.parametrize("name", QUERIES)
def test_the_result_of_the_query_without_its_key_is_caught(copy, name, limit):
    verify(copy, name, limit)
    shutil.rmtree(copy.output / "results" / name)
    shutil.copytree(copy.output / "results" / f"{name}-without", copy.output / "results" / name)
    with pytest.raises(reachline.ReachlineError, match=f"^results/{name}(, row| has| lacks)"):
        verify(copy, name, limit)


def between(source, target):
    return lambda row: (row["source"], row.get("id", row.get("target"))) == (source, target)


@pytest.mark.parametrize(
    ("name", "ends", "column", "value", "problem"),
    [
        ("round-trip", "aa", "parent", "a", "its parent is not on a best path"),
        ("round-trip", "aa", "path", ["a"], "its path has no edge"),
        ("weight-of-vertices", "aa", "distance", 0.0, "a search finds another length"),
        ("weight-of-vertices", "da", "path", ["a", "b", "d"], "its path is not a best one"),
    ],
)
def test_a_wrong_value_is_caught_at_its_row(copy, name, ends, column, value, problem):
    row = corrupt(copy, f"results/{name}", column, lambda _: value, between(*ends))
    with pytest.raises(reachline.ReachlineError, match=rf"^results/{name}, row {row} \(.*\): {problem}$"):
        verify(copy, name)


@pytest.mark.parametrize(("column", "value"), [("parent", "b"), ("path", ["a", "b", "d"])])
def test_an_equally_short_way_through_an_avoided_vertex_is_caught(project, column, value):
    project.edges({"source": list("aabc"), "target": list("bcdd")}).query("q", kind="traverse", witness=True, **B).run()
    row = corrupt(project, "results/q", column, lambda _: value, between("a", "d"))
    with pytest.raises(reachline.ReachlineError, match=f"^results/q, row {row} .*: its {column} "):
        verify(project, "q")


def test_negative_cycles_through_avoided_vertices_are_no_hindrance(project):
    project.edges({"source": list("abcbcd"), "target": list("babcdd"), "w": [1, -3, -1, 2, 1, 0]}, weight="w")
    for number, keys in enumerate(({}, {"min_hops": 1}, {"nearest": True, "sources": ["a", "c"]})):
        project.query(f"q{number}", kind="traverse", witness=True, avoid=["a"], **keys)
    project.run()
    assert project.cli("--sample", "all", verb="verify").stderr == ""


def test_a_vertex_with_no_row_has_nulls_and_an_undirected_row_counts_both_ways(project):
    project.edges({"source": [1, 2, 3], "target": [2, 3, 4], "tags": [["x"], [], ["x", None]]}, directed=False)
    project.config["vertices"] = {"path": project.write("vertices.parquet", {"id": [1, 1, 9], "tier": [1, 1, 2]})}
    project.query("q", kind="count", follow="len(tags) > 0", sources={"where": "tier IS NULL"}).run()
    assert project.columns("results/q") == {"source": [2, 3, 4], "count": [2, 2, 2]}
    lines = verify(project, "q")
    assert "edge_columns: ok, 6 rows of 1 column are those of the input" in lines
    assert "vertex_columns: ok, 5 rows of 1 column are those of the input" in lines


def test_no_table_of_a_view_is_read_and_its_line_says_so(copy):
    shutil.rmtree(copy.output / "graphs")
    (line,) = (line for line in verify(copy, "follow-reduction") if line.startswith("view:"))
    assert line.endswith(": ok, up to date and undamaged; the results that use it are held against the input")


def test_a_damaged_view_is_caught(finished, tmp_path):
    project = Project(shutil.copytree(finished.folder, tmp_path / "copy"))
    project.config = finished.config
    for part in (project.output / "graphs").glob("*/edges/*.parquet"):
        part.write_bytes(part.read_bytes()[1:])
    with pytest.raises(reachline.ReachlineError, match=r"graphs/.*not as it was written"):
        verify(project, "follow")


@pytest.mark.parametrize(
    ("table", "column", "value"),
    [
        ("edge_columns", "kept:kind", "other"),
        ("edge_columns", "kept:price", None),
        ("edge_columns", "weight", 9.0),
        ("edge_columns", "time", 9),
        ("edge_columns", "source", 99),
        ("vertex_columns", "kept:tier", "7"),
    ],
)
def test_a_wrong_stored_value_is_caught_at_its_row(copy, table, column, value):
    row = corrupt(copy, table, column, lambda _: value, lambda row: 3 in (row.get("target"), row.get("vertex")))
    with pytest.raises(reachline.ReachlineError, match=rf"^{table}, row {row} \("):
        verify(copy, "follow")


@pytest.mark.parametrize("table", ["edge_columns", "vertex_columns"])
@pytest.mark.parametrize(
    ("change", "problem"),
    [
        (lambda rows: rows[:-1], r", row \d+ \(missing\)"),
        (lambda rows: pa.concat_tables([rows[:1], rows[:-1]]), ", row 1 .* not so in the input"),
        (lambda rows: rows[::-1], ", row 2 .* does not come after"),
        (lambda rows: rows.remove_column(rows.num_columns - 1), " lacks the column"),
    ],
)
def test_stored_rows_that_are_missing_repeated_or_out_of_order_are_caught(copy, table, change, problem):
    (part,) = (copy.output / table).iterdir()
    pq.write_table(change(pq.read_table(part)), part)
    with pytest.raises(reachline.ReachlineError, match=f"^{table}{problem}"):
        verify(copy, "follow")


def test_a_stored_column_that_lost_digits_is_caught(project):
    project.edges({"source": [1], "target": [2], "x": [0.1]}, keep=["x"]).query("q", kind="count").run()
    (part,) = (project.output / "edge_columns").iterdir()
    pq.write_table(pq.read_table(part).set_column(2, "kept:x", pa.array([0.1], pa.float32())), part)
    with pytest.raises(reachline.ReachlineError, match=r"^edge_columns, row 1 .*not so in the input"):
        verify(project, "q")


def test_stored_columns_that_memory_cannot_hold_are_sampled_and_say_so(copy, monkeypatch):
    monkeypatch.setattr("reachline.pipeline.verify.columns._LEAST_ROOM", 500)
    lines = [line for line in verify(copy, "follow", "1kB") if "_columns" in line]
    assert [line.split(", ")[1].startswith("sampled: ") for line in lines] == [True, True]


@pytest.mark.parametrize("seed", range(3))
def test_the_plain_components_are_those_of_scipy(seed):
    sample = random_graph(seed, 60, 120, backward=0.3)
    found = Graph.of(60, sample.source, sample.target).components()
    matrix = coo_array((np.ones(len(sample.source)), (sample.source, sample.target)), shape=(60, 60))
    _, expected = connected_components(matrix, connection="strong")
    assert np.array_equal(found[:, None] == found, expected[:, None] == expected)
