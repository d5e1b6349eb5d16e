"""When the index of the stage `shortcuts` repays its building, and when it is the faster way to answer pairs.

Work is counted in the edges that a search from both ends scans.
"""

import numpy as np

from reachline.stages.query.kernels.decide.cpu import decide
from reachline.stages.query.kernels.decide.steps import is_reachable
from reachline.stages.query.kernels.locate import cpu as locate
from reachline.stages.query.kernels.paths.cpu import routes_and_work
from reachline.stages.query.kernels.paths.meet_by_weight import VERTEX_COST
from reachline.stages.query.kernels.paths.network import Algorithm
from reachline.stages.query.methods import loaders
from reachline.stages.shared.graph.arrays import Int32s
from reachline.stages.shared.graph.structures import Index
from reachline.stages.shared.inputs.pieces import Piece
from reachline.stages.shared.task import load
from reachline.stages.shared.task.stage import Job
from reachline.stages.shared.task.work import Work

# What the index costs: to answer a pair; and to build, for each edge of the graph.
_PAIR_COST, _BUILD_COST = 2**12, 1500
# Building takes this many times the memory that sorting the edges does.
_BUILD_ROOM = 4
_LEAST_PAIRS, _TRIAL_PAIRS = 2**8, 8


def call_for_shortcuts(job: Job, pieces: list[Piece]) -> None:
    """Has the stage run if these pairs would repay it. Finding that out costs searches for eight of them."""
    rows, edges = sum(piece.rows for piece in pieces), job.known.edges
    if (
        rows < _LEAST_PAIRS
        or "shortcuts" in job.known.table_rows
        or not job.budget.holds(_BUILD_ROOM * edges, weighted=True)
    ):
        return
    if rows * job.run(_saving_for_each_row, pieces[0]) > _BUILD_COST * edges:
        job.call_for("shortcuts")


def are_faster(work: Work, sources: Int32s) -> bool:
    """Whether there are shortcuts, and these pairs do not have so few sources that a search from each is better."""
    if "shortcuts" not in work.tables or not work.tables["shortcuts"].rows:
        return False
    return len(sources) * _PAIR_COST <= _cost_from_sources(work, sources)


def _saving_for_each_row(work: Work, piece: Piece) -> float:
    """By a trial of the first batch's pairs."""
    batch = next(piece.batches(piece.names_of("source", "target")))
    network = loaders.network(work, forward=True, weighted=True, both_ways=True)
    if network.algorithm == Algorithm.NEGATIVE:
        return 0
    sources, targets = (locate.vertices_of(load.whole_ids(work), batch, role) for role in ("source", "target"))
    with work.timed():
        rows = np.flatnonzero(is_reachable(decide(work.decoded("labels", Index), network.rank, sources, targets)))
        if len(rows) < _TRIAL_PAIRS:
            return 0
        some = rows[np.arange(_TRIAL_PAIRS) * len(rows) // _TRIAL_PAIRS]
        some = some[np.argsort(sources[some])]
        found, spent = routes_and_work(network, sources[some], targets[some], None, network.along.order)
    # On roads, a search grows as the square of its path's hops. Where it grows much faster, the core would be dense.
    if spent.mean() > 4 * np.diff(found.path_starts).mean() ** 3:
        return 0
    cost = min(float(spent.mean()) * len(rows), _cost_from_sources(work, sources[rows]))
    return (cost - _PAIR_COST * len(rows)) / batch.rows


def _cost_from_sources(work: Work, sources: Int32s) -> int:
    return len(np.unique(sources)) * (work.tables["edges"].rows + VERTEX_COST * work.tables["vertices"].rows)
