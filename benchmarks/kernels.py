"""Kernel against kernel with SciPy. Both sides start from adjacency lists in memory."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

import reachline
from benchmarks.harness import THREADS, Bench, print_table, require_equal, seconds, stopwatch, thread_headers, versus
from reachline.stages.query.kernels.paths.cpu import trees
from reachline.stages.query.kernels.reached.cpu import count
from reachline.stages.query.methods import loaders as views
from reachline.stages.scc.cpu import strong_components
from reachline.stages.shared.cpu.threads import using_threads
from reachline.stages.shared.graph.arrays import Array, offsets
from reachline.stages.shared.graph.structures import Csr
from reachline.stages.shared.task import load
from reachline.stages.shared.task.work import Work

_SOURCES = 8
_SAMPLED_COUNTS = 300


def components(bench: Bench) -> None:
    rows = []
    for name in bench.graphs():
        graph = load.graph(_open(bench, bench.inputs(name)))
        theirs = partial(csgraph.connected_components, _matrix(graph), connection="strong")
        _, first, inverse = np.unique(theirs()[1], return_index=True, return_inverse=True)
        require_equal(strong_components(graph).of_vertex, np.argsort(np.argsort(first))[inverse], "SciPy")
        peer, *ours = _race(bench, theirs, partial(strong_components, graph))
        rows.append([name, seconds(peer), *(versus(own, peer) for own in ours)])
    print_table("Strong components", ["Graph", "SciPy", *thread_headers()], rows)


def traversals(bench: Bench) -> None:
    rows = []
    for name in bench.graphs(["rmat", "grid"]):
        work = _open(bench, bench.inputs(name, pairs=0, weights=True), weight="weight")
        rows += [
            [f"{'Distances' if weighted else 'BFS'}, {name}", *_trees(bench, work, weighted)]
            for weighted in (False, True)
        ]
    rows.append(["Count for all vertices (SciPy: sampled)", *_counts(bench)])
    print_table("Traversals, with millions of traversed edges per second", ["Work", "SciPy", *thread_headers()], rows)


def _trees(bench: Bench, work: Work, weighted: bool) -> list[str]:
    """The time for each source, of several in the largest component."""
    graph, parts = load.graph(work), load.components(work)
    members = np.flatnonzero(parts.of_vertex == parts.size.argmax())
    sources, matrix = np.random.default_rng(0).choice(members, _SOURCES).astype(np.int32), _matrix(graph)
    starts = offsets(count(views.condensed(work, True), sources))
    ours = partial(trees, views.network(work, True, weighted, both_ways=not weighted), sources, starts, None)

    def theirs() -> object:
        if weighted:
            return csgraph.dijkstra(matrix, indices=sources, return_predecessors=True)
        return [csgraph.breadth_first_order(matrix, source) for source in sources]

    found, expected = ours(), csgraph.dijkstra(matrix, indices=sources, unweighted=not weighted)
    require_equal(found.length, expected[expected < np.inf], "SciPy")
    require_equal(found.vertex, np.nonzero(expected < np.inf)[1], "SciPy")
    peer, *own = _race(bench, theirs, ours)
    edges = graph.degrees[found.vertex].sum() / 1e6
    return [
        f"{seconds(peer / _SOURCES)} ({edges / peer:,.0f})",
        *(f"{versus(t / _SOURCES, peer / _SOURCES)} ({edges / t:,.0f})" for t in own),
    ]


def _counts(bench: Bench) -> list[str]:
    work = _open(bench, bench.inputs("random-dag", pairs=0, vertices=100_000, edges=500_000))
    matrix, view = _matrix(load.graph(work)), views.condensed(work, True)
    vertices = np.arange(len(view.rank), dtype=np.int32)
    sample = np.random.default_rng(0).choice(vertices, _SAMPLED_COUNTS)

    def theirs() -> Array:
        return np.array([len(csgraph.breadth_first_order(matrix, v, return_predecessors=False)) for v in sample])

    require_equal(count(view, vertices)[sample], theirs(), "SciPy")
    peer, *own = _race(bench, theirs, partial(count, view, vertices))
    peer *= len(vertices) / len(sample)
    return [seconds(peer), *(versus(time, peer) for time in own)]


def _open(bench: Bench, inputs: Path, **edges: str) -> Work:
    config = {
        "edges": {"path": inputs / "edges.parquet", **edges},
        "output": bench.folder / "kernels",
        "backend": "cpu",
    }
    return reachline.run(config, until="layers")._planner.work()


def _matrix(graph: Csr) -> Any:
    """In the types that SciPy works in, so that it converts nothing."""
    weights = graph.weights if len(graph.weights) else np.ones(len(graph.indices))
    return sparse.csr_array((weights, graph.indices, graph.indptr.astype(np.int32)), shape=(graph.order, graph.order))


def _race(bench: Bench, theirs: Callable[[], object], ours: Callable[[], object]) -> list[float]:
    """Their median time, then ours for each number of threads."""

    def on(threads: int) -> float:
        with using_threads(threads):
            return stopwatch(ours)

    contenders = {0: partial(stopwatch, theirs)} | {threads: partial(on, threads) for threads in THREADS}
    return list(bench.medians(contenders, times=2).values())
