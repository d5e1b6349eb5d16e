"""Walks with a limit on each wait, against DuckDB's recursive query."""

from functools import partial

import duckdb
import numpy as np
import pyarrow as pa

import reachline
from benchmarks.harness import Bench, print_table, require_equal, seconds, stopwatch, versus
from reachline.stages.shared.graph.arrays import Int64s

_DAYS, _MINUTES_IN_A_DAY = 100, 24 * 60
# Each wait in days, and one in how many sources DuckDB is given. An account pays once in two days, so walks soon die
# out under the short wait, and under the long one they come to take most events.
_WAITS = {2: 1, 7: 100}
_COUNT_IN_DUCKDB = """
WITH RECURSIVE visits(origin, vertex, time) AS (
    SELECT source, target, time FROM events WHERE source IN (SELECT id FROM sources)
    UNION
    SELECT origin, target, events.time FROM visits JOIN events
    ON source = vertex AND events.time > visits.time AND events.time <= visits.time + $wait
)
SELECT count(DISTINCT vertex) AS count
FROM (SELECT origin, vertex FROM visits UNION ALL SELECT id, id FROM sources) GROUP BY origin ORDER BY origin
"""


def limited_waits(bench: Bench) -> None:
    """DuckDB takes its sources in one query. Its time for a sample is scaled up. Both sides have the events loaded."""
    n, m, count = bench.scaled(20_000), bench.scaled(1_000_000), bench.scaled(1000)
    random = np.random.default_rng(0)
    source, target = random.integers(n, size=(2, m))
    events = pa.table({"source": source, "target": target, "time": random.integers(_DAYS * _MINUTES_IN_A_DAY, size=m)})
    sources = np.sort(random.choice(n, count, replace=False))
    run, rows = reachline.index(events, vertices=range(n), time="time"), []
    with duckdb.connect() as connection:
        connection.from_arrow(events).order("time").create("events")
        for days, step in _WAITS.items():
            wait, sample = days * _MINUTES_IN_A_DAY, sources[::step]
            connection.register("sources", pa.table({"id": sample}))
            ours = partial(run.query, kind="count", sources=sources, max_wait=wait, same_time=False)
            counts = ours()["count"].to_numpy()

            def theirs(wait: int = wait, expected: Int64s = counts[::step]) -> None:
                found = connection.execute(_COUNT_IN_DUCKDB, {"wait": wait}).fetchnumpy()["count"]
                require_equal(expected, np.asarray(found), "DuckDB")

            times = bench.medians({"peer": partial(stopwatch, theirs), "ours": partial(stopwatch, ours)})
            peer = times["peer"] * count / len(sample)
            sampled = seconds(peer) + (f" (sampled: {len(sample):,} sources)" if step > 1 else "")
            rows.append([f"{days} days", f"{counts.mean():,.0f}", sampled, versus(times["ours"], peer)])
    header = ["`max_wait`", "Mean count", "DuckDB's recursive query", "`run.query`"]
    print_table(f"`count` with `max_wait` for {count:,} sources, on {m:,} events in {_DAYS} days", header, rows)
