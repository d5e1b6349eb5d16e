"""The benchmarks run and compare answers. No time is asserted."""

import subprocess
import sys

import pytest

from tests.project import ROOT


@pytest.mark.slow
def test_the_benchmark_runs_at_a_small_scale(tmp_path):
    sections = ["reach", "scc", "traversals", "strings", "csv", "parts", "question", "views", "rollup", "max", "large"]
    sections += ["cores", "counts", "timed"]
    options = ["--scale", "0.002", "--runs", "1", "--graph", "rmat", "--graph", "partly-cyclic", "--folder", tmp_path]
    done = subprocess.run(
        [sys.executable, "-m", "benchmarks", *sections, *options], cwd=ROOT, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("| rmat |") == 8
    assert done.stdout.count("| R-MAT |") + done.stdout.count("| Partly cyclic |") == 5
    for row in "Distances, rmat", "random-dag, 4M vertices, sparse ids", "With `sum`, on commit-dag", "`traverse`":
        assert f"| {row} |" in done.stdout
