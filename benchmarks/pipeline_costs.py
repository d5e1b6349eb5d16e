"""What the pipeline costs besides its kernels: ingest, a rerun, growth and settings."""

import sys
from functools import partial
from statistics import median

import duckdb
import numpy as np
import pyarrow.parquet as pq

import reachline
from benchmarks.harness import (
    THREADS,
    Bench,
    print_table,
    require_equal,
    seconds,
    stopwatch,
    thread_headers,
    timed_process,
    versus,
)
from reachline.stages.shared.rules.errors import in_bytes

_NUMBER_IN_DUCKDB = """
    CREATE TEMP TABLE edges AS FROM read_parquet($edges);
    CREATE TEMP TABLE ids AS SELECT id, (row_number() OVER (ORDER BY id) - 1)::INT AS vertex
        FROM (SELECT source AS id FROM edges UNION SELECT target FROM edges);
    COPY (SELECT s.vertex AS source, t.vertex AS target
        FROM edges JOIN ids s ON edges.source = s.id JOIN ids t ON edges.target = t.id) TO $numbered (FORMAT parquet)
"""


def string_ids(bench: Bench) -> None:
    """The stage's time, with its reading and writing, against DuckDB's statements. Neither counts starting up."""
    inputs, numbered = bench.inputs("random-dag", pairs=0, string_ids=True), bench.folder / "duckdb.parquet"

    def in_duckdb(threads: int) -> None:
        load, number, write = _NUMBER_IN_DUCKDB.split(";")
        with duckdb.connect(config={"threads": threads}) as connection:
            connection.execute(load, {"edges": str(inputs / "edges.parquet")})
            connection.execute(number)
            connection.execute(write, {"numbered": str(numbered)})

    def ours(threads: int) -> float:
        job = bench.job(inputs, "--until", "ingest", "--set", f"dask.workers={threads}", pairs=None)
        return float(job.stages["ingest"]["seconds"])

    rows = []
    for header, threads in zip(thread_headers(), THREADS, strict=True):
        times = bench.medians({"peer": partial(stopwatch, partial(in_duckdb, threads)), "ours": partial(ours, threads)})
        rows.append([header, seconds(times["peer"]), versus(times["ours"], times["peer"])])
    own, theirs = (np.array(pq.read_table(at).columns, np.int64) for at in (bench.folder / "output/edges", numbered))
    require_equal(own[0] << 32 | own[1], np.unique(theirs[0] << 32 | theirs[1]), "DuckDB")
    print_table("Ingest with string ids", ["Both on", "DuckDB", "Reachline"], rows)


def rerun(bench: Bench) -> None:
    inputs = bench.inputs("random-dag")
    bench.job(inputs)
    contenders = {
        "import": lambda: timed_process([sys.executable, "-c", "import pyarrow.parquet"]).seconds,
        "rerun": lambda: bench.job(inputs, fresh=False).process.seconds,
    }
    floor, own = bench.medians(contenders, times=3).values()
    print_table(
        "A rerun with nothing changed",
        ["Importing pyarrow.parquet", "Rerun", "As long as"],
        [[seconds(floor), seconds(own), f"**{own / floor:.1f}** imports"]],
    )


def single_question(bench: Bench) -> None:
    inputs = bench.inputs("random-dag")
    run, pairs = reachline.open(bench.job(inputs).output), pq.read_table(inputs / "pairs.parquet")[:2000].to_pylist()
    first, *times = (stopwatch(partial(run.reaches, **pair)) for pair in pairs)
    cells = [seconds(time) for time in (first, median(times), float(np.quantile(times, 0.99)))]
    print_table("One question with `reaches`", ["First call", "Median after it", "99th percentile"], [cells])


def scaling(bench: Bench) -> None:
    sizes = {count: bench.inputs("random-dag", pairs=0, vertices=count) for count in (1_000_000, 10_000_000)}
    runs = bench.alternate(
        {count: partial(bench.job, at, "--until", "labels", pairs=None) for count, at in sizes.items()}
    )
    time = [median(job.process.seconds for job in jobs) for jobs in runs.values()]
    memory = [median(job.process.peak_memory for job in jobs) for jobs in runs.values()]
    rows = [
        ["Time", *map(seconds, time), f"**{time[1] / time[0]:.1f}x**"],
        ["Peak memory", *map(in_bytes, memory), f"**{memory[1] / memory[0]:.1f}x**"],
    ]
    print_table(
        "Ten times the graph, up to `labels`", ["", *(f"{bench.scaled(n):,} vertices" for n in sizes), "Growth"], rows
    )


def dimensions(bench: Bench) -> None:
    def labels_and_query(graph: str, count: int) -> float:
        stages = bench.job(bench.inputs(graph), "--set", f"labels.dimensions={count}").stages
        return float(stages["labels"]["seconds"] + stages["query:q"]["seconds"])

    rows = [
        [graph, *map(seconds, bench.medians({d: partial(labels_and_query, graph, d) for d in (1, 2, 3, 5)}).values())]
        for graph in bench.graphs(["random-dag", "hard-citation-dag"])
    ]
    print_table("The stages `labels` and `query`, by GRAIL's d", ["Graph", "d = 1", "d = 2", "d = 3", "d = 5"], rows)
