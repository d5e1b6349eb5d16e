"""Paths in time, the reduction and single routes, against a compiled scan, Raphtory, rustworkx and NetworkX."""

import re
import shutil
import subprocess
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from time import perf_counter
from typing import Any

import networkx as nx
import numba
import numpy as np
import pyarrow as pa

import reachline
from benchmarks.harness import Bench, print_table, require_equal, seconds, stopwatch, versus
from reachline.pipeline.generate.graphs import random_dag
from reachline.stages.shared.graph.arrays import Int32s, Int64s

_SCANNED_SOURCES, _RAPHTORY_SHARE, _NEVER = 100, 25, 2**62


def in_time(bench: Bench) -> None:
    """The peers' times are for a sample of the sources, and scaled up. No side counts building its graph."""
    n, m, count = bench.scaled(100_000), bench.scaled(5_000_000), bench.scaled(10_000)
    random = np.random.default_rng(0)
    (source, target), time = (
        random.integers(n, size=(2, m), dtype=np.int32),
        np.sort(random.choice(10 * m, m, replace=False)),
    )
    sources = np.repeat(random.choice(n, count, replace=False), 10)
    pairs = {"source": sources, "target": random.integers(n, size=len(sources))}
    index = partial(reachline.index, {"source": source, "target": target, "time": time}, vertices=range(n), time="time")
    run = index()
    ours = run.query(pairs)["arrival"].fill_null(_NEVER).to_numpy()

    def scans() -> None:
        for first in range(0, 10 * min(_SCANNED_SOURCES, count), 10):
            arrival = _scan(source, target, time, np.full(n, _NEVER), sources[first])
            require_equal(ours[first : first + 10], arrival[pairs["target"][first : first + 10]], "the scan")

    scans()
    contenders: dict[str, Callable[[], object]] = {
        "scan": scans,
        "query": partial(run.query, pairs),
        "whole": lambda: index().query(pairs),
    }
    times = bench.medians({name: partial(stopwatch, each) for name, each in contenders.items()})
    scan = times["scan"] * count / min(_SCANNED_SOURCES, count)
    rows = [[seconds(scan), versus(times["query"], scan), versus(times["whole"], scan)]]
    header = ["A scan for each source (sampled)", "`run.query`", "With `reachline.index`"]
    print_table(f"{len(sources):,} timed pairs from {count:,} sources, on {m:,} events", header, rows)
    some = slice(None, None, _RAPHTORY_SHARE)
    _against_raphtory(source[some], target[some], time[some], n // _RAPHTORY_SHARE)


def _against_raphtory(source: Int32s, target: Int32s, time: Int64s, n: int) -> None:
    """On a smaller graph of the same shape, and for one source."""
    import raphtory

    frame, graph = (
        pa.table({"source": source.astype(np.int64) % n, "target": target.astype(np.int64) % n, "time": time}),
        raphtory.Graph(),
    )
    graph.load_edges(frame, time="time", src="source", dst="target")
    run, first, found = reachline.index(frame, time="time"), frame["source"][0].as_py(), list[Any]()
    theirs = stopwatch(lambda: found.append(raphtory.algorithms.temporally_reachable_nodes(graph, n, 0, [first])))
    ours = partial(run.query, kind="traverse", sources=[first], same_time=True)
    require_equal(
        ours()["id"].to_numpy(),
        np.sort([node.id for node, visits in found[0].items() if visits["reachable_nodes"]]),
        "Raphtory",
    )
    print_table(
        f"One source, on {len(time):,} events",
        ["Raphtory", "`run.query`"],
        [[seconds(theirs), versus(stopwatch(ours), theirs)]],
    )


@numba.njit  # type: ignore[untyped-decorator]
def _scan(source: Int32s, target: Int32s, time: Int64s, arrival: Int64s, start: int) -> Int64s:
    """One pass (Wu et al. 2014)."""
    arrival[start] = -1
    for event in range(len(time)):
        if arrival[source[event]] < time[event] < arrival[target[event]]:
            arrival[target[event]] = time[event]
    arrival[start] = _NEVER
    return arrival


def reduction(bench: Bench) -> None:
    """From edges in memory, so with our index. rustworkx runs once; on the larger graph, only if it may end soon."""
    import rustworkx

    rows = []
    for size in 20_000, 100_000:
        n = bench.scaled(size)
        edges = np.unique(np.column_stack(random_dag(np.random.default_rng(0), n, 5 * n)), axis=0)

        def ours(edges: Int32s = edges) -> pa.Table:
            return reachline.index({"source": edges[:, 0], "target": edges[:, 1]}).query(kind="reduction")

        found, own = np.column_stack(ours().columns), bench.medians({0: partial(stopwatch, ours)})[0]
        (graph := rustworkx.PyDiGraph()).extend_from_edge_list(list(map(tuple, edges.tolist())))
        start = perf_counter()
        reduced, numbers = rustworkx.transitive_reduction(graph)
        theirs = perf_counter() - start
        before = {new: old for old, new in numbers.items()}
        require_equal(found, np.array(sorted((before[u], before[v]) for u, v in reduced.edge_list())), "rustworkx")
        rows.append([f"{n:,}", f"{len(edges):,}", seconds(theirs), versus(own, theirs)])
        if theirs * 10 > bench.cap * 5:
            break
    print_table("Reduction of a random DAG", ["Vertices", "Edges", "rustworkx", "`index` and `query`"], rows)


def single_paths(bench: Bench) -> None:
    """Half the pairs are reachable. Both sides have their graph loaded."""
    if not (edges := list(debian_edges())):
        print("\nSingle routes need Debian's package lists: run apt-get update")
        return
    graph, run, random = nx.DiGraph(edges), reachline.index(edges), np.random.default_rng(0)
    names, sources = list(graph), [edges[row][0] for row in random.integers(len(edges), size=1000)]
    choices = [
        sorted(nx.descendants(graph, source) or [source]) if at % 2 else names for at, source in enumerate(sources)
    ]
    pairs = [(source, each[random.integers(len(each))]) for source, each in zip(sources, choices, strict=True)]

    def theirs(source: str, target: str) -> list[str] | None:
        try:
            return list(nx.shortest_path(graph, source, target))
        except nx.NetworkXNoPath:
            return None

    def lengths(path: Callable[[str, str], Sequence[object] | None]) -> list[int]:
        return [len(path(*pair) or ()) for pair in pairs]

    require_equal(np.array(lengths(run.path)), np.array(lengths(theirs)), "NetworkX")
    peer, own = bench.medians(
        {path: partial(stopwatch, partial(lengths, path)) for path in (theirs, run.path)}, 3
    ).values()
    title = (
        f"1,000 calls of `path` on Debian's dependencies: {len(graph):,} packages, {graph.number_of_edges():,} edges"
    )
    print_table(title, ["NetworkX", "Reachline"], [[seconds(peer), versus(own, peer)]])


def debian_edges() -> Iterator[tuple[str, str]]:
    text = subprocess.check_output(["apt-cache", "dumpavail"], text=True) if shutil.which("apt-cache") else ""
    for key, value in re.findall(r"^(Package|Depends|Pre-Depends): (.*)", text, re.MULTILINE):
        if key == "Package":
            package = value
        else:
            yield from ((package, name) for name in re.findall(r"(?:^|[,|] )([^ ,:]+)", value))
