"""Whole runs with `backend: cuda`."""

from functools import partial

import numpy as np
import pyarrow as pa
import pytest

from reachline.pipeline.config import load_config
from reachline.pipeline.verify import verify_output
from reachline.stages.catalog import ON_DEMAND, TABLES
from reachline.stages.shared.cuda.bounds import Bounds
from reachline.stages.shared.task.backend import Backend
from tests.cuda.cases import backends
from tests.every_kind import add_every_kind, check_every_kind, check_graph_tables
from tests.graphs import Sample, random_graph, read_real, with_weights
from tests.project import SMALL_ANSWERS
from tests.stages.inputs.test_composite_ids import check_composite_ids_in_every_kind


def assert_tables_are_the_cpus(project):
    """All but the choice among equal paths and parents, the private tables too."""
    on_cpu = project.run(backend="cpu", output="cpu")
    on_gpu = project.run(backend="cuda", output="out")
    for name in {*TABLES, *on_cpu.tables} - {"events", "edge_columns", "vertex_columns", *ON_DEMAND}:
        columns = [column for column in on_cpu[name].column_names if column not in ("path", "parent")]
        assert on_gpu[name].select(columns) == on_cpu[name].select(columns), name


@pytest.mark.parametrize(("seed", "weights"), [(0, None), (1, "whole"), (2, "tenths"), (3, "negative")])
def test_every_kind_on_random_graphs(project, gpu, seed, weights):
    sample = random_graph(seed, 36, 80, backward=0.15)
    sample = with_weights(sample, seed, weights) if weights else sample
    project.config["labels"] = {"dimensions": seed + 2, "seed": seed}
    assert_tables_are_the_cpus(add_every_kind(project, sample))
    check_graph_tables(project, sample)
    check_every_kind(project, sample)
    assert (project.record["backend"], set(backends(project).values()), project.record["warnings"]) == (
        "cuda",
        {"cuda"},
        [],
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["snap/wiki-Vote.txt.gz", "grail/arXiv_sub_6000-1.gra"])
def test_real_graphs(project, gpu, data, name):
    sample, random = read_real(data / name), np.random.default_rng(0)
    sources = random.choice(sample.source, 6).tolist()
    sample.install(project).query(
        "reach", {"src": random.choice(sample.source, 5000), "dst": random.choice(sample.target, 5000)}
    )
    project.query("far", {"src": sources * 50, "dst": random.choice(sample.target, 300)}, kind="distance", witness=True)
    for kind in ("traverse", "closure", "count"):
        project.query(kind, kind=kind, sources=sources)
    assert_tables_are_the_cpus(project)
    assert set(backends(project).values()) == {"cuda"}
    assert len(list(verify_output(load_config(project.save()), 300, 0))) == 11


@pytest.mark.parametrize(
    ("edges", "settings", "asked"),
    [
        ({"src": ["é", "b", ""], "dst": pa.array(["b", "", "z"]).dictionary_encode()}, {}, ["é", "z", "q", None]),
        (
            {"src": pa.array([2**64 - 1, 2**53 + 1], pa.uint64()), "dst": [2**53 + 1, 2**53]},
            {},
            [2**53, 2**53 + 1, -1, None],
        ),
        ({"src": pa.array([1, 2], pa.int8()), "dst": [2.0, 3.0]}, {"directed": False}, ["1", "03", "3"]),
        (
            {"src": [2**53 + 1, None, 5], "dst": [5, 6, 7], "w": [2, None, 3]},
            {"nulls": "drop", "weight": "w"},
            [2**53 + 1, 7],
        ),
        (
            {"src": [1, 1], "dst": [2, 2], "w": pa.array([0.5, 0.25], pa.float32())},
            {"weight": "w", "directed": False},
            [2, 1],
        ),
        (
            {"src": [{"a": 1, "b": "x"}], "dst": [{"a": 2, "b": "x"}], "w": [2]},
            {"weight": "w"},
            [{"a": 1, "b": "x"}, {"a": 2, "b": "x"}],
        ),
        ({"src": [b"\xff"], "dst": [b"a"]}, {}, [b"\xff", b"a"]),
        ({"src": pa.array([], pa.string()), "dst": pa.array([], pa.string())}, {}, ["a"]),
    ],
)
def test_ids_of_every_sort(project, gpu, edges, settings, asked):
    project.edges(edges, **settings).query("q", {"src": asked, "dst": asked[::-1]}, kind="distance").query(
        "c", kind="count"
    )
    assert_tables_are_the_cpus(project)


