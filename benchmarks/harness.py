"""Inputs, timed processes, alternating runs and tables."""

import json
import os
import shutil
import signal
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import reachline
from reachline.pipeline.generate.files import write_generated
from reachline.pipeline.generate.kinds import GRAPH_KINDS
from reachline.pipeline.generate.settings import GenerateSettings
from reachline.stages.shared.graph.arrays import Array
from reachline.stages.shared.rules.limits import cores

Key = TypeVar("Key", bound=Hashable)
T = TypeVar("T")

COMMAND = str(Path(sys.executable).with_name("reachline"))
MAIN_GRAPHS = ("random-dag", "hard-citation-dag", "dense-dag", "hard-rmat")
GRAPHS = (*MAIN_GRAPHS, "event-dag", "arxiv", "citation-dag", "rmat", "commit-dag", "build-dag")
REAL_GRAPHS = {
    "arxiv": ("grail/arXiv_sub_6000-1.gra", {}),
    "new-york": ("dimacs/USA-road-d.NY.gr.gz", {"weight": "weight"}),
}
_LONGEST_WALK = 100
THREADS = sorted({1, cores()})

# A child's peak memory starts from its parent's, so a small process stands in between.
_MEASURE = """
import os, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
print(time.perf_counter() - start, usage.ru_maxrss * 1024)
sys.exit(os.waitstatus_to_exitcode(status))
"""


class Process(NamedTuple):
    seconds: float
    peak_memory: int
    output: str


class Job(NamedTuple):
    process: Process
    stages: dict[str, dict[str, Any]]
    output: Path


@dataclass
class Bench:
    folder: Path
    runs: int
    cap: float
    scale: float
    only: tuple[str, ...]
    data: Path | None
    has_gpu: bool

    def graphs(self, names: Sequence[str] = GRAPHS) -> list[str]:
        """The real ones need REACHLINE_DATA."""
        return [name for name in names if name in (self.only or names) and (name not in REAL_GRAPHS or self.data)]

    def scaled(self, count: float) -> int:
        return max(200, round(count * self.scale))

    def inputs(self, kind: str, pairs: int = 1_000_000, **options: Any) -> Path:
        """A folder with edges.parquet and pairs.parquet, which is kept for later runs."""
        folder = self.folder / "-".join([kind, str(pairs), *(f"{key}-{value}" for key, value in options.items())])
        if kind in REAL_GRAPHS:
            kind, options = "pairs", options | {"graph": str(self._convert(kind, folder))}
        else:
            options["vertices"] = self.scaled(options.get("vertices", GRAPH_KINDS[kind].vertices))
            options |= {"edges": self.scaled(options["edges"])} if "edges" in options else {}
        settings = GenerateSettings(
            kind=kind, folder=str(folder), pairs=pairs and self.scaled(pairs), walk=_LONGEST_WALK, **options
        )
        if not settings.is_written():
            write_generated(settings)
        return folder

    def job(self, inputs: Path, *arguments: str, pairs: str | None = "pairs.parquet", fresh: bool = True) -> Job:
        """`reachline run` as a process, with the default settings but for the back end and the arguments."""
        config, output = self.config(inputs, pairs, fresh)
        process = timed_process([COMMAND, "run", str(config), *arguments])
        if "Compiling kernels" in process.output:
            return self.job(inputs, *arguments, pairs=pairs, fresh=fresh)
        stages = json.loads((output / "run.json").read_text())["stages"]
        return Job(process, {stage["name"]: stage for stage in stages}, output)

    def floor(self, inputs: Path, pairs: str = "pairs.parquet") -> Process:
        """A process that only reads the input of a job and writes answers."""
        files = inputs / "edges.parquet", inputs / pairs, self.folder / "floor.parquet"
        return timed_process([sys.executable, str(Path(__file__).with_name("floor.py")), *map(str, files)])

    def race(self, ours: Callable[[], Array], theirs: Callable[[], Array], peer: str, step: int = 1) -> list[str]:
        """The cells for the peer and for us. The peer gives every `step`-th answer, and its time is scaled up."""
        every, sample = ours(), theirs()
        require_equal(every[::step], sample, peer)
        own, other = self.medians({each: partial(stopwatch, each) for each in (ours, theirs)}).values()
        other *= len(every) / len(sample)
        sampled = f", from {len(sample):,} sampled" if step > 1 else ""
        return [f"{peer}, {seconds(other)}{sampled}", versus(own, other)]

    def config(self, inputs: Path, pairs: str | None = "pairs.parquet", fresh: bool = True) -> tuple[Path, Path]:
        """The config of a job, and its output."""
        config, output = self.folder / "job.yaml", self.folder / "output"
        queries = {"q": {"path": str(inputs / pairs)}} if pairs else {}
        document = {"edges": {"path": str(inputs / "edges.parquet")}, "output": str(output), "queries": queries}
        config.write_text(json.dumps(document | {"backend": "cpu"}))
        if fresh:
            shutil.rmtree(output, ignore_errors=True)
        return config, output

    def alternate(self, contenders: Mapping[Key, Callable[[], T]], times: int = 1) -> dict[Key, list[T]]:
        """Run each in turn, round after round, so that a slow minute of the machine hits all alike."""
        rounds = [{key: run() for key, run in contenders.items()} for _ in range(self.runs * times)]
        return {key: [results[key] for results in rounds] for key in contenders}

    def medians(self, contenders: Mapping[Key, Callable[[], float]], times: int = 1) -> dict[Key, float]:
        return {key: statistics.median(seconds) for key, seconds in self.alternate(contenders, times).items()}

    def _convert(self, name: str, folder: Path) -> Path:
        assert self.data is not None
        if not (file := folder / "edges.parquet").exists():
            path, keys = REAL_GRAPHS[name]
            run = reachline.run({"edges": {"path": self.data / path, **keys}, "output": folder / "text"})
            edges, random = run["edges"], np.random.default_rng(0)
            ids, order = random.permutation(len(run["vertices"])), random.permutation(len(edges))
            ends = {end: ids[edges[end].to_numpy()] for end in ("source", "target")}
            pq.write_table(pa.table(ends | {key: edges[key] for key in keys}).take(order), file)
        return file


