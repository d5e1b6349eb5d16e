"""Paths that go forward in time, against a search over all walks."""

import gzip
from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import reachline
from reachline.stages.query.kernels.timed.journeys import Traveller
from tests.fuzzing import examples
from tests.in_time import NEVER, Walks, install, random_events, shown
from tests.project import command
from tests.sharded import assert_same_as_in_one_shard, shards

RULES = st.fixed_dictionaries(
    {"same_time": st.booleans()},
    optional={"max_hops": st.integers(0, 4), "start": st.integers(-3, 0), "end": st.integers(0, 9)},
)


def check_pairs(run, walks, order, rules):
    source, target = np.indices((order, order)).reshape(2, -1)
    for witness in False, True:
        for row in run.query({"src": source, "dst": target}, witness=witness, **rules).to_pylist():
            arrival = walks[row["src"]].get(row["dst"], NEVER)
            assert (row["reachable"], row["arrival"]) == (arrival < NEVER, shown(arrival)), row
            if witness and row["reachable"]:
                walks.check_witness(row, row["src"], row["dst"])
            elif witness:
                assert row["path"] is row["times"] is None


def check_sources(run, walks, order, rules, direction, targets):
    def ends(source, vertex):
        return (source, vertex) if direction == "forward" else (vertex, source)

    def arrival(*pair):
        first, last = ends(*pair)
        return walks[first].get(last, NEVER)

    keys, counted = (
        rules | {"direction": direction, "targets": targets},
        range(order) if targets is None else sorted(targets),
    )
    rows = [(s, v, shown(arrival(s, v))) for s in range(order) for v in counted if arrival(s, v) < NEVER]
    assert list(zip(*run.query(kind="closure", **keys).to_pydict().values(), strict=True)) == [row[:2] for row in rows]
    assert run.query(kind="count", **keys)["count"].to_pylist() == [
        [row[0] for row in rows].count(s) for s in range(order)
    ]
    some = list(range(0, order, 3))
    best = {vertex: min((arrival(source, vertex), source) for source in some) for vertex in counted}
    nearest = [(source, vertex, shown(time)) for vertex, (time, source) in best.items() if time < NEVER]
    for expected, more in (
        (rows, {}),
        (rows, {"witness": True}),
        (nearest, {"nearest": True, "sources": some, "witness": True}),
    ):
        found = run.query(kind="traverse", **keys, **more).to_pylist()
        assert [(row["source"], row["id"], row["arrival"]) for row in found] == expected
        for row in found:
            if more:
                walks.check_witness(row, *ends(row["source"], row["id"]))
                assert row["parent"] == (row["path"] if direction == "forward" else row["path"][::-1])[-2:][0]
            elif direction == "forward" and row["id"] != row["source"]:
                assert (row["parent"], row["id"], row["arrival"]) in walks.events
            elif row["id"] != row["source"] and not rules.keys() & {"max_hops", "max_wait"}:
                assert arrival_by_way_of(walks, row, rules["same_time"]) == row["arrival"]


def arrival_by_way_of(walks, row, same_time):
    """The earliest at the source, from `id` straight to `parent`, and never back."""
    start, parent, end = row["id"], row["parent"], row["source"]
    at = {parent: min(time for u, v, time in walks.events if (u, v) == (start, parent))}
    before = None
    while before != at:
        before = dict(at)
        for u, v, time in walks.events:
            if u in at and v != start and (at[u] <= time if same_time else at[u] < time):
                at[v] = min(at.get(v, NEVER), time)
    return at[end]


@examples(25)
@given(st.integers(0, 2**16), st.integers(2, 14), st.sampled_from([1, 3, 8, 40]), RULES, st.booleans())
@example(1, 14, 3, {"same_time": True}, False)
@example(2, 14, 8, {"same_time": False}, False)
def test_every_timed_kind_on_random_events(seed, order, moments, rules, with_targets):
    events = random_events(seed, order, 4 * order, moments)
    run = reachline.index(pd.DataFrame(events, columns=["src", "dst", "t"]), vertices=range(order), time="t")
    walks = Walks(events, **rules)
    check_pairs(run, walks, order, rules)
    for direction in "forward", "backward":
        check_sources(run, walks, order, rules, direction, list(range(1, order, 2)) if with_targets else None)


