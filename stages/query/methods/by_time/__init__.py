"""Answers by paths that go forward in time (Wu et al. 2014)."""

import numpy as np

from reachline.stages.query.kernels.timed.journeys import Journeys
from reachline.stages.query.methods.by_listing import measure_by_listing
from reachline.stages.query.methods.by_time.between import answer_pairs
from reachline.stages.query.methods.by_time.events import check_window, time_type
from reachline.stages.query.methods.by_time.searches import (
    OneSearch,
    can_scan,
    can_scan_inward,
    events_of,
    scan_from,
    scan_inward,
    time_rules,
    travel,
    witness_columns,
)
from reachline.stages.query.methods.measures import Measures, VertexMeasures
from reachline.stages.query.methods.method import Method, PairAnswers
from reachline.stages.query.methods.vertex_set import Targets, target_mask
from reachline.stages.shared.graph.arrays import Int32s, Int64s
from reachline.stages.shared.graph.times import times_of
from reachline.stages.shared.ids.chains import Chains
from reachline.stages.shared.ids.columns import IdColumn
from reachline.stages.shared.task import load
from reachline.stages.shared.task.stage import Job
from reachline.stages.shared.task.work import Columns, Work


class ByTime(Method):
    """A *scan* takes 512 sources in one pass over the events, or with `max_hops` in one for each hop. A question that
    no scan answers takes one pass for each source."""

    def check(self, job: Job, key: str) -> None:
        check_window(job, time_rules(self.question), key)

    def decide(self, work: Work, sources: Int32s, targets: Int32s) -> PairAnswers:
        """Deciding finds the earliest arrival anyway."""
        return self.routes(work, sources, targets)

    def routes(self, work: Work, sources: Int32s, targets: Int32s) -> PairAnswers:
        return answer_pairs(work, self.question, sources, targets)

    def count(self, work: Work, sources: Int32s, targets: Targets) -> Int64s:
        if can_scan(work, self.question, len(sources)):
            return scan_from(work, self.question, sources, None, target_mask(work, targets)).counts
        without_paths, searches = self.question._replace(witness=False), _one_by_one(work, sources, targets)
        return np.array(travel(work, without_paths, searches, lambda journeys: len(journeys.vertex)), np.int64)

    def measure(self, work: Work, sources: Int32s, targets: Targets, measures: VertexMeasures) -> Measures:
        return measure_by_listing(self, work, sources, targets, measures)

    def list_reached(self, work: Work, sources: Int32s, starts: Int64s, targets: Targets) -> Int32s:
        if can_scan(work, self.question, len(sources)):
            return scan_from(work, self.question, sources, starts, target_mask(work, targets)).key.astype(np.int32)
        each = travel(work, self.question, _one_by_one(work, sources, targets), lambda journeys: journeys.vertex)
        return np.concatenate([np.empty(0, np.int32), *each])

    def trees(self, work: Work, sources: Int32s, starts: Int64s, targets: Targets, all_sources: int) -> Columns:
        if can_scan_inward(work, self.question):
            return self._columns(work, [scan_inward(work, self.question, sources, starts, target_mask(work, targets))])
        if not self._scan_finds_the_trees(work, len(sources)):
            searches = _one_by_one(work, sources, targets) or [OneSearch(sources, None)]  # which gives empty columns
            return self._columns(work, travel(work, self.question, searches, lambda journeys: journeys))
        events = events_of(work, self.question)
        _, key, event = scan_from(work, self.question, sources, starts, target_mask(work, targets))
        vertex = key.astype(np.int32)
        parent = vertex.copy()
        parent[event >= 0] = events.source[event[event >= 0]]
        return self._columns(work, [Journeys(vertex, vertex[:0], parent, events.keys_at(event), Chains.joined([]))])

    def nearest(self, work: Work, sources: Int32s, targets: Targets) -> tuple[Int32s, Columns]:
        """The nearest source is the one whose path arrives first."""
        search = OneSearch(sources, target_mask(work, targets))
        (found,) = travel(work, self.question, [search], lambda journeys: journeys)
        return found.source, self._columns(work, [found])

    def _scan_finds_the_trees(self, work: Work, sources: int) -> bool:
        """Backward, a scan finds when a path leaves at the latest, and not when it arrives.

        With both `max_hops` and `same_time` it finds the right times, but may get to a vertex by a round trip.
        """
        question = self.question
        has_right_parents = question.max_hops is None or not time_rules(question).same_time
        return question.forward and not question.witness and has_right_parents and can_scan(work, question, sources)

    def _columns(self, work: Work, each: list[Journeys]) -> Columns:
        vertex = np.concatenate([journeys.vertex for journeys in each])
        parent = np.concatenate([journeys.parent for journeys in each])
        arrival = np.concatenate([journeys.arrival for journeys in each])
        return {
            "id": IdColumn(load.ids(work), vertex),
            "arrival": times_of(arrival, time_type(work), parent != vertex),
            "parent": IdColumn(load.ids(work), parent),
            **witness_columns(work, self.question, Chains.joined([journeys.chains for journeys in each])),
        }


def _one_by_one(work: Work, sources: Int32s, targets: Targets) -> list[OneSearch]:
    is_target = target_mask(work, targets)
    return [OneSearch(sources[at : at + 1], is_target) for at in range(len(sources))]
