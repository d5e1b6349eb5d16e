"""Very large inputs, with and without a memory limit. Memory is read from /proc every 10 ms, so this needs Linux."""

import json
import os
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.flood import LANES, flooded
from benchmarks.harness import COMMAND, Bench, print_table, require_equal, seconds
from reachline.stages.shared.graph.arrays import Bools
from reachline.stages.shared.rules.errors import in_bytes

_LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
_HEADER = ["Graph", "Vertices", "Edges", "Where", "Shards", "Time", "Private", "Resident"]


class Measured(NamedTuple):
    seconds: float
    private: int  # the peak of any one process
    resident: int
    busiest: float  # the largest share of the workers' processor time
    stages: dict[str, dict[str, Any]]
    answers: Bools

    def cells(self, graph: str, where: str, against: "Measured | None" = None) -> list[str]:
        ingest = self.stages["ingest"]
        took = seconds(self.seconds) + (f", **{self.seconds / against.seconds:.2f}x**" if against else "")
        counts = f"{ingest['vertices']:,}", f"{ingest['edges']:,}"
        return [graph, *counts, where, str(ingest["shards"]), took, in_bytes(self.private), in_bytes(self.resident)]


def run(bench: Bench) -> None:
    subprocess.run([COMMAND, "compile"], check=True, stdout=subprocess.DEVNULL)
    cases = {"partly-cyclic": _partly_cyclic, "quer": _quer, "rmat": _rmat, "shapes": _shapes}
    print_table("Large inputs", _HEADER, [])
    for name in bench.graphs(list(cases)):
        for row in cases[name](bench):
            print("| " + " | ".join(row) + " |", flush=True)
    shutil.rmtree(bench.folder / "output", ignore_errors=True)


def _partly_cyclic(bench: Bench) -> Iterator[list[str]]:
    inputs = bench.inputs("partly-cyclic", vertices=400_000, edges=100_000_000)
    free, limited = _with_and_without(bench, inputs, "1GB")
    yield free.cells("Partly cyclic", "No limit")
    yield limited.cells("Partly cyclic", "`memory_limit: 1GB`", free)
    with _cluster(bench.folder, 3, "1GB") as (address, workers):
        spread = _measure(bench, inputs, f"dask.scheduler={address}", workers=workers)
    require_equal(spread.answers, free.answers, "its run without a limit")
    yield spread.cells("Partly cyclic", f"3 workers of 1 GB; the busiest did {spread.busiest:.0%}", free)


def _quer(bench: Bench) -> Iterator[list[str]]:
    inputs = bench.inputs("random-dag", vertices=1_500_000, edges=150_000_000)
    free, limited = _with_and_without(bench, inputs, "1.5GB")
    yield free.cells("Quer's largest DAG", "No limit")
    yield limited.cells("Quer's largest DAG", "`memory_limit: 1.5GB`", free)


def _rmat(bench: Bench) -> Iterator[list[str]]:
    tenth = None
    for share in 10, 1:
        inputs = bench.inputs("rmat", vertices=2**25 // share, edges=10**9 // share)
        try:
            measured = _measure(bench, inputs, "memory_limit=8GB")
            _check(inputs, measured)
        finally:
            shutil.rmtree(inputs)
        yield measured.cells("R-MAT", "`memory_limit: 8GB`", tenth)
        tenth = measured


def _shapes(bench: Bench) -> Iterator[list[str]]:
    sparse = bench.inputs("random-dag", vertices=25_000_000, edges=185_000)  # the size of Quer's uniprotenc150
    pq.write_table(pa.table({"id": np.arange(bench.scaled(25_000_000))}), listed := sparse / "vertices.parquet")
    yield _measure(bench, sparse, f"vertices.path={listed}").cells("Many vertices, few edges", "No limit")
    for name, kind in ("Chain", "chain"), ("Chain of triangles", "cycle-chain"):
        yield _measure(bench, bench.inputs(kind, vertices=5_000_000)).cells(name, "No limit")
    yield _measure(bench, bench.inputs("random-dag", 50_000_000)).cells("random-dag, 50M pairs", "No limit")


def _with_and_without(bench: Bench, inputs: Path, limit: str) -> list[Measured]:
    """The median time and the highest memory of each."""
    keys = (), (f"memory_limit={limit}",)
    runs = list(bench.alternate({key: partial(_measure, bench, inputs, *key) for key in keys}).values())
    _check(inputs, runs[1][0])
    require_equal(runs[1][0].answers, runs[0][0].answers, "its run without a limit")
    return [
        each[0]._replace(
            seconds=median(one.seconds for one in each),
            private=max(one.private for one in each),
            resident=max(one.resident for one in each),
        )
        for each in runs
    ]


def _check(inputs: Path, measured: Measured) -> None:
    sources, targets = (column.to_numpy()[:LANES] for column in pq.read_table(inputs / "pairs.parquet").columns)
    expected = flooded(inputs / "edges.parquet", sources, targets)
    require_equal(measured.answers[: len(expected)], expected, "a flood of the edges")


def _measure(bench: Bench, inputs: Path, *keys: str, workers: Sequence[int] = ()) -> Measured:
    config, output = bench.config(inputs)
    command = [COMMAND, "run", str(config), *(word for key in keys for word in ("--set", key))]
    start, peaks, idle = time.perf_counter(), [0, 0], _processor_time(workers)
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            peaks = [max(sizes) for sizes in zip(peaks, *map(_memory, (process.pid, *workers)), strict=True)]
            time.sleep(0.01)
    took, busy = time.perf_counter() - start, np.subtract(_processor_time(workers), idle)
    if process.returncode:
        raise RuntimeError(f"{command} ended with status {process.returncode}")
    stages = {stage["name"]: stage for stage in json.loads((output / "run.json").read_text())["stages"]}
    answers = pq.read_table(output / "results/q")["reachable"].to_numpy()
    return Measured(took, peaks[0], peaks[1], busy.max() / busy.sum() if workers else 1, stages, answers)


def _memory(process: int) -> tuple[int, int]:
    sizes = dict(re.findall(r"(\w+):\s+(\d+) kB", Path(f"/proc/{process}/status").read_text()))
    return 1024 * (int(sizes.get("RssAnon", 0)) + int(sizes.get("RssShmem", 0))), 1024 * int(sizes.get("VmHWM", 0))


def _processor_time(processes: Sequence[int]) -> list[float]:
    return [sum(psutil.Process(process).cpu_times()[:2]) for process in processes]


@contextmanager
def _cluster(folder: Path, count: int, limit: str) -> Iterator[tuple[str, list[int]]]:
    """The scheduler's address, and the workers' processes. Dask's nannies end one that outgrows the limit."""
    import distributed

    with ExitStack() as stack:

        def start(*arguments: str) -> None:
            command = [sys.executable, "-m", "dask", *arguments, *_LOOPBACK]
            stack.callback(stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL)).terminate)

        (file := folder / "scheduler.json").unlink(missing_ok=True)
        start("scheduler", "--port", "0", "--scheduler-file", str(file))
        start("worker", "--scheduler-file", str(file), f"--nworkers={count}", "--nthreads=1", f"--memory-limit={limit}")
        with distributed.Client(scheduler_file=str(file), set_as_default=False) as client:
            client.wait_for_workers(count, timeout=60)
            address, workers = client.scheduler.address, list(client.run(os.getpid).values())
        yield address, workers
