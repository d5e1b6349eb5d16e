"""Paths in time between pairs. A pair travels as one number: its source in the high half, and its target in the low."""

from itertools import pairwise

import numpy as np

from reachline.stages.query.kernels.timed import lanes
from reachline.stages.query.methods.by_index import ask_index
from reachline.stages.query.methods.by_time.events import time_type
from reachline.stages.query.methods.by_time.searches import (
    OneSearch,
    events_of,
    in_blocks,
    scan_for,
    travel,
    witness_columns,
)
from reachline.stages.query.methods.method import PairAnswers, PathRuns
from reachline.stages.query.methods.question import Question
from reachline.stages.shared.graph.arrays import Int32s, Int64s, runs_within
from reachline.stages.shared.graph.times import times_of
from reachline.stages.shared.ids.chains import ChainColumn, Chains
from reachline.stages.shared.task.work import Work


def answer_pairs(work: Work, question: Question, sources: Int32s, targets: Int32s) -> PairAnswers:
    """Whether each pair has a path in time, with the column `arrival` and any witnesses.

    The index refutes pairs first. The rest cost one pass over the events for each 512 sources. With `witness` or
    `max_hops`, those that have any path in time then cost one more pass for each source.
    """
    verdicts, has_any_path, _, _ = ask_index(work, sources, targets)
    pairs = sources.astype(np.int64) << 32 | targets
    found, arrival = _earliest_arrivals(work, question, np.unique(pairs[has_any_path]))
    chains = None
    if question.witness or question.max_hops is not None:
        found, arrival, chains = _journeys(work, question, found)

    # A pair that is not found may get the place after the last, so each array that is looked up gets one more entry.
    place = np.searchsorted(found, pairs)
    reachable = has_any_path & (np.append(found, -1)[place] == pairs)
    columns = {"arrival": times_of(np.append(arrival, 0)[place], time_type(work), reachable & (sources != targets))}
    if chains is None or not question.witness:
        return PairAnswers(verdicts, reachable, columns)
    chains = chains._replace(ends=np.where(reachable, np.append(chains.ends, -1)[place], -1))
    return PairAnswers(verdicts, reachable, columns, _in_runs(work, witness_columns(work, question, chains)))


def _in_runs(work: Work, columns: dict[str, ChainColumn]) -> PathRuns:
    sizes = columns["path"].sizes(slice(None)) + columns["times"].sizes(slice(None))
    for run in runs_within(sizes, work.budget.batch_bytes):
        yield {name: column[run] for name, column in columns.items()}


def _earliest_arrivals(work: Work, question: Question, pairs: Int64s) -> tuple[Int64s, Int64s]:
    """Of distinct pairs in order, those that have a path of any length; and when it arrives."""
    events, order = events_of(work, question), work.tables["vertices"].rows
    arrivals = scan_for(work, question)
    sources, starts, source_of_pair = np.unique(pairs >> 32, return_index=True, return_inverse=True)
    starts = np.append(starts, len(pairs))

    def scan(block: slice) -> tuple[Int64s, Int64s]:
        own = slice(starts[block.start], starts[block.stop])
        counted = lanes.CountedLanes.by_pairs(order, source_of_pair[own] - block.start, pairs[own].astype(np.int32))
        roots = sources[block].astype(np.int32)
        _, key, event = arrivals(roots, counted, int(own.stop - own.start))
        lane, target = key >> 32, key & 0xFFFFFFFF
        return sources[block][lane] << 32 | target, events.keys_at(event)

    found, arrival = map(np.concatenate, zip(*in_blocks(work, len(sources), scan), strict=True))
    return found, arrival


def _journeys(work: Work, question: Question, pairs: Int64s) -> tuple[Int64s, Int64s, Chains]:
    """As `_earliest_arrivals`, but within `max_hops`, and with the paths."""
    sources, targets = (pairs >> 32).astype(np.int32), pairs.astype(np.int32)
    bounds = pairwise([*np.flatnonzero(np.diff(sources, prepend=-1)), len(pairs)])
    searches = [OneSearch(sources[start : start + 1], targets[start:stop]) for start, stop in bounds]
    each, nothing = travel(work, question, searches, lambda journeys: journeys), np.empty(0, np.int64)
    found = np.concatenate([nothing, *(journeys.source.astype(np.int64) << 32 | journeys.vertex for journeys in each)])
    arrival = np.concatenate([nothing, *(journeys.arrival for journeys in each)])
    return found, arrival, Chains.joined([journeys.chains for journeys in each])
