"""The tables `labels` and `landmarks` as the index that queries take."""

from collections.abc import Callable

import numpy as np

from reachline.stages.labels.choices import Labels
from reachline.stages.shared.graph.arrays import Int32Rows, UInt64Rows, aligned
from reachline.stages.shared.graph.structures import HEIGHT, LAYER, LOW, SET_WORDS, Index, Ranking, Side
from reachline.stages.shared.task import load
from reachline.stages.shared.task.work import Work, loader

SET_BYTES = 8 * SET_WORDS
_MANY_RANKS = 2**22


def are_mapped(work: Work) -> bool:
    """The reach sets are most of a vertex's state."""
    return 2 * work.tables["ranks"].rows * SET_BYTES > work.budget.room // 4 or are_seldom_read(work)


def are_seldom_read(work: Work) -> bool:
    """With far fewer edges than ranks, hardly a pair gets as far as them."""
    return work.tables["ranks"].rows >= max(_MANY_RANKS, 2 * work.tables["layered_edges"].rows)


@loader("landmarks")
def forward_sets(work: Work) -> UInt64Rows:
    return _sets(work, task=0)


@loader("landmarks")
def backward_sets(work: Work) -> UInt64Rows:
    """In the order of the mirror's ranks."""
    return _sets(work, task=1)


@loader("labels")
def intervals(work: Work) -> Int32Rows:
    ranks, labels = load.ranking(work), work.tables["labels"]
    dimensions = labels.rows // max(len(ranks.layer), 1)

    def labeling(dimension: int) -> Labels:
        return Labels(*(labels.share(dimension).column(name, np.int32) for name in Labels._fields))

    return pack_intervals(ranks, dimensions, labeling)


@loader("layered_edges", "labels", "landmarks")
def index(work: Work) -> Index:
    forward = Side.of(load.layered(work), forward_sets(work))
    return Index(forward, Side.of(load.mirrored(work), backward_sets(work)), intervals(work))


def _sets(work: Work, task: int) -> UInt64Rows:
    mapped = work.budget if are_mapped(work) else None
    return work.tables["landmarks"].share(task).column("bits", np.uint64, SET_WORDS, mapped)


def pack_intervals(ranks: Ranking, dimensions: int, labeling: Callable[[int], Labels]) -> Int32Rows:
    """A row for each rank, so that one cache miss fetches all that the tests need of it."""
    packed = aligned(len(ranks.layer), LOW + 3 * dimensions, np.int32)
    packed[:, LAYER], packed[:, HEIGHT] = ranks.layer, ranks.height
    for dimension in range(dimensions):
        for place, column in enumerate(labeling(dimension), LOW + 3 * dimension):
            packed[:, place] = column
    return packed
