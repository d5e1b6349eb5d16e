"""Puts a question to a view in which some vertices have twins, so that neither the shapes nor the methods know of them.

It is asked in the vertices of the whole graph. A search starts in a source's twin, and a target is the vertex itself.
With `min_hops: 1` that is all. Else a source also reaches itself in no hops, and its twin counts for that. Of the
twin and a round trip, the better is kept.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from reachline.stages.query.kernels.dominators import CutOff
from reachline.stages.query.methods.by_listing import listed_in_runs
from reachline.stages.query.methods.measures import Measures, VertexMeasures
from reachline.stages.query.methods.method import Method, PairAnswers
from reachline.stages.query.methods.vertex_set import Targets
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Array, Bools, Float64s, Int32s, Int64s, offsets
from reachline.stages.shared.ids.chains import ChainColumn
from reachline.stages.shared.ids.columns import IdColumn
from reachline.stages.shared.task import load
from reachline.stages.shared.task.stage import Job
from reachline.stages.shared.task.work import Columns, Work


class _InView(NamedTuple):
    """Some vertices of the whole graph, as those of the view."""

    targets: Targets
    with_twins: bool
    only_if_twinned: bool = False

    def mask(self, work: Work) -> Bools:
        def make() -> Bools:
            twins = load.twins(work)
            is_chosen = np.ones(len(twins.end) - 1, np.bool_) if self.targets is None else self.targets.mask(work)
            mask = (is_chosen & twins.has_twin if self.only_if_twinned else is_chosen)[twins.original]
            mask[twins.start[:-1][twins.has_twin]] &= self.with_twins
            return mask

        return work.remember(self, (), make)

    def vertices(self, work: Work) -> Int32s:
        return np.flatnonzero(self.mask(work)).astype(np.int32)


class _AsStarts(NamedTuple):
    """Some vertices of the whole graph, as those of the view in which their searches start."""

    sources: Targets

    def vertices(self, work: Work) -> Int32s:
        start = load.twins(work).start[:-1]
        return start if self.sources is None else start[self.sources.vertices(work)]

    def mask(self, work: Work) -> Bools:
        mask = np.zeros(len(load.twins(work).original), np.bool_)
        mask[self.vertices(work)] = True
        return mask


class _MeasuresInView(NamedTuple):
    """A twin has the values of its vertex."""

    measures: VertexMeasures

    def by_vertex(self, work: Work) -> Measures:
        return work.remember(self, (), lambda: self.measures.by_vertex(work).take(load.twins(work).original))


@dataclass(frozen=True)
class OnTwins(Method):
    inner: Method
    min_hops: int

    def check(self, job: Job, key: str) -> None:
        self.inner.check(job, key)

    @property
    def may_switch_back_end(self) -> bool:
        return self.inner.may_switch_back_end

    def decide(self, work: Work, sources: Int32s, targets: Int32s) -> PairAnswers:
        return self.inner.decide(work, *self._pairs(work, sources, targets))

    def routes(self, work: Work, sources: Int32s, targets: Int32s) -> PairAnswers:
        first, last = self._pairs(work, sources, targets)
        end = load.twins(work).end[targets]
        if self._may_gain_by_edges and len(rows := np.flatnonzero(last != end)):
            staying, round_trip = (self.inner.routes(work, first[rows], to[rows]) for to in (last, end))
            is_better = round_trip.reachable & (self._costs(round_trip.columns) < self._costs(staying.columns))
            last[rows[is_better]] = end[rows[is_better]]
        return self.inner.routes(work, first, last)

    def count(self, work: Work, sources: Int32s, targets: Targets) -> Int64s:
        counts = self.inner.count(work, load.twins(work).start[sources], self._targets(targets))
        return counts - self._has_round_trip(work, sources, targets)

    def measure(self, work: Work, sources: Int32s, targets: Targets, measures: VertexMeasures) -> Measures:
        start = load.twins(work).start[sources]
        found = self.inner.measure(work, start, self._targets(targets), _MeasuresInView(measures))
        if found.amounts.shape[1]:
            twice = self._has_round_trip(work, sources, targets)
            found.amounts[twice] -= measures.by_vertex(work).amounts[sources[twice]]
        return found

    def list_reached(self, work: Work, sources: Int32s, starts: Int64s, targets: Targets) -> Int32s:
        twins, sizes = load.twins(work), np.diff(starts) + self._has_round_trip(work, sources, targets)
        found = self.inner.list_reached(work, twins.start[sources], offsets(sizes), self._targets(targets))
        if sizes.sum() > starts[-1]:
            found = found[~_is_round_trip(work, np.repeat(sources, sizes), found)]
        return twins.original[found]

    def trees(self, work: Work, sources: Int32s, starts: Int64s, targets: Targets, all_sources: int) -> Columns:
        twins, sizes = load.twins(work), np.diff(starts) + self._has_round_trip(work, sources, targets)
        columns = self.inner.trees(work, twins.start[sources], offsets(sizes), self._targets(targets), all_sources)
        if sizes.sum() == starts[-1]:
            return columns
        source = np.repeat(sources, sizes)
        round_trips = np.flatnonzero(_is_round_trip(work, source, columns["id"].vertices))
        return _take(columns, self._without_the_worse(columns, source, round_trips - 1))

    def add_up_walks(self, work: Work, sources: Int32s, starts: Int64s, targets: Targets, reached: Int32s) -> Float64s:
        """The walk of no edges ends in the twin, and any round trip in the source itself."""
        start, end, _ = twins = load.twins(work)
        values = self.inner.add_up_walks(work, start[sources], starts, self._targets(targets), end[reached])
        values[(reached == np.repeat(sources, np.diff(starts))) & twins.has_twin[reached]] += 1
        return values

    def nearest(self, work: Work, sources: Int32s, targets: Targets) -> tuple[Int32s, Columns]:
        twins = load.twins(work)
        origin, columns = self.inner.nearest(work, twins.start[sources], self._targets(targets))
        origin, vertex = twins.original[origin], twins.original[columns["id"].vertices]
        rows = self._without_the_worse(columns, origin, np.flatnonzero(vertex[1:] == vertex[:-1]))
        return origin[rows], _take(columns, rows)

    def hops_from(self, work: Work, sources: Int32s, forward: bool) -> Int32s:
        """By vertex of the view."""
        twins = load.twins(work)
        return self.inner.hops_from(work, (twins.start if forward else twins.end)[sources], forward)

    def cut_off(self, work: Work, roots: Int32s, ends: Targets, forward: bool, themselves: Int32s) -> CutOff:
        """No path passes through a twin, so none cuts anything off."""
        start, end, _ = load.twins(work)
        if forward:
            found = self.inner.cut_off(work, start[roots], _InView(ends, with_twins=False), forward, end[themselves])
        else:
            found = self.inner.cut_off(work, end[roots], _AsStarts(ends), forward, start[themselves])
        return found._replace(by_vertex=found.by_vertex[end[:-1]])

    def _without_the_worse(self, columns: Columns, source: Int32s, of_twins: Int64s) -> Int64s:
        """All rows but one of each two: that of a twin, or the next, which is that of its vertex."""
        is_beaten = np.zeros(len(of_twins), np.bool_)
        if self._may_gain_by_edges:
            own, other = (self._costs(columns)[rows] for rows in (of_twins, of_twins + 1))
            is_beaten = (other < own) | ((other == own) & (source[of_twins + 1] < source[of_twins]))
        return np.delete(np.arange(len(source)), of_twins + ~is_beaten)

    @property
    def _may_gain_by_edges(self) -> bool:
        """Whether a path can be better than that of no edges."""
        return self.question.weighted or self.question.longest

    def _costs(self, columns: Columns) -> Array:
        """The less, the better."""
        length = arrow.to_numpy(columns["distance" if self.question.weighted else "hops"])
        return -length if self.question.longest else length

    def _pairs(self, work: Work, sources: Int32s, targets: Int32s) -> tuple[Int32s, Int32s]:
        start, end, _ = load.twins(work)
        return start[sources], np.where((sources == targets) & (not self.min_hops), start[targets], end[targets])

    def _targets(self, targets: Targets) -> Targets:
        return None if targets is None and not self.min_hops else _InView(targets, with_twins=not self.min_hops)

    def _has_round_trip(self, work: Work, sources: Int32s, targets: Targets) -> Bools:
        """Which sources the inner method finds twice. Each that is avoided, and is a target, costs one more search."""
        has_one, twins = np.zeros(len(sources), np.bool_), load.twins(work)
        ends = _InView(targets, with_twins=False, only_if_twinned=True)
        if self.min_hops or not len(rows := np.flatnonzero(ends.mask(work)[twins.end[sources]])):
            return has_one
        for run, starts, found in listed_in_runs(self.inner, work, twins.start[sources[rows]], ends):
            row = np.repeat(rows[run], np.diff(starts))
            has_one[row[_is_round_trip(work, sources[row], found)]] = True
        return has_one


def _is_round_trip(work: Work, sources: Int32s, found: Int32s) -> Bools:
    start, end, _ = load.twins(work)
    is_one: Bools = (found == end[sources]) & (found != start[sources])
    return is_one


def _take(columns: Columns, rows: Int64s) -> Columns:
    def taken(column: Any) -> Any:
        if isinstance(column, IdColumn) and column.vertices is not None:
            return replace(column, vertices=column.vertices[rows])
        if isinstance(column, ChainColumn):
            return replace(column, chains=column.chains._replace(ends=column.chains.ends[rows]))
        return column.take(arrow.from_numpy(rows))

    return {name: taken(column) for name, column in columns.items()}
