"""Hops, paths and distances for many pairs: against Reachline's first release, and on roads against pandana."""

import json
import shutil
import subprocess
import sys
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
import pyarrow.parquet as pq

from benchmarks.harness import COMMAND, Bench, print_table, require_equal, seconds, timed_process, versus
from benchmarks.reachability import Timing

FIRST_RELEASE = "24180c2"
_WORK: dict[str, tuple[int, dict[str, object]]] = {
    "Hops": (200_000, {"kind": "distance", "weighted": False}),
    "Hops with `witness`": (200_000, {"kind": "distance", "weighted": False, "witness": True}),
    "`max_hops: 5`": (200_000, {"max_hops": 5}),
    "Weighted distances": (2000, {"kind": "distance"}),
}


def small_world(bench: Bench) -> None:
    rows = []
    for graph in bench.graphs(["hard-rmat"]):
        inputs = bench.inputs(graph, 200_000, weights=True)
        for name, (pairs, keys) in _WORK.items():
            before, now = _against_first_release(bench, inputs, bench.scaled(pairs), keys)
            cells = seconds(before.query), versus(now.query, before.query), seconds(before.whole)
            rows.append([name, f"{bench.scaled(pairs):,}", *cells, versus(now.whole, before.whole)])
    header = ["Query", "Pairs", f"Kernels of {FIRST_RELEASE}", "Now", f"Whole process of {FIRST_RELEASE}", "Now"]
    print_table("Routes on hard-rmat", header, rows)


def roads(bench: Bench) -> None:
    for graph in bench.graphs(["new-york"]):
        inputs, pairs = bench.inputs(graph, 100_000, positive=0), bench.scaled(100_000)
        files = inputs / "edges.parquet", inputs / "pairs.parquet", bench.folder / "peer.parquet"
        peer = [sys.executable, str(Path(__file__).with_name("road_peer.py")), *map(str, files)]
        runs = bench.alternate(
            {
                "theirs": partial(_peer, peer),
                "ours": partial(_job, bench, [COMMAND], "now", inputs, pairs, {"kind": "distance"}),
            }
        )
        found, expected = (pq.read_table(at)["distance"] for at in (bench.folder / "now/results/q", files[2]))
        require_equal(found, expected, "pandana")
        theirs, ours = map(_median, runs.values())
        stages = json.loads((bench.folder / "now/run.json").read_text())["stages"]
        spent = ", ".join(
            f"`{s['name']}` {seconds(s['seconds'])}" for s in stages if s["name"] in ("shortcuts", "query:q")
        )
        before, now = _against_first_release(bench, inputs, 10, {"kind": "distance"})
        rows = [
            [f"{pairs:,}", f"pandana, {seconds(theirs.whole)}", versus(ours.whole, theirs.whole), spent],
            ["10", f"{FIRST_RELEASE}, {seconds(before.whole)}", versus(now.whole, before.whole), "No index is built"],
        ]
        print_table("Distances in New York, whole process", ["Pairs", "Peer", "Reachline", "In the last run"], rows)


def _against_first_release(bench: Bench, inputs: Path, pairs: int, keys: Mapping[str, object]) -> list[Timing]:
    commands = {"before": _first_release(bench), "now": [COMMAND]}
    runs = bench.alternate(
        {name: partial(_job, bench, each, name, inputs, pairs, keys) for name, each in commands.items()}
    )
    before, now = (pq.read_table(bench.folder / name / "results/q") for name in commands)
    for column in {"reachable", "hops", "distance"} & set(now.column_names):
        found, expected = (np.nan_to_num(table[column].to_numpy(), nan=-1) for table in (now, before))
        require_equal(found, expected, FIRST_RELEASE)
    return list(map(_median, runs.values()))


def _first_release(bench: Bench) -> list[str]:
    """Its command, from the repository's history."""
    if not (folder := bench.folder / FIRST_RELEASE).exists():
        archive = folder.with_suffix(".tar")
        subprocess.run(["git", "archive", "-o", archive, FIRST_RELEASE], cwd=Path(__file__).parents[1], check=True)
        shutil.unpack_archive(archive, folder)
    start = "import sys; sys.path.insert(0, sys.argv.pop(1)); from pipeline.cli import main; main()"
    return [sys.executable, "-P", "-c", start, str(folder)]


def _job(
    bench: Bench, command: Sequence[str], name: str, inputs: Path, pairs: int, keys: Mapping[str, object]
) -> Timing:
    config, asked, output = bench.folder / "routes.yaml", bench.folder / "asked.parquet", bench.folder / name
    pq.write_table(pq.read_table(inputs / "pairs.parquet")[:pairs], asked)
    edges, query = {"path": str(inputs / "edges.parquet"), "weight": "weight"}, {"path": str(asked), **keys}
    config.write_text(json.dumps({"edges": edges, "output": str(output), "queries": {"q": query}, "backend": "cpu"}))
    shutil.rmtree(output, ignore_errors=True)
    process = timed_process([*command, "run", str(config)])
    if "Compiling kernels" in process.output:
        return _job(bench, command, name, inputs, pairs, keys)
    return Timing(json.loads((output / "run.json").read_text())["stages"][-1]["compute_seconds"], process.seconds)


def _peer(command: Sequence[str]) -> Timing:
    return Timing(0, timed_process(command).seconds)


def _median(runs: list[Timing]) -> Timing:
    return Timing(*map(median, zip(*runs, strict=True)))
