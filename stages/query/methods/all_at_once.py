"""Where there are many sources, a few passes for all ranks at once may cost less than a sweep for each 512 of them.

That is so if the targets are few, or the graph is narrow. One trial sweep tells how many passes the sweeps are worth.
What the passes find is kept in the process for the other tasks of the query. They run on the CPU.
"""

from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np

from reachline.stages.query.kernels.reached.chains import CHAINS, totals_by_chains
from reachline.stages.query.kernels.reached.condensed import Condensed
from reachline.stages.query.kernels.reached.target_bits import TargetBits
from reachline.stages.query.kernels.sweep import LANES, sweep_blocks
from reachline.stages.shared.graph.arrays import Int32s, Int64Rows
from reachline.stages.shared.rules.rounding import divide_up
from reachline.stages.shared.task.work import Work

# A task has more sources than one sweep takes only if the query has more than so many tasks.
_TASKS = 16
# They may take this share of the budget's room.
_ROOM_SHARE = 4


class AllAtOnce(NamedTuple):
    """Each function gives None where the sweeps are the better way."""

    work: Work
    view: Condensed
    key: Hashable  # tells the view from the others of this graph
    ranks: Int32s  # of this task's sources

    def target_bits(self) -> TargetBits | None:
        def make() -> TargetBits | None:
            targets = len(self.view.members.indices)
            if targets / LANES > self._passes_worth() or not self._fits(8 * divide_up(targets, 64)):
                return None
            return self.work.on_cpu().compute(TargetBits.of, self.view)

        return self.work.remember((TargetBits, self.key), (), make) if len(self.ranks) > LANES else None

    def totals(self, name: Hashable, amounts_by_rank: Callable[[], Int64Rows]) -> Int64Rows | None:
        """For the task's sources. `name` tells these amounts from others."""

        def make() -> Int64Rows | None:
            amounts = amounts_by_rank()
            if not self._fits(4 * CHAINS + 16 * amounts.shape[1]):
                return None
            return self.work.on_cpu().compute(totals_by_chains, self.view.layered, amounts, self._passes_worth())

        found = self.work.remember((totals_by_chains, self.key, name), (), make) if len(self.ranks) > LANES else None
        return None if found is None else found[self.ranks]

    def _fits(self, bytes_per_rank: int) -> bool:
        return bytes_per_rank * self.view.layered.graph.order <= self.work.budget.room // _ROOM_SHARE

    def _passes_worth(self) -> float:
        def by_trial() -> float:
            graph, seeds, sizes = self.view.layered.graph, np.unique(self.ranks), list[int]()
            middle = seeds[max(len(seeds) - LANES, 0) // 2 :][:LANES]
            with self.work.timed():
                sweep_blocks(graph.indptr, graph.indices, middle, lambda _, swept: sizes.append(len(swept.reached)))
            return _TASKS * divide_up(len(seeds), LANES) * sizes[0] / graph.order

        return self.work.remember((AllAtOnce, self.key), (), by_trial)
