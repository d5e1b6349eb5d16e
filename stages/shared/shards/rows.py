"""Sorts rows of any width by a number, within the budget.

If they are more than a process can sort, samples of them cut the order into ranges, to which each task deals its rows.
"""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np
import pyarrow as pa

from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Int64s, runs_within
from reachline.stages.shared.rules.budget import Budget
from reachline.stages.shared.rules.rounding import divide_up
from reachline.stages.shared.task.stage import Job
from reachline.stages.shared.task.work import Stash, Work

T = TypeVar("T")

_SAMPLE = 256  # of each batch
# While they are sorted, rows are held as they came, joined, in order, and encoded. Each also has a key and a place.
_COPIES, _KEY_BYTES = 4, 8
_LAST_KEY = 2**63 - 1


class RowBatch(NamedTuple):
    rows: Stash
    size: int  # in bytes
    sample: Int64s  # of its keys

    @staticmethod
    def of(work: Work, rows: pa.Table, keys: Int64s, on_disk: bool) -> "RowBatch":
        """Of at least one row."""
        sample = keys[np.random.default_rng(0).integers(len(keys), size=_SAMPLE)]
        return RowBatch(work.stash(rows, on_disk), rows.nbytes + _KEY_BYTES * len(keys), sample)


class RowOrder(NamedTuple):
    keys: Callable[[pa.Table], Int64s]
    conform: Callable[[pa.Table], pa.Table]  # gives a batch the types that all are to have


class SortedRange(NamedTuple):
    number: int
    keys: range
    rows: list[pa.Table]  # one table, or none if there are no rows


def sortable_bytes(budget: Budget) -> int:
    return max(budget.room // _COPIES, 1)


def sort_rows(job: Job, batches: list[RowBatch], order: RowOrder, use: Callable[[Work, SortedRange], T]) -> list[T]:
    """Calls `use` for each range of the keys. Rows of one key keep their order, and are in one range."""
    sizes, most = np.array([batch.size for batch in batches], np.int64), sortable_bytes(job.budget)
    stashes, cuts = [batch.rows for batch in batches], _cuts(batches, sizes, divide_up(int(sizes.sum()), most))
    dealt = [stashes]
    if cuts:
        groups = [stashes[run] for run in runs_within(sizes, most)]
        dealt = list(map(list, zip(*job.map_shards("dealing", partial(_deal, order, cuts), groups), strict=True)))
    ranges = [(n, range(*bounds), dealt[n]) for n, bounds in enumerate(pairwise([0, *cuts, _LAST_KEY]))]
    return job.map_shards("sorting", partial(_use_range, order, use), ranges)


def _cuts(batches: list[RowBatch], sizes: Int64s, count: int) -> list[int]:
    if count <= 1:
        return []
    sample = np.concatenate([batch.sample for batch in batches])
    before = np.cumsum(np.repeat(sizes, _SAMPLE)[by_key := np.argsort(sample)])
    cuts: list[int] = np.setdiff1d(
        sample[by_key[np.searchsorted(before, np.arange(1, count) * (before[-1] / count))]], [0]
    ).tolist()
    return cuts


def _sorted(order: RowOrder, work: Work, stashes: list[Stash]) -> pa.Table:
    rows = pa.concat_tables(order.conform(work.take(stash)) for stash in stashes)
    rows = pa.table([arrow.whole(column) for column in rows.columns], rows.column_names)
    return rows.take(arrow.from_numpy(_stable_order(order.keys(rows))))


def tied_places(keys: Int64s) -> Int64s:
    """Those of sorted keys that equal a neighbour."""
    same = np.concatenate([[False], keys[1:] == keys[:-1], [False]])
    return np.flatnonzero((same[1:] | same[:-1])[: len(keys)])


def _stable_order(keys: Int64s) -> Int64s:
    """NumPy's stable sort is much slower than its other one. So only the rows that tie are put back in order."""
    order = np.argsort(keys)
    tied = tied_places(keys := keys[order])
    order[tied] = order[tied][np.lexsort((order[tied], keys[tied]))]
    return order


def _deal(order: RowOrder, cuts: list[int], work: Work, stashes: list[Stash]) -> list[Stash]:
    rows = _sorted(order, work, stashes)
    bounds = pairwise([0, *np.searchsorted(order.keys(rows), cuts).tolist(), len(rows)])
    return [work.stash(rows[start:stop], on_disk=True) for start, stop in bounds]


def _use_range(
    order: RowOrder, use: Callable[[Work, SortedRange], T], work: Work, item: tuple[int, range, list[Stash]]
) -> T:
    number, keys, stashes = item
    return use(work, SortedRange(number, keys, [_sorted(order, work, stashes)] if stashes else []))
