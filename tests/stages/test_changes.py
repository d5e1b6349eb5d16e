"""The rows of `changes/<name>`. The oracle is a comparison of the two results as Python dicts."""

import datetime
import uuid

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from reachline.stages.changes import compare, sieve, stage, windows
from reachline.stages.query.kinds import KINDS
from reachline.stages.shared.storage.location import Location
from reachline.stages.shared.tables.schema import Table
from reachline.stages.shared.tables.stored import StoredTable, write_part
from reachline.stages.shared.task import work
from reachline.stages.shared.task.stage import Built, Succession

# Each query, with the columns that tell its rows apart, and the one that holds their value.
QUERIES = {
    "reach": ({"kind": "reach", "witness": True, "timed": False}, ["source", "target"], None),
    "distance": ({"kind": "distance", "witness": True, "timed": False}, ["source", "target"], "distance"),
    "traverse": ({"kind": "traverse", "weighted": False, "witness": True, "timed": False}, ["source", "id"], "hops"),
    "closure": ({"kind": "closure", "timed": False}, ["source", "id"], None),
    "count": ({"kind": "count", "timed": False}, ["source"], "count"),
    "subgraph": ({"kind": "subgraph", "timed": False}, ["source", "target"], "weight"),
    "reduction": ({"kind": "reduction", "timed": False}, ["source", "target"], "weight"),
    "nearest": ({"kind": "traverse", "nearest": True, "timed": False}, ["source", "id"], "distance"),
    "longest": ({"kind": "traverse", "longest": True, "follow": "rises", "timed": False}, ["source", "id"], "distance"),
    "rollup": ({"kind": "rollup", "factor": "weight", "max_hops": 3, "timed": False}, ["source", "id"], "value"),
    "common": ({"kind": "common", "timed": False}, ["source", "target"], "common"),
    "chokepoints": ({"kind": "chokepoints", "timed": False}, ["id"], "pairs"),
    "via": ({"kind": "closure", "via": True, "timed": False}, ["source", "via", "id"], None),
    "arrivals": ({"kind": "traverse", "witness": True, "same_time": False}, ["source", "id"], "arrival"),
}
AS_ID = {
    "integer": lambda n: int(n) - 9,
    "text": lambda n: f"{'éZa'[n % 3]}{n}",
    "uuid": lambda n: uuid.UUID(int=int(n) * 2**123),
    "composite": lambda n: {"bank": f"b{n % 3}", "account": int(n) - 9},
}


def expected_changes(old, new, identity, value):
    def key(row):
        return repr([row[name] for name in identity])

    old, new = (
        [row for row in rows.to_pylist() if row.get("reachable", row.get("common", True))] for rows in (old, new)
    )
    before, now = {key(row): row.get(value) for row in old}, set(map(key, new))
    return [
        row | {"change": "changed" if key(row) in before else "added"}
        for row in new
        if key(row) not in before or before[key(row)] != row.get(value)
    ] + [row | {"change": "removed"} for row in old if key(row) not in now]


def changes_of(project, *names):
    return [tuple(row[name] for name in (*names, "change")) for row in project.table("changes/q").to_pylist()]


def two_nights(project, first, second, edge_keys=None, **query):
    project.query("q", changes=True, **query)
    for edges in first, second:
        project.edges(edges, **edge_keys or {}).run()
    assert (done := project.cli(verb="verify")).returncode == 0, done.stderr


def test_every_kind_has_a_case():
    assert {keys["kind"] for keys, _, _ in QUERIES.values()} == set(KINDS)


