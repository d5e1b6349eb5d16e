"""When an index of shortcuts repays its building, and when it is the faster way to answer pairs.

Work is counted as in `search_costs.py`.
"""

import numpy as np

from reachline.stages.query.kernels.decide.cpu import decide
from reachline.stages.query.kernels.decide.steps import is_reachable
from reachline.stages.query.kernels.locate import cpu as locate
from reachline.stages.query.kernels.paths.network import Algorithm
from reachline.stages.query.kernels.reached import cpu as reached
from reachline.stages.query.methods import loaders
from reachline.stages.query.methods.question import Question
from reachline.stages.query.methods.search_costs import TypicalPair, cost_of_a_tree, cost_of_lanes, try_pairs
from reachline.stages.query.methods.vertex_set import SomeVertices, VertexSet
from reachline.stages.shared.graph.arrays import Int32s, offsets
from reachline.stages.shared.graph.hierarchy import Hierarchy
from reachline.stages.shared.inputs.pieces import Piece
from reachline.stages.shared.tables.schema import shortcut_tables
from reachline.stages.shared.task import load
from reachline.stages.shared.task.stage import Job
from reachline.stages.shared.task.work import Work

# What the index costs: to answer a pair; and to build, for each edge of the graph.
_PAIR_COST, _BUILD_COST = 2**12, 1500
# Building takes this many times the memory that sorting the edges does.
_BUILD_ROOM = 4
_LEAST_PAIRS, _TRIAL_PAIRS = 2**8, 8
# Where a typical path has fewer vertices, the graph is a small world, whose searches cost less than they are counted.
_LEAST_PATH = 12
# So many rows are drawn to find the share of reachable pairs.
_DRAWN_ROWS = 2**12
# A row of a table costs so many times less than a search from its source, at the least. A step of it costs a third.
_TABLE_GAIN, _STEPS_IN_AN_EDGE = 16, 3


def call_for_shortcuts(job: Job, pieces: list[Piece], question: Question) -> None:
    """Has the stage run if these pairs would repay it. Finding that out costs searches for eight of them."""
    rows = sum(piece.rows for piece in pieces)
    if (
        rows >= _LEAST_PAIRS
        and _may_build(job, question.weighted)
        and rows * job.run(_saving_for_each_row, pieces[0], question) > _cost_to_build(job)
    ):
        job.call_for(shortcut_tables(question.weighted).links)


def call_for_a_table(job: Job, sources: VertexSet, targets: SomeVertices, question: Question) -> None:
    """Likewise for the distances from each of the sources to all the targets."""
    most_saved = sources.size * cost_of_a_tree(job.known.vertices, job.known.edges, question.weighted)
    if _may_build(job, question.weighted) and most_saved > _cost_to_build(job):
        share = job.run(_share_saved_by_a_table, sources, targets, question)
        if share * most_saved > _cost_to_build(job):
            job.call_for(shortcut_tables(question.weighted).links)


def at_hand(work: Work, weighted: bool) -> Hierarchy | None:
    name = shortcut_tables(weighted).links
    return work.decoded(name, Hierarchy) if name in work.tables and work.tables[name].rows else None


def are_faster(work: Work, sources: Int32s, weighted: bool) -> bool:
    """Whether these pairs do not have so few sources that a search from each beats the shortcuts for each pair."""
    return len(sources) * _PAIR_COST <= len(np.unique(sources)) * _cost_from_a_source(work, weighted)


def table_is_faster(pairs: int, sources: int, selection_size: int) -> bool:
    """Than the shortcuts for each pair. A source's climb goes further than those of a pair."""
    return sources * (2 * _PAIR_COST + selection_size // _STEPS_IN_AN_EDGE) < pairs * _PAIR_COST


def _may_build(job: Job, weighted: bool) -> bool:
    is_built = shortcut_tables(weighted).links in job.known.table_rows
    return not is_built and job.budget.holds(_BUILD_ROOM * job.known.edges, weighted=True)


def _cost_to_build(job: Job) -> int:
    return _BUILD_COST * job.known.edges


def _saving_for_each_row(work: Work, piece: Piece, question: Question) -> float:
    """By a trial of pairs from the first batch."""
    ids, weighted = load.whole_ids(work), question.weighted
    batch = next(piece.batches(piece.names_of("source", "target")))
    drawn = batch.take(np.random.default_rng(0).choice(batch.rows, min(_DRAWN_ROWS, batch.rows), replace=False))
    sources, targets = (locate.vertices_of(ids, drawn, role) for role in ("source", "target"))
    with work.timed():
        reachable = is_reachable(decide(*loaders.index_and_ranks(work), sources, targets))
    if (pair := _typical_pair(work, sources[reachable], targets[reachable], weighted)) is None:
        return 0
    pairs = round(reachable.mean() * batch.rows)
    distinct = min(int(np.count_nonzero(np.bincount(locate.vertices_of(ids, batch, "source") + 1))), pairs)
    by_trees = distinct * _cost_from_a_source(work, weighted)
    without, by_shortcuts = min(pair.work * pairs, by_trees), _PAIR_COST * pairs
    if not question.witness and not weighted:
        without = min(without, cost_of_lanes(work, distinct, pair.vertices))
    if not question.witness and _sums_exactly(work, weighted):
        by_shortcuts = min(by_shortcuts, by_trees // _TABLE_GAIN)
    return float(without - by_shortcuts) / batch.rows


def _share_saved_by_a_table(work: Work, sources: VertexSet, targets: SomeVertices, question: Question) -> float:
    """Of what the searches would cost if each source reached every vertex."""
    forward = question.forward
    if not _sums_exactly(work, question.weighted) or (question.weighted and not load.graph(work).weights.all()):
        return 0
    some, on_cpu = np.random.default_rng(0).choice(sources.vertices(work), _TRIAL_PAIRS), work.on_cpu()
    whole, of_targets = loaders.condensed(work, forward), loaders.condensed(work, forward, targets)
    starts = offsets(on_cpu.compute(reached.count, of_targets, some))
    ends = np.repeat(some, np.diff(starts)), on_cpu.compute(reached.closure, of_targets, some, starts)
    starting, ending = ends if forward else ends[::-1]
    if _typical_pair(work, starting, ending, question.weighted) is None:
        return 0
    return float(on_cpu.compute(reached.count, whole, some).mean()) / len(whole.rank) * (1 - 1 / _TABLE_GAIN)


def _typical_pair(work: Work, sources: Int32s, targets: Int32s, weighted: bool) -> TypicalPair | None:
    """By searches for a few of these reachable pairs. None if they are too few, or the graph is unsuited."""
    network = loaders.network(work, forward=True, weighted=weighted, both_ways=True)
    if network.algorithm == Algorithm.NEGATIVE or len(sources) < _TRIAL_PAIRS:
        return None
    pair = try_pairs(work, network, sources, targets, _TRIAL_PAIRS)
    # On roads, a search grows as the square of its path's hops. Where it grows much faster, the core would be dense.
    return None if pair.vertices < _LEAST_PATH or pair.work > 4 * pair.vertices**3 else pair


def _sums_exactly(work: Work, weighted: bool) -> bool:
    """Only whole weights does a table sum as a search does."""
    return not (weighted and (load.graph(work).weights % 1).any())


def _cost_from_a_source(work: Work, weighted: bool) -> int:
    return cost_of_a_tree(work.tables["vertices"].rows, work.tables["edges"].rows, weighted)
