"""Every kind of query and every input format keeps a small `memory_limit`, by the private memory of a real process.

The memory is sampled. So a busy machine can hide a peak, but cannot make one up.
"""

import shutil
import subprocess
import sys
import time
from pathlib import Path
from typing import get_args

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

from reachline.stages.query.kinds import KINDS
from reachline.stages.shared.inputs.formats.stores import STORE_FORMATS
from reachline.stages.shared.inputs.settings import Format
from tests import large_inputs
from tests.large_inputs import FEATURES, GRAPH_FORMATS, ORDER, TABLE_FORMATS, WHOLE_FORMATS, wide_pairs
from tests.postgres import running_server
from tests.project import process

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")]

LIMIT = 400_000_000
VERTICES = 100_000
SOURCES = list(range(25))
# The queries of each kind, on a graph in which each of the sources reaches nearly all vertices.
QUERIES = {
    "reach": [{"path": "pairs.parquet"}, {"path": "far.parquet", "witness": True}],
    "distance": [{"path": "pairs.parquet"}],
    "traverse": [
        {"sources": SOURCES, "witness": True},
        {"sources": SOURCES, "targets": [VERTICES - 1]},
        {"longest": True, "nearest": True, "weight": "x"},
    ],
    "closure": [{"sources": list(range(100))}, {"sources": SOURCES[:10], "via": True}],
    "count": [{"sources": list(range(2000))}, {"sources": list(range(100)), "sum": "x", "max": "x", "max_hops": 99}],
    "rollup": [{"sources": SOURCES}, {"sources": SOURCES, "max_hops": 20}],
    "common": [{"path": "pairs.parquet"}, {"path": "far.parquet", "direction": "backward"}],
    "chokepoints": [{"sources": list(range(200))}],
    "subgraph": [{"sources": SOURCES}],
    "reduction": [{}],
}


@pytest.fixture(scope="module", autouse=True)
def compiled():
    """The compiler's memory is no part of a budget."""
    assert process("compile").returncode == 0


@pytest.fixture(autouse=True)
def tidy(project):
    yield
    shutil.rmtree(project.folder)


def run_within_limit(project, limit=LIMIT):
    """Returns the message of a run that is refused, and else None."""
    command, peak = [sys.executable, "-m", "reachline", "run", project.save(memory_limit=limit)], 0
    errors = project.folder / "errors.txt"
    with errors.open("w") as file, subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=file) as run:
        while run.poll() is None:
            sizes = dict(line.split(":", 1) for line in Path(f"/proc/{run.pid}/status").read_text().splitlines())
            peak = max(peak, 1024 * int(sizes.get("RssAnon", "0").split()[0]))
            time.sleep(0.002)
    print(f"private memory: {peak // 10**6} MB")
    assert 0 < peak <= limit
    assert run.returncode in (0, 2), errors.read_text()
    return errors.read_text() if run.returncode else None


def rows_of(project, table):
    return sum(pq.read_metadata(part).num_rows for part in (project.output / table).iterdir())


def long_graph(edges):
    """Acyclic, with paths of up to some hundred hops."""
    random = np.random.default_rng(0)
    source = random.integers(VERTICES - 1, size=edges)
    return {"source": source, "target": np.minimum(source + random.integers(1, 2000, size=edges), VERTICES - 1)}


def with_a_line(project):
    return project.edges({"source": np.arange(ORDER - 1), "target": np.arange(1, ORDER)})


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind(project, kind):
    random = np.random.default_rng(1)
    project.edges(long_graph(1_000_000))
    vertices = {"id": np.arange(VERTICES), "x": random.random(VERTICES)}
    project.config["vertices"] = {"path": project.write("vertices.parquet", vertices)}
    for name, rows, first in (("pairs", 2_000_000, 0), ("far", 200_000, VERTICES - 1000)):
        ends = {"source": np.sort(random.choice(SOURCES, rows)), "target": random.integers(first, VERTICES, size=rows)}
        project.write(f"{name}.parquet", ends)
    for number, keys in enumerate(QUERIES[kind]):
        project.query(f"q{number}", kind=kind, **keys)
    assert run_within_limit(project) is None
    assert all(rows_of(project, f"results/{name}") for name in project.config["queries"])


def test_changes(project):
    """A result that is sorted is compared in windows, and one of pairs at once."""
    edges, random = pa.table(long_graph(1_000_000)), np.random.default_rng(1)
    pairs = {"source": random.integers(1000, size=2_000_000), "target": random.integers(VERTICES, size=2_000_000)}
    project.query("pairs", pairs, changes=True).query("sources", kind="closure", sources=list(range(50)), changes=True)
    for night in edges[:600_000], edges[400_000:]:
        assert run_within_limit(project.edges(night)) is None
    for name in project.config["queries"]:
        assert min(project.stage(f"changes:{name}")[change] for change in ("added", "removed")) > 10_000


@pytest.mark.parametrize("name", sorted({*get_args(Format), *STORE_FORMATS}))
def test_every_format(project, name):
    path = project.folder / f"input.{name}"
    if name in WHOLE_FORMATS:
        WHOLE_FORMATS[name](path)
        project.config["edges"] = {"path": path.name}
        assert "raise memory_limit" in run_within_limit(project)
    elif name in GRAPH_FORMATS:
        project.edges(GRAPH_FORMATS[name](), path.name, format=name)
        assert run_within_limit(project) is None
        assert rows_of(project, "edges") == large_inputs.DENSE_EDGES
    elif name == "postgres":
        check_postgres(project)
    else:
        write, rows, digits = TABLE_FORMATS[name]
        write(path, pairs := wide_pairs(rows, digits))
        assert run_within_limit(with_a_line(project).query("q", path=path.name)) is None
        check_wide_result(project, pairs)


