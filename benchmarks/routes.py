"""Hops, paths and distances for many pairs, against NetworKit, SciPy and pandana."""

import json
import shutil
import sys
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from scipy import sparse
from scipy.sparse import csgraph

import reachline
from benchmarks.harness import COMMAND, Bench, numbers_in, print_table, require_equal, seconds, timed_process, versus
from reachline.stages.shared.graph.arrays import Array

_HEADER = ["Work", "Peer", "Reachline"]
# NetworKit's distance where there is no path is the largest number of its type.
_NO_PATH = 2**62


def small_world(bench: Bench) -> None:
    """Both sides have their graph loaded."""
    rows = []
    for graph in bench.graphs(["hard-rmat"]):
        inputs = bench.inputs(graph, 200_000, weights=True)
        edges, pairs = pq.read_table(inputs / "edges.parquet"), pq.read_table(inputs / "pairs.parquet")
        run, few = reachline.index(edges, weight="weight"), pairs[: bench.scaled(2000)]
        by_hops = partial(_from_both_ends, _their_graph(edges), pairs[::500]), "NetworKit", 500
        by_weight = partial(_from_each_source, _lightest(edges), few[::400]), "SciPy", 400
        hops = partial(_lengths, run, pairs, weighted=False)
        rows += [
            [f"Hops for {len(pairs):,} pairs", *bench.race(hops, *by_hops)],
            ["The same with `witness`", *bench.race(partial(hops, witness=True), *by_hops)],
            [f"Weighted distances for {len(few):,} pairs", *bench.race(partial(_lengths, run, few), *by_weight)],
        ]
    print_table("Routes on hard-rmat", _HEADER, rows)


def landmarks(bench: Bench) -> None:
    """From edges in memory, with each side's index."""
    import networkit

    if bench.data is None:
        return
    ids, ends = np.unique(np.loadtxt(bench.data / "snap/wiki-Vote.txt.gz", np.int64), return_inverse=True)
    edges = pa.table(list(np.unique(np.sort(ends, axis=1), axis=0).T), ["source", "target"])
    asked = np.random.default_rng(0).integers(len(ids), size=(2, bench.scaled(1_000_000)))

    def theirs() -> Array:
        (labels := networkit.distance.PrunedLandmarkLabeling(_their_graph(edges, directed=False))).run()
        found = np.array(list(map(labels.query, *asked.tolist())), np.float64)
        return np.where(found < _NO_PATH, found, np.inf)

    def ours() -> Array:
        return _lengths(reachline.index(edges, directed=False), pa.table(list(asked), ["source", "target"]))

    cells = bench.race(ours, theirs, "NetworKit's pruned landmarks")
    print_table("Hops in a small world", _HEADER, [[f"{asked.shape[1]:,} pairs of wiki-Vote, undirected", *cells]])


def deep_graphs(bench: Bench) -> None:
    """Our times include indexing the graph, and building any shortcuts. The peers have their graph loaded."""
    edges = pq.read_table((inputs := bench.inputs("commit-dag", 10_000, positive=0)) / "edges.parquet")
    pairs = pq.read_table(inputs / "pairs.parquet")
    theirs = partial(_from_both_ends, _their_graph(edges), pairs[::100])
    cells = bench.race(lambda: _lengths(reachline.index(edges), pairs), theirs, "NetworKit", 100)
    rows = [[f"Hops for {len(pairs):,} pairs of commit-dag", *cells], _ladder(bench)]
    rows += [_table(bench) for _ in bench.graphs(["new-york"])]
    print_table("Routes on deep graphs", _HEADER, rows)


def _ladder(bench: Bench) -> list[str]:
    """Two chains, with a rung each way at every step. The paths are long, so they are most of the result."""
    n = 2 * bench.scaled(1_000_000)
    source, target = np.append(np.arange(n - 2), np.arange(n)), np.append(np.arange(2, n), np.arange(n) ^ 1)
    asked = np.sort(np.random.default_rng(0).integers(n, size=(2, 50)), axis=0)
    edges, pairs = (pa.table(list(ends), ["source", "target"]) for ends in ((source, target), asked))
    matrix = sparse.csr_array((np.ones(len(source)), (source, target)), shape=(n, n))

    def hops_back(source: int, target: int) -> int:
        parent, path = csgraph.breadth_first_order(matrix, source)[1], [target]
        while path[-1] != source:
            path.append(parent[path[-1]])
        return len(path) - 1

    def theirs() -> Array:
        return np.array(list(map(hops_back, *asked[:, ::5])))

    cells = bench.race(lambda: _lengths(reachline.index(edges), pairs, witness=True), theirs, "SciPy", 5)
    return [f"`witness` for 50 pairs on a ladder of {n:,} vertices", *cells]


