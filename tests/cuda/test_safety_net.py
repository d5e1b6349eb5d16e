"""A device that fails, or lies, after it has passed the self-test."""

import inspect
from functools import partial

import numpy as np
import pytest

import reachline
from reachline.pipeline.commands.compiling import all_kernels
from reachline.stages.scc.cpu import strong_components
from reachline.stages.shared.cpu import twins
from reachline.stages.shared.graph.structures import Components
from reachline.stages.shared.inputs.pieces import Batch
from reachline.stages.shared.rules.errors import Disagreement, Unsuited
from reachline.stages.shared.task import backend
from tests.cuda.cases import backends
from tests.every_kind import add_every_kind, check_every_kind
from tests.every_sum import add_every_sum
from tests.graphs import Sample, random_graph, with_weights
from tests.in_time import install, random_events
from tests.project import SMALL, SMALL_ANSWERS


@pytest.fixture
def job(project, gpu, driver):
    """Every twin but those of the folds runs in it, and its checks' samples are nearly everything."""
    sample = with_weights(random_graph(1, 30, 70, backward=0.15), 1, "whole")
    return add_every_kind(project, sample), sample


def replace_twin(monkeypatch, name, wrap):
    def twin_of(function):
        return partial(wrap, twins.twin_of(function)) if function.__name__ == name else twins.twin_of(function)

    monkeypatch.setattr(backend, "twin_of", twin_of)


def changed(array, by=1):
    return np.roll(array, by, axis=0)


def without_an_edge(graph):
    return graph._replace(indptr=np.maximum(graph.indptr - 1, 0), indices=graph.indices[1:], weights=graph.weights[1:])


