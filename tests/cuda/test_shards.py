"""Graphs that the device, or the host, takes a shard at a time."""

import numpy as np
import pytest

from tests.cuda.cases import backends
from tests.every_kind import add_every_kind, check_every_kind, check_graph_tables
from tests.graphs import random_graph, with_weights
from tests.sharded import assert_same_as_in_one_shard, partly_cyclic, shards, tight


def test_shards_go_in_turn_through_a_device_that_cannot_hold_the_edges(project, gpu, emulator):
    sample = partly_cyclic(0, 250, 30_000)
    sample.install(project).query("c", kind="count")
    assert_same_as_in_one_shard(project, None, backend="cuda", gpu_memory="500kB")
    assert min(shards(project)[stage] for stage in ("ingest", "scc", "condense")) > 2
    assert (set(backends(project).values()), project.record["warnings"]) == ({"cuda"}, [])
    assert project.columns("results/c")["count"] == np.isfinite(sample.hops()).sum(axis=1).tolist()


@pytest.mark.parametrize("is_acyclic", [False, True])
def test_every_kind_from_mapped_edges(project, gpu, streamed, is_acyclic):
    sample = (
        with_weights(random_graph(1, 40, 900, backward=0), 1, "tenths") if is_acyclic else partly_cyclic(1, 40, 900)
    )
    add_every_kind(project, sample, sources=[0, 1, 2])
    assert_same_as_in_one_shard(project, tight(40), backend="cuda")
    check_every_kind(project, sample, [0, 1, 2])
    assert bool(streamed) == is_acyclic
    assert all("a sweep of paths needs the edges by layer" in warning for warning in project.record["warnings"])
    assert {backends(project)[name] for name in ("ingest", "scc", "condense", "layers", "labels", "cycles")} == {"cuda"}


@pytest.mark.slow
def test_shards_go_to_several_devices(project, driver, emulator):
    emulator.count, sample = 2, partly_cyclic(0)
    sample.install(project).run(backend="cuda", memory_limit=tight(60), dask={"scheduler": "processes"})
    assert set(backends(project).values()) == {"cuda"}
    assert [len(project.stage(name)["shard_tasks"]) for name in ("ingest", "scc", "condense")] == [2] * 3
    check_graph_tables(project, sample)
