"""Runs the two timed kernels for a task: `lanes` where it will do, and `journeys` for paths, hops and sets."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
import pyarrow as pa

from reachline.stages.query.kernels.sweep import LANES
from reachline.stages.query.kernels.timed.journeys import COLUMNS, MOST_MIRRORED, JourneyRules, Journeys, Traveller
from reachline.stages.query.methods.by_time.events import events_for, time_type
from reachline.stages.query.settings import QuerySettings
from reachline.stages.shared.cpu.threads import Spares, spread, thread_count
from reachline.stages.shared.graph.arrays import Bools, Int32s, Int64Rows
from reachline.stages.shared.ids.chains import ChainColumn, Chains
from reachline.stages.shared.rules.errors import BadInput
from reachline.stages.shared.storage.mapped import Shelf
from reachline.stages.shared.task import load
from reachline.stages.shared.task.work import Work

T = TypeVar("T")

# The sources of one search, and the vertices that count in it.
Search = tuple[Int32s, Bools | Int32s | None]


def in_blocks(work: Work, count: int, scan: Callable[[slice], T]) -> list[T]:
    """For each block of so many sources that one pass can take."""
    blocks = [slice(first, min(first + LANES, count)) for first in range(0, max(count, 1), LANES)]
    return work.on_cpu().compute(spread, scan, blocks)


def travel(work: Work, settings: QuerySettings, searches: Sequence[Search], keep: Callable[[Journeys], T]) -> list[T]:
    events, order, budget = events_for(work, settings), work.tables["vertices"].rows, work.budget
    max_hops = -1 if settings.max_hops is None or settings.max_hops >= order else settings.max_hops
    rules = JourneyRules(bool(settings.same_time), not settings.forward, max_hops)
    if rules.is_mirror and len(events.time) > MOST_MIRRORED:
        raise BadInput(f"a backward search takes at most {MOST_MIRRORED:,} events: narrow it with start and end")

    def allocate(rows: int) -> Int64Rows:
        is_large = rows > 2 * order + 2 and not budget.holds(2 * rows * thread_count())
        return Shelf((rows, COLUMNS), np.int64, budget if is_large else None).values

    spares = work.remember(Traveller, ("events",), lambda: Spares(lambda: Traveller(order, allocate)))

    def search(each: Search) -> T:
        with spares.borrow() as traveller:
            return keep(traveller.search(events, rules, *each, settings.witness))

    return work.on_cpu().compute(spread, search, searches)


def witness_columns(work: Work, settings: QuerySettings, chains: Chains) -> dict[str, ChainColumn]:
    kinds: dict[str, pa.DataType | None] = {"path": None, "times": time_type(work)} if settings.witness else {}
    return {name: ChainColumn(load.ids(work), chains, not settings.forward, kind) for name, kind in kinds.items()}
