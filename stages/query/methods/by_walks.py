"""Answers by adding up all walks, on a view whose weights are the factors."""

import numpy as np

from reachline.stages.query.kernels.greatest.cpu import greatest
from reachline.stages.query.kernels.walks import cpu as walks
from reachline.stages.query.kernels.walks.factors import Factors
from reachline.stages.query.methods import loaders
from reachline.stages.query.methods.by_hops import ByHops
from reachline.stages.query.methods.by_index import ByIndex
from reachline.stages.query.methods.method import Method
from reachline.stages.query.methods.vertex_set import Targets
from reachline.stages.shared.graph.arrays import Float64s, Int32s, Int64s
from reachline.stages.shared.rules.errors import BadInput, listing, quote
from reachline.stages.shared.task import load
from reachline.stages.shared.task.work import Work


class ByWalks(Method):
    def count(self, work: Work, sources: Int32s, targets: Targets) -> Int64s:
        return self._for_what_is_reached.count(work, sources, targets)

    def list_reached(self, work: Work, sources: Int32s, starts: Int64s, targets: Targets) -> Int32s:
        return self._for_what_is_reached.list_reached(work, sources, starts, targets)

    def add_up_walks(self, work: Work, sources: Int32s, starts: Int64s, targets: Targets, reached: Int32s) -> Float64s:
        """The GPU takes only a graph without cycles, and no limit on the hops."""
        graph, max_hops = self._factors(work, targets), self.question.max_hops
        if max_hops is not None:
            values = work.on_cpu().compute(walks.sums_within, graph, sources, starts, reached, max_hops)
        else:
            try:
                values = (work.on_cpu() if graph.is_cyclic.any() else work).compute(
                    walks.sums, graph, sources, starts, reached
                )
            except walks.Endless as endless:
                raise self._does_not_converge(work, endless) from None
        if not np.isfinite(values).all():
            row = int(np.isfinite(values).argmin())
            ends = load.ids(work).names(np.array([sources[np.searchsorted(starts, row, "right") - 1], reached[row]]))
            first, last = map(quote, ends if self.question.forward else ends[::-1])
            raise BadInput(
                f"the sum over the walks from {first} to {last} overflows float64: scale the factors, or lower max_hops"
            )
        return values

    @property
    def _for_what_is_reached(self) -> Method:
        return ByIndex(self.question) if self.question.max_hops is None else ByHops(self.question)

    def _factors(self, work: Work, targets: Targets) -> Factors:
        forward = self.question.forward

        def make() -> Factors:
            view, along = loaders.condensed(work, forward), load.facing(work, forward)
            wanted_rank = view.rank
            if targets is not None:
                has_target = (loaders.condensed(work, forward, targets).members.degrees > 0).astype(np.int32)
                wanted_rank = np.where(work.compute(greatest, view.layered, has_target)[view.rank], view.rank, -1)
            return Factors.of(along, view, wanted_rank, loaders.cyclic_ranks(work, view))

        return work.remember((Factors, forward, targets), (), make)

    def _does_not_converge(self, work: Work, endless: walks.Endless) -> BadInput:
        ids, forward = load.ids(work), self.question.forward
        source, *cycle = ids.names(np.array([endless.source, *endless.cycle[:: 1 if forward else -1]]))
        if abs(endless.product) >= 1:
            problem = "does not converge or overflows, because of the cycle"
        else:
            problem = (
                "does not converge, or too slowly to be exact, because some cycles together return nearly all that "
                "enters them, or more. One of them is"
            )
        return BadInput(
            f"the sum over the walks {'from' if forward else 'to'} {quote(source)} {problem} "
            f"{listing(cycle, separator=' -> ')} (its factors multiply to {endless.product:.10g}): "
            "correct the factors, set max_hops, or break the cycle with follow or avoid"
        )
