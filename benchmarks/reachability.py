"""Reachability queries and whole runs, against the fastest of pyreachability's C++ indexes."""

import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from statistics import geometric_mean, median
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.harness import (
    MAIN_GRAPHS,
    THREADS,
    Bench,
    print_table,
    require_equal,
    seconds,
    thread_headers,
    timed_process,
    versus,
)
from benchmarks.peer import sample
from reachline.stages.shared.rules.errors import in_bytes

METHODS = ("grail", "bfl", "preach", "feline", "ferrari", "oreach")
# Every method first answers this share of the pairs. The best, and the next if it comes near, then run in full:
# only once, if that takes half the cap.
_TRIAL_SHARE, _FINALISTS, _NEAR = 0.01, 2, 1.3
# Where a peer answers in less time than this, three times as many runs are needed for a steady ratio.
_UNSTEADY_SECONDS = 0.1


class Timing(NamedTuple):
    query: float
    whole: float
    memory: int = 0


class Contest(NamedTuple):
    ours: dict[str, Timing]  # by column of the table
    peers: dict[str, Timing]
    trials: dict[str, str]
    memory_bound: int
    floor: float

    def row(self, measure: str) -> list[str]:
        """The fastest peer for this measure, then each of our runs against it."""
        if not self.peers:
            return ["all over the cap", *(seconds(getattr(timing, measure)) for timing in self.ours.values())]
        best, name = min((getattr(timing, measure), name) for name, timing in self.peers.items())
        return [f"{name}, {seconds(best)}", *(versus(getattr(timing, measure), best) for timing in self.ours.values())]


def against_peers(bench: Bench) -> None:
    inputs = {graph: bench.inputs(graph, 200_000 if graph == "event-dag" else 1_000_000) for graph in bench.graphs()}
    contests = {graph: _contest(bench, folder, "pairs.parquet") for graph, folder in inputs.items()}
    header = ["Graph", "Fastest peer", *_our_settings(bench)]
    print_table("Query kernels", header, [[graph, *contest.row("query")] for graph, contest in contests.items()])

    rows = [[graph, *contest.row("whole"), seconds(contest.floor)] for graph, contest in contests.items()]
    if all(graph in contests and contests[graph].peers for graph in MAIN_GRAPHS):
        large = [(min(t.whole for t in contests[graph].peers.values()), contests[graph].ours) for graph in MAIN_GRAPHS]
        means = (geometric_mean(best / ours[column].whole for best, ours in large) for column in header[2:])
        rows.append(["geometric mean of the first four", "", *(f"**{mean:.1f}x**" for mean in means), ""])
    print_table("Whole process", [*header, "Floor"], rows)

    memory = [
        [g, in_bytes(max(t.memory for t in c.ours.values())), in_bytes(c.memory_bound)] for g, c in contests.items()
    ]
    print_table("Peak memory", ["Graph", "Peak", "0.5 GB + 48 B an edge + 300 B a vertex"], memory)
    _print_trials(contests)


def shared_sources(bench: Bench) -> None:
    contests = {}
    for graph in bench.graphs(["random-dag", "dense-dag"]):
        inputs, random = bench.inputs(graph), np.random.default_rng(0)
        ids = np.unique(np.concatenate(pq.read_table(inputs / "edges.parquet").columns))
        source, target = np.meshgrid(*random.choice(ids, (2, min(1000, len(ids) // 2)), replace=False), indexing="ij")
        pq.write_table(pa.table({"source": source.ravel(), "target": target.ravel()}), inputs / "grid.parquet")
        contests[graph] = _contest(bench, inputs, "grid.parquet", measures=("query",))
    rows = [[graph, *contest.row("query")] for graph, contest in contests.items()]
    print_table("1,000 sources x 1,000 targets", ["Graph", "Fastest peer", *_our_settings(bench)], rows)
    _print_trials(contests)


def memory_bound(vertices: int, edges: int) -> int:
    return 500_000_000 + 48 * edges + 300 * vertices


def _print_trials(contests: dict[str, Contest]) -> None:
    trials = [[graph, *contest.trials.values()] for graph, contest in contests.items()]
    print_table(
        "The peers' trials: queries / whole process, one run; slow ones scaled up from 1% of the pairs",
        ["Graph", *METHODS],
        trials,
    )


def _our_settings(bench: Bench) -> dict[str, str]:
    on_cpu = {header: f"dask.workers={count}" for header, count in zip(thread_headers(), THREADS, strict=True)}
    return on_cpu | ({"GPU": "backend=cuda"} if bench.has_gpu else {})


def _contest(bench: Bench, inputs: Path, pairs: str, measures: tuple[str, ...] = ("query", "whole")) -> Contest:
    first = bench.job(inputs, pairs=pairs)
    answers = pq.read_table(first.output / "results/q")["reachable"].to_numpy()

    def ours(setting: str) -> Timing:
        job = bench.job(inputs, "--set", setting, pairs=pairs)
        require_equal(pq.read_table(job.output / "results/q")["reachable"].to_numpy(), answers, "its first run")
        return Timing(job.stages["query:q"]["compute_seconds"], job.process.seconds, job.process.peak_memory)

    def peer(method: str, share: float, cap: float | None) -> Timing:
        files = inputs / "edges.parquet", inputs / pairs, bench.folder / "peer.parquet"
        process = timed_process(
            [sys.executable, str(Path(__file__).with_name("peer.py")), method, *map(str, files), str(share)], cap
        )
        theirs, query = pq.read_table(files[2])["reachable"].to_numpy(), float(process.output)
        require_equal(answers[sample(len(answers), share)], theirs, method)
        return Timing(query / share, process.seconds + query / share - query)

    trials: dict[str, Timing] = {}
    for method in METHODS:
        with suppress(subprocess.TimeoutExpired):
            trials[method] = peer(method, _TRIAL_SHARE, bench.cap)
            if trials[method].whole < bench.cap / 10:  # a short trial is mostly cold caches
                trials[method] = peer(method, 1, bench.cap)

    contenders: dict[str, Callable[[], Timing]] = {
        name: partial(ours, text) for name, text in _our_settings(bench).items()
    }
    for measure in measures:
        ranked = sorted((getattr(trial, measure), method) for method, trial in trials.items())
        for time, method in ranked[:_FINALISTS]:
            if time <= _NEAR * ranked[0][0] and trials[method].whole < 2 * bench.cap:
                in_full = partial(peer, method, 1, 4 * bench.cap)
                contenders[method] = cache(in_full) if trials[method].whole > bench.cap / 2 else in_full
    contenders["floor"] = lambda: Timing(0, bench.floor(inputs, pairs).seconds)
    is_unsteady = any(trial.query < _UNSTEADY_SECONDS for trial in trials.values())
    runs = bench.alternate(contenders, times=3 if is_unsteady else 1)
    medians = {name: Timing(*map(median, zip(*each, strict=True))) for name, each in runs.items()}
    floor = medians.pop("floor").whole
    return Contest(
        {name: timing for name, timing in medians.items() if name not in METHODS},
        {name: timing for name, timing in medians.items() if name in METHODS},
        {
            m: f"{seconds(trials[m].query)} / {seconds(trials[m].whole)}" if m in trials else "over the cap"
            for m in METHODS
        },
        memory_bound(first.stages["ingest"]["vertices"], first.stages["ingest"]["edges"]),
        floor,
    )
