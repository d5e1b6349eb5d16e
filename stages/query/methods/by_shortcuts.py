"""Answers by a search or, for many pairs on a graph like a road network, by the index of shortcuts."""

from functools import partial

import numpy as np

from reachline.stages.query.kernels.paths import climbing
from reachline.stages.query.kernels.paths.network import Routes
from reachline.stages.query.kernels.paths.tables import Selection, table
from reachline.stages.query.methods import shortcut_use
from reachline.stages.query.methods.by_search import BySearch
from reachline.stages.query.methods.routes import PairSearch
from reachline.stages.query.methods.vertex_set import Targets, VertexSet
from reachline.stages.shared.graph.arrays import Int32s, Int64s
from reachline.stages.shared.graph.hierarchy import Hierarchy
from reachline.stages.shared.ids.columns import IdColumn
from reachline.stages.shared.inputs.pieces import Piece
from reachline.stages.shared.tables.schema import shortcut_tables
from reachline.stages.shared.task import load
from reachline.stages.shared.task.stage import Job
from reachline.stages.shared.task.work import Columns, Work


class ByShortcuts(BySearch):
    """Hops and weights each have their own index, which is built once a query has enough work to repay it."""

    @property
    def may_use_shortcuts(self) -> bool:
        """A limit on the hops keeps a search short anyway."""
        return self.question.max_hops is None

    def prepare_for_pairs(self, job: Job, pieces: list[Piece]) -> bool:
        if not self.may_use_shortcuts:
            return False
        shortcut_use.call_for_shortcuts(job, pieces, self.question)
        return job.known.table_rows.get(shortcut_tables(self.question.weighted).links, 0) > 0

    def pair_search(self, work: Work, sources: Int32s) -> PairSearch:
        if (hierarchy := self._hierarchy(work)) is None:
            return super().pair_search(work, sources)
        if hierarchy.sums_exactly and not self.question.witness:
            return partial(_by_table_if_faster, work, hierarchy)
        if shortcut_use.are_faster(work, sources, self.question.weighted):
            return partial(_one_by_one, work, hierarchy)
        return super().pair_search(work, sources)

    def prepare_for_trees(self, job: Job, sources: VertexSet, targets: Targets) -> None:
        if self.may_use_shortcuts and targets is not None and not self.question.witness:
            shortcut_use.call_for_a_table(job, sources, targets, self.question)

    def trees(self, work: Work, sources: Int32s, starts: Int64s, targets: Targets, all_sources: int) -> Columns:
        """A table takes each parent on its own, so on a cycle that weighs nothing they might form a loop."""
        hierarchy = None if targets is None or self.question.witness else self._hierarchy(work)
        if targets is None or hierarchy is None or not hierarchy.sums_exactly or hierarchy.has_zero_weights:
            return super().trees(work, sources, starts, targets, all_sources)
        facing, ids = hierarchy if self.question.forward else hierarchy.reversed(), load.ids(work)
        key = Selection, self.question.forward, targets
        selection = work.remember(key, (), lambda: Selection.of(facing, targets.vertices(work)))
        reached = self.list_reached(work, sources, starts, targets)
        length, parent = work.on_cpu().compute(table, facing, selection, sources, starts, reached, with_parents=True)
        return {
            "id": IdColumn(ids, reached),
            **self.length_column(work, length, reached),
            "parent": IdColumn(ids, parent),
        }

    def _hierarchy(self, work: Work) -> Hierarchy | None:
        return shortcut_use.at_hand(work, self.question.weighted) if self.may_use_shortcuts else None


def _one_by_one(work: Work, hierarchy: Hierarchy, sources: Int32s, targets: Int32s, room: int) -> Routes:
    return work.on_cpu().compute(climbing.routes, hierarchy, sources, targets, room)


def _by_table_if_faster(work: Work, hierarchy: Hierarchy, sources: Int32s, targets: Int32s, room: int) -> Routes:
    """A table is the faster if the pairs share their sources, and the selection for their targets is small enough."""
    firsts = np.flatnonzero(np.diff(sources, prepend=-1))
    if shortcut_use.table_is_faster(len(sources), len(firsts), selection_size=0):
        with work.timed():
            selection = Selection.of(hierarchy, targets)
        if shortcut_use.table_is_faster(len(sources), len(firsts), selection.size):
            starts = np.append(firsts, len(sources))
            length, _ = work.on_cpu().compute(table, hierarchy, selection, sources[firsts], starts, targets, False)
            return Routes(length, np.zeros(len(sources) + 1, np.int64), sources[:0])
    return _one_by_one(work, hierarchy, sources, targets, room)
