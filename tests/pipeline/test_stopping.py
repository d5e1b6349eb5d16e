"""Ctrl-C in a program that goes on. Each case would compute for many minutes, so a test that ends has stopped it."""

import subprocess
import sys

import pytest

# The signal comes once a thread is seen to stay in the function `where`. Afterwards no thread may stay at work.
PROGRAM = """
import faulthandler, os, signal, sys, threading, time
import numpy as np
import reachline

faulthandler.dump_traceback_later(90, exit=True)
numbers, side = np.random.default_rng(0), 500
at = np.arange(side * side).reshape(side, side)
ends = np.hstack([[at[:, :-1].ravel(), at[:, 1:].ravel()], [at[:-1].ravel(), at[1:].ravel()]])
one_way = {"source": ends[0], "target": ends[1]}
lattice = {"source": np.hstack(ends), "target": np.hstack(ends[::-1])}
weights = numbers.integers(1, 100, 2 * ends.shape[1])
pairs = dict(zip(("source", "target"), numbers.integers(0, side * side, (2, 200_000))))
many = {"id": np.arange(200_000)}

def threads_in(where):
    def is_inside(frame):
        return frame is not None and (where in frame.f_code.co_qualname or is_inside(frame.f_back))
    return [frame for frame in sys._current_frames().values() if is_inside(frame)]

def interrupted(where, work):
    def watch():
        seen = 0
        while seen < 5:
            seen = seen + 1 if threads_in(where) else 0
            time.sleep(0.05)
        os.kill(os.getpid(), signal.SIGINT)
    threading.Thread(target=watch, daemon=True).start()
    try:
        work()
    except KeyboardInterrupt:
        while threads_in(where):
            time.sleep(0.05)
    else:
        sys.exit("it was not interrupted")
"""

CASES = {
    "hops between pairs": """
run = reachline.index(lattice)
interrupted("routes_and_work", lambda: run.query(pairs, max_hops=900))
assert run.query([(0, at.max()), (3, 1)], kind="distance")["hops"].to_pylist() == [2 * side - 2, 2]
""",
    "hops, with shortcuts": """
run = reachline.index(lattice)
interrupted("contract", lambda: run.query(pairs, kind="distance"))
assert run.query([(3, 1)], kind="distance")["hops"].to_pylist() == [2]
""",
    "hops from sources": """
run = reachline.index(lattice)
interrupted("_grow_trees", lambda: run.query(many, kind="count", max_hops=900))
assert run.query(kind="count", sources=[0], max_hops=2)["count"].to_pylist() == [6]
""",
    "weights, with shortcuts": """
run = reachline.index(lattice | {"w": weights}, weight="w")
interrupted("contract", lambda: run.query(pairs, kind="distance"))
assert run.query([(0, 0)], kind="distance")["distance"].to_pylist() == [0]
""",
    "negative weights": """
height = numbers.integers(0, 1000, side * side)
rise = height[lattice["target"]] - height[lattice["source"]]
run = reachline.index(lattice | {"w": rise + 1}, weight="w")
interrupted("routes_and_work", lambda: run.query(pairs, kind="distance", witness=True))
assert run.query([(0, 2)], kind="distance")["distance"].to_pylist() == [height[2] - height[0] + 2]
""",
    "times": """
run = reachline.index(one_way | {"t": ends[0]}, time="t")
interrupted("Traveller.search", lambda: run.query(many, kind="count", max_hops=900))
interrupted("arrivals", lambda: run.reaches_many(pairs))
assert run.query(kind="count", sources=[0], max_hops=2)["count"].to_pylist() == [6]
assert run.reaches_many([(0, at.max()), (1, 0)])["reachable"].to_pylist() == [True, False]
""",
    "a statement": """
run = reachline.index([(1, 2)])
endless = "SELECT max(a.range * b.range) AS source, 2 AS target FROM range(10000000) a, range(10000000) b"
interrupted("SqlResult.blocks", lambda: run.query(sql=endless))
assert run.query(sql="SELECT 1 AS source, 2 AS target")["reachable"].to_pylist() == [True]
""",
    "a whole run": """
import pyarrow as pa, pyarrow.parquet as pq
pq.write_table(pa.table(lattice), "edges.parquet")
job = {"edges": {"path": "edges.parquet"}, "output": "out", "queries": {"near": {"kind": "count", "max_hops": 900}}}
interrupted("_grow_trees", lambda: reachline.run(job))
assert max(reachline.run(job, overrides=["queries.near.max_hops=1"])["near"]["count"].to_pylist()) == 5
""",
    "on the user's own cluster": """
import distributed, pyarrow as pa, pyarrow.parquet as pq
pq.write_table(pa.table(lattice), "edges.parquet")
job = {"edges": {"path": "edges.parquet"}, "output": "out", "queries": {"near": {"kind": "count", "max_hops": 900}}}
quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
with distributed.Client(processes=False, n_workers=1, threads_per_worker=2, **quiet) as client:
    interrupted("_grow_trees", lambda: reachline.run(job, client=client))
    gather = client._gather_remote

    def interrupting_once(*arguments):  # a client that is interrupted here fails for ever after
        client._gather_remote = gather
        os.kill(os.getpid(), signal.SIGINT)
        time.sleep(0.1)
        return gather(*arguments)

    client._gather_remote = interrupting_once
    try:
        reachline.run(job, client=client)
    except KeyboardInterrupt:
        pass
    assert client.submit(abs, -1).result() == 1
""",
}


@pytest.mark.parametrize(
    "case", [pytest.param(case, marks=() if case == "hops between pairs" else pytest.mark.slow) for case in CASES]
)
def test_ctrl_c_stops_the_work_and_the_run_still_answers(case, tmp_path):
    command = [sys.executable, "-c", PROGRAM + CASES[case]]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr


# Python acts on a signal as a function starts, and after one in C returns. This raises one at each such step in turn.
AT_EVERY_STEP = """
import faulthandler, itertools, sys
import reachline
from reachline.stages.shared.cpu.threads import spread, using_threads

faulthandler.dump_traceback_later(90, exit=True)
run = reachline.index([(1, 2), (2, 3)])

def ask():
    with using_threads(2):
        return run.reaches(1, 3), run.descendants(2), spread(abs, [-1, -2, -3])

def interrupt(frame, event, _):
    has_locks = frame.f_code.co_filename.endswith(("threading.py", "thread.py", "_base.py"))
    if has_locks and event in ("call", "c_return") and next(steps) == last:
        raise KeyboardInterrupt

ask()
for last in itertools.count():
    steps = itertools.count()
    try:
        sys.setprofile(interrupt)
        ask()
    except (KeyboardInterrupt, RuntimeError):  # a thread that is starting may raise the second in its place
        pass
    sys.setprofile(None)
    assert ask() == (True, [2, 3], [1, 2, 3])
    if next(steps) <= last:
        break
assert last > 10
"""


@pytest.mark.slow
def test_ctrl_c_at_any_step_of_a_question_leaves_no_lock_held():
    done = subprocess.run([sys.executable, "-c", AT_EVERY_STEP], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
