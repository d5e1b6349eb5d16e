"""What more cores can give: one thread against several, and the time in which one thread works alone.

A machine with few cores can still show the second. The job runs with 16 threads, and /proc says how many of them could
run at each moment. So this needs Linux.
"""

import os
import subprocess
import time
from contextlib import suppress
from functools import partial
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.harness import COMMAND, THREADS, Bench, print_table, require_equal, seconds, thread_headers, versus
from reachline.stages.shared.rules.limits import cores

_MANY = 16
_POLL_SECONDS = 0.005


class Crowding(NamedTuple):
    """In seconds of one core."""

    work: float
    alone: float  # while no other thread could run
    with_many: float  # how long it would take if each thread that could run had a core, up to `_MANY`


def many_cores(bench: Bench) -> None:
    """The section `reach` has the times of the smaller graphs."""
    name, large = "random-dag, 4M vertices, sparse ids", _with_sparse_ids(bench)
    print_table("More cores", ["Graph", "Floor", *thread_headers()], [[name, *_times(bench, large)]])
    graphs = {name: large} | {each: bench.inputs(each) for each in bench.graphs(["hard-citation-dag", "hard-rmat"])}
    header = ["Graph", "One thread alone", "That allows", f"Estimate for {_MANY} cores"]
    print_table("The serial share", header, [[each, *_shares(bench, inputs)] for each, inputs in graphs.items()])


def _times(bench: Bench, inputs: Path) -> list[str]:
    answers = pq.read_table(bench.job(inputs).output / "results/q")["reachable"].to_numpy()

    def whole(threads: int) -> float:
        if not threads:
            return bench.floor(inputs).seconds
        job = bench.job(inputs, "--set", f"dask.workers={threads}")
        require_equal(pq.read_table(job.output / "results/q")["reachable"].to_numpy(), answers, "its first run")
        return job.process.seconds

    floor, one, *several = bench.medians({count: partial(whole, count) for count in (0, *THREADS)}, 2).values()
    return [seconds(floor), seconds(one), *(versus(each, one) for each in several)]


def _shares(bench: Bench, inputs: Path) -> list[str]:
    runs = [_watch(bench, inputs) for _ in range(bench.runs)]
    serial, gain = median(run.alone / run.work for run in runs), median(run.work / run.with_many for run in runs)
    return [f"{serial:.0%}", f"{1 / serial:.1f}x", f"{gain:.1f}x"]


def _with_sparse_ids(bench: Bench) -> Path:
    dense = bench.inputs("random-dag", vertices=4_000_000, edges=20_000_000)
    (sparse := dense / "sparse").mkdir(exist_ok=True)
    ids = np.random.default_rng(0).integers(-(2**63), 2**63, bench.scaled(4_000_000))
    for name in "edges.parquet", "pairs.parquet":
        rows = pq.read_table(dense / name)
        pq.write_table(pa.table({end: ids[rows[end].to_numpy()] for end in rows.column_names}), sparse / name)
    return sparse


def _watch(bench: Bench, inputs: Path) -> Crowding:
    """Threads that can run share the cores evenly, so `r` of them would be done sooner by `r` over the cores in use."""
    config, _ = bench.config(inputs)
    work = alone = with_many = 0.0
    command = [COMMAND, "run", str(config), "--set", f"dask.workers={_MANY}"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as job:
        before = time.perf_counter()
        while job.poll() is None:
            time.sleep(_POLL_SECONDS)
            runnable, now = max(_runnable_threads(job.pid), 1), time.perf_counter()
            done, before = (now - before) * min(runnable, cores()), now
            work += done
            alone += done if runnable == 1 else 0
            with_many += done / min(runnable, _MANY)
    if job.returncode:
        raise RuntimeError(f"the job ended with status {job.returncode}")
    return Crowding(work, alone, with_many)


def _runnable_threads(process: int) -> int:
    count = 0
    for thread in os.listdir(folder := f"/proc/{process}/task"):
        with suppress(OSError), open(f"{folder}/{thread}/stat", "rb", buffering=0) as file:  # it may have ended
            count += file.read(512).rpartition(b") ")[2].startswith(b"R")
    return count
