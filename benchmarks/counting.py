"""Counts for every vertex, on graphs where a sweep for each 512 sources would be slow, against SciPy's searches."""

from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from scipy import sparse
from scipy.sparse import csgraph

import reachline
from benchmarks.harness import Bench, print_table
from reachline.stages.shared.graph.arrays import Array

_SAMPLED_SOURCES = 50


def for_every_vertex(bench: Bench) -> None:
    """Both sides have their graph loaded, and ours is indexed."""
    print_table("`count` for every vertex", ["Work", "Peer", "Reachline"], [_history(bench), _lattice(bench)])


def _history(bench: Bench) -> list[str]:
    edges = pq.read_table(bench.inputs("commit-dag", pairs=0) / "edges.parquet")
    n = (matrix := _matrix(*edges.columns)).shape[0]
    size, step = np.random.default_rng(0).integers(1000, size=n), n // _SAMPLED_SOURCES
    run = reachline.index(edges, vertices={"id": np.arange(n), "size": size}, keep="size")

    def ours() -> Array:
        return np.column_stack(run.query(kind="count", sum="size").columns[1:])

    def theirs() -> Array:
        reached = (csgraph.breadth_first_order(matrix, v, return_predecessors=False) for v in range(0, n, step))
        return np.array([(len(each), size[each].sum()) for each in reached])

    return ["With `sum`, on commit-dag", *bench.race(ours, theirs, "SciPy", step)]


def _lattice(bench: Bench) -> list[str]:
    """One search from the target answers this, and the peer is spared finding that out."""
    side = round(bench.scaled(1_000_000) ** 0.5)
    grid = np.arange(side * side).reshape(side, side)
    source, target = np.append(grid[:, :-1], grid[:-1]), np.append(grid[:, 1:], grid[1:])
    run, end = reachline.index(pa.table({"source": source, "target": target})), int(grid[-3, -3])
    search = partial(csgraph.breadth_first_order, _matrix(target, source), end, return_predecessors=False)

    def ours() -> Array:
        counts: Array = run.query(kind="count", targets=[end])["count"].to_numpy()
        return counts

    cells = bench.race(ours, lambda: np.bincount(search(), minlength=side * side), "SciPy, from the target")
    return [f"To one target, on a lattice of {side:,} x {side:,}", *cells]


def _matrix(source: Array, target: Array) -> Any:
    n = max(np.max(source), np.max(target)) + 1
    return sparse.csr_array((np.ones(len(source)), (np.asarray(source), np.asarray(target))), shape=(n, n))
