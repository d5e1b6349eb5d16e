"""What `changes: true` adds to a query with a large result."""

import json
import shutil
from statistics import median

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.harness import COMMAND, Bench, print_table, require_equal, seconds, stopwatch, timed_process

_ROWS, _VERTICES = 20_000_000, 100_000
_IN_DUCKDB = """
    SELECT source, id, new.there IS NULL AS removed
    FROM (SELECT *, true AS there FROM read_parquet($new)) new
    FULL JOIN (SELECT *, true AS there FROM read_parquet($old)) old USING (source, id)
    WHERE new.there IS NULL OR old.there IS NULL ORDER BY removed, source, id
"""


def nightly_closure(bench: Bench) -> None:
    """Each source reaches nearly all of a random graph. One edge in a hundred is new, so every source has changes."""
    folder, vertices = bench.folder / "changes", bench.scaled(_VERTICES)
    edges = np.random.default_rng(0).integers(vertices, size=(2, 3 * vertices))
    replaced = edges.shape[1] // 100
    query = {"kind": "closure", "sources": list(range(round(_ROWS / _VERTICES * 1.13))), "changes": True}
    config = {"edges": {"path": "edges.parquet"}, "output": "out", "backend": "cpu", "queries": {"q": query}}
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    (folder / "job.yaml").write_text(json.dumps(config))

    stages = []
    for night in range(bench.runs + 1):
        own = edges[:, replaced:] if night % 2 else edges[:, :-replaced]
        pq.write_table(pa.table({"source": own[0], "target": own[1]}), folder / "edges.parquet")
        if night == bench.runs:
            shutil.copytree(folder / "out/results/q", folder / "old")
        timed_process([COMMAND, "run", str(folder / "job.yaml")])
        stages.append({each["name"]: each for each in json.loads((folder / "out/run.json").read_text())["stages"]})

    files = {"new": f"{folder}/out/results/q/*.parquet", "old": f"{folder}/old/*.parquet"}
    with duckdb.connect() as connection:
        peer = stopwatch(lambda: connection.execute(f"CREATE TABLE found AS {_IN_DUCKDB}", files))
        theirs = connection.sql("FROM found").to_arrow_table()
    ours = pq.read_table(folder / "out/changes/q")
    for name in ("source", "id"):
        require_equal(ours[name].to_numpy(), theirs[name].to_numpy(), "DuckDB")
    require_equal(ours["change"].to_numpy() == "removed", theirs["removed"].to_numpy(), "DuckDB")

    result, changes = (median(each[name]["seconds"] for each in stages[1:]) for name in ("query:q", "changes:q"))
    sizes = [f"{stages[-1][name]['rows']:,}" for name in ("query:q", "changes:q")]
    print_table(
        "`changes` of a closure",
        ["Rows", "Changes", "The query's stage", "The stage `changes`", "As long as", "One join in DuckDB"],
        [[*sizes, seconds(result), seconds(changes), f"**{changes / result:.1f}** queries", seconds(peer)]],
    )