@pytest.mark.parametrize("same_time", [False, True])
def test_more_sources_than_one_pass_takes_and_edges_both_ways(project, same_time):
    events = random_events(3, 1100, 1500, 6)
    walks = Walks([*events, *((v, u, time) for u, v, time in events)], same_time)
    run = install(project, events, 1100, directed=False).query("c", kind="traverse", same_time=same_time).run()
    rows = [(source, vertex, shown(time)) for source in range(1100) for vertex, time in sorted(walks[source].items())]
    assert list(zip(*run["c"].select([0, 1, 2]).to_pydict().values(), strict=True)) == rows
    backward = run.query(kind="traverse", direction="backward", same_time=same_time).select([1, 0, 2])
    assert sorted(zip(*backward.to_pydict().values(), strict=True), key=lambda row: row[:2]) == rows
    assert run.query([row[:2] for row in rows], same_time=same_time)["arrival"].to_pylist() == [row[2] for row in rows]


def test_a_long_chain_within_one_time_against_the_order_of_its_ids():
    run = reachline.index({"src": range(1, 200_001), "dst": range(200_000), "t": 5}, time="t")
    for keys in (
        {"sources": [200_000]},
        {"sources": [0], "direction": "backward"},
        {"sources": [200_000], "max_hops": 199_999},
    ):
        found = [run.query(kind="count", same_time=same, **keys)["count"][0].as_py() for same in (False, True)]
        assert found == [2, keys.get("max_hops", 200_000) + 1]
    tree = run.query(kind="traverse", sources=[0], direction="backward", same_time=True)
    assert np.array_equal(tree["parent"].to_numpy()[1:], np.arange(200_000))


@pytest.mark.mostly_slow
@pytest.mark.parametrize("moments", [2, 500])
def test_events_in_shards_and_their_verification(project, moments):
    install(project, events := random_events(0, 40, 3000, moments), 40)
    asked = {"src": [0, 1, 2, 3], "dst": [9, 9, 2, 77]}
    project.query("q", asked, witness=True, same_time=False, max_hops=3).query(
        "plain", asked, kind="distance", timed=False
    )
    for direction in "forward", "backward":
        keys = {"sources": [1, 2], "direction": direction, "same_time": True, "start": -1}
        project.query(f"t-{direction}", kind="traverse", witness=True, **keys).query(
            f"c-{direction}", kind="count", **keys
        )
        project.query(f"n-{direction}", kind="traverse", nearest=True, witness=True, **keys)
    assert_same_as_in_one_shard(project, 22_000)
    assert len(list((project.output / "events").iterdir())) > 3 < shards(project)["ingest"]
    assert list(zip(*project.columns("events").values(), strict=True)) == sorted({(t, u, v) for u, v, t in events})
    for keys in [], ["--set", "memory_limit=null"]:
        done = project.cli(*keys, verb="verify")
        assert (done.returncode, done.stderr) == (0, "")


