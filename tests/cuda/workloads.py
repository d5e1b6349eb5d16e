"""Jobs whose work the emulator counts. `python -m tests.cuda.workloads` prints the counts, which are not timings."""

from functools import cache, partial

import numpy as np

from reachline.pipeline.generate import graphs
from reachline.pipeline.gpu.assembly import with_factors, with_times
from reachline.stages.layers.cpu import heights, rank_components
from reachline.stages.query.kernels.decide.cpu import decide
from reachline.stages.query.kernels.decide.steps import is_reachable
from reachline.stages.query.kernels.greatest.cpu import greatest
from reachline.stages.query.kernels.paths.cpu import routes, trees
from reachline.stages.query.kernels.paths.network import Algorithm
from reachline.stages.query.kernels.reached.cpu import count
from reachline.stages.query.kernels.reached.first_common import first_common
from reachline.stages.query.kernels.reached.totals import totals
from reachline.stages.query.kernels.timed.lanes import CountedLanes, arrivals
from reachline.stages.query.kernels.walks.cpu import sums
from reachline.stages.scc.cpu import strong_components
from reachline.stages.shared.graph.arrays import offsets
from reachline.stages.shared.graph.structures import Edges
from reachline.stages.shared.shards.cpu import graph_of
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


def _traverse(sign):
    sample, sources = generated("citation_dag", 20_000, 12), np.array([19_999], np.int32)
    starts, signed = (
        offsets(count(build_index(sample).condensed(), sources)),
        sample._replace(weight=sign * sample.weight),
    )
    return [(trees, network_of(signed, Algorithm.ACYCLIC), sources, starts, None)]


def _view():
    sample = generated("random_dag", 20_000)
    rows = Edges(sample.source.astype(np.int32), sample.target.astype(np.int32), sample.weight)
    return [(graph_of, sample.order, [rows.slice(0, 80_000)])]


def _fold(name):
    built, some = build_index(generated("random_dag", 2000, 12)), np.arange(600, dtype=np.int32)
    layered, ranks = built.layered, np.arange(built.layered.graph.order, dtype=np.int32)
    calls = {
        "max": (greatest, layered, ranks),
        "sum": (totals, layered, np.ones((len(ranks), 1), np.int64), some),
        "common": (first_common, built.condensed(), some[:300], some[300:], 2**20),
        "rollup": (sums, *with_factors(layered, 100)),
    }
    return [calls[name]]


def _events():
    events, wanted = with_times(generated("uniform", 2000, 50).csr(), 10**9), CountedLanes.by_all(2000, None)
    return [
        (arrivals, events, False, np.arange(first, first + 512, dtype=np.int32), wanted, None) for first in (0, 512)
    ]


# Each gives its calls: a function and its arguments.
WORKLOADS = {
    "hops of a pair one hop apart, R-MAT": partial(_one_hop, Algorithm.HOPS),
    "distance of the same pair": partial(_one_hop, Algorithm.DIJKSTRA),
    "witnesses of 200 pairs, R-MAT": _hops,
    "reach of 4,000 reachable pairs, random DAG": _reach,
    "scc, commit DAG": lambda: [(strong_components, generated("commit_dag", 10_000).csr())],
    "layers, commit DAG": _layers,
    "count in ten tasks, random DAG": _count,
    "weighted traverse, citation DAG": partial(_traverse, 1),
    "longest paths, citation DAG": partial(_traverse, -1),
    "a view of 80,000 weighted edges": _view,
    "max for every vertex, small DAG": partial(_fold, "max"),
    "sum for 600 sources, small DAG": partial(_fold, "sum"),
    "common for 300 pairs, small DAG": partial(_fold, "common"),
    "rollup from 100 sources, small DAG": partial(_fold, "rollup"),
    "timed count for 1,024 sources, 100,000 events": _events,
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
