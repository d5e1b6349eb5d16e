"""Runs every CUDA driver on one small graph, and holds each result against the CPU's.

Its bounds are so cramped that each driver takes several waves and tries, and then sweeps stream their edges.
"""

import tempfile
from collections.abc import Callable
from functools import partial
from typing import Any, ParamSpec, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from reachline.pipeline.gpu.assembly import Compute, assemble, with_factors, with_times
from reachline.stages.cycles.cpu import shortest_cycles
from reachline.stages.ingest.cpu import build_graph
from reachline.stages.ingest.rows import Rows
from reachline.stages.query.kernels.decide.cpu import decide
from reachline.stages.query.kernels.decide.steps import ALL_STEPS, DecidedBy, is_reachable, mask_of
from reachline.stages.query.kernels.greatest.cpu import greatest
from reachline.stages.query.kernels.locate.cpu import vertices_of
from reachline.stages.query.kernels.paths.cpu import routes, tree_sizes, trees
from reachline.stages.query.kernels.paths.network import NO_BLOCKS, Algorithm, Network
from reachline.stages.query.kernels.reached.cpu import closure, count
from reachline.stages.query.kernels.reached.first_common import first_common
from reachline.stages.query.kernels.reached.totals import totals
from reachline.stages.query.kernels.timed.lanes import CountedLanes, arrivals
from reachline.stages.query.kernels.walks.cpu import sums
from reachline.stages.shared.cpu.csr import group_edges
from reachline.stages.shared.cpu.stopping import current_stop
from reachline.stages.shared.cpu.transposition import transpose
from reachline.stages.shared.cuda.bounds import CRAMPED, STREAMED, Bounds
from reachline.stages.shared.cuda.checking import expect
from reachline.stages.shared.graph.arrays import offsets
from reachline.stages.shared.graph.structures import Csr, Edges
from reachline.stages.shared.inputs.parquet import open_parquet
from reachline.stages.shared.inputs.settings import FileSettings
from reachline.stages.shared.inputs.wanted import Wanted, roles_of
from reachline.stages.shared.rules.errors import Disagreement
from reachline.stages.shared.shards.cpu import graph_of, merge_lists
from reachline.stages.shared.shards.runs import Lists
from reachline.stages.shared.storage.location import Location
from reachline.stages.shared.task.backend import Backend, check, leave_device, on_device

P = ParamSpec("P")
T = TypeVar("T")

_VERTICES = 600
# What of a result must be the CPU's, where equal paths or the step that decides may differ.
_ESSENCE: dict[Callable[..., object], Callable[[Any], Any]] = {
    build_graph: lambda found: (found.ids.values.to_pylist(), *found[1:]),
    shortest_cycles: lambda found: found[0],
    decide: is_reachable,
    trees: lambda found: found[:2],
    routes: lambda found: found.length,
}


def first_disagreement() -> str | None:
    """The name of the function whose twin is wrong."""
    graph = _graph()
    try:
        _read(partial(_agreed, CRAMPED), graph)
        _index_and_ask(partial(_agreed, CRAMPED), graph)
        _index_and_ask(partial(_agreed, STREAMED), graph)
    except Disagreement as function:
        return str(function)
    finally:
        leave_device()
    return None


def _read(agreed: Compute, graph: Csr) -> None:
    numbers = (
        graph.sources(0, len(graph.indices)).astype(np.int64) * 2**40 - 5,
        graph.indices.astype(np.int64) * 2**40 - 5,
    )
    with tempfile.TemporaryDirectory(prefix="reachline-") as folder:
        for source, target in numbers, ([f"é{number}" for number in column] for column in numbers):
            at = Location(folder) / "edges.parquet"
            pq.write_table(pa.table({"source": source, "target": target, "weight": graph.weights}), at.path)
            roles = roles_of(source="source", target="target", weight="weight")
            file = open_parquet(at, {}, Wanted("edges", FileSettings(), roles))
            file.roles = roles
            (piece,) = file.pieces(all_columns=False)
            ids = agreed(build_graph, [Rows(piece, "error")], [], [piece.id_type("source")], True).ids
            agreed(vertices_of, ids, next(piece.batches(["source", "target"])), "target")


