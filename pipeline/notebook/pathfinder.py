"""A route with the fewest hops for one pair, where a call's own cost would be most of the time."""

import threading

import numpy as np

from reachline.stages.query.kernels.decide.cpu import decide
from reachline.stages.query.kernels.decide.steps import is_reachable
from reachline.stages.query.kernels.paths.cpu import LonePair
from reachline.stages.query.methods import loaders as views
from reachline.stages.shared.graph.structures import Index
from reachline.stages.shared.ids.python_ids import Id
from reachline.stages.shared.task import load
from reachline.stages.shared.task.work import Work

# In a smaller graph, a search that finds nothing costs less than asking the index first.
_LARGE_EDGES = 2**20


class Pathfinder:
    def __init__(self, work: Work) -> None:
        network = views.network(work, forward=True, weighted=False, both_ways=True)
        self._pair, self._rank, self._ids, self._lock = (
            LonePair(network),
            network.rank,
            load.ids(work),
            threading.Lock(),
        )
        self._index = work.decoded("labels", Index) if len(network.along.indices) > _LARGE_EDGES else None

    def path(self, source: int, target: int, max_hops: int | None) -> list[Id] | None:
        if self._rank[source] > self._rank[target]:
            return None
        if (
            self._index
            and not is_reachable(decide(self._index, self._rank, *np.array([[source], [target]], np.int32)))[0]
        ):
            return None
        with self._lock:
            return list(map(self._ids.name_of, self._pair.route(source, target, max_hops))) or None
