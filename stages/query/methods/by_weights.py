"""Answers by the least sum of weights."""

import pyarrow as pa

from reachline.stages.query.methods import loaders
from reachline.stages.query.methods.by_shortcuts import ByShortcuts
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Bools, Float64s, Int32s
from reachline.stages.shared.task.work import Work


class ByWeights(ByShortcuts):
    def length_column(
        self, work: Work, length: Float64s, ends: Int32s, valid: Bools | None = None
    ) -> dict[str, pa.Array]:
        return {"distance": arrow.from_numpy(loaders.with_last_vertex(work, length, ends), valid)}