def check_wide_result(project, pairs):
    """Columns from all over the row are still beside their pair."""
    names = ["source", "target", *FEATURES[::57]]
    result = pq.read_table(project.output / "results/q", columns=[*names, "reachable"])
    assert result.select(names).cast(pairs.select(names).schema).equals(pairs.select(names))
    assert np.array_equal(result["reachable"], pairs["source"].to_numpy() <= pairs["target"].to_numpy())


def check_postgres(project):
    columns = ", ".join(f"n::float8 AS {name}" for name in FEATURES)
    with running_server() as server:
        select = f"SELECT n % {ORDER} AS source, 0 AS target, {columns} FROM generate_series(1, 10000) n"
        server.execute("postgres", f"CREATE TABLE pairs AS {select}")
        assert run_within_limit(with_a_line(project).query("q", path=server.url("postgres"))) is None
    assert rows_of(project, "results/q") == 10_000


@pytest.mark.parametrize("rows", [30_000, 60_000])
def test_wide_rows_through_sql(project, rows):
    """DuckDB keeps its own share of the budget. Whether it can do with that depends on its version."""
    with_a_line(project).query("q", wide_pairs(rows), sql="SELECT * FROM input")
    if refusal := run_within_limit(project):
        assert "raise memory_limit" in refusal
    else:
        assert rows_of(project, "results/q") == rows


def test_kept_columns_that_do_not_fit(project):
    """Those of the edges take 300 MB, those of the vertices 200 MB, and one source has 4,000,000 rows."""

    def texts(rows, letters):
        return pc.utf8_lpad(pa.array(np.arange(rows)).cast(pa.string()), letters, "x")

    edges = long_graph(1_000_000)
    project.edges(edges | {"note": texts(1_000_000, 300)})
    vertices = {"id": np.arange(VERTICES), "about": texts(VERTICES, 2000)}
    project.config["vertices"] = {"path": project.write("vertices.parquet", vertices)}
    pairs = {"source": np.zeros(10_000, np.int64), "target": np.arange(VERTICES - 10_000, VERTICES)}
    project.query("paths", pairs, witness=["note"]).query(
        "wide", kind="closure", sources=[0], targets={"keep": "about"}
    )
    sources = {"path": project.write("sources.parquet", {"id": [0] * 40, "case": range(40)}), "keep": "case"}
    assert run_within_limit(project.query("many", kind="closure", sources=sources)) is None

    assert rows_of(project, "results/many") == 40 * rows_of(project, "results/wide") > 3_000_000
    wide = pq.read_table(max((project.output / "results/wide").iterdir())).to_pydict()
    assert [int(text.lstrip("x")) for text in wide["about"]] == wide["id"]
    paths = pq.read_table(max((project.output / "results/paths").iterdir())).drop_null()
    rows = [int(text.lstrip("x")) for text in pc.list_flatten(paths["path_note"]).to_pylist()]
    assert edges["target"][rows].tolist() == pc.list_flatten(pc.list_slice(paths["path"], 1)).to_pylist() != []


def test_events_with_tied_times(project):
    """Nearly as many as one shard holds under this limit."""
    source, target = np.random.default_rng(0).integers(2 * VERTICES, size=(2, 4_500_000))
    project.edges({"source": source, "target": target, "time": (source + target) % 365}, time="time")
    for direction in ("forward", "backward"):
        project.query(direction, kind="count", sources=[VERTICES // 2], same_time=True, direction=direction)
    assert run_within_limit(project, 700_000_000) is None
    assert rows_of(project, "events") == rows_of(project, "edges")


def test_a_long_iceberg_table(project):
    """It has one large file, and many small ones."""
    edges = pa.table({"source": np.arange(20_000_000) % 1000, "target": np.arange(20_000_000) % 999})
    large_inputs.write_iceberg(project.folder / "lake", edges, *[edges[:1_000_000]] * 8)
    project.config["edges"] = {"path": "lake"}
    assert run_within_limit(project) is None
    assert (project.stage("ingest")["input_rows"], rows_of(project, "edges")) == (28_000_000, 999_000)


def test_more_deletes_than_fit_are_refused(project):
    edges = pa.table({"source": np.arange(3_000_000), "target": np.zeros(3_000_000, np.int64)})
    large_inputs.delete_iceberg_rows(large_inputs.write_iceberg(project.folder / "lake", edges), np.arange(2_999_000))
    project.config["edges"] = {"path": "lake"}
    assert "applying 2,999,000 deletes" in run_within_limit(project)
    assert run_within_limit(project, 1_000_000_000) is None
    assert rows_of(project, "edges") == 1000


def test_views_of_a_graph_with_columns(project):
    edges = long_graph(6_000_000)
    project.edges(edges | {"note": pa.array(edges["source"]).cast(pa.string()), "time": edges["target"]}, time="time")
    for number in range(3):
        keys = {"sources": SOURCES, "follow": f"note NOT LIKE '%{number}'", "min_hops": number % 2}
        project.query(f"q{number}", kind="count", timed=number == 2, **keys)
    assert run_within_limit(project) is None
    assert rows_of(project, "edge_columns") == 6_000_000
