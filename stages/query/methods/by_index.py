"""Answers from the condensation and its labels alone, without a look at the edges of the graph itself."""

import numpy as np

from reachline.stages.query.kernels.decide import cpu as decide
from reachline.stages.query.kernels.decide.steps import is_reachable
from reachline.stages.query.kernels.greatest.cpu import greatest
from reachline.stages.query.kernels.reached import cpu as reached
from reachline.stages.query.kernels.reached.totals import totals
from reachline.stages.query.methods import loaders
from reachline.stages.query.methods.all_at_once import AllAtOnce
from reachline.stages.query.methods.measures import Measures, VertexMeasures
from reachline.stages.query.methods.method import EdgeFilter, Method, PairAnswers
from reachline.stages.query.methods.vertex_set import Targets
from reachline.stages.shared.graph.arrays import Int32s, Int64s
from reachline.stages.shared.task.stage import Job
from reachline.stages.shared.task.work import Work


def ask_index(work: Work, sources: Int32s, targets: Int32s) -> PairAnswers:
    """Whether each pair has any path at all. Every method asks this first, and searches only where there is one.

    Most pairs cost a few cache misses, and the rest a short search.
    """
    verdicts = work.compute(decide.decide, *loaders.index_and_ranks(work), sources, targets)
    return PairAnswers(verdicts, is_reachable(verdicts))


class ByIndex(Method):
    """Counting and listing cost one sweep of the condensation for each 512 sources, unless `AllAtOnce` is cheaper."""

    @property
    def may_switch_back_end(self) -> bool:
        return True

    def decide(self, work: Work, sources: Int32s, targets: Int32s) -> PairAnswers:
        return ask_index(work, sources, targets)

    def common(self, work: Work, sources: Int32s, targets: Int32s) -> PairAnswers:
        from reachline.stages.query.methods.common import find_common  # a plain query need not load this

        return find_common(work, self.question.forward, sources, targets)

    def count(self, work: Work, sources: Int32s, targets: Targets) -> Int64s:
        every = self._all_at_once(work, sources, targets)
        if (bits := every.target_bits()) is not None:
            return bits.counted(every.ranks)
        if (counts := every.totals("members", lambda: every.view.members.degrees[:, None])) is not None:
            return counts[:, 0]
        return work.compute(reached.count, every.view, sources)

    def measure(self, work: Work, sources: Int32s, targets: Targets, measures: VertexMeasures) -> Measures:
        """The greatest keys take one fold for all sources. The sums cost what counting does."""
        every = self._all_at_once(work, sources, targets)
        view, ranks = every.view, every.ranks

        def by_rank() -> Measures:
            amounts, keys = measures.by_vertex(work).take(view.members.indices).of_runs(view.members.indptr)
            for column in keys.T:
                column[:] = work.compute(greatest, view.layered, np.ascontiguousarray(column))
            return Measures(amounts, keys)

        amounts, keys = work.remember((measures, self.question.forward, targets), (), by_rank)
        sums = every.totals(measures, lambda: amounts) if amounts.shape[1] else amounts[ranks]
        if sums is None:
            sums = work.compute(totals, view.layered, amounts, ranks)
        return Measures(sums, keys[ranks])

    def list_reached(self, work: Work, sources: Int32s, starts: Int64s, targets: Targets) -> Int32s:
        every = self._all_at_once(work, sources, targets)
        if (bits := every.target_bits()) is not None:
            return work.on_cpu().compute(bits.listed, every.ranks, starts[-1])
        return work.compute(reached.closure, every.view, sources, starts)

    def reduce(self, job: Job) -> EdgeFilter:
        from reachline.stages.query.methods.reduce import without_implied_edges  # a plain query need not load this

        return without_implied_edges(job)

    def _all_at_once(self, work: Work, sources: Int32s, targets: Targets) -> AllAtOnce:
        view = loaders.condensed(work, self.question.forward, targets)
        return AllAtOnce(work, view, (self.question.forward, targets), view.rank[sources])
