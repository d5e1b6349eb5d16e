"""Runs every CUDA driver on one small graph, and holds each result against the CPU's."""

from collections.abc import Callable
from functools import partial
from typing import Any, ParamSpec, TypeVar

import numpy as np

from reachline.pipeline.assembly import assemble
from reachline.stages.cycles.cpu import shortest_cycles
from reachline.stages.ingest.cpu import build_graph
from reachline.stages.query.closure.cpu import closure, count
from reachline.stages.query.paths.cpu import trees
from reachline.stages.query.paths.network import NO_BLOCKS, NO_EDGES, Method, Network
from reachline.stages.query.reach.cpu import decide
from reachline.stages.query.reach.steps import is_reachable
from reachline.stages.shared.cpu.csr import group_edges
from reachline.stages.shared.graph.arrays import offsets
from reachline.stages.shared.graph.structures import Csr, Edges
from reachline.stages.shared.task.backend import Backend, on_device

P = ParamSpec("P")
T = TypeVar("T")

_VERTICES = 600


class _Disagreement(Exception):
    pass


def first_disagreement() -> str | None:
    try:
        _run()
    except _Disagreement as kernel:
        return str(kernel)
    return None


def _run() -> None:
    _agreed(lambda numbered: numbered.ids.values.to_pylist(), build_graph, [], [range(5, 9), range(7)], [], True)
    graph = _graph()
    built = assemble(graph, compute=partial(_agreed, lambda result: result))
    cyclic = np.flatnonzero(built.components.size > 1).astype(np.int32)
    _agreed(lambda cycles: cycles[0], shortest_cycles, graph, built.components, cyclic)
    sources, targets = np.random.default_rng(1).integers(_VERTICES, size=(2, 4000), dtype=np.int32)
    _agreed(is_reachable, decide, built.index, built.rank, sources, targets)

    view, few = built.condensed(), np.arange(8, dtype=np.int32)
    starts = offsets(_agreed(np.asarray, count, view, few))
    _agreed(np.asarray, closure, view, few, starts)
    network = Network(
        int(Method.DIJKSTRA), graph, NO_EDGES, view.rank, view.members, NO_BLOCKS, view.layered.layer_starts
    )
    _agreed(lambda found: found[:2], trees, network, few, starts, None)


def _graph() -> Csr:
    """Mostly acyclic, with some cycles, and vertices for a thread, a warp and a block each."""
    random = np.random.default_rng(0)
    source = np.concatenate([random.integers(_VERTICES, size=1200), np.repeat([0, 1], [300, 40])])
    target = np.minimum(
        source + random.integers(1, _VERTICES, size=len(source)) // np.where(source > 1, 4, 1), _VERTICES - 1
    )
    source, target = (np.append(source, target[:12]).astype(np.int32), np.append(target, source[:12]).astype(np.int32))
    return group_edges(_VERTICES, [Edges(source, target, random.random(len(source)))])


def _agreed(essence: Callable[[T], Any], function: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
    """The CPU's result, if the device's has the same `essence`: all but the choice among equal paths."""
    expected = function(*args, **kwargs)
    if not _equal(essence(expected), essence(on_device(Backend("cuda"), function, *args, **kwargs).value)):
        raise _Disagreement(function.__name__)
    return expected


def _equal(one: Any, other: Any) -> bool:
    return all(map(_equal, one, other)) if isinstance(one, tuple) else np.array_equal(one, other)
