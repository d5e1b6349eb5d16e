"""Sets, times, views and sums with `backend: cuda`."""

import pytest

from tests.cuda.cases import backends
from tests.cuda.test_pipeline import assert_tables_are_the_cpus
from tests.every_sum import add_every_sum
from tests.graphs import random_graph, with_weights
from tests.in_time import install, random_events
from tests.stages.test_sets import add_every_set
from tests.stages.test_views import with_every_sort_of_view


@pytest.mark.parametrize("weights", [None, "whole"])
def test_sets_use_the_kernels_that_there_are(project, gpu, weights):
    sample = random_graph(5, 60, 200, 0.02)
    add_every_set(project, with_weights(sample, 0, weights) if weights else sample).query(
        "none", kind="closure", targets=[]
    )
    assert_tables_are_the_cpus(project)
    where = [backends(project)[f"query:{name}"] for name in ("closure", "count", "n-forward", "t-backward", "r", "s")]
    assert where == ["cuda", "cuda", "cuda", "cuda", "cuda+cpu", "cpu"]
    assert project.cli(verb="verify").returncode == 0


def test_plain_passes_over_events_run_on_the_device_and_the_rest_on_the_cpu(project, gpu):
    install(project, random_events(0, 30, 200, 9), 30).query("q", {"src": range(30), "dst": [3] * 30})
    project.query("all", kind="count").query("tree", kind="traverse", start=1, end=5)
    project.query("back", kind="closure", direction="backward", targets=[1, 2, 3]).query(
        "never", kind="count", start=99
    )
    on_device = list(project.config["queries"])
    project.query("ties", kind="count", same_time=True).query("near", kind="count", max_hops=2)
    project.query("soon", kind="count", max_wait=2).query("why", path="q.parquet", witness=True)
    assert_tables_are_the_cpus(project)
    assert {name: backends(project)[f"query:{name}"] for name in project.config["queries"]} == {
        **dict.fromkeys(on_device, "cuda"),
        **dict.fromkeys(("ties", "near", "soon"), "cpu"),
        "why": "cuda+cpu",
    }
    assert project.cli(verb="verify").returncode == 0


def test_a_view_is_sorted_indexed_and_searched_on_the_device(project, gpu):
    with_every_sort_of_view(project, order=30, edges=400)
    project.query("few", kind="traverse", sources=[0, 1], follow="size < 3", avoid=[2], timed=False, weighted=False)
    assert_tables_are_the_cpus(project)
    used = backends(project)
    assert {
        used[name] for name in used if name.startswith(("view:", "scc:", "layers:", "query:few", "query:avoid"))
    } == {"cuda"}


def test_the_folds_run_on_the_device_and_the_rest_says_that_it_does_not(project, gpu):
    assert_tables_are_the_cpus(add_every_sum(project))
    assert {name: backends(project)[f"query:{name}"] for name in project.config["queries"]} == {
        **dict.fromkeys(("max", "sum", "common", "rollup", "schedule", "longest", "via"), "cuda"),
        "cycles": "cuda+cpu",
        "chokepoints": "cpu",
    }
    assert (project.record["warnings"], project.cli(verb="verify").returncode) == ([], 0)
