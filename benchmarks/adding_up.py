"""Roll-ups, critical paths and greatest values, against SciPy, DuckDB, rustworkx and the stage `layers`."""

import shutil
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from scipy import sparse

import reachline
from benchmarks.harness import Bench, print_table, require_equal, seconds, stopwatch, versus
from reachline.stages.shared.graph.arrays import Array

_LEVELS, _DUCKDB_SHARE = 8, 10


def stages_of(bench: Bench, config: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Runs a job from nothing, in this process."""
    shutil.rmtree(output := bench.folder / "output", ignore_errors=True)
    record = reachline.run(config | {"output": output, "backend": "cpu"}).record
    return {stage["name"].partition(":")[0]: stage for stage in record["stages"]}


def rollup(bench: Bench) -> None:
    """Every side reads the bill from Parquet, and writes sorted rows to Parquet. DuckDB's time is for a tenth."""
    bench.folder.mkdir(parents=True, exist_ok=True)
    parts, bill, theirs = bench.scaled(200_000), bench.folder / "bill.parquet", bench.folder / "theirs.parquet"
    products = _write_bill(bill, parts)
    query = {"kind": "rollup", "factor": "quantity", "sources": products.tolist()}
    ours = partial(stages_of, bench, {"edges": {"path": bill}, "queries": {"q": query}})

    def by_scipy() -> float:
        """Returns the seconds of its products and sums alone."""
        rows, total = pq.read_table(bill), list[Any]()
        ends = rows["source"].to_numpy(), rows["target"].to_numpy()
        matrix = sparse.csr_array((rows["quantity"].to_numpy().astype(float), ends), shape=(parts, parts))
        alone = stopwatch(lambda: total.append(_sum_of_powers(matrix, products)))
        source = np.repeat(products, np.diff(total[0].indptr))
        result = pa.table({"source": source, "id": total[0].indices.astype(np.int64), "value": total[0].data})
        pq.write_table(result, theirs, use_dictionary=False)
        return alone

    def by_duckdb() -> pa.Table:
        sql = """
            WITH RECURSIVE needs AS (
                SELECT unnest($products) AS source, source AS id, 1.0::DOUBLE AS value
                UNION ALL
                SELECT needs.source, target, sum(value * quantity)
                FROM needs JOIN read_parquet($bill) bill ON bill.source = id GROUP BY ALL)
            SELECT source, id, sum(value) AS value FROM needs GROUP BY ALL ORDER BY ALL"""
        given = {"products": products[::_DUCKDB_SHARE].tolist(), "bill": str(bill)}
        return duckdb.connect().sql(sql, params=given).to_arrow_table()

    ours(), by_scipy()
    found = pq.read_table(bench.folder / "output/results/q")
    sampled = found.filter(np.isin(found["source"], products[::_DUCKDB_SHARE]))
    for name, own, other in ("SciPy", found, pq.read_table(theirs)), ("DuckDB", sampled, by_duckdb()):
        for column in found.column_names:
            require_equal(own[column].to_numpy(), other[column].to_numpy(), name)
    times = bench.medians(
        {
            "ours": partial(stopwatch, ours),
            "scipy": partial(stopwatch, by_scipy),
            "duckdb": lambda: _DUCKDB_SHARE * stopwatch(by_duckdb),
            "our kernels": lambda: sum(stage["compute_seconds"] for stage in ours().values()),
            "their kernels": by_scipy,
        }
    )
    fastest = min(times["scipy"], times["duckdb"])
    print_table(
        f"`rollup` from {len(products):,} products of a bill of {parts:,} parts: {len(found):,} rows",
        ["", "DuckDB (sampled)", "SciPy", "Reachline"],
        [
            ["Parquet to Parquet", seconds(times["duckdb"]), seconds(times["scipy"]), versus(times["ours"], fastest)],
            [
                "Computing alone",
                "",
                seconds(times["their kernels"]),
                versus(times["our kernels"], times["their kernels"]),
            ],
        ],
    )


def _write_bill(path: Path, parts: int) -> Array:
    """A twentieth are products, which it returns. Each has four rows on average, mostly for popular parts below."""
    random = np.random.default_rng(0)
    starts = np.append(0, np.linspace(parts // 20, parts, _LEVELS).astype(np.int64))
    source = np.repeat(np.arange(starts[-2]), random.integers(2, 7, starts[-2]))
    level = np.searchsorted(starts, source, side="right") - 1 + random.geometric(0.75, len(source))
    level = np.minimum(level, _LEVELS - 1)
    target = starts[level] + (np.diff(starts)[level] * random.random(len(source)) ** 2).astype(np.int64)
    ids = random.permutation(parts)
    columns = {"source": ids[source], "target": ids[target], "quantity": random.integers(1, 9, len(source))}
    pq.write_table(pa.table(columns), path)
    return np.sort(ids[: starts[1]])


def _sum_of_powers(matrix: Any, products: Array) -> Any:
    rows = np.arange(len(products))
    total = level = sparse.csr_array((np.ones(len(rows)), (rows, products)), shape=(len(rows), matrix.shape[0]))
    while (level := level @ matrix).nnz:
        total = total + level
    total.sort_indices()
    return total


def critical_path(bench: Bench) -> None:
    """rustworkx gives the one path. We give every task's earliest finish and its parent, which the path follows."""
    import rustworkx

    edges = pq.read_table(bench.inputs("build-dag", pairs=0) / "edges.parquet", columns=["source", "target"])
    ids, ends = np.unique(np.column_stack(edges.columns), return_inverse=True)
    days = np.random.default_rng(0).integers(1, 100, len(edges)).astype(np.float64)
    edges = pa.table({"source": ends[:, 0], "target": ends[:, 1], "days": days})

    def their_graph() -> Any:
        (graph := rustworkx.PyDiGraph()).add_nodes_from(range(len(ids)))
        graph.add_edges_from(list(zip(*(column.to_pylist() for column in edges.columns), strict=True)))
        return graph

    def theirs(graph: Any) -> list[int]:
        return list(rustworkx.dag_weighted_longest_path(graph, lambda source, target, weight: weight))

    def ours(run: reachline.Run) -> tuple[list[int], float]:
        rows = run.query(kind="traverse", longest=True, nearest=True, weight="days")
        distance, parent = rows["distance"].to_numpy(), rows["parent"].to_numpy()
        path = [int(distance.argmax())]
        while parent[path[-1]] != path[-1]:
            path.append(int(parent[path[-1]]))
        return path[::-1], distance.max()

    index, graph = partial(reachline.index, edges, keep="days"), their_graph()
    found, length = ours(run := index())
    lengths = [sum(max(graph.get_all_edge_data(*step)) for step in pairwise(path)) for path in (found, theirs(graph))]
    require_equal(np.array([length, length]), np.array(lengths), "rustworkx")
    times = bench.medians(
        {
            "theirs": partial(stopwatch, lambda: theirs(graph)),
            "first": lambda: stopwatch(partial(ours, index())),
            "again": partial(stopwatch, lambda: ours(run)),
            "their whole": partial(stopwatch, lambda: theirs(their_graph())),
            "whole": partial(stopwatch, lambda: ours(index())),
        }
    )
    print_table(
        f"The critical path of build-dag: {len(ids):,} tasks, {len(edges):,} weighted edges",
        ["", "rustworkx", "Reachline"],
        [
            ["From edges in memory", seconds(times["their whole"]), versus(times["whole"], times["their whole"])],
            [
                "On a loaded graph, with our view to build",
                seconds(times["theirs"]),
                versus(times["first"], times["theirs"]),
            ],
            ["The same again", seconds(times["theirs"]), versus(times["again"], times["theirs"])],
        ],
    )


def greatest(bench: Bench) -> None:
    """The answers are held against rounds of NumPy. With `count`, the query runs once, since that takes long."""
    edges, vertices = bench.inputs("random-dag", pairs=0) / "edges.parquet", bench.folder / "vertices.parquet"
    ids, ends = np.unique(
        np.column_stack(pq.read_table(edges, columns=["source", "target"]).columns), return_inverse=True
    )
    pq.write_table(pa.table({"id": ids, "score": (expected := np.random.default_rng(0).random(len(ids)))}), vertices)

    def run(count: bool) -> dict[str, dict[str, Any]]:
        queries = {"q": {"kind": "count", "max": "score", "count": count}}
        return stages_of(bench, {"edges": {"path": edges}, "vertices": {"path": vertices}, "queries": queries})

    with_count = run(count=True)["query"]["seconds"]
    each = bench.alternate({0: partial(run, count=False)}, 2)[0]
    while (expected[ends[:, 0]] < expected[ends[:, 1]]).any():
        np.maximum.at(expected := expected.copy(), ends[:, 0], expected[ends[:, 1]])
    require_equal(pq.read_table(bench.folder / "output/results/q")["max_score"].to_numpy(), expected, "NumPy")
    layers, alone = (float(np.median([stages[name]["seconds"] for stages in each])) for name in ("layers", "query"))
    cells = [seconds(layers), *(f"{seconds(own)}, **{own / layers:.1f}x as long**" for own in (alone, with_count))]
    header = ["The stage `layers`", "The query, with `count: false`", "With the column `count`"]
    print_table(f"`max` for each of the {len(ids):,} vertices of random-dag", header, [cells])
