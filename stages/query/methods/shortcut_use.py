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
from reachline.stages.query.kernels.reached import cpu as reached
from reachline.stages.query.methods import loaders
from reachline.stages.query.methods.vertex_set import SomeVertices, VertexSet
from reachline.stages.shared.graph.arrays import Int32s, offsets
from reachline.stages.shared.graph.hierarchy import Hierarchy
from reachline.stages.shared.inputs.pieces import Piece
from reachline.stages.shared.task import load
from reachline.stages.shared.task.stage import Job
from reachline.stages.shared.task.work import Work

# What the index costs: to answer a pair; and to build, for each edge of the graph.
_PAIR_COST, _BUILD_COST = 2**12, 1500
# Building takes this many times the memory that sorting the edges does.
_BUILD_ROOM = 4
_LEAST_PAIRS, _TRIAL_PAIRS = 2**8, 8
# A row of a table costs so many times less than a search from its source, at the least. A step of it costs a third.
_TABLE_GAIN, _STEPS_IN_AN_EDGE = 16, 3


def call_for_shortcuts(job: Job, pieces: list[Piece]) -> None:
    """Has the stage run if these pairs would repay it. Finding that out costs searches for eight of them."""
    rows = sum(piece.rows for piece in pieces)
    if (
        rows >= _LEAST_PAIRS
        and _may_build(job)
        and rows * job.run(_saving_for_each_row, pieces[0]) > _cost_to_build(job)
    ):
        job.call_for("shortcuts")


def call_for_a_table(job: Job, sources: VertexSet, targets: SomeVertices, forward: bool) -> None:
    """Likewise for the distances from each of the sources to all the targets."""
    most_saved = sources.size * (job.known.edges + VERTEX_COST * job.known.vertices)
    if _may_build(job) and most_saved > _cost_to_build(job):
        share = job.run(_share_saved_by_a_table, sources, targets, forward)
        if share * most_saved > _cost_to_build(job):
            job.call_for("shortcuts")


def at_hand(work: Work) -> Hierarchy | None:
    has_them = "shortcuts" in work.tables and work.tables["shortcuts"].rows
    return work.decoded("shortcuts", Hierarchy) if has_them else None


def are_faster(work: Work, sources: Int32s) -> bool:
    """Whether these pairs do not have so few sources that a search from each beats the shortcuts for each pair."""
    return len(sources) * _PAIR_COST <= _cost_from_sources(work, sources)


def table_is_faster(pairs: int, sources: int, selection_size: int) -> bool:
    """Than the shortcuts for each pair. A source's climb goes further than those of a pair."""
    return sources * (2 * _PAIR_COST + selection_size // _STEPS_IN_AN_EDGE) < pairs * _PAIR_COST


def _may_build(job: Job) -> bool:
    return "shortcuts" not in job.known.table_rows and job.budget.holds(_BUILD_ROOM * job.known.edges, weighted=True)


def _cost_to_build(job: Job) -> int:
    return _BUILD_COST * job.known.edges


def _saving_for_each_row(work: Work, piece: Piece) -> float:
    """By a trial of the first batch's pairs."""
    batch = next(piece.batches(piece.names_of("source", "target")))
    sources, targets = (locate.vertices_of(load.whole_ids(work), batch, role) for role in ("source", "target"))
    with work.timed():
        reachable = np.flatnonzero(is_reachable(decide(*loaders.index_and_ranks(work), sources, targets)))
    if (each := _work_for_a_pair(work, sources[reachable], targets[reachable])) is None:
        return 0
    from_sources, by_shortcuts = _cost_from_sources(work, sources[reachable]), _PAIR_COST * len(reachable)
    if _has_whole_weights(work):
        by_shortcuts = min(by_shortcuts, from_sources // _TABLE_GAIN)
    return (min(each * len(reachable), from_sources) - by_shortcuts) / batch.rows


def _share_saved_by_a_table(work: Work, sources: VertexSet, targets: SomeVertices, forward: bool) -> float:
    """Of what the searches would cost if each source reached every vertex."""
    if not _has_whole_weights(work):
        return 0
    some, on_cpu = np.random.default_rng(0).choice(sources.vertices(work), _TRIAL_PAIRS), work.on_cpu()
    whole, of_targets = loaders.condensed(work, forward), loaders.condensed(work, forward, targets)
    starts = offsets(on_cpu.compute(reached.count, of_targets, some))
    ends = np.repeat(some, np.diff(starts)), on_cpu.compute(reached.closure, of_targets, some, starts)
    if _work_for_a_pair(work, *(ends if forward else ends[::-1])) is None:
        return 0
    return float(on_cpu.compute(reached.count, whole, some).mean()) / len(whole.rank) * (1 - 1 / _TABLE_GAIN)


def _work_for_a_pair(work: Work, sources: Int32s, targets: Int32s) -> float | None:
    """By searches for a few of these reachable pairs. None if they are too few, or the graph is unsuited."""
    network = loaders.network(work, forward=True, weighted=True, both_ways=True)
    if network.algorithm == Algorithm.NEGATIVE or len(sources) < _TRIAL_PAIRS:
        return None
    some, n = np.random.default_rng(0).choice(len(sources), _TRIAL_PAIRS, replace=False), network.along.order
    with work.timed():
        trials = [routes_and_work(network, sources[at : at + 1], targets[at : at + 1], None, n) for at in some]
    size, spent = np.mean([(found.path_starts[-1], own[0]) for found, own in trials], axis=0)
    # On roads, a search grows as the square of its path's hops. Where it grows much faster, the core would be dense.
    return None if spent > 4 * size**3 else float(spent)


def _has_whole_weights(work: Work) -> bool:
    """Only then does a table sum them as a search does."""
    return not (load.graph(work).weights % 1).any()


def _cost_from_sources(work: Work, sources: Int32s) -> int:
    return len(np.unique(sources)) * (work.tables["edges"].rows + VERTEX_COST * work.tables["vertices"].rows)
