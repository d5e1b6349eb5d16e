"""Runs the timed kernels for a task: `journeys` for paths, hops and sets, and otherwise `lanes` or `waiting`."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from reachline.stages.query.kernels.sweep import LANES
from reachline.stages.query.kernels.timed import gains, lanes, waiting
from reachline.stages.query.kernels.timed.events import Events
from reachline.stages.query.kernels.timed.inward import INWARD_BYTES, inward_trees
from reachline.stages.query.kernels.timed.journeys import COLUMNS, MOST_MIRRORED, JourneyRules, Journeys, Traveller
from reachline.stages.query.methods.by_time.events import events_for, time_type, wait_limit
from reachline.stages.query.methods.question import Question, TimeRules
from reachline.stages.shared.cpu.threads import Spares, spread, thread_count
from reachline.stages.shared.graph.arrays import Bools, Int32s, Int64Rows, Int64s
from reachline.stages.shared.ids.chains import ChainColumn, Chains
from reachline.stages.shared.rules.errors import BadInput
from reachline.stages.shared.storage.mapped import Shelf
from reachline.stages.shared.task import load
from reachline.stages.shared.task.work import Work

T = TypeVar("T")
# One pass over the events, which takes the last three arguments of `lanes.arrivals`.
Scan = Callable[[Int32s, lanes.CountedLanes, int | None], lanes.Arrivals]
# A vertex or a visit of `waiting` takes the room that the budget allows for so many edges.
_EDGES_IN_A_ROW = 4
_GAIN_BYTES = 72


class OneSearch(NamedTuple):
    sources: Int32s
    counted: Bools | Int32s | None  # the vertices that count in it: as a mask, as a list, or all


def time_rules(question: Question) -> TimeRules:
    assert question.times is not None, "only a timed question is answered by time"
    return question.times


def events_of(work: Work, question: Question) -> Events:
    return events_for(work, time_rules(question), question.forward)


def has_room_for_gains(work: Work, question: Question) -> bool:
    """Whether each thread may record two passes. A limit on waits needs more than the first arrivals."""
    needed = 2 * _GAIN_BYTES * len(events_of(work, question).time) * thread_count()
    return time_rules(question).max_wait is None and needed <= work.budget.task_bytes


def can_scan(work: Work, question: Question, sources: int) -> bool:
    """Whether a scan can keep to `max_hops`, at a pass for each hop, and is no slower than a pass for each source."""
    max_hops = question.max_hops
    return max_hops is None or (max_hops <= min(sources, LANES) and has_room_for_gains(work, question))


def scan_for(work: Work, question: Question) -> Scan:
    """With `max_hops`, only if `can_scan` says so. A GPU takes only the plainest."""
    events, rules, budget = events_of(work, question), time_rules(question), work.budget
    if question.max_hops is not None:
        return _computed(work.on_cpu(), gains.arrivals_within, events, bool(rules.same_time), question.max_hops)
    if (limit := wait_limit(work, rules, question.forward)) is None:
        if not work.uses_device or rules.same_time:
            return _computed(work.on_cpu(), lanes.arrivals, events, bool(rules.same_time))
        shared = work.remember(
            (scan_for, rules, question.forward), (), lambda: events
        )  # so that tasks share its upload
        return _computed(work, lanes.arrivals, shared, False)
    rows = work.tables["vertices"].rows + 2 * limit.widest
    mapped = None if budget.holds(_EDGES_IN_A_ROW * rows * thread_count()) else budget

    def zeros(rows: int, columns: int) -> Int64Rows:
        return Shelf((rows, columns), np.int64, mapped).values

    return _computed(work.on_cpu(), waiting.arrivals, events, limit, bool(rules.same_time), zeros)


def _computed(work: Work, function: Callable[..., lanes.Arrivals], *first_arguments: object) -> Scan:
    return lambda sources, wanted, expected: work.compute(function, *first_arguments, sources, wanted, expected)


def in_blocks(work: Work, sources: int, scan: Callable[[slice], T]) -> list[T]:
    """What `scan` gives for each block of as many sources as one pass over the events can take."""
    blocks = [slice(first, min(first + LANES, sources)) for first in range(0, max(sources, 1), LANES)]
    with work.timed():
        return spread(scan, blocks)


def scan_from(
    work: Work, question: Question, sources: Int32s, starts: Int64s | None, is_target: Bools | None
) -> lanes.Arrivals:
    """The earliest arrivals at the targets; without `starts`, only their counts.

    It costs one pass over the events for each 512 sources.
    """
    arrivals = scan_for(work, question)
    counted = lanes.CountedLanes.by_all(work.tables["vertices"].rows, is_target)

    def scan(block: slice) -> lanes.Arrivals:
        expected = None if starts is None else int(starts[block.stop] - starts[block.start])
        return arrivals(sources[block], counted, expected)

    return lanes.Arrivals(*map(np.concatenate, zip(*in_blocks(work, len(sources), scan), strict=True)))


def can_scan_inward(work: Work, question: Question) -> bool:
    """Whether `inward_trees` finds the trees of a backward question, and has room."""
    is_plain = not question.witness and question.max_hops is None and time_rules(question).max_wait is None
    has_room = INWARD_BYTES * work.tables["vertices"].rows <= work.budget.task_bytes
    return not question.forward and is_plain and has_room and len(events_of(work, question).time) < MOST_MIRRORED


def scan_inward(work: Work, question: Question, sources: Int32s, starts: Int64s, is_target: Bools | None) -> Journeys:
    mirror, same_time = events_of(work, question), bool(time_rules(question).same_time)
    counts = np.ones(work.tables["vertices"].rows, np.bool_) if is_target is None else is_target
    vertex, parent, event = work.on_cpu().compute(inward_trees, mirror, same_time, sources, starts, counts)
    return Journeys(vertex, vertex[:0], parent, ~mirror.keys_at(event), Chains.joined([]))


def travel(work: Work, question: Question, searches: Sequence[OneSearch], keep: Callable[[Journeys], T]) -> list[T]:
    """What `keep` takes from the journeys of each search. Each search costs one pass over the events."""
    events, order, budget = events_of(work, question), work.tables["vertices"].rows, work.budget
    limit = wait_limit(work, time_rules(question), question.forward)
    longest = order if limit is None else len(events.time)  # only a limit on waits makes a walk pass a vertex twice
    max_hops = -1 if question.max_hops is None or question.max_hops >= longest else question.max_hops
    until = np.empty(0, np.int64) if limit is None else limit.until
    rules = JourneyRules(bool(time_rules(question).same_time), not question.forward, max_hops, until)
    if rules.is_mirror and len(events.time) > MOST_MIRRORED:
        raise BadInput(f"a backward search takes at most {MOST_MIRRORED:,} events: narrow it with start and end")

    def allocate(rows: int) -> Int64Rows:
        is_large = rows > 2 * order + 2 and not budget.holds(2 * rows * thread_count())
        return Shelf((rows, COLUMNS), np.int64, budget if is_large else None).values

    spares = work.remember(Traveller, ("events",), lambda: Spares(lambda: Traveller(order, allocate)))

    def search(each: OneSearch) -> T:
        with spares.borrow() as traveller:
            return keep(traveller.search(events, rules, each.sources, each.counted, question.witness))

    return work.on_cpu().compute(spread, search, searches)


def witness_columns(work: Work, question: Question, chains: Chains) -> dict[str, ChainColumn]:
    """`path` and `times`, if the question asks for them."""
    if not question.witness:
        return {}
    ids, to_root = load.ids(work), not question.forward
    return {"path": ChainColumn(ids, chains, to_root), "times": ChainColumn(ids, chains, to_root, time_type(work))}
