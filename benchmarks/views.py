"""Queries under `follow`: against a job of their own, against the whole graph, and against DuckDB."""

import itertools
import shutil
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

import reachline
from benchmarks.harness import Bench, Job, print_table, require_equal, seconds, stopwatch, versus
from reachline.stages.shared.graph.arrays import Array

_FOLLOW = "share < 80"
_REACHED_IN_DUCKDB = """
WITH RECURSIVE reached(id) AS (
    SELECT {source}::BIGINT UNION SELECT target FROM reached JOIN edges ON source = id WHERE {follow}
)
SELECT id FROM reached ORDER BY id
"""


def views(bench: Bench) -> None:
    graphs = {name: _with_a_column(bench.inputs(name)) for name in bench.graphs(("random-dag", "rmat"))}
    header = [
        "Graph",
        "A run with `edges.where`",
        "A new view",
        "Other pairs, with no view",
        "Other pairs, in the view",
    ]
    rows = [[name, *_in_jobs(bench, inputs)] for name, inputs in graphs.items()]
    print_table("Pairs under a `follow` that keeps 80% of the edges, as whole processes", header, rows)
    rows = [[name, *row] for name, inputs in graphs.items() for row in _from_an_open_run(bench, inputs)]
    print_table("One source under a new `follow`", ["Graph", "Edges", "Reached", "DuckDB", "`descendants`"], rows)


def _with_a_column(inputs: Path) -> Path:
    """A copy in which each edge has a `share` from 0 to 99, and with two files of pairs."""
    if not (folder := inputs.with_name(f"{inputs.name}-shares")).exists():
        edges, pairs = (pq.read_table(inputs / f"{name}.parquet") for name in ("edges", "pairs"))
        shares = np.random.default_rng(0).integers(100, size=len(edges), dtype=np.int32)
        folder.mkdir()
        pq.write_table(edges.append_column("share", pa.array(shares)), folder / "edges.parquet")
        pq.write_table(pairs, folder / "pairs.parquet")
        pq.write_table(pairs.take(np.arange(len(pairs))[::-1]), folder / "other.parquet")
    return folder


def _in_jobs(bench: Bench, inputs: Path) -> list[str]:
    keep, follow = ("--set", "edges.keep=share"), ("--set", f"queries.q.follow={_FOLLOW}")

    def answers(job: Job) -> Array:
        """A vertex without an edge is unknown under `where`, and so does not even reach itself."""
        rows = pq.read_table(job.output / "results/q")
        return np.asarray(rows.filter(pc.field("source") != pc.field("target"))["reachable"])

    def one_round() -> list[float]:
        alone = bench.job(inputs, "--set", f"edges.where={_FOLLOW}")
        expected = answers(alone)
        bench.job(inputs, *keep)
        again = bench.job(inputs, *keep, pairs="other.parquet", fresh=False)
        new = bench.job(inputs, *keep, *follow, fresh=False)
        require_equal(answers(new), expected, "a run with edges.where")
        view_again = bench.job(inputs, *keep, *follow, pairs="other.parquet", fresh=False)
        shutil.rmtree(new.output)
        return [job.process.seconds for job in (alone, new, again, view_again)]

    alone, new, again, view_again = np.median([one_round() for _ in range(bench.runs)], axis=0).tolist()
    return [seconds(alone), versus(new, alone), seconds(again), versus(view_again, again)]


def _from_an_open_run(bench: Bench, inputs: Path) -> list[list[str]]:
    """From the source of a sample that reaches the most, and from the middle one. Each call has its own condition."""
    edges, numbers, rows = pq.read_table(inputs / "edges.parquet"), itertools.count(100), []
    run = reachline.index(edges, keep="share")
    counts = run.query(kind="count", sources=edges["source"][:101].to_pylist()).sort_by("count")
    with duckdb.connect() as connection:
        connection.from_arrow(edges).create("edges")

        def ours(source: int) -> Sequence[object]:
            return run.descendants(source, follow=f"{_FOLLOW} OR share = {next(numbers)}")

        def theirs(source: int) -> list[int]:
            rows = connection.sql(_REACHED_IN_DUCKDB.format(follow=_FOLLOW, source=source))
            return list(rows.to_arrow_table()["id"].to_pylist())

        for source in counts["source"].take([len(counts) - 1, len(counts) // 2]).to_pylist():
            require_equal(np.array(reached := ours(source)), np.array(theirs(source)), "DuckDB")
            peer, own = bench.medians(
                {each: partial(stopwatch, partial(each, source)) for each in (theirs, ours)}, 2
            ).values()
            rows.append([f"{len(edges):,}", f"{len(reached):,}", seconds(peer), versus(own, peer)])
    return rows