def _table(bench: Bench) -> list[str]:
    edges = pq.read_table(bench.inputs("new-york", 100_000, positive=0) / "edges.parquet")
    matrix, size = _lightest(edges), bench.scaled(2000)
    sources, targets = np.sort(np.random.default_rng(0).choice(matrix.shape[0], (2, size), replace=False))

    def ours() -> Array:
        rows = reachline.index(edges, weight="weight").query(kind="traverse", sources=sources, targets=targets)
        return numbers_in(rows["distance"]).reshape(size, size)

    cells = bench.race(ours, lambda: csgraph.dijkstra(matrix, indices=sources[::100])[:, targets], "SciPy", 100)
    return [f"A table of {size:,} x {size:,} distances in new-york", *cells]


def roads(bench: Bench) -> None:
    """As whole processes, with the building of each side's contraction hierarchy."""
    rows = []
    for graph in bench.graphs(["new-york"]):
        inputs = bench.inputs(graph, 100_000, positive=0)
        rows += [_against_pandana(bench, inputs, column) for column in ("distance", "hops")]
    print_table("Uniform pairs in new-york, whole process", ["Column", "pandana", "Reachline", "In the last run"], rows)


def _against_pandana(bench: Bench, inputs: Path, column: str) -> list[str]:
    config, output, answers = bench.folder / "roads.yaml", bench.folder / "output", bench.folder / "peer.parquet"
    edges, pairs = str(inputs / "edges.parquet"), str(inputs / "pairs.parquet")
    query = {"path": pairs, "kind": "distance", "weighted": column == "distance"}
    document = {"edges": {"path": edges, "weight": "weight"}, "output": str(output), "queries": {"q": query}}
    config.write_text(json.dumps(document | {"backend": "cpu"}))
    peer = [sys.executable, str(Path(__file__).with_name("road_peer.py")), edges, pairs, str(answers), column]

    def ours() -> float:
        shutil.rmtree(output, ignore_errors=True)
        return timed_process([COMMAND, "run", str(config)]).seconds

    theirs, own = bench.medians({"theirs": lambda: timed_process(peer).seconds, "ours": ours}).values()
    require_equal(pq.read_table(output / "results/q")[column], pq.read_table(answers)[column], "pandana")
    stages = json.loads((output / "run.json").read_text())["stages"][-2:]
    spent = ", ".join(f"`{stage['name']}` {seconds(stage['seconds'])}" for stage in stages)
    return [f"`{column}`", seconds(theirs), versus(own, theirs), spent]


def _lengths(run: reachline.Run, pairs: pa.Table, **keys: Any) -> Array:
    """With `witness`, they are counted on the paths."""
    rows = run.query(pairs, kind="distance", **keys)
    return numbers_in(pc.list_value_length(rows["path"])) - 1 if "witness" in keys else numbers_in(rows.columns[-1])


def _their_graph(edges: pa.Table, directed: bool = True) -> Any:
    import networkit

    ends = edges["source"].to_numpy().astype(np.uint64), edges["target"].to_numpy().astype(np.uint64)
    return networkit.GraphFromCoo(ends, int(max(each.max() for each in ends)) + 1, directed=directed)


def _from_both_ends(graph: Any, pairs: pa.Table) -> Array:
    """Each pair gets a search object of its own, since one that is run again gives wrong hops."""
    from networkit.distance import BidirectionalBFS

    found = [BidirectionalBFS(graph, *pair.values(), False).run().getDistance() for pair in pairs.to_pylist()]
    return np.where(np.less(found, _NO_PATH), found, np.inf)


def _lightest(edges: pa.Table) -> Any:
    """As a matrix, which would add up the weights of parallel rows."""
    merged = edges.group_by(["source", "target"]).aggregate([("weight", "min")])
    source, target, weight = (merged[name].to_numpy() for name in ("source", "target", "weight_min"))
    n = max(source.max(), target.max()) + 1
    return sparse.csr_array((weight.astype(np.float64), (source, target)), shape=(n, n))


def _from_each_source(matrix: Any, pairs: pa.Table) -> Array:
    return np.array([csgraph.dijkstra(matrix, indices=pair["source"])[pair["target"]] for pair in pairs.to_pylist()])
