"""The rows of `via: true`: for each edge that leaves a source, the closure of the vertex that it leads to."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reachline.stages.query.methods.method import Method
from reachline.stages.query.methods.vertex_set import Targets
from reachline.stages.shared.graph.arrays import Bools, Int32s, Int64s, offsets, ranges_from, runs_within
from reachline.stages.shared.ids.columns import IdColumn
from reachline.stages.shared.rules.errors import counted
from reachline.stages.shared.task import load
from reachline.stages.shared.task.work import Columns, Work

_EDGE_BYTES, _EDGES_AT_ONCE = 100, 2**21


class _FirstEdges(NamedTuple):
    """Those of some sources that lead to a row, in order."""

    owner: Int64s  # the place of its source
    via: Int32s
    is_avoided: Bools  # a path ends there, so it has only its own row
    rows: Int64s


@dataclass(frozen=True)
class ByFirstEdge(Method):
    """It counts the rows of each source, as a method counts what the source reaches."""

    inner: Method

    def count(self, work: Work, sources: Int32s, targets: Targets) -> Int64s:
        counts = np.zeros(len(sources), np.int64)
        for first, edges in self._first_edges(work, sources, targets):
            np.add.at(counts, first + edges.owner, edges.rows)
        most = int(counts.max(initial=0))  # which no plan has counted on, since it may be more than the vertices
        work.budget.require(f"a source with {counted(most, 'row')} of via", most * self.bytes_per_reached)
        return counts

    def rows(self, work: Work, sources: Int32s, starts: Int64s, targets: Targets) -> Columns:
        vias, reached = [], []
        for _, edges in self._first_edges(work, sources, targets):
            vias.append(np.repeat(edges.via, edges.rows))
            goes_on, found = ~edges.is_avoided, vias[-1].copy()
            distinct, firsts, places = np.unique(edges.via[goes_on], return_index=True, return_inverse=True)
            own_starts = offsets(edges.rows[goes_on][firsts])
            closures = self.inner.list_reached(work, distinct, own_starts, targets)
            found[np.repeat(goes_on, edges.rows)] = closures[ranges_from(own_starts[places], edges.rows[goes_on])]
            reached.append(found)
        ids = load.whole_ids(work)
        return {"via": IdColumn(ids, np.concatenate(vias)), "id": IdColumn(ids, np.concatenate(reached))}

    def _first_edges(self, work: Work, sources: Int32s, targets: Targets) -> Iterator[tuple[int, _FirstEdges]]:
        """For as many sources at a time as fit, with the place of the first of them."""
        graph = load.facing(work, self.question.forward)
        twins = load.twins(work)
        start, has_twin = twins.start[sources], twins.has_twin
        degrees = graph.indptr[start + 1] - graph.indptr[start]
        for run in runs_within(degrees, work.budget.rows_per_task(_EDGE_BYTES, _EDGES_AT_ONCE)):
            owner, edges = graph.edges_of(start[run])
            via = twins.original[graph.indices[edges]]
            is_avoided, (distinct, places) = has_twin[via], np.unique(via, return_inverse=True)
            rows = self.inner.count(work, distinct, targets)[places]
            rows[is_avoided] = 1 if targets is None else targets.mask(work)[via[is_avoided]]
            kept = np.flatnonzero((via != sources[run][owner]) & (rows > 0))
            yield run.start, _FirstEdges(owner[kept], via[kept], is_avoided[kept], rows[kept])
