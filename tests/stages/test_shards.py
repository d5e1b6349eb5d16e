"""Budgets so small that every stage takes many shards."""

import logging
import uuid

import numpy as np
import psutil
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import reachline
from reachline.pipeline.display import progress
from reachline.stages.shared.graph.structures import Index
from reachline.stages.shared.rules.budget import Budget, Need
from reachline.stages.shared.rules.rounding import divide_up
from reachline.stages.shared.shards.runs import SortedRun
from reachline.stages.shared.storage.mapped import Shelf, is_mapped, untouched
from tests.every_kind import add_every_kind, check_every_kind, check_graph_tables
from tests.every_sum import add_every_sum
from tests.fuzzing import examples
from tests.graphs import random_graph
from tests.pipeline.test_cluster import wait_until
from tests.sharded import SHAPES, assert_same_as_in_one_shard, partly_cyclic, shards, tight


@examples(12)
@given(st.integers(0, 2**16), st.integers(2, 80), st.sampled_from([0, 0.003, 0.02, 0.5]), st.sampled_from([None, 12]))
def test_random_graphs_against_scipy(project, seed, order, backward, span):
    sample = random_graph(seed, order, 600 + 15 * order, backward, span)
    sample.install(project).query("q", dict(zip(("src", "dst"), sample.all_pairs(), strict=True)))
    project.run(memory_limit=tight(order))
    assert shards(project)["ingest"] > 1
    check_graph_tables(project, sample)
    assert project.answers() == np.isfinite(sample.hops()).ravel().tolist()


@pytest.mark.mostly_slow
@pytest.mark.parametrize("shape", SHAPES)
def test_hard_shapes(project, shape):
    sample = shape()
    sources, targets = np.random.default_rng(0).integers(sample.order, size=(2, 200))
    sample.install(project).query("q", {"src": sources, "dst": targets})
    assert_same_as_in_one_shard(project, 260 * sample.order)
    assert min(shards(project)[stage] for stage in ("ingest", "condense")) > 1
    check_graph_tables(project, sample)
    assert project.answers() == np.isfinite(sample.hops(sources)[np.arange(200), targets]).tolist()


@pytest.mark.mostly_slow
@pytest.mark.parametrize("weights", [None, "tenths", "negative"])
def test_every_kind_and_the_notebook(project, weights):
    sample, sources = partly_cyclic(1, 40, 900, weights), [0, 1, 2, 3, 4]
    run = assert_same_as_in_one_shard(add_every_kind(project, sample, sources=sources), tight(40))
    assert min(shards(project)[stage] for stage in ("ingest", "scc", "condense")) > 2
    check_every_kind(project, sample, sources)
    hops = sample.hops()
    for vertex in sources:
        assert run.ancestors(vertex) == np.flatnonzero(np.isfinite(hops[:, vertex])).tolist()
        assert len(run.path(vertex, 9) or ()) == np.nan_to_num(hops[vertex, 9] + 1, posinf=0)


def test_open_takes_the_budget_of_the_run_unless_it_is_given_one(project, monkeypatch):
    partly_cyclic(0).install(project).run(memory_limit=tight(60))
    mapped = []
    monkeypatch.setattr(
        "reachline.stages.query.methods.loaders.Network", lambda *all: mapped.append(is_mapped(all[1].indices)) or 1 / 0
    )
    for options in {}, {"memory_limit": "1GB"}, {"scratch": project.folder / "aside"}:
        with pytest.raises(ZeroDivisionError):
            reachline.open(project.output, **options).path(0, 0)
    assert (mapped, list((project.folder / "aside").iterdir())) == ([True, False, True], [])
    with pytest.raises(reachline.BadInput, match="memory_limit must be a size"):
        reachline.open(project.output, memory_limit="plenty")


