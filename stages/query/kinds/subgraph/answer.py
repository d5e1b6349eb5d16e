"""An edge is on a walk if the hops to its source, one, and the hops from its target are few enough."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from reachline.stages.query.kernels.hops import FAR
from reachline.stages.query.kinds.subgraph import SubgraphSettings
from reachline.stages.query.methods.method import EdgeFilter, Method
from reachline.stages.query.methods.vertex_set import target_mask
from reachline.stages.query.shapes import per_edge, sketching
from reachline.stages.query.shapes.facts import ResultFacts, Sketch
from reachline.stages.query.shapes.sets import QuerySets, find_sets
from reachline.stages.query.shapes.shown_routes import CUT_VERTICES, ShownRoutes, routes_from
from reachline.stages.shared.graph.arrays import Bools, Int32s, Integers
from reachline.stages.shared.task import load
from reachline.stages.shared.task.stage import Job
from reachline.stages.shared.task.work import Stash, Work

# So many targets can each have a route of three vertices, and more than so many ends are not even tried.
_FEW_TARGETS, _TRIED = CUT_VERTICES // 3, 4 * CUT_VERTICES


class _Between(NamedTuple):
    before: Stash  # by vertex, the hops from the nearest source
    after: Stash  # and those to the nearest target
    max_hops: int

    def keeps(self, work: Work, source: Int32s, target: Int32s) -> Bools:
        other_hops = work.fetch_array(self.before)[source].astype(np.int64) + work.fetch_array(self.after)[target]
        return other_hops < self.max_hops


def run(job: Job, settings: SubgraphSettings, method: Method) -> ResultFacts:
    keep, facts = outline(job, settings, method)
    per_edge.write_edges(job, keep, facts["rows"], settings.max_rows)
    return facts


def outline(
    job: Job, settings: SubgraphSettings, method: Method, route: Sequence[int] = ()
) -> tuple[EdgeFilter, ResultFacts]:
    """Which edges belong, and the facts with the picture, in which any `route` comes first. It writes no rows."""
    sets, facts = find_sets(job, settings)
    between = job.run(_search, method, sets, FAR if settings.max_hops is None else min(settings.max_hops, FAR))
    facts["rows"] = per_edge.count_edges(job, between)
    facts["sketch"] = sketching.with_note_on_times(job.run(_sketch, sets, between, facts["rows"], route), job.known)
    return between, facts


def _search(work: Work, method: Method, sets: QuerySets, max_hops: int) -> _Between:
    """With no targets every vertex is one, as with no sources."""
    before = after = np.zeros(work.tables["vertices"].rows, np.int32)
    if sets.names_sources:
        before = method.hops_from(work, sets.sources.vertices(work), forward=True)
    if sets.targets:
        after = method.hops_from(work, sets.targets.vertices(work), forward=False)
    return _Between(work.stash({"hops": before}), work.stash({"hops": after}), max_hops)


def _sketch(work: Work, sets: QuerySets, between: _Between, rows: int, route: Sequence[int]) -> Sketch:
    before, after = work.fetch_array(between.before), work.fetch_array(between.after)
    inside = np.flatnonzero(before.astype(np.int64) + after <= min(between.max_hops, FAR - 1))
    sources = inside[before[inside] == 0] if sets.names_sources else inside[:0]
    targets = inside[after[inside] == 0] if sets.targets else inside[:0]
    if sketching.fits_whole(len(inside), rows):
        shown = sketching.all_of(inside)
    elif sets.names_sources or sets.targets:
        shown = _choose_routes(work, between, inside, sources, targets, route)
    else:
        shown = sketching.some_of(work, between)
    marked = [sets.sources.mask(work) if sets.names_sources else None, target_mask(work, sets.targets)]
    if work.graph.name:
        marked = [None if mask is None else mask[load.twins(work).original] for mask in marked]
    found = sketching.sketch(work, between, shown, marked, len(inside), rows)
    order = len(np.unique(load.twins(work).original[inside])) if work.graph.name else len(inside)
    return {**found, "all_vertices": order, "all_sources": len(sources), "all_targets": len(targets)}


def _choose_routes(
    work: Work, between: _Between, inside: Integers, sources: Integers, targets: Integers, first: Sequence[int]
) -> ShownRoutes:
    """The targets share the room, or the sources if they are far fewer. What is left goes to the shortest detours."""
    before, after = work.fetch_array(between.before), work.fetch_array(between.after)
    max_hops = min(between.max_hops, FAR - 1)

    def leaving(vertex: int) -> Iterator[list[int]]:
        return routes_from(load.facing(work, forward=True), vertex, after, max_hops)

    def entering(vertex: int) -> Iterator[list[int]]:
        return (route[::-1] for route in routes_from(load.facing(work, forward=False), vertex, before, max_hops))

    are_far_fewer = len(sources) > 0 and len(targets) > max(len(sources), _FEW_TARGETS)
    ends, routes_of = (sources, leaving) if are_far_fewer or not len(targets) else (targets, entering)
    shown = ShownRoutes(ends=len(ends))
    if first:
        twins = load.twins(work)
        shown.add([int(twins.start[first[0]]), *twins.end[list(first[1:])].tolist()])
    shown.share_among(filter(_has_an_edge, routes_of(end)) for end in _nearest(ends, before, after))
    if len(sources) and len(targets):
        for vertex in _nearest(inside, before, after):
            if vertex not in shown.vertices and not shown.is_full:
                detour = next(entering(vertex)) + next(leaving(vertex))[1:]
                if _has_an_edge(detour):
                    shown.add(detour)
    return shown if shown.vertices else sketching.some_of(work, between)


def _has_an_edge(route: Sequence[int]) -> bool:
    return len(route) > 1


def _nearest(vertices: Integers, before: Int32s, after: Int32s) -> list[int]:
    """Some of them, by the length of the shortest route through each. Those that need no edge for it come last."""
    through = before[vertices].astype(np.int64) + after[vertices]
    return list(vertices[np.argsort(np.where(through, through, FAR), kind="stable")[:_TRIED]].tolist())
