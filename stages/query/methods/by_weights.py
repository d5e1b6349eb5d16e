"""Answers by the least sum of weights: by a search or, for many pairs on a graph like a road network, by shortcuts."""

import pyarrow as pa

from reachline.stages.query.kernels.paths import climbing
from reachline.stages.query.methods import loaders, shortcut_use
from reachline.stages.query.methods.by_search import BySearch
from reachline.stages.query.methods.routes import PairSearch
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Bools, Float64s, Int32s
from reachline.stages.shared.graph.hierarchy import Hierarchy
from reachline.stages.shared.inputs.pieces import Piece
from reachline.stages.shared.task.stage import Job
from reachline.stages.shared.task.work import Work


class ByWeights(BySearch):
    def length_column(
        self, work: Work, length: Float64s, ends: Int32s, valid: Bools | None = None
    ) -> dict[str, pa.Array]:
        return {"distance": arrow.from_numpy(loaders.with_last_vertex(work, length, ends), valid)}

    def prepare_for_pairs(self, job: Job, pieces: list[Piece]) -> bool:
        shortcut_use.call_for_shortcuts(job, pieces)
        return job.known.table_rows.get("shortcuts", 0) > 0

    def pair_search(self, work: Work, sources: Int32s) -> PairSearch:
        if not shortcut_use.are_faster(work, sources):
            return super().pair_search(work, sources)
        hierarchy, on_cpu = work.decoded("shortcuts", Hierarchy), work.on_cpu()
        return lambda sources, targets, room: on_cpu.compute(climbing.routes, hierarchy, sources, targets, room)
