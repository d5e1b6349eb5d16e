"""What reading costs: one large CSV against DuckDB, and many small Parquet files against pyarrow."""

import shutil
from functools import partial
from pathlib import Path

import duckdb
import numpy as np
import pyarrow.parquet as pq
from pyarrow import csv

import reachline
from benchmarks.harness import (
    THREADS,
    Bench,
    Job,
    print_table,
    require_equal,
    seconds,
    stopwatch,
    thread_headers,
    versus,
)
from reachline.stages.shared.rules.limits import cores

_PARTS, _PART_ROWS = 5000, 200


def csv_file(bench: Bench) -> None:
    """What a CSV adds to the whole process, over the same edges as Parquet, against DuckDB loading it into a table."""
    inputs = bench.inputs("random-dag", pairs=0, edges=10_000_000)
    if not (file := inputs / "edges.csv").exists():
        csv.write_csv(pq.read_table(inputs / "edges.parquet"), file)

    def in_duckdb(threads: int) -> None:
        with duckdb.connect(config={"threads": threads}) as connection:
            connection.execute("CREATE TABLE edges AS FROM read_csv($file)", {"file": str(file)})

    stored = {}

    def ours(name: str, threads: int) -> float:
        job = _ingest(bench, inputs, name, threads)
        stored[name] = pq.read_table(job.output / "edges")["target"].to_numpy()
        return job.process.seconds

    rows = []
    for header, threads in zip(thread_headers(), THREADS, strict=True):
        contenders = {name: partial(ours, name, threads) for name in ("edges.csv", "edges.parquet")}
        text, parquet, peer = bench.medians(
            contenders | {"peer": partial(stopwatch, partial(in_duckdb, threads))}, times=2
        ).values()
        require_equal(stored["edges.csv"], stored["edges.parquet"], "its reading of Parquet")
        rows.append([header, seconds(peer), seconds(parquet), seconds(text), versus(max(text - parquet, 1e-3), peer)])
    print_table("A CSV of 10M integer edges", ["Both on", "DuckDB", "From Parquet", "From CSV", "The CSV adds"], rows)


def small_parts(bench: Bench) -> None:
    """The run up to `ingest`, with listing, hashing and footers, against reading the folder; both in this process."""
    inputs = bench.inputs("random-dag", pairs=0, vertices=200_000, edges=_PARTS * _PART_ROWS)
    edges, folder = pq.read_table(inputs / "edges.parquet"), inputs / "parts"
    if not folder.exists():
        folder.mkdir()
        for start in range(0, len(edges), _PART_ROWS):
            pq.write_table(edges.slice(start, _PART_ROWS), folder / f"part-{start:09}.parquet")
    config = {"edges": {"path": folder}, "output": bench.folder / "parts", "backend": "cpu"}

    def ours() -> float:
        shutil.rmtree(bench.folder / "parts", ignore_errors=True)
        return stopwatch(partial(reachline.run, config, until="ingest"))

    ours()
    own, peer = bench.medians(
        {"ours": ours, "peer": partial(stopwatch, partial(pq.read_table, folder))}, times=2
    ).values()
    whole = pq.read_table(_ingest(bench, inputs, "edges.parquet", cores()).output / "edges")
    require_equal(np.array(pq.read_table(bench.folder / "parts/edges").columns), np.array(whole.columns), "one file")
    print_table(
        "5,000 Parquet parts of 200 rows",
        ["pyarrow reads them", "Reachline ingests them"],
        [[seconds(peer), versus(own, peer)]],
    )


def _ingest(bench: Bench, inputs: Path, name: str, threads: int) -> Job:
    settings = ["--set", f"edges.path={inputs / name}", "--set", f"dask.workers={threads}"]
    return bench.job(inputs, "--until", "ingest", *settings, pairs=None)
