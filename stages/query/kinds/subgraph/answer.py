"""An edge is on a walk if the hops to its source, one, and the hops from its target are few enough."""

from typing import NamedTuple

import numpy as np

from reachline.stages.query.kernels.hops import FAR, hops_from
from reachline.stages.query.kind import ResultFacts, Sketch
from reachline.stages.query.settings import QuerySettings
from reachline.stages.query.shapes import per_edge as edge_lists
from reachline.stages.query.shapes.sets import Asked, find_sets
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
        return (
            work.fetch_array(self.before)[source].astype(np.int64) + work.fetch_array(self.after)[target]
            < self.max_hops
        )


def run(job: Job, settings: QuerySettings) -> ResultFacts:
    keep, facts = outline(job, settings)
    edge_lists.write_edges(job, keep, facts["rows"], settings.max_rows)
    return facts


def outline(job: Job, settings: QuerySettings) -> tuple[edge_lists.Keep, ResultFacts]:
    """All but the rows."""
    asked = find_sets(job, settings)
    between = job.run(_search, asked)
    rows = edge_lists.count_edges(job, between)
    return between, {**asked.report(job, rows), "sketch": job.run(_sketch, asked, between, rows)}


def _search(work: Work, asked: Asked) -> _Between:
    """With no targets every vertex is one, as with no sources."""
    max_hops, on_cpu = FAR if asked.settings.max_hops is None else min(asked.settings.max_hops, FAR), work.on_cpu()
    before = after = np.zeros(work.tables["vertices"].rows, np.int32)
    if asked.names_sources:
        before = on_cpu.compute(hops_from, load.graph(work), asked.sources.vertices(work), max_hops)
    if asked.targets:
        after = on_cpu.compute(hops_from, load.reversed_graph(work), asked.targets.vertices(work), max_hops)
    return _Between(work.stash({"hops": before}), work.stash({"hops": after}), max_hops)


def _sketch(work: Work, asked: Asked, between: _Between, rows: int) -> Sketch:
    """One shortest route has its place first, and then the vertices with the shortest way round."""
    before, after = work.fetch_array(between.before), work.fetch_array(between.after)
    through = before.astype(np.int64) + after
    inside = np.flatnonzero(through <= min(between.max_hops, FAR - 1))
    first: Integers = inside[np.lexsort((before[inside], through[inside]))[: edge_lists.DRAWN_VERTICES]]
    if asked.names_sources and asked.targets and len(inside):
        first = np.array(list(dict.fromkeys([*_route(load.graph(work), int(first[0]), after), *first.tolist()])))
    elif not asked.names_sources and not asked.targets and len(inside) > len(first):
        first = edge_lists.first_vertices(work, between)
    marked = [asked.sources.mask(work) if asked.names_sources else None, asked.is_target(work)]
    return edge_lists.sketch(work, between, first, marked, len(inside), rows)


def _route(graph: Csr, start: int, after: Int32s) -> list[int]:
    route = [start]
    while after[route[-1]] and len(route) < edge_lists.DRAWN_VERTICES:
        neighbours = graph.indices[graph.indptr[route[-1]] : graph.indptr[route[-1] + 1]]
        route.append(int(neighbours[after[neighbours].argmin()]))
    return route
