"""Paths in time between pairs. A pair travels as one number: its source in the high half, and its target in the low."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from reachline.stages.query.kernels.timed import gains, lanes
from reachline.stages.query.methods.by_index import ask_index
from reachline.stages.query.methods.by_time.events import time_type
from reachline.stages.query.methods.by_time.searches import (
    OneSearch,
    can_scan,
    events_of,
    has_room_for_gains,
    in_blocks,
    scan_for,
    time_rules,
    travel,
    witness_columns,
)
from reachline.stages.query.methods.method import PairAnswers, PathRuns
from reachline.stages.query.methods.question import Question
from reachline.stages.shared.graph.arrays import Int32s, Int64s, runs_within
from reachline.stages.shared.graph.times import times_of
from reachline.stages.shared.ids.chains import ChainColumn, Chains
from reachline.stages.shared.task.work import Work


class _Found(NamedTuple):
    pairs: Int64s  # those that have a path, in order
    arrival: Int64s
    chains: Chains | None


def answer_pairs(work: Work, question: Question, sources: Int32s, targets: Int32s) -> PairAnswers:
    """Whether each pair has a path in time, with the column `arrival` and any witnesses.

    The index refutes pairs first. The rest cost one pass over the events for each 512 sources, or with `max_hops` one
    for each hop. Where that cannot give what is asked, those that have any path in time cost a pass for each source.
    """
    verdicts, has_any_path, _, _ = ask_index(work, sources, targets)
    pairs = sources.astype(np.int64) << 32 | targets
    found, arrival, chains = _found_among(work, question, np.unique(pairs[has_any_path]))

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


def _found_among(work: Work, question: Question, pairs: Int64s) -> _Found:
    """The pairs are distinct, and in order."""
    sources = len(np.unique(pairs >> 32))
    if not question.witness and can_scan(work, question, sources):
        return _by_scans(work, question, pairs)
    with_paths = question.witness and question.max_hops is None and sources > 1 and has_room_for_gains(work, question)
    found = _by_scans(work, question._replace(max_hops=None, witness=with_paths), pairs)
    return found if found.chains is not None else _journeys(work, question, found.pairs)


def _by_scans(work: Work, question: Question, pairs: Int64s) -> _Found:
    """It has no paths if they are not asked for, or if the record of some pass has outgrown its room."""
    events, order = events_of(work, question), work.tables["vertices"].rows
    arrivals, same_time = scan_for(work, question), bool(time_rules(question).same_time)
    sources, starts, source_of_pair = np.unique(pairs >> 32, return_index=True, return_inverse=True)
    starts = np.append(starts, len(pairs))

    def scan(block: slice) -> _Found:
        own = slice(starts[block.start], starts[block.stop])
        counted = lanes.CountedLanes.by_pairs(order, source_of_pair[own] - block.start, pairs[own].astype(np.int32))
        roots, expected, chains = sources[block].astype(np.int32), int(own.stop - own.start), None
        if question.witness:
            room = 2 * len(events.time)
            asked = events, same_time, roots, counted, expected, room
            (_, key, event), record = work.on_cpu().compute(lanes.recorded_arrivals, *asked)
            chains = None if record is None else gains.paths_to(events, record, order, roots, key)
        else:
            _, key, event = arrivals(roots, counted, expected)
        lane, target = key >> 32, key & 0xFFFFFFFF
        return _Found(sources[block][lane] << 32 | target, events.keys_at(event), chains)

    found, arrival, each = zip(*in_blocks(work, len(sources), scan), strict=True)
    chains = None if any(own is None for own in each) else Chains.joined(each)
    return _Found(np.concatenate(found), np.concatenate(arrival), chains)


def _journeys(work: Work, question: Question, pairs: Int64s) -> _Found:
    sources, targets = (pairs >> 32).astype(np.int32), pairs.astype(np.int32)
    bounds = pairwise([*np.flatnonzero(np.diff(sources, prepend=-1)), len(pairs)])
    searches = [OneSearch(sources[start : start + 1], targets[start:stop]) for start, stop in bounds]
    each, nothing = travel(work, question, searches, lambda journeys: journeys), np.empty(0, np.int64)
    found = np.concatenate([nothing, *(journeys.source.astype(np.int64) << 32 | journeys.vertex for journeys in each)])
    arrival = np.concatenate([nothing, *(journeys.arrival for journeys in each)])
    return _Found(found, arrival, Chains.joined([journeys.chains for journeys in each]))
