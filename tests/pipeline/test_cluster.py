"""Real schedulers and workers, all on loopback."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import distributed
import numpy as np
import psutil
import pytest

from reachline.pipeline.config.model import DaskSettings
from reachline.pipeline.display.progress import Progress
from reachline.pipeline.scheduling.cluster import Cluster
from reachline.stages.shared.inputs.parquet import SMALL_ROWS
from tests.every_kind import add_every_kind, check_graph_tables
from tests.every_sum import add_every_sum
from tests.graphs import random_graph, with_weights
from tests.project import COMMAND, SMALL_ANSWERS
from tests.sharded import (
    assert_same_as_in_one_shard,
    chain_of_dense_cycles,
    long_chain,
    partly_cyclic,
    slow_giant,
    with_a_hub,
)

DASK = [sys.executable, "-m", "dask"]
LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]


@contextmanager
def running(command, stderr=subprocess.DEVNULL, **options):
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=stderr, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_until(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.005)
    return value


@contextmanager
def cluster(folder, workers, **environment):
    """Yields the scheduler's address, a client, and the workers' processes."""
    folder.mkdir(exist_ok=True)
    file = folder / "scheduler.json"
    with ExitStack() as stack:
        stack.enter_context(
            running([*DASK, "scheduler", *LOOPBACK, "--port", "0", "--scheduler-file", file], cwd=folder)
        )
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]
        worker = [*DASK, "worker", address, *LOOPBACK, "--nthreads", "1", "--no-nanny"]
        processes = [
            stack.enter_context(running(worker, cwd=folder, env=os.environ | environment)) for _ in range(workers)
        ]
        client = stack.enter_context(distributed.Client(address, set_as_default=False))
        wait_until(lambda: len(client.nthreads()) == workers)
        yield address, client, processes


@pytest.mark.slow
def test_a_worker_killed_mid_query_changes_no_row(project):
    sample = random_graph(0, 50_000, 250_000, backward=0.001)
    for number, (source, target) in enumerate(np.random.default_rng(0).integers(50_000, size=(40, 2, SMALL_ROWS))):
        project.write(f"asked/{number:02}.parquet", {"source": source, "target": target})
    on_threads = sample.install(project).query("q", path="asked").run(output="threads", labels={"dimensions": 3})

    def parts_written():
        with suppress(FileNotFoundError):  # a stage has just removed its scratch
            return len(list(project.output.glob(".reachline/builds/*/results/q/*")))
        return 0

    cold_cache = project.folder / "cache"
    with cluster(project.folder / "dask", 2, REACHLINE_CACHE=str(cold_cache)) as (address, client, workers):
        with running([COMMAND, "run", project.save(output="out", dask={"scheduler": address})], None) as run:
            wait_until(lambda: parts_written() >= 3 or run.poll() is not None)
            workers[0].kill()
            written = parts_written()
            assert run.wait(240) == 0
        assert len(client.nthreads()) == 1

    assert 3 <= written < 40
    assert list(cold_cache.rglob("*.nbc"))
    assert [project.table(name) for name in on_threads] == [on_threads[name] for name in on_threads]


@pytest.mark.slow
def test_three_workers_each_take_shards(project):
    cases = {
        "scc": partly_cyclic(0, weights="tenths"),
        "layers": random_graph(0, 60, 1500, backward=0),
        "condense": with_a_hub(),
    }
    project.query("q", {"src": range(60), "dst": [7] * 60}, kind="distance")
    with cluster(project.folder / "dask", 3) as (address, *_):
        for stage, sample in cases.items():
            keys = {"dask": {"scheduler": address}, "scratch": "disk"}
            assert_same_as_in_one_shard(sample.install(project), 330 * sample.order, **keys)
            assert [len(project.stage(name)["shard_tasks"]) for name in ("ingest", stage)] == [3, 3]
            check_graph_tables(project, sample)
    assert list((project.folder / "disk").iterdir()) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("step", "shape"), [("renumbering", chain_of_dense_cycles), ("round 2", slow_giant), ("merging", long_chain)]
)
def test_a_worker_killed_among_shards_costs_only_time(project, monkeypatch, step, shape):
    def kill_one(_, stage, state, share):
        if state.startswith(step) and 0 < share < 1 and workers[0].poll() is None:
            workers[0].kill()

    monkeypatch.setattr(Progress, "step_advanced", kill_one)
    sample = shape()
    with cluster(project.folder / "dask", 3) as (address, client, workers):
        assert_same_as_in_one_shard(sample.install(project), 260 * sample.order, dask={"scheduler": address})
        assert len(client.nthreads()) == 2


@pytest.mark.slow
def test_every_kind_on_processes_gives_the_rows_of_threads(project):
    add_every_kind(project, with_weights(random_graph(1, 40, 100), 1, "tenths"))
    project.query("text", "src,dst\n1,2\n", "text.csv")
    on_threads = project.run(output="threads")
    done = project.process("--set", "output=out", "--set", "dask.scheduler=processes", "--set", "dask.workers=2")
    assert (done.returncode, done.stderr) == (0, "")
    assert [project.table(name) for name in on_threads] == [on_threads[name] for name in on_threads]


@pytest.mark.slow
def test_sums_and_rankings_on_processes_give_the_rows_of_threads(project):
    on_threads = add_every_sum(project, order=150).run(output="threads")
    done = project.process("--set", "output=out", "--set", "dask.scheduler=processes", "--set", "dask.workers=2")
    assert (done.returncode, done.stderr) == (0, "")
    assert [project.table(name) for name in on_threads] == [on_threads[name] for name in on_threads]


@pytest.mark.slow
def test_bad_input_on_a_worker_is_still_one_message(project):
    project.edges({"src": [1, None], "dst": [1, 2]}).config["dask"] = {"scheduler": "processes", "workers": 1}
    done = project.process()
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert "column 'src', row 2" in done.stderr


def test_a_cluster_that_reachline_starts_listens_on_loopback_only():
    started = Cluster(DaskSettings(scheduler="processes", workers=1), gpus=False)
    try:
        processes = [psutil.Process(), *map(psutil.Process, started.everywhere(os.getpid))]
        listening = [
            link.laddr.ip for process in processes for link in process.net_connections() if link.status == "LISTEN"
        ]
    finally:
        started.close(wait=True)
    assert len(listening) >= 3
    assert set(listening) == {"127.0.0.1"}


def test_an_unreachable_scheduler_is_named(project):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        assert f"no Dask scheduler answers at {address}" in project.small().refusal(
            dask={"scheduler": address, "timeout": 1}
        )


@pytest.mark.slow
def test_a_scheduler_without_workers_is_named(project):
    with cluster(project.folder / "dask", 0) as (address, *_):
        assert "has no workers" in project.small().refusal(dask={"scheduler": address, "timeout": 2})


@pytest.mark.slow
def test_a_worker_without_the_package_is_named(project):
    project.write("shadow/reachline.py", "")
    with cluster(project.folder / "dask", 1, PYTHONPATH=str(project.folder / "shadow")) as (address, *_):
        message = project.small().refusal(dask={"scheduler": address})
    assert "cannot import Reachline" in message
    assert "on every worker" in message


@pytest.mark.slow
@pytest.mark.skipif(not Path("/proc/self/cwd").exists(), reason="needs a path that differs between processes")
def test_an_output_that_workers_cannot_see_is_named(project, monkeypatch):
    monkeypatch.chdir(project.folder)
    with cluster(project.folder / "dask", 1) as (address, *_):
        message = project.small().refusal(dask={"scheduler": address}, output="/proc/self/cwd/out")
    assert "a Dask worker cannot see the output /proc/self/cwd/out" in message


@pytest.mark.slow
def test_an_adaptive_cluster_is_woken_from_no_workers(project):
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with distributed.LocalCluster(
        n_workers=0, threads_per_worker=1, processes=False, protocol="tcp://", **options
    ) as local:
        local.adapt(minimum=0, maximum=1, interval="50ms", wait_count=1)
        project.small().run(dask={"scheduler": local.scheduler_address, "timeout": 60})
    assert project.answers() == SMALL_ANSWERS


@pytest.mark.slow
def test_tasks_spread_over_the_workers(project):
    for number in range(12):
        project.write(f"edges/{number}.parquet", {"src": [number], "dst": [number + 1]})
    with cluster(project.folder / "dask", 2) as (address, client, _), distributed.get_task_stream(client) as stream:
        project.query("q", path="edges").run(edges={"path": "edges"}, dask={"scheduler": address})
    for stage in ("ingest", "query:q"):
        assert len({task["worker"] for task in stream.data if task["key"].startswith(stage)}) == 2
    assert project.answers() == [True] * 12
