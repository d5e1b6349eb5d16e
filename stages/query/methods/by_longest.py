"""Answers by the longest paths. They are the shortest ones of a view whose weights are negated.

Without weights, every edge of that view weighs -1. A search is one pass in the order of the layers, and a cycle that
makes a length undefined shows as a negative one.
"""

import numpy as np
import pyarrow as pa

from reachline.stages.query.kernels.paths.network import Network
from reachline.stages.query.methods import loaders
from reachline.stages.query.methods.by_search import BySearch
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Bools, Float64s, Int32s
from reachline.stages.shared.task.work import Work


class ByLongest(BySearch):
    def network(self, work: Work, both_ways: bool) -> Network:
        return loaders.network(work, self.question.forward, weighted=True, both_ways=both_ways)

    def length_column(
        self, work: Work, length: Float64s, ends: Int32s, valid: Bools | None = None
    ) -> dict[str, pa.Array]:
        length = 0.0 - loaders.with_last_vertex(work, length, ends)  # unlike a plain minus, this makes no -0.0
        if self.question.weighted:
            return {"distance": arrow.from_numpy(length, valid)}
        return {"hops": arrow.from_numpy(np.maximum(length, 0).astype(np.int32), valid)}