@pytest.mark.slow
@pytest.mark.parametrize("ids", [pytest.param(n, marks=() if n == "text" else pytest.mark.slow) for n in AS_ID])
def test_every_kind_in_many_parts_and_windows(project, monkeypatch, ids):
    monkeypatch.setattr(work, "PART_ROWS", 23)
    monkeypatch.setattr(windows, "WINDOW_ROWS", 60)
    monkeypatch.setattr(windows, "STEP_ROWS", 16)
    monkeypatch.setattr(compare, "_BLOCK_ROWS", 40)
    random = np.random.default_rng(3)

    def ends(count):
        return {end: list(map(AS_ID[ids], random.integers(24, size=count))) for end in ("source", "target")}

    edges = pa.table(ends(50) | {"weight": random.integers(1, 9, 50) / 4, "time": random.integers(20, size=50)})
    rises = [str(row["source"]) < str(row["target"]) for row in edges.to_pylist()]
    edges = edges.append_column("rises", pa.array(rises))
    pairs = project.write("pairs.parquet", ends(300) | {"note": np.arange(300)})
    sources = project.write("sources.parquet", edges.select(["source"])[10:14])
    for name, (keys, _, _) in QUERIES.items():
        path = {"reach": pairs, "distance": pairs, "common": pairs, "subgraph": sources, "nearest": sources}.get(name)
        project.query(name, changes=True, **keys, **{"path": path} if path else {})
    first = project.edges(edges[:42], weight="weight", time="time").run()
    old = {name: first[name] for name in QUERIES}
    second = project.edges(edges[8:], weight="weight", time="time").run()

    seen = set()
    for name, (_, identity, value) in QUERIES.items():
        assert first[f"changes/{name}"].to_pylist() == expected_changes(old[name][:0], old[name], identity, value)
        changes, expected = second[f"changes/{name}"], expected_changes(old[name], second[name], identity, value)
        assert expected, name
        assert changes.to_pylist() == expected, name
        assert changes.schema.types == [*second[name].schema.types, pa.string()]
        words, record = [row["change"] for row in expected], project.stage(f"changes:{name}")
        assert all(record[word] == words.count(word) for word in ("added", "removed", "changed"))
        seen.update(words)
    assert seen == {"added", "removed", "changed"}
    assert (done := project.cli(verb="verify")).returncode == 0, done.stderr


def test_a_pair_is_its_two_ids_whatever_else_its_rows_hold(project):
    project.edges({"source": ["a", "b"], "target": ["b", "c"]})
    first = {"path": ["a", "a", "b", "b", None], "to": ["b", "b", "c", "c", "a"], "change": [1, 2, 3, 4, 5]}
    project.query("q", first, source="path", target="to", changes=True, witness=True).run()
    second = {"path": ["a", "a", "a", "c", None], "to": ["c", "b", "c", "a", "b"], "change": [6, 7, 8, 9, 0]}
    project.write("q.parquet", second | {"owner": [1, 2, 3, 4, 5]})
    project.run()
    assert changes_of(project, "path_input", "to", "change_input", "owner") == [
        ("a", "c", 6, 1, "added"),
        ("a", "c", 8, 3, "added"),
        ("b", "c", 3, None, "removed"),
        ("b", "c", 4, None, "removed"),
    ]
    assert project.table("changes/q").to_pandas()["owner"].dtype == "Int64"
    assert project.cli(verb="verify").returncode == 0


def test_a_file_of_pairs_may_rename_its_columns_or_be_empty(project):
    project.edges({"source": [1, 2], "target": [2, 3]})
    project.query("q", "src,dst\n1,2\n2,3\n", "q.csv", changes=True).run()
    project.write("q.csv", "target,source\n2,1\n3,1\n")
    project.run()
    assert changes_of(project, "source", "target") == [(1, 3, "added"), (2, 3, "removed")]
    project.write("q.csv", "source,target\n")
    project.run()
    assert changes_of(project, "source", "target") == [(1, 2, "removed"), (1, 3, "removed")]


ONE, TWO = uuid.UUID(int=1), uuid.UUID(int=2**127)


@pytest.mark.parametrize(
    ("first", "second", "removed", "added"),
    [
        ([1, 2], ["1", "x"], "2", "x"),
        (["1", "007"], [1, 7], "007", "7"),
        (["1", "2"], [1, 3], 2, 3),
        ([1, 2**40], pa.array([1, 3], pa.int8()), 2**40, 3),
        ([ONE, TWO], [str(ONE), "x"], str(TWO), "x"),
        (
            [{"a": 1, "b": 1}, {"a": 2, "b": 1}],
            [{"a": "1", "b": 1}, {"a": "x", "b": 1}],
            {"a": "2", "b": 1},
            {"a": "x", "b": 1},
        ),
    ],
)
def test_ids_of_another_type_are_the_same_ids(project, first, second, removed, added):
    nights = ({"source": ids[:1], "target": ids[1:]} for ids in (first, second))
    two_nights(project, *nights, kind="traverse", witness=True)
    assert changes_of(project, "id") == [(added, "added")] * 2 + [(removed, "removed")] * 2
    assert all(row["path"][-1] == row["id"] for row in project.table("changes/q").to_pylist())