def _index_and_ask(agreed: Compute, graph: Csr) -> None:
    reweighed = graph._replace(weights=graph.weights[::-1].copy())
    agreed(merge_lists, _VERTICES, _VERTICES, [Lists.of(each) for each in (graph, transpose(graph), reweighed)])
    agreed(graph_of, _VERTICES, [Lists.of(each).edges() for each in (graph, reweighed)])
    built = assemble(graph, compute=agreed)
    agreed(shortest_cycles, graph, built.components, np.flatnonzero(built.components.size > 1).astype(np.int32))
    sources, targets = np.random.default_rng(1).integers(_VERTICES, size=(2, 400), dtype=np.int32)
    sources[:70] = 0
    for steps in ALL_STEPS, mask_of(DecidedBy.SEARCH, DecidedBy.BIT_PARALLEL), mask_of(DecidedBy.BIT_PARALLEL):
        agreed(decide, built.index, built.rank, sources, targets, steps)

    view, many, few = built.condensed(), np.arange(80, dtype=np.int32), np.arange(0, _VERTICES, 55, dtype=np.int32)
    agreed(closure, view, many, offsets(agreed(count, view, many)))
    agreed(greatest, built.layered, sources.take(range(built.layered.graph.order), mode="wrap"))
    ranks = view.rank[sources[-80:]], view.rank[targets[-80:]]
    agreed(totals, built.layered, np.arange(2 * built.layered.graph.order).reshape(-1, 2) << 30, ranks[0])
    agreed(first_common, view, *ranks, _VERTICES**2)
    agreed(arrivals, with_times(graph), False, many, CountedLanes.by_all(_VERTICES, None), len(many) * _VERTICES)
    agreed(sums, *with_factors(built.layered, 20))
    starts = offsets(count(view, few))
    rows = np.unique(np.concatenate([starts[1:] - 1, np.linspace(0, starts[2] - 1, 24).astype(np.int64)]))
    for algorithm in Algorithm.DIJKSTRA, Algorithm.HOPS:
        network = Network(int(algorithm), graph, transpose(graph), view.rank, view.members, NO_BLOCKS, built.layered[1])
        reached = agreed(trees, network, few, starts, None).vertex
        agreed(routes, network, np.repeat(few, np.diff(starts))[rows], reached[rows], None, _VERTICES**2)
    agreed(tree_sizes, network, few, 2)


def _graph() -> Csr:
    """Mostly acyclic, with some cycles, and vertices for a thread, a warp and a block each.

    Many weights differ only in their last bits.
    """
    random = np.random.default_rng(0)
    source = np.concatenate([random.integers(_VERTICES, size=1200), np.repeat([0, 1], [300, 40])])
    target = np.minimum(
        source + random.integers(1, _VERTICES, size=len(source)) // np.where(source > 1, 4, 1), _VERTICES - 1
    )
    source, target = (np.append(source, target[:60]).astype(np.int32), np.append(target, source[:60]).astype(np.int32))
    weight = random.choice(np.outer(range(1, 9), 1 + np.arange(4) * 2.0**-50).ravel(), len(source))
    return group_edges(_VERTICES, [Edges(source, target, weight)])


def _agreed(bounds: Bounds, function: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
    """The CPU's result, if the device's is as good. The device goes first, to find its input not yet decoded."""
    current_stop().check()
    try:
        found, handed_over = on_device(Backend("cuda", bounds=bounds), function, *args, **kwargs)
        check(function, found, *args, **kwargs)
    except Disagreement as error:
        raise Disagreement(function.__name__) from error
    expected, essence = function(*args, **kwargs), _ESSENCE.get(function, lambda whole: whole)
    expect(not handed_over and _equal(essence(found), essence(expected)), function.__name__)
    return expected


def _equal(one: Any, other: Any) -> bool:
    return all(map(_equal, one, other)) if isinstance(one, tuple) else np.array_equal(one, other)