def timed_process(command: Sequence[str], cap: float | None = None) -> Process:
    """Raises subprocess.TimeoutExpired past the cap."""
    wrapped = [sys.executable, "-S", "-c", _MEASURE, *command]
    with subprocess.Popen(wrapped, stdout=subprocess.PIPE, text=True, process_group=0) as process:
        try:
            output = process.communicate(timeout=cap)[0]
        except BaseException:
            os.killpg(process.pid, signal.SIGKILL)
            raise
    if process.returncode:
        raise RuntimeError(f"{command} ended with status {process.returncode}")
    output, _, last = output.rstrip().rpartition("\n")
    return Process(float(last.split()[0]), int(last.split()[1]), output)


def numbers_in(column: pa.ChunkedArray) -> Array:
    """As floats, with infinity for null."""
    values: Array = column.cast(pa.float64()).fill_null(np.inf).to_numpy()
    return values


def stopwatch(function: Callable[[], object]) -> float:
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def require_equal(ours: Array, theirs: Array, what: str) -> None:
    if not np.array_equal(ours, theirs):
        raise AssertionError(f"Reachline and {what} disagree")


def seconds(value: float) -> str:
    if value >= 999.5:
        return f"{float(f'{value:.3g}'):,.0f} s"
    return f"{value:.3g} s" if value >= 0.1 else f"{value * 1000:.3g} ms"


def versus(ours: float, theirs: float) -> str:
    ratio = theirs / ours
    decimals = 0 if ratio >= 20 else 1 if ratio >= 0.3 else 2
    return f"{seconds(ours)}, **{ratio:,.{decimals}f}x**"


def thread_headers() -> list[str]:
    return [f"{count} threads" if count > 1 else f"{count} thread" for count in THREADS]


def print_table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    print(f"\n### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(row) + " |", flush=True)