LIES = {
    "build_graph": lambda found: found._replace(graph=without_an_edge(found.graph)),
    "strong_components": lambda found: Components(np.arange(30, dtype=np.int32), np.ones(30, np.int32)),
    "contract": without_an_edge,
    "graph_of": without_an_edge,
    "merge_lists": without_an_edge,
    "rank_components": lambda found: (found[0][::-1], found[1]),
    "heights": lambda found: found + 1,
    "label": lambda found: found._replace(first=found.low),
    "reach_sets": changed,
    "shortest_cycles": lambda found: (found[0], found[1][::-1] ^ 1),
    "vertices_of": changed,
    "decide": lambda found: np.where(found == found.max(), found ^ 1, found),
    "count": lambda found: found + 1,
    "closure": changed,
    "routes": lambda found: found._replace(path_vertices=changed(found.path_vertices)),
    "trees": lambda found: found._replace(length=found.length * 2),
    "tree_sizes": lambda found: found + 1,
    "greatest": lambda found: found // 2,
    "totals": lambda found: found + 1,
    "first_common": lambda found: (found[0], found[1] ^ 1),
    "arrivals": lambda found: found._replace(counts=found.counts // 2),
    "sums": lambda found: np.nextafter(found, np.inf),
}


def test_every_twin_has_a_check_with_its_arguments_and_a_lie_here():
    all_kernels()
    assert {function.__name__ for function in twins.TWINS} == set(LIES)
    for function in twins.TWINS:
        parameters = list(inspect.signature(twins.check_of(function)).parameters)
        assert parameters == ["found", *inspect.signature(function).parameters]


@pytest.mark.parametrize("name", LIES)
def test_a_wrong_result_stops_a_run_that_insists_on_the_gpu(job, monkeypatch, name):
    replace_twin(monkeypatch, name, lambda twin, *arguments: LIES[name](twin(*arguments)))
    if name in ("graph_of", "greatest", "sums"):
        job[0].query("paths", kind="rollup", follow="source < target", targets=list(range(1, 30)))
    if name in ("totals", "first_common"):
        job[0].config["queries"] = {}
        add_every_sum(job[0])
    if name == "arrivals":
        job[0].config["queries"] = {}
        install(job[0], random_events(0, 30, 90, 9), 30).query("c", kind="count")
    done = job[0].cli("--set", "backend=cuda", *["--set", "memory_limit=5kB"] * (name == "merge_lists"))
    assert done.returncode == 1
    assert f"the GPU's result of {name} is wrong" in " ".join(done.stderr.split())


@pytest.mark.parametrize("name", ["build_graph", "label", "closure"])
def test_after_a_wrong_result_the_cpu_builds_everything_again(job, monkeypatch, name):
    project, sample = job
    replace_twin(monkeypatch, name, lambda twin, *arguments: LIES[name](twin(*arguments)))
    project.run(backend="auto")
    check_every_kind(project, sample)
    assert (project.record["backend"], set(backends(project).values())) == ("cpu", {"cpu"})
    assert f"the GPU's result of {name} is wrong" in project.record["warnings"][0]


def test_a_split_cycle_that_no_sample_shows_is_caught_by_the_layers(project, gpu, driver, monkeypatch):
    vertices = np.arange(5000, dtype=np.int32)
    replace_twin(monkeypatch, "strong_components", lambda *_: Components(vertices, np.ones_like(vertices)))
    Sample(5000, vertices, changed(vertices)).install(project).run(backend="auto")
    assert project.stage("scc")["components"] == 1
    assert "the condensation cannot be peeled" in project.record["warnings"][0]


def test_joined_components_are_caught():
    graph = Sample(4, np.array([0, 1, 1, 2, 3]), np.array([1, 0, 2, 3, 2])).csr()
    with pytest.raises(Disagreement, match="components are joined"):
        backend.check(strong_components, Components(np.zeros(4, np.int32), np.array([4], np.int32)), graph)


@pytest.mark.parametrize("kind", ["text", "binary"])
def test_any_exception_moves_the_stage_to_the_cpu_and_is_remembered(project, gpu, driver, monkeypatch, kind):
    def fail_at_the_end(twin, *arguments):
        twin(*arguments)
        calls.append(twin)
        raise RuntimeError("cudaErrorIllegalAddress\nand much more")

    calls = []
    project.small().edges({k: [v.encode() if kind == "binary" else v for v in ids] for k, ids in SMALL.items()})
    monkeypatch.setattr(backend, "twin_of", lambda function: partial(fail_at_the_end, twins.twin_of(function)))
    project.run(backend="auto", dask={"workers": 1})
    assert (project.answers(), set(backends(project).values())) == (SMALL_ANSWERS, {"cpu"})
    failed = "moved from the GPU to the CPU: the device failed (RuntimeError: cudaErrorIllegalAddress)"
    tried = [name for name in backends(project) if name != "cycles"]  # which `auto` keeps on the CPU
    assert (project.record["warnings"], len(calls)) == ([f"{name}: {failed}" for name in tried], len(tried))
    with pytest.raises(reachline.ReachlineError, match="ingest: RuntimeError: cudaErrorIllegalAddress"):
        project.run(backend="cuda", force=True)


def test_what_does_not_suit_the_device_is_tried_once_in_a_stage(project, gpu, monkeypatch):
    def refuse(twin, *arguments):
        calls.append(twin)
        raise Unsuited("it is too deep")

    calls = []
    replace_twin(monkeypatch, "label", refuse)
    project.small().run(backend="cuda", labels={"dimensions": 4}, dask={"workers": 1})
    assert (len(calls), backends(project)["labels"]) == (1, "cuda+cpu")


@pytest.mark.parametrize("ids", [["a", None], [b"a", b"b"]])
def test_the_host_decodes_without_holding_the_device(project, gpu, monkeypatch, ids):
    from reachline.stages.shared.cuda import device

    held, canonical = [], Batch.ids
    monkeypatch.setattr(Batch, "ids", lambda *given: held.append(device._LOCK.locked()) or canonical(*given))
    project.edges({"src": ids, "dst": ids[::-1]}, nulls="keep").query("q", {"src": ids, "dst": ids})
    project.run(backend="cuda", dask={"workers": 1})
    assert held and not any(held)