IDS = {
    "sparse": lambda numbers: numbers * 2**50 - 7,
    "text": lambda numbers: [f"é{number}" for number in numbers],
    "binary": lambda numbers: [bytes([255, number]) for number in numbers],
    "uuid": lambda numbers: pa.array([uuid.UUID(int=int(number) << 70).bytes for number in numbers], pa.uuid()),
    "composite": lambda numbers: [{"bank": int(number) % 7, "account": f"a{number // 7}"} for number in numbers],
    "int8": lambda numbers: numbers.astype(np.int8),
}


@pytest.mark.mostly_slow
@pytest.mark.parametrize("directed", [True, pytest.param(False, marks=pytest.mark.slow)])
@pytest.mark.parametrize("kind", IDS)
def test_ids_of_every_sort_with_weights(project, kind, directed):
    sample = partly_cyclic(2, weights="whole")
    ends = {"src": IDS[kind](sample.source), "dst": IDS[kind](sample.target)}
    project.edges(ends | {"w": sample.weight}, weight="w", directed=directed).query("q", ends, kind="distance")
    assert_same_as_in_one_shard(project, tight(80))
    assert shards(project)["ingest"] > 2


@pytest.mark.mostly_slow
@pytest.mark.parametrize("last", [pa.array([2**63 + 1], pa.uint64()), pa.array([7], pa.uint64()), pa.array(["x"])])
@pytest.mark.parametrize("lowest", [0, -30])
def test_a_type_that_only_the_last_shard_shows(project, last, lowest):
    sample = partly_cyclic(3)
    for number, rows in enumerate(np.split(np.arange(1500), 10)):
        project.write(f"e/{number}.parquet", {"src": sample.source[rows] + lowest, "dst": sample.target[rows]})
    project.write("e/z.parquet", {"src": last, "dst": [5]})
    project.config["edges"] = {"path": "e"}
    assert_same_as_in_one_shard(project, tight(80))
    assert shards(project)["ingest"] > 2


def test_text_lists_nulls_and_declared_vertices(project):
    source, target = partly_cyclic(4)[1:3]
    lists = [
        [int(one), None if at % 50 == 0 else int(other)]
        for at, (one, other) in enumerate(zip(source, target, strict=True))
    ]
    for content, name, keys in (
        ("p sp 70 1500\n" + "".join(f"a {u + 1} {v + 1} 1\n" for u, v in zip(source, target, strict=True)), "e.gr", {}),
        ({"src": source, "dst": lists, "n": source}, "e.parquet", {"nulls": "drop", "where": "n != 3"}),
        ({"src": source, "dst": lists}, "e.parquet", {"nulls": "keep"}),
    ):
        whole = assert_same_as_in_one_shard(project.edges(content, name, **keys), tight(70)).record
        assert shards(project)["ingest"] > 2
        assert whole["warnings"] == reachline.open(project.folder / "whole").record["warnings"]


def test_a_bad_row_in_a_late_shard_is_named(project):
    project.edges({"src": [*range(50)] * 40, "dst": [1] * 1987 + [None] * 13})
    assert "column 'dst', row 1,988" in project.refusal(memory_limit=tight(50))


def test_only_the_state_of_the_vertices_is_refused_and_it_counts_the_ids(project):
    numbers = np.arange(2000) % 500
    project.edges({"src": numbers, "dst": numbers[::-1]}).run(memory_limit="100kB")
    long = [f"{number:01000}x" for number in numbers]
    refusal = project.edges({"src": long, "dst": long[::-1]}).refusal()
    assert "ingest: the state of " in refusal
    assert "100 kB can be had: raise memory_limit" in refusal


def test_scratch_goes_to_its_folder_and_none_stays(project, monkeypatch):
    folder, seen, save = project.folder / "disk", [], SortedRun.save
    monkeypatch.setattr(
        "reachline.stages.shared.shards.runs.SortedRun.save", lambda at, *rest: seen.append(at.path) or save(at, *rest)
    )
    project.write("disk/mine.txt", "")
    partly_cyclic(0).install(project).run(memory_limit=tight(60), scratch="disk")
    assert {path.startswith(f"{folder}/_reachline-") for path in seen} == {True}
    assert [path.name for path in folder.iterdir()] == ["mine.txt"]
    assert "scratch must be a folder on a disk" in project.refusal(scratch="s3://bucket/scratch")
    project.config["scratch"] = "disk/mine.txt"
    assert "mine.txt cannot be written to" in project.cli("--force").stderr