def test_times_of_another_unit_are_compared_to_the_nanosecond(project):
    edges = {"source": ["a", "a"], "target": ["b", "c"]}
    seconds = pa.array([1000, 2000], pa.timestamp("ms", "UTC"))
    nanoseconds = pa.array([10**9, 2 * 10**9 + 1], pa.timestamp("ns", "UTC"))
    two_nights(project, edges | {"t": seconds}, edges | {"t": nanoseconds}, {"time": "t"}, kind="traverse")
    assert (project.columns("changes/q")["id"], project.stage("changes:q")["changed"]) == (["c"], 1)


def test_a_night_without_rows_removes_every_row_whatever_the_type_of_its_times(project):
    for rows in ("a,b,2024-03-01\n", ""):
        project.edges("src,dst,day\n" + rows, "e.csv", time="day").query("q", kind="traverse", changes=True).run()
    assert project.columns("changes/q")["change"] == ["removed"] * 3


def test_numbers_are_not_compared_with_times(project):
    edges = {"source": ["a"], "target": ["b"]}
    two_nights(project, edges | {"t": [1]}, edges | {"t": [datetime.date(1970, 1, 2)]}, {"time": "t"}, kind="traverse")
    assert "no column 'arrival' of a type that can be compared" in project.stage("changes:q")["all_added_because"]


def test_rounding_is_no_change_but_one_more_in_a_large_whole_number_is(project):
    edges = {"source": ["a"] * 3, "target": ["b", "c", "d"]}
    nights = edges | {"w": [0.1 + 0.2, 1e15, 0.5]}, edges | {"w": [0.3, 1e15 + 1, 0.5000001]}
    two_nights(project, *nights, {"weight": "w"}, kind="traverse")
    assert changes_of(project, "id") == [("c", "changed"), ("d", "changed")]


def test_ids_whose_hashes_collide_are_told_apart(project, monkeypatch):
    monkeypatch.setattr(sieve, "_hashes", lambda columns: np.zeros(len(columns[0]), np.int64))
    nights = {"source": [1, 1], "target": [2, 3]}, {"source": [1, 1], "target": [3, 4]}
    two_nights(project, *nights, kind="closure", sources=[1])
    assert changes_of(project, "id") == [(4, "added"), (2, "removed")]


def test_further_columns_tell_rows_apart_unless_they_are_along_a_path(project, monkeypatch):
    """The stage is handed results that have a row for each flaw of an id, with more rows of one source than a step."""
    monkeypatch.setattr(windows, "STEP_ROWS", 2)
    result = Table("results/q", {"source": "id", "id": "id", "hops": "int32", "parent": "id", "path": "list of id"})

    def built(name, rows):
        ids, flaws, hops = map(list, zip(*rows, strict=True))
        columns = {"source": [0] * len(ids), "id": ids, "hops": hops, "parent": ids, "path": [[0]] * len(ids)}
        table = pa.table(columns | {"path_kind": [[name]] * len(ids), "status": flaws})
        part = write_part(
            Location(str(project.folder / name)), Table(name, dict.fromkeys(table.column_names, "id")), table
        )
        return Built(StoredTable(Location(str(project.folder)), [part]), {"rows": len(ids)})

    def on_other_results(job, *_):
        old = built("old", [(1, "a", 1), (1, "a", 1), (1, None, 1), (2, "a", 1), (2, "b", 1), (3, "a", 1)])
        new = built("new", [(1, "a", 1), (1, None, 1), (1, "c", 1), (2, "b", 1), (3, "a", 2), (3, "a", 2)])
        job.succession = Succession(new, old, "", None)
        return run(job, result, {"witness": True})

    run = stage.run
    monkeypatch.setattr(stage, "run", on_other_results)
    project.small().query("q", kind="closure", changes=True).run()
    changed = [(3, "a", "changed")] * 2
    assert changes_of(project, "id", "status") == [(1, "c", "added"), *changed, (2, "a", "removed")]


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("row", "column", "value", "problem"),
    [
        (0, "hops", 7, "the result has other values"),
        (0, "id", "z", "the result has no such row"),
        (-1, "id", "a", "the result has this row"),
        (0, "change", "added", "2 added rows, and run.json another number"),
        (0, "change", "new", "change is no known word"),
    ],
)
def test_verify_names_a_wrong_row(project, row, column, value, problem):
    nights = {"source": list("aba"), "target": list("bcd")}, {"source": list("aaa"), "target": list("bce")}
    two_nights(project, *nights, kind="traverse", sources=["a"])
    part = sorted((project.output / "changes/q").iterdir())[row]
    columns = (table := pq.read_table(part)).to_pydict()
    columns[column][row] = value
    pq.write_table(pa.table(columns, table.schema), part)
    assert problem in project.cli(verb="verify").stderr
