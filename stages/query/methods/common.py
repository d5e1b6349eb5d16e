"""The first vertices that both ends of a pair reach.

The index answers most pairs. If one end reaches the other, they are the members of that other's component. If the two
reach sets share no bit, there are none. The rest take a 256th of a sweep each.
"""

from functools import partial

import numpy as np

from reachline.stages.query.kernels.decide.cpu import decide
from reachline.stages.query.kernels.decide.steps import UNDECIDED, UNKNOWN_ID, is_reachable
from reachline.stages.query.kernels.paths.network import Routes
from reachline.stages.query.kernels.reached.first_common import first_common
from reachline.stages.query.methods import loaders
from reachline.stages.query.methods.method import PairAnswers
from reachline.stages.query.methods.routes import find_routes
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Int32s, offsets, ranges_from
from reachline.stages.shared.task.work import Work

# The reach sets of so many pairs are compared at once.
_COMPARED_PAIRS = 2**14


def find_common(work: Work, forward: bool, sources: Int32s, targets: Int32s) -> PairAnswers:
    """A pair counts as `reachable` if it has any. Its list is bounded in memory in the way that a witness is."""
    is_known = (sources >= 0) & (targets >= 0)
    sizes, runs = find_routes(work, partial(_lists, work, forward), sources, targets, is_known, witness=True)
    assert runs is not None
    verdicts = np.where(is_known, UNDECIDED, UNKNOWN_ID).astype(np.uint8)
    sizes = np.where(is_known, sizes, 0).astype(np.int64)
    columns = {"size": arrow.from_numpy(sizes)}
    return PairAnswers(verdicts, sizes > 0, columns, ({"common": run["path"]} for run in runs))


def _lists(work: Work, forward: bool, ones: Int32s, others: Int32s, room: int) -> Routes:
    """As routes, whose lengths are the sizes of the lists."""
    view, (index, forward_rank) = loaders.condensed(work, forward), loaders.index_and_ranks(work)
    is_in_order = view.rank[ones] <= view.rank[others]
    earlier, later = np.where(is_in_order, ones, others), np.where(is_in_order, others, ones)
    first, last = (earlier, later) if forward else (later, earlier)
    one_reaches = is_reachable(work.compute(decide, index, forward_rank, first, last))
    earlier, later, sets = view.rank[earlier], view.rank[later], (index.forward if forward else index.backward).sets

    rows = np.flatnonzero(~one_reaches)
    blocks = np.split(rows, range(_COMPARED_PAIRS, len(rows), _COMPARED_PAIRS))
    rows = np.concatenate([some[(sets[earlier[some]] & sets[later[some]]).any(axis=1)] for some in blocks])
    pairs, pair_of_row = np.unique(earlier[rows].astype(np.int64) << 32 | later[rows], return_inverse=True)
    ends = (pairs >> 32).astype(np.int32), pairs.astype(np.int32)
    swept_sizes, swept = work.compute(first_common, view, *ends, room)

    members = view.members
    sizes = np.where(one_reaches, members.indptr[later + 1] - members.indptr[later], 0)
    sizes[rows] = swept_sizes[pair_of_row]
    starts = offsets(sizes)
    vertices = np.empty(starts[-1] if starts[-1] <= room else 0, np.int32)
    if len(vertices):
        decided = np.flatnonzero(one_reaches)
        for own, firsts, pool in (
            (decided, members.indptr[later[decided]], members.indices),
            (rows, offsets(swept_sizes)[pair_of_row], swept),
        ):
            vertices[ranges_from(starts[own], sizes[own])] = pool[ranges_from(firsts, sizes[own])]
    return Routes(sizes.astype(np.float64), starts, vertices)
