"""An edge is on a walk if the hops to its source, one, and the hops from its target are few enough."""

from typing import NamedTuple

import numpy as np

from reachline.stages.query.kernels.hops import FAR
from reachline.stages.query.kinds.subgraph import SubgraphSettings
from reachline.stages.query.methods.method import EdgeFilter, Method
from reachline.stages.query.methods.vertex_set import target_mask
from reachline.stages.query.shapes import per_edge
from reachline.stages.query.shapes.facts import ResultFacts, Sketch
from reachline.stages.query.shapes.sets import QuerySets, find_sets
from reachline.stages.shared.graph.arrays import Bools, Int32s, Integers
from reachline.stages.shared.graph.structures import Csr
from reachline.stages.shared.task import load
from reachline.stages.shared.task.stage import Job
from reachline.stages.shared.task.work import Stash, Work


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


def outline(job: Job, settings: SubgraphSettings, method: Method) -> tuple[EdgeFilter, ResultFacts]:
    """Which edges belong, and the facts with the picture. It writes no rows."""
    sets, facts = find_sets(job, settings)
    between = job.run(_search, method, sets, FAR if settings.max_hops is None else min(settings.max_hops, FAR))
    facts["rows"] = per_edge.count_edges(job, between)
    facts["sketch"] = job.run(_sketch, sets, between, facts["rows"])
    return between, facts


def _search(work: Work, method: Method, sets: QuerySets, max_hops: int) -> _Between:
    """With no targets every vertex is one, as with no sources."""
    before = after = np.zeros(work.tables["vertices"].rows, np.int32)
    if sets.names_sources:
        before = method.hops_from(work, sets.sources.vertices(work), forward=True)
    if sets.targets:
        after = method.hops_from(work, sets.targets.vertices(work), forward=False)
    return _Between(work.stash({"hops": before}), work.stash({"hops": after}), max_hops)


def _sketch(work: Work, sets: QuerySets, between: _Between, rows: int) -> Sketch:
    """One shortest route has its place first, and then the vertices with the shortest way round."""
    before, after = work.fetch_array(between.before), work.fetch_array(between.after)
    through = before.astype(np.int64) + after
    inside = np.flatnonzero(through <= min(between.max_hops, FAR - 1))
    first: Integers = inside[np.lexsort((before[inside], through[inside]))[: per_edge.DRAWN_VERTICES]]
    if sets.names_sources and sets.targets and len(inside):
        first = np.array(list(dict.fromkeys([*_route(load.graph(work), int(first[0]), after), *first.tolist()])))
    elif not sets.names_sources and not sets.targets and len(inside) > len(first):
        first = per_edge.first_vertices(work, between)
    marked = [sets.sources.mask(work) if sets.names_sources else None, target_mask(work, sets.targets)]
    if work.graph.name:
        marked = [None if mask is None else mask[load.twins(work).original] for mask in marked]
    return per_edge.sketch(work, between, first, marked, len(inside), rows)


def _route(graph: Csr, start: int, after: Int32s) -> list[int]:
    route = [start]
    while after[route[-1]] and len(route) < per_edge.DRAWN_VERTICES:
        neighbours = graph.indices[graph.indptr[route[-1]] : graph.indptr[route[-1] + 1]]
        route.append(int(neighbours[after[neighbours].argmin()]))
    return route