@pytest.mark.parametrize("keys", [{}, {"memory_limit": "5kB"}])
def test_of_parallel_edges_the_lightest_is_kept_to_the_last_bit(project, gpu, keys):
    random = np.random.default_rng(0)
    source, target = random.integers(6, size=(2, 400))
    weight = random.choice([1, 1e-300, 2.0**60, 1e100], 6)[source] * (1 + random.integers(50, size=400) * 2.0**-52)
    project.edges({"src": source, "dst": target, "w": weight}, weight="w").run(backend="cuda", until="ingest", **keys)
    lightest = [weight[(source == u) & (target == v)].min() for u in range(6) for v in range(6)]
    assert (project.columns("edges")["weight"], backends(project)["ingest"]) == (lightest, "cuda")


def test_plain_parquet_is_read_by_cudf_and_bad_rows_are_still_named(project, gpu, emulator):
    project.small().run(backend="cuda")
    assert emulator.parquet_reads == 3  # the edges, and the query's two columns
    assert "column 'w', row 2" in project.edges({"src": [1, 2], "dst": [2, 3], "w": [1, np.nan]}, weight="w").refusal()


@pytest.mark.parametrize(("first", "then"), [("cpu", "cuda"), ("cuda", "cpu")])
@pytest.mark.parametrize("until", ["ingest", "condense", "labels"])
def test_one_back_ends_tables_serve_the_other(project, gpu, first, then, until):
    project.small().run(until=until, backend=first)
    project.run(backend=then)
    assert (backends(project)[until], backends(project)["query:q"], project.answers()) == (first, then, SMALL_ANSWERS)


def test_work_that_does_not_fit_moves_to_the_cpu(project, gpu):
    project.config["gpu_memory"] = "20kB"
    assert_tables_are_the_cpus(random_graph(0, 2000, 6000).install(project).query("c", kind="count"))
    assert (project.record["backend"], backends(project)["labels"]) == ("cuda", "cpu")
    assert any("scc: moved from the GPU to the CPU: it needs about" in text for text in project.record["warnings"])


def test_running_out_of_device_memory_moves_to_the_cpu(project, gpu, emulator, monkeypatch):
    monkeypatch.setattr("reachline.stages.shared.cuda.memory.Pool.budget", lambda _: 2**40)
    emulator.capacity = emulator.allocated + 16
    project.small().run(backend="cuda")
    assert project.answers() == SMALL_ANSWERS
    assert "the device ran out of memory" in project.record["warnings"][0]


@pytest.mark.parametrize("bounds", [Bounds(levels=20), Bounds(levels=40, rounds=1)])
def test_a_chain_of_small_cycles_is_finished_by_the_cpu(project, gpu, monkeypatch, bounds):
    monkeypatch.setattr("reachline.pipeline.scheduling.engine.Backend", partial(Backend, bounds=bounds))
    vertices = np.arange(150)
    sample = Sample(151, np.append(vertices, vertices[2::3]), np.append(vertices + 1, vertices[::3]))
    assert_tables_are_the_cpus(sample.install(project))
    where = [backends(project)[name] for name in ("scc", "condense", "layers", "labels")]
    assert where == ["cuda+cpu", "cuda", "cuda+cpu", "cpu"]
    assert project.record["warnings"][0].startswith("scc: moved in part from the GPU to the CPU")


def test_negative_and_rounded_cycles_are_left_to_the_cpu(project, gpu):
    project.edges({"src": [1, 2], "dst": [2, 1], "w": [1, -2]}, weight="w").query("q", kind="traverse")
    assert "negative cycle 1 -> 2 -> 1" in project.refusal(backend="cuda")
    project.edges({"src": [1, 2, 3], "dst": [2, 3, 1], "w": [0.3, -0.1, -0.2]}, weight="w").run()
    assert project.columns("results/q")["distance"][:3] == pytest.approx([0, 0.3, 0.2])


def test_composite_ids(project, gpu):
    project.config["backend"] = "cuda"
    check_composite_ids_in_every_kind(project)
    assert set(backends(project).values()) == {"cuda"}


@pytest.mark.parametrize(
    ("edges", "keys"),
    [
        ({"src": ["a", "b", "d"], "dst": [["b", "c"], [], None]}, {}),
        (
            {"src": ["a", "", "d", "x"], "dst": ["b|c", "b", "", "y"], "n": [1, 1, 1, 2]},
            {"split": "|", "null_values": "", "nulls": "keep", "where": "n < 2"},
        ),
    ],
)
def test_rows_that_the_host_shapes(project, gpu, edges, keys):
    assert_tables_are_the_cpus(project.edges(edges, **keys).query("q", {"src": ["a"], "dst": ["c"]}))
    assert (project.edge_list(), project.answers()) == ([("a", "b"), ("a", "c")], [True])
    assert (project.columns("components")["id"], set(backends(project).values())) == (list("abcd"), {"cuda"})
