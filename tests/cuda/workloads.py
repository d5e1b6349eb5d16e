"""Jobs whose work the emulator counts. `python -m tests.cuda.workloads` prints the counts, which are not timings."""

from functools import cache, partial

import numpy as np

from reachline.pipeline.generate import graphs
from reachline.stages.layers.cpu import heights, rank_components
from reachline.stages.query.kernels.decide.cpu import decide
from reachline.stages.query.kernels.decide.steps import is_reachable
from reachline.stages.query.kernels.paths.cpu import routes, trees
from reachline.stages.query.kernels.paths.network import Algorithm
from reachline.stages.query.kernels.reached.cpu import count
from reachline.stages.scc.cpu import strong_components
from reachline.stages.shared.graph.arrays import offsets
from reachline.stages.shared.task.backend import Backend, on_device
from tests.cuda.cases import network_of
from tests.emulator import use_standins
from tests.emulator.device import DEVICE
from tests.graphs import Sample, build_index

COUNTS = ("synchronisations", "allocations", "bytes_cleared", "bytes_stored", "bytes_moved", "edges_visited")


@cache
def generated(kind, order, degree=5):
    random = np.random.default_rng(0)
    source, target = getattr(graphs, kind)(random, order, order * degree)
    return Sample(order, source, target, random.random(len(source)))


def walks(sample, count, steps):
    """Pairs that a random walk joins, sorted by source."""
    graph, random = sample.csr(), np.random.default_rng(1)
    source = target = np.sort(random.choice(sample.source, count)).astype(np.int32)
    for _ in range(steps):
        degree = graph.degrees[target]
        edge = np.minimum(graph.indptr[target] + (random.random(count) * degree).astype(int), len(graph.indices) - 1)
        target = np.where(degree > 0, graph.indices[edge], target)
    return source, target


def _one_hop(algorithm):
    sample = generated("rmat", 2**15, 12)
    return [(routes, network_of(sample, algorithm), *walks(sample, 1, steps=1), None, 0)]


def _hops():
    sample = generated("rmat", 2**15, 12)
    return [(routes, network_of(sample, Algorithm.HOPS), *walks(sample, 200, steps=8), None, 2**20)]


def _reach():
    sample = generated("random_dag", 200_000)
    built, (source, target) = build_index(sample), walks(sample, 4000, steps=5)
    assert is_reachable(decide(built.index, built.rank, source, target)).all()
    return [(decide, built.index, built.rank, source, target)]


def _layers():
    sample = generated("commit_dag", 10_000)
    return [(rank_components, sample.csr()), (heights, build_index(sample).layered)]


def _count():
    view = build_index(generated("random_dag", 20_000)).condensed()
    return [(count, view, np.arange(task, task + 8, dtype=np.int32)) for task in range(10)]


def _traverse():
    sample, sources = generated("citation_dag", 20_000, 12), np.array([19_999], np.int32)
    starts = offsets(count(build_index(sample).condensed(), sources))
    return [(trees, network_of(sample, Algorithm.ACYCLIC), sources, starts, None)]


# Each gives its calls: a function and its arguments.
WORKLOADS = {
    "hops of a pair one hop apart, R-MAT": partial(_one_hop, Algorithm.HOPS),
    "distance of the same pair": partial(_one_hop, Algorithm.DIJKSTRA),
    "witnesses of 200 pairs, R-MAT": _hops,
    "reach of 4,000 reachable pairs, random DAG": _reach,
    "scc, commit DAG": lambda: [(strong_components, generated("commit_dag", 10_000).csr())],
    "layers, commit DAG": _layers,
    "count in ten tasks, random DAG": _count,
    "weighted traverse, citation DAG": _traverse,
}


def counted(calls):
    """The emulator's counts for the calls."""
    DEVICE.reset()
    for function, *arguments in calls:
        assert not on_device(Backend("cuda"), function, *arguments).handed_over
    return {"launches": DEVICE.launches.total()} | {name: getattr(DEVICE, name) for name in COUNTS}


if __name__ == "__main__":
    use_standins()
    print("| Work | launches |", " | ".join(COUNTS).replace("_", " "), "|")
    for name, make in WORKLOADS.items():
        print(f"| {name} |", " | ".join(f"{number:,}" for number in counted(make()).values()), "|")
