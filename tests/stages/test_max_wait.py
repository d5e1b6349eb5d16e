"""Walks that may wait only so long at a vertex, against a search over all walks."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import reachline
from reachline.pipeline.config import load_config
from reachline.pipeline.planning.steps import find_inputs, list_steps
from reachline.stages.query.methods.by_time import waits
from reachline.stages.query.methods.question import TimeRules
from reachline.stages.shared.inputs.opening import open_input
from tests.in_time import Walks, install, random_events, shown
from tests.sharded import assert_same_as_in_one_shard
from tests.stages.test_time import chain_at, check_pairs, check_sources, read_real


def indexed(events, order):
    return reachline.index(pd.DataFrame(events, columns=["src", "dst", "t"]), vertices=range(order), time="t")


def check_random_events(seed):
    random = np.random.default_rng(seed)
    order, moments = int(random.integers(3, 13)), int(random.choice([3, 6, 12, 40]))
    events = random_events(seed, order, int(random.integers(2, 7)) * order, moments)
    rules = {"same_time": seed % 2 == 0, "max_wait": int(random.integers(moments // 3 + 1))}
    if seed % 3 == 0:
        rules["max_hops"] = int(random.integers(2, 6))
    if seed % 5 == 0:
        rules |= {"start": -1, "end": moments - 4}
    run, walks = indexed(events, order), Walks(events, **rules)
    check_pairs(run, walks, order, rules)
    for direction in "forward", "backward":
        check_sources(run, walks, order, rules, direction, list(range(1, order, 2)) if seed % 7 < 2 else None)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("seed", [*range(8), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(8, 42))])
def test_every_timed_kind_on_random_events(seed, monkeypatch):
    monkeypatch.setattr(waits, "_BLOCK", 7)
    check_random_events(seed)


def test_a_walk_passes_a_vertex_twice_to_use_up_time_and_the_first_edge_may_be_late():
    run = indexed([(0, 1, 100), (1, 2, 102), (2, 1, 104), (1, 3, 106), (3, 4, 109), (4, 0, 1)], 5)
    rows = run.query([(0, 3), (0, 4)], max_wait=2, witness=True).to_pylist()
    assert [(row["path"], row["times"]) for row in rows] == [([0, 1, 2, 1, 3], [100, 102, 104, 106]), (None, None)]


def test_a_walk_may_have_more_hops_than_the_graph_has_vertices():
    run = indexed([(0, 1, 0), *((1, 1, time) for time in range(1, 9)), (1, 2, 9)], 3)
    found = [run.query([(0, 2)], max_wait=1, max_hops=hops)["reachable"][0].as_py() for hops in (3, 9, 10, 10**30)]
    assert found == [False, False, True, True]


@pytest.mark.parametrize("same_time", [False, True])
def test_more_sources_than_one_pass_takes(same_time):
    events = random_events(3, 600, 2400, 30)
    run, walks = indexed(events, 600), Walks(events, same_time, max_wait=5)
    rows = [(source, vertex, shown(time)) for source in range(600) for vertex, time in sorted(walks[source].items())]
    found = run.query(kind="traverse", same_time=same_time, max_wait=5)
    assert list(zip(*found.select([0, 1, 2]).to_pydict().values(), strict=True)) == rows
    found = run.query(kind="closure", direction="backward", same_time=same_time, max_wait=5)
    assert list(zip(*found.to_pydict().values(), strict=True)) == sorted((last, first) for first, last, _ in rows)


# Three times, a wait that just allows the step from the first to the second, and one that does not.
# No wait allows the third, which comes before the others.
TIMES = [
    (pa.array([-100, 127, -128], pa.int8()), 227, 226.9),
    (pa.array([-(2**63) + 1, 2**63 - 1, -(2**63)]), 2**64 - 2, 2**64 - 3),
    (pa.array([2**63 - 3, 2**63 - 1, -5]), 10**30, 1),
    (pa.array([2**63 - 1, 2**64 - 1, 0], pa.uint64()), 2**63, 2**63 - 1),
    (pa.array([-0.25, 0.5, -9.0]), 0.75, 0.7499),
    (pa.array([0.1, 1.1, 0.0]), 1, 0.999999999),
    (pa.array([1e308, 1.7e308, -1.7e308]), 1e308, 1e307),
    (pa.array([0, 0.1, -1], pa.float32()), 0.1, 0.0999),
    (pa.array([date(2024, 2, 28), date(2024, 3, 1), date(1, 1, 1)]), "48h", "47.9h"),
    (pa.array([0, 5400, -1], pa.timestamp("s")), "90m", "5399.9s"),
    (pa.array([0, 1500, -1], pa.timestamp("ms", "Asia/Tokyo")), timedelta(seconds=1.5), "1.499s"),
    (pa.array([0, 86_400 * 10**6, -1], pa.timestamp("us")), "1d", "23h"),
    (pa.array([2**62, 2**62 + 1001, -(2**62)], pa.timestamp("ns")), pd.Timedelta(1001), pd.Timedelta(1000)),
    (pa.array([-(2**62), 2**62 + 9, -(2**62) - 1], pa.timestamp("ns")), "999999d", "106751d"),
]


@pytest.mark.parametrize(("times", "enough", "too_short"), TIMES)
def test_a_wait_is_exact_in_every_type_of_time(times, enough, too_short):
    run = reachline.index({"src": [0, 1, 2], "dst": [1, 2, 3], "t": times}, time="t")
    for keys in {"sources": [0]}, {"sources": [2], "direction": "backward"}, {"sources": [0], "max_hops": 3}:
        counts = [run.query(kind="count", max_wait=wait, **keys)["count"][0].as_py() for wait in (enough, too_short)]
        assert counts == [3, 2], keys


@pytest.mark.parametrize("wait", [-1, "3 weeks", "1w", "", True, [7], float("nan"), "1e9999"])
def test_what_is_no_wait_is_refused(project, wait):
    project.edges(chain_at(1, 2), "e.csv", time="t").query("q", kind="count", max_wait=wait)
    assert "max_wait" in (message := project.refusal())
    assert "such as 90s, 45m, 12h or 3d" in message


@pytest.mark.parametrize(
    ("times", "wait", "message"),
    [
        ([1, 2], "3d", "max_wait is 3d, and the edges' times are plain numbers.*such as 7"),
        ([date(2024, 1, 1)] * 2, 7, "max_wait is 7, with no unit, and the edges' times are dates.*12h or 3d"),
        (pa.array([1, 2], pa.timestamp("us")), 0, "max_wait is 0, with no unit, and the edges' times are timestamps"),
    ],
)
def test_a_wait_in_the_wrong_unit_is_refused(times, wait, message):
    run = reachline.index({"src": [0, 1], "dst": [1, 2], "t": times}, time="t")
    with pytest.raises(reachline.BadInput, match=message):
        run.query(kind="count", max_wait=wait)


@pytest.mark.parametrize(
    ("name", "content", "keys", "refused"),
    [
        ("e.parquet", {"src": [0], "dst": [1], "t": [5]}, {}, ["3d"]),
        ("e.parquet", {"src": [0], "dst": [1], "t": [20240105]}, {"time_format": "%Y%m%d"}, ["7"]),
        ("e.parquet", {"src": [0], "dst": [1], "t": pa.array([5], pa.timestamp("ns"))}, {}, ["7"]),
        ("e.parquet", {"src": [0], "dst": [1], "t": ["2024-01-05"]}, {}, ["7"]),
        ("e.parquet", {name: pa.array([], pa.int64()) for name in ("src", "dst", "t")}, {}, []),
        ("t=2024-01-05/e.parquet", {"src": [0], "dst": [1]}, {"path": "."}, ["7"]),
        ("e.csv", chain_at(1.5, 2), {}, ["3d"]),
        ("e.csv", chain_at("2024-01-05 10:00Z"), {}, ["7"]),
        ("e.csv", chain_at("05/01/2024"), {"time_format": "%d/%m/%Y"}, ["7"]),
        ("e.csv", chain_at(0, "2024-01-05"), {"where": "src > 0"}, []),
        ("e.csv", chain_at(), {}, []),
        ("e.jsonl", '{"src": 0, "dst": 1, "t": "2024-01-05T10:00:00"}\n', {}, ["7"]),
    ],
)
def test_the_opened_input_tells_the_unit_or_nothing_is_refused(project, monkeypatch, name, content, keys, refused):
    project.edges(content, name, time="t", **keys)
    monkeypatch.chdir(project.folder)
    config = load_config(project.config)
    edges, found = open_input(*find_inputs(list_steps(config, None)[0], config)), []
    for wait in "7", "3d", None:
        try:
            waits.check_wait(TimeRules(max_wait=wait), edges, "queries.q")
        except reachline.BadInput as error:
            found.append(str(error).removeprefix("queries.q.max_wait is ").partition(",")[0])
    assert found == refused


def test_a_wait_needs_times_and_no_events(project):
    project.edges(chain_at(1, 2), "e.csv", time="t").query("q", kind="count", max_wait=0, timed=False)
    assert "max_wait applies only to a timed query" in project.refusal()
    project.edges("src,dst,t\n", "e.csv", time="t").query("q", kind="traverse", witness=True, max_wait="3d")
    assert len(project.run()["q"]) == 0


@pytest.mark.parametrize(
    "keys", [{}, pytest.param({"dask": {"scheduler": "processes", "workers": 2}}, marks=pytest.mark.slow)]
)
def test_a_small_memory_limit_changes_nothing(project, keys):
    install(project, random_events(0, 40, 3000, 500), 40)
    project.query("q", {"src": [0, 1, 2], "dst": [9, 9, 7]}, witness=True, max_wait=8)
    for direction in "forward", "backward":
        project.query(direction, kind="traverse", sources=[1, 2], direction=direction, max_wait=8)
    assert_same_as_in_one_shard(project, 22_000, **keys)


@pytest.mark.slow
def test_payments_that_wait_a_week_at_most(data):
    path = data / "amlsim/transactions.csv.gz"
    run, walks = reachline.index(path, time="time"), Walks(read_real(path, ",", (0, 1, 3)), max_wait=7)
    counts = [run.query(kind="count", sources=[9998], **keys)["count"][0].as_py() for keys in ({}, {"max_wait": 7})]
    assert counts == [1 + 11_269, 1 + 372]  # the account counts itself
    rows = run.query(kind="traverse", sources=[9998], max_wait=7, witness=True).to_pylist()
    assert {row["id"]: row["arrival"] for row in rows} == {vertex: shown(at) for vertex, at in walks[9998].items()}
    for row in rows:
        walks.check_witness(row, 9998, row["id"])
