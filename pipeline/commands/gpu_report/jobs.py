"""Seeded jobs that together run every stage and every kind of query."""

from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from reachline.pipeline.generate import graphs
from reachline.pipeline.generate.pairs import make_pairs
from reachline.stages.query.kinds import KINDS

# Wide and acyclic; skewed, with a giant cycle; and deep and narrow, which suits a GPU least.
GRAPHS = {"random DAG": graphs.random_dag, "R-MAT": graphs.rmat, "commit DAG": graphs.commit_dag}
_DEGREE = 5


def write_job(folder: Path, graph: str, size: int) -> dict[str, Any]:
    """Writes the inputs, and returns the config for them. The R-MAT has text ids, and the others sparse integers."""
    random = np.random.default_rng(size)
    source, target = GRAPHS[graph](random, size, _DEGREE * size)
    order = int(max(source.max(), target.max())) + 1
    ids = pa.array(np.arange(order) * 1_000_003)
    ids = ids.cast(pa.string()) if graph == "R-MAT" else ids

    def write(name: str, **columns: Any) -> str:
        pq.write_table(pa.table(columns), path := folder / f"{name}.parquet")
        return str(path)

    def pairs(count: int) -> dict[str, str]:
        ends = make_pairs(random, source, target, count, 0.5, 10)
        return {"path": write(f"pairs-{count}", source=ids.take(ends[0]), target=ids.take(ends[1]))}

    def some(count: int) -> list[Any]:
        return list(ids.take(random.choice(source, count)).to_pylist())

    columns = {
        "cost": 1 + random.integers(2**30, size=len(source)) / 2**30,  # too fine for float32, yet their sums are exact
        "share": random.random(len(source)) / 8,
        "day": random.integers(1000, size=len(source)),
    }
    edges = write("edges", source=ids.take(source), target=ids.take(target), **columns)
    vertices = write("vertices", id=ids, size=random.integers(10**6, size=order))
    many, few, weighed = pairs(size), pairs(min(size // 10, 2000)), pairs(min(size // 20, 64))
    sources, handful = some(min(size // 10, 1024)), some(4)
    queries: dict[str, dict[str, Any]] = {
        "reach": many,
        "witness": {**few, "witness": True},
        "max-hops": {**few, "max_hops": 3},
        "hops": {**few, "kind": "distance", "weighted": False},
        "distance": {**weighed, "kind": "distance", "witness": True},
        "traverse": {"kind": "traverse", "sources": handful},
        "nearest": {"kind": "traverse", "sources": handful, "nearest": True, "weighted": False},
        "closure": {"kind": "closure", "sources": handful, "changes": True},
        "count": {"kind": "count", "sources": sources},
        "sum-and-max": {"kind": "count", "sources": sources, "sum": ["size"], "max": ["size"]},
        "subgraph": {"kind": "subgraph", "sources": handful, "max_hops": 3},
        "chokepoints": {"kind": "chokepoints", "sources": handful[:1], "targets": sources},
        "view": {**many, "follow": "day < 800"},
    }
    if graph == "random DAG":  # a giant cycle would make these endless or huge
        queries["common"] = {**few, "kind": "common"}
        queries["rollup"] = {"kind": "rollup", "sources": handful, "factor": "share"}
        queries["longest"] = {"kind": "traverse", "sources": handful, "longest": True}
        queries["reduction"] = {"kind": "reduction"}
    queries = {name: query | {"timed": False} if _takes_times(query) else query for name, query in queries.items()}
    return {
        "edges": {"path": edges, "source": "source", "target": "target", "weight": "cost", "time": "day"},
        "vertices": {"path": vertices, "id": "id"},
        "queries": queries | {"timed": few, "timed-count": {"kind": "count", "sources": sources}},
    }


def _takes_times(query: dict[str, Any]) -> bool:
    return "timed" in KINDS[query.get("kind", "reach")].settings.model_fields