def read_real(path, separator, columns):
    rows = (line.split(separator) for line in gzip.decompress(path.read_bytes()).decode().splitlines()[1:])
    return [tuple(int(row[column]) for column in columns) for row in rows]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "separator", "columns", "time", "warns"),
    [
        ("snap/CollegeMsg.txt.gz", None, (0, 1, 2), "Timestamp", False),
        ("amlsim/transactions.csv.gz", ",", (0, 1, 3), "time", True),
    ],
)
def test_real_messages_and_payments(project, data, name, separator, columns, time, warns):
    events = read_real(data / name, separator, columns)
    end = sorted(event[2] for event in events)[len(events) // (6 if separator is None else 1) - 1]
    sources = sorted({event[0] for event in events[:9000:1500]})
    project.config["edges"] = {"path": str(data / name), "time": time}
    run = project.query("t", kind="traverse", sources=sources, end=end).run()
    assert any("same_time" in warning for warning in run.record["warnings"]) == warns
    for same_time in False, True:
        walks = Walks(events, same_time, end=end)
        rows = run.query(kind="traverse", sources=sources, end=end, witness=True, same_time=same_time).to_pylist()
        expected = [(source, vertex, shown(at)) for source in sources for vertex, at in sorted(walks[source].items())]
        assert [(row["source"], row["id"], row["arrival"]) for row in rows] == expected
        assert run.query([row[:2] for row in expected], end=end, same_time=same_time)["arrival"].to_pylist() == [
            row[2] for row in expected
        ]
        for row in rows:
            walks.check_witness(row, row["source"], row["id"])


def chain_at(*times):
    return "src,dst,t\n" + "".join(f"{number},{number + 1},{time}\n" for number, time in enumerate(times))


@pytest.mark.parametrize(
    ("times", "keys", "kind", "arrival"),
    [
        (["9", "10"], {}, pa.int64(), 10),
        (["-1.5", "-0.25"], {}, pa.float64(), -0.25),
        (["1", "2.0"], {}, pa.int64(), 2),
        (["1", str(2**63 + 1)], {}, pa.uint64(), 2**63 + 1),
        (["2024-02-29", "2024-03-01"], {}, pa.date32(), date(2024, 3, 1)),
        (["2024-03-01", "2024-03-01T00:00:00.5"], {}, pa.timestamp("us"), datetime(2024, 3, 1, 0, 0, 0, 500_000)),
        (
            ["2024-03-01 12:00+02:00", "2024-03-01 10:30:00 UTC"],
            {},
            pa.timestamp("us", "UTC"),
            datetime(2024, 3, 1, 10, 30, tzinfo=UTC),
        ),
        (
            ["2024-03-01 12:00:00 +0200", "2024-03-01T05:30:00-05"],
            {},
            pa.timestamp("us", "UTC"),
            datetime(2024, 3, 1, 10, 30, tzinfo=UTC),
        ),
        (["13/01/2024", "01/02/2024"], {"time_format": "%d/%m/%Y"}, pa.date32(), date(2024, 2, 1)),
        (["20240113", "20240201"], {"time_format": "%Y%m%d"}, pa.date32(), date(2024, 2, 1)),
        (
            ["1/2/24 9:05 PM", "1/3/24 1:00 AM"],
            {"time_format": "%m/%d/%y %I:%M %p"},
            pa.timestamp("us"),
            datetime(2024, 1, 3, 1),
        ),
    ],
)
def test_times_in_text(project, times, keys, kind, arrival):
    found = project.edges(chain_at(*times), "e.csv", time="t", **keys).query("q", {"src": [0], "dst": [2]}).run()["q"]
    assert (found["arrival"].type, found["arrival"].to_pylist()) == (kind, [arrival])


@pytest.mark.parametrize(
    ("times", "keys", "message"),
    [
        (["1", ""], {}, "column 't', row 2: the time is null"),
        (["03/04/2024", "04/04/2024"], {}, "row 1: '03/04/2024' is not a number or a time in ISO 8601: write it as"),
        (
            ["2024-01-01 10:00", "2024-01-01 11:00Z"],
            {},
            "is a time with a zone, and an earlier row has a time with no zone",
        ),
        (["2024-01-01", "7"], {}, "'7' is a number"),
        (["2024-01-01", "2024-02-30"], {}, "row 2: there is no such time as '2024-02-30'"),
        (["1.08204E+09", "1.08216E+09"], {}, "looks rounded by a spreadsheet"),
        (
            ["01/02/2024", "30/02/2024"],
            {"time_format": "%d/%m/%Y"},
            "row 2: '30/02/2024' is not as in edges.time_format",
        ),
    ],
)
def test_times_that_would_take_a_guess_are_refused(project, times, keys, message):
    assert message in project.edges(chain_at(*times), "e.csv", time="t", **keys).refusal()


def test_decimal_commas_and_files_of_different_types(project):
    project.edges("src;dst;t\n0;1;1,5\n1;2;1,75\n", "e.csv", time="t").query("q", {"src": [0], "dst": [2]})
    assert project.run()["q"]["arrival"].to_pylist() == [1.75]
    for name, unit, zone, time in ("a", "ms", "Asia/Tokyo", 2000), ("b", "ns", "UTC", 2 * 10**9 + 1):
        project.write(
            f"e/{name}.parquet",
            {"src": [ord(name) - 97], "dst": [ord(name) - 96], "t": pa.array([time], pa.timestamp(unit, zone))},
        )
    assert project.run(edges={"path": "e", "time": "t"})["q"]["arrival"].cast(pa.int64()).to_pylist() == [2 * 10**9 + 1]
    project.write("e/c.parquet", {"src": [5], "dst": [6], "t": pa.array([1], pa.timestamp("us"))})
    assert "a time with a zone in some rows, and a time with no zone in others" in project.refusal()
    assert "not finite" in project.edges({"src": [0], "dst": [1], "t": [np.nan]}, time="t").refusal()


@pytest.mark.parametrize(
    ("times", "bounds", "counts"),
    [
        (
            pa.array([1, 2, 3], pa.int8()),
            [{"end": 2.5}, {"start": "1.5"}, {"end": 10**30}, {"start": -(10**30)}],
            [3, 1, 4, 4],
        ),
        (pa.array([-0.1, 0.1, 0.2], pa.float32()), [{"end": 0.1}, {"start": -0.1}, {"end": 0}], [3, 4, 2]),
        (
            pa.array([date(2024, 1, day) for day in (1, 2, 3)]),
            [{"end": date(2024, 1, 2)}, {"start": "2024-01-01 00:01"}],
            [3, 1],
        ),
        (
            pa.array([0, 3600, 7200], pa.timestamp("s", "Europe/Berlin")).cast(pa.timestamp("ms", "Europe/Berlin")),
            [{"end": "1970-01-01 02:00+01:00"}, {"end": pd.Timestamp("1970-01-01 00:59:59.999999999Z")}],
            [3, 2],
        ),
    ],
)
def test_start_and_end_are_exact_in_the_columns_type(project, times, bounds, counts):
    run = project.edges({"src": [0, 1, 2], "dst": [1, 2, 3], "t": times}, time="t").run()
    assert [run.query(kind="count", sources=[0], **keys)["count"][0].as_py() for keys in bounds] == counts
    assert run.query(kind="traverse", sources=[0])["arrival"].combine_chunks()[1:] == times


def test_keys_that_do_not_go_with_times_are_refused_by_name(project):
    project.edges(chain_at("2024-01-01 10:00Z", "2024-01-02 10:00Z"), "e.csv", time="t", weight="src")
    for keys, message in (
        ({"kind": "subgraph"}, "set queries.q.timed: false"),
        ({"kind": "traverse", "weighted": True}, "queries.q.weighted cannot be used with times"),
        ({"kind": "count", "timed": False, "end": 5}, "queries.q.end applies only to a timed query"),
    ):
        assert message in project.query("q", **keys).refusal()
    del project.config["edges"]["weight"]
    for keys, message in (
        (
            {"start": "2024-01-01"},
            "queries.q.start is '2024-01-01', which is a time with no zone, and each edge has a time with a zone",
        ),
        ({"end": "yesterday"}, "queries.q.end: 'yesterday' is not a number or a time"),
        ({"start": "2024-02-01 00:00Z", "end": "2024-01-01 00:00Z"}, "start is after"),
    ):
        assert message in project.query("q", kind="count", **keys).refusal()
    assert "timed needs times" in project.small().query("q", kind="count", timed=True).refusal()
    project.edges(chain_at("2024-01-01 10:00"), "e.csv", time="t").query("q", kind="count", end="2024-01-01").run()
    assert "stands for the midnight that starts it" in project.record["warnings"][0]


def test_single_questions_and_ask_go_by_time(project):
    run = project.edges("src,dst,t\na,b,1\nb,c,3\nc,d,2\nc,e,3\na,c,9\n", "e.csv", time="t").run()
    assert [run.reaches("a", "d"), run.reaches("a", "d", timed=False)] == [False, True]
    assert [run.path("a", "c"), run.path("a", "c", timed=False), run.path("a", "c", max_hops=1)] == [
        list("abc"),
        list("ac"),
        list("ac"),
    ]
    assert (run.descendants("a"), run.ancestors("d"), run.ancestors("d", timed=False)) == (
        list("abc"),
        list("cd"),
        list("abcd"),
    )
    assert run.reaches_many({"src": "a", "dst": ["c", "d"]}).to_pandas()["arrival"].tolist() == [3, pd.NA]
    for arguments, lines in (
        (["c"], ["yes: a", "  -> b at 1", "  -> c at 3"]),
        (["c", "--max-hops", 1], ["yes: a", "  -> c at 9"]),
        (["e"], ["no: a does not reach e in time"]),
        (["e", "--same-time"], ["yes: a", "  -> b at 1", "  -> c at 3", "  -> e at 3"]),
        (["e", "--untimed", "--max-hops", 1], ["no: a does not reach e within 1 hop"]),
    ):
        assert command("ask", project.output, "a", *arguments).stdout.splitlines() == lines
    assert "a' -> 'b', time 1" in project.cli(verb="inspect").stdout
    project.edges("src,dst\na,b\n", "e.csv").run()
    assert not (project.output / "events").exists()


def test_no_events_and_times_in_json(project):
    project.edges("src,dst,t\n", "e.csv", time="t").query(
        "q", {"src": [0], "dst": [2]}, witness=True, end="2024-02-01 00:00Z"
    )
    assert project.query("t", kind="traverse", witness=True).run()["q"]["status"].to_pylist() == ["unknown_both"]
    lines = (
        '{"src": 0, "dst": 1, "t": "2024-01-01T10:00:00+02:00"}\n{"src": 1, "dst": 2, "t": "2024-01-01T09:00:00Z"}\n'
    )
    assert project.edges(lines, "e.jsonl", time="t").run()["q"]["arrival"].to_pylist() == [
        datetime(2024, 1, 1, 9, tzinfo=UTC)
    ]
    assert project.cli(verb="verify").returncode == 0


@pytest.mark.slow
def test_times_and_sets_on_workers(project):
    install(project, random_events(0, 40, 3000, 50), 40).query("q", {"src": [0, 1], "dst": [9, 2]}, witness=True)
    sets = {"sources": [1, 2], "targets": [3, 4]}
    project.query("t", kind="traverse", **sets).query("n", kind="traverse", nearest=True, timed=False, **sets)
    project.query("s", kind="subgraph", timed=False, **sets).query("r", kind="reduction", timed=False)
    assert_same_as_in_one_shard(project, 22_000, dask={"scheduler": "processes", "workers": 2})


def test_chained_ties_are_the_events_that_leave_where_another_enters(project):
    source, target, time = np.random.default_rng(0).integers(12, size=(3, 200))
    project.edges({"source": source, "target": target, "time": time}, time="time").run(until="ingest")
    events = set(zip(source, target, time, strict=True))
    entered = {(v, when) for u, v, when in events if u != v}
    assert project.stage("ingest")["chained_ties"] == sum((u, when) in entered for u, _, when in events)


@pytest.mark.parametrize("same_time", [False, True])
def test_witnesses_and_hops_for_more_sources_than_one_pass_takes(project, monkeypatch, same_time):
    """No source needs a pass of its own. `verify` searches for each, and follows each path."""
    monkeypatch.setattr(Traveller, "search", None)
    source, target = np.random.default_rng(0).integers(600, size=(2, 600))
    install(project, random_events(0, 600, 6000, 40), 600)
    for name, keys in {"paths": {"witness": True}, "near": {"max_hops": 3}}.items():
        project.query(
            name,
            {"src": np.arange(600), "dst": np.where(source < 5, np.arange(600), target)},
            same_time=same_time,
            **keys,
        )
    project.query("count", kind="count", max_hops=2, direction="backward", same_time=same_time).run()
    assert 50 < sum(project.answers("near")) < sum(project.answers("paths"))
    assert project.cli("--sample", "60", verb="verify").returncode == 0


def test_witnesses_where_the_events_of_one_time_are_taken_again_and_again():
    """That outgrows the record of a pass."""
    line = np.arange(1, 41)
    run = reachline.index({"src": line, "dst": line - 1, "t": [0] * 40}, time="t")
    found = run.query({"src": line, "dst": [0] * 40}, witness=True, same_time=True)
    assert found["path"].to_pylist() == [list(range(start, -1, -1)) for start in line]


def test_a_round_trip_within_one_time_is_not_taken_for_the_way_there():
    run = reachline.index({"src": [0, 0, 1, 2], "dst": [0, 1, 0, 0], "t": [5] * 4}, time="t")
    found = run.query(kind="traverse", same_time=True, max_hops=3, targets=[0]).to_pydict()
    assert (found["arrival"], found["parent"]) == ([None, 5, 5], [0, 1, 2])