def test_a_disk_without_room_is_refused_before_the_work(project, monkeypatch):
    usage = psutil.disk_usage
    monkeypatch.setattr(psutil, "disk_usage", lambda at: usage(at)._replace(free=9000))
    monkeypatch.setattr("reachline.stages.ingest.sharded._build", None)
    refusal = partly_cyclic(0).install(project).refusal(memory_limit=tight(60))
    assert (
        f"19 kB of scratch space in {project.output}/.reachline, and 9 kB is free: make room, or set scratch" in refusal
    )


def test_scratch_in_memory_is_warned_of(project, monkeypatch):
    mount = psutil.disk_partitions(all=True)[0]._replace(mountpoint=str(project.folder), fstype="tmpfs")
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: [mount])
    partly_cyclic(0).install(project).run(memory_limit=tight(60))
    assert "is kept in memory" in project.record["warnings"][0]


def test_progress_names_shards_rounds_and_the_time_left(project, monkeypatch, caplog):
    ticks = iter(range(0, 10**9, 30))
    monkeypatch.setattr(progress, "time", type("Clock", (), {"monotonic": lambda: next(ticks)}))
    with caplog.at_level(logging.INFO, "reachline"):
        partly_cyclic(0).install(project).run(memory_limit=tight(60))
    total = len(list((project.output / "edges").iterdir()))
    assert any(line.startswith(f"ingest: merging, 1 of {total} shards, about ") for line in caplog.messages)
    assert "scc: round 2" in caplog.messages


def test_weights_and_threads_come_out_of_the_budget():
    budget = Budget(2 * 10**9)
    assert budget.holds(30_000_000) and not budget.holds(30_000_000, weighted=True)
    assert Budget(2 * 10**9, need=Need(10**9, 10**9)).threads == 1 < budget.threads
    assert divide_up(10**8, Budget(10**9, processes=4).shard_edges(10**8, 1000)) == 8


def test_mapped_pages_are_let_go_near_the_limit_and_keep_their_values(tmp_path):
    shelf = Shelf((2**24,), np.int64, Budget(10**6, 10**6, str(tmp_path)))
    shelf.put(0, np.arange(2**24))
    shelf.values[5] = 0

    def resident():
        return sum(area.rss for area in psutil.Process().memory_maps() if area.path.startswith(str(tmp_path)))

    for _ in range(2):
        assert shelf.values.sum() == 2**23 * (2**24 - 1) - 5
        wait_until(lambda: resident() < 2**26)
    assert list(tmp_path.iterdir()) == []


def test_a_heap_may_be_larger_than_memory():
    heap = untouched(psutil.virtual_memory().total + psutil.swap_memory().total, np.int32)
    heap[-1] = 7
    assert heap[-1] == 7


def test_the_reach_sets_of_many_vertices_with_few_edges_are_mapped(project, monkeypatch):
    monkeypatch.setattr("reachline.stages.labels.loaders._MANY_RANKS", 50)
    sample = random_graph(0, 100, 45, backward=0)
    run = sample.install(project).query("q", dict(zip(("src", "dst"), sample.all_pairs(), strict=True))).run()
    assert project.answers() == np.isfinite(sample.hops()).ravel().tolist()
    assert is_mapped(run._planner.work().decoded("labels", Index).forward.sets)


@pytest.mark.slow
def test_sums_and_rankings(project):
    assert_same_as_in_one_shard(add_every_sum(project), tight(40))
    assert project.cli("--sample", "all", verb="verify").returncode == 0
