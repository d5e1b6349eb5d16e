"""Answers by breadth-first search, where each edge of the graph is one hop."""

import threading

import numpy as np
import pyarrow as pa

from reachline.stages.query.kernels.decide.cpu import decide
from reachline.stages.query.kernels.decide.steps import is_reachable
from reachline.stages.query.kernels.dominators import CutOff, TowardsEnds, cut_off
from reachline.stages.query.kernels.hops import FAR, hops_from
from reachline.stages.query.kernels.paths import cpu as paths
from reachline.stages.query.kernels.paths.hop_lanes import hops_by_lanes
from reachline.stages.query.kernels.paths.network import NO_BLOCKS, NO_EDGES, Algorithm, Network, Routes
from reachline.stages.query.methods import loaders
from reachline.stages.query.methods.by_listing import measure_by_listing
from reachline.stages.query.methods.by_shortcuts import ByShortcuts
from reachline.stages.query.methods.measures import Measures, VertexMeasures
from reachline.stages.query.methods.method import PairAnswers, Route, RouteFinder
from reachline.stages.query.methods.search_costs import lanes_are_faster
from reachline.stages.query.methods.vertex_set import Targets
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Bools, Float64s, Int32s, Int64s, offsets
from reachline.stages.shared.graph.structures import Csr
from reachline.stages.shared.task import load
from reachline.stages.shared.task.work import Work

# Reversing the edges costs about what bottom-up steps save in this many searches.
_SOURCES_WORTH_REVERSING = 4
# In a smaller graph, a lone search that finds nothing costs less than asking the index first.
_LARGE_EDGES = 2**20
_NO_ROUTE = Route(None)


class ByHops(ByShortcuts):
    @property
    def may_switch_back_end(self) -> bool:
        return not self.question.witness

    def length_column(
        self, work: Work, length: Float64s, ends: Int32s, valid: Bools | None = None
    ) -> dict[str, pa.Array]:
        finite = length if valid is None else np.where(valid, length, 0)
        return {"hops": arrow.from_numpy(finite.astype(np.int32), valid)}

    def network_for_trees(self, work: Work, all_sources: int) -> Network:
        return self.network(work, both_ways=all_sources >= _SOURCES_WORTH_REVERSING)

    def decide(self, work: Work, sources: Int32s, targets: Int32s) -> PairAnswers:
        answers, _ = self.search_pairs(work, sources, targets)
        return answers

    def search_in_graph(self, work: Work, sources: Int32s, targets: Int32s, room: int) -> Routes:
        """Lanes find no paths, and a GPU has its own way to search for many pairs at once."""
        network, max_hops = self.network(work, both_ways=True), self.question.max_hops
        if room or work.uses_device or not lanes_are_faster(work, network, sources, targets, max_hops):
            return super().search_in_graph(work, sources, targets, room)
        return work.compute(hops_by_lanes, network.along, sources, targets, max_hops)

    def route_finder(self, work: Work) -> RouteFinder:
        """A short route takes microseconds, so all that can be is set up once, here."""
        network, ids, max_hops = self.network(work, both_ways=True), load.ids(work), self.question.max_hops
        search, lock = work.remember(paths.LonePair, ("edges",), lambda: (paths.LonePair(network), threading.Lock()))
        rank, index = network.rank, None
        if len(network.along.indices) > _LARGE_EDGES:
            index, _ = loaders.index_and_ranks(work)

        def find(source: int, target: int) -> Route:
            if rank[source] > rank[target]:
                return _NO_ROUTE
            if index and not is_reachable(decide(index, rank, *np.array([[source], [target]], np.int32)))[0]:
                return _NO_ROUTE
            with lock:
                vertices = search.route(source, target, max_hops)
            return Route(list(map(ids.name_of, vertices))) if vertices else _NO_ROUTE

        return find

    def count(self, work: Work, sources: Int32s, targets: Targets) -> Int64s:
        if self.question.max_hops is None:
            return super().count(work, sources, targets)
        return self.count_by_search(work, sources, targets)

    def count_by_search(self, work: Work, sources: Int32s, targets: Targets) -> Int64s:
        network = self.network(work, both_ways=False)
        if targets is None:
            return work.compute(paths.tree_sizes, network, sources, self.question.max_hops)
        counts, is_target = [], targets.mask(work)
        for starts, trees in self.whole_trees(work, network, sources, None):
            targets_before_row = offsets(is_target[trees.vertex].view(np.int8))
            counts.append(np.diff(targets_before_row[starts]))
        return np.concatenate(counts)

    def measure(self, work: Work, sources: Int32s, targets: Targets, measures: VertexMeasures) -> Measures:
        return measure_by_listing(self, work, sources, targets, measures)

    def list_reached(self, work: Work, sources: Int32s, starts: Int64s, targets: Targets) -> Int32s:
        network = self.network(work, both_ways=False)
        if targets is None:
            return work.compute(paths.trees, network, sources, starts, self.question.max_hops).vertex
        is_target, found = targets.mask(work), self.whole_trees(work, network, sources, None)
        return np.concatenate([trees.vertex[is_target[trees.vertex]] for _, trees in found])

    def hops_from(self, work: Work, sources: Int32s, forward: bool) -> Int32s:
        graph = load.facing(work, forward)
        max_hops = FAR if self.question.max_hops is None else min(self.question.max_hops, FAR)
        return work.on_cpu().compute(hops_from, graph, sources, max_hops)

    def cut_off(self, work: Work, roots: Int32s, ends: Targets, forward: bool, themselves: Int32s) -> CutOff:
        def towards_ends() -> TowardsEnds:
            along, against = load.facing(work, forward), load.facing(work, not forward)
            is_end = np.ones(along.order, np.bool_) if ends is None else ends.mask(work)
            hops = self.hops_from(work, np.flatnonzero(is_end).astype(np.int32), not forward)
            return TowardsEnds(along, against, is_end, hops < FAR)

        graph = work.remember((TowardsEnds, forward, ends), (), towards_ends)
        return work.on_cpu().compute(cut_off, graph, roots, themselves)


class BySearchAlone(ByHops):
    """For a few sources in a view, whose index would cost more than their searches. All is one component to it."""

    @property
    def may_use_shortcuts(self) -> bool:
        return False

    def network(self, work: Work, both_ways: bool) -> Network:
        graph = load.facing(work, self.question.forward)
        n = graph.order
        rank, members = work.remember(
            BySearchAlone,
            ("edges",),
            lambda: (np.zeros(n, np.int32), Csr(np.array([0, n]), np.arange(n, dtype=np.int32))),
        )
        return Network(int(Algorithm.HOPS), graph, NO_EDGES, rank, members, NO_BLOCKS, np.array([0, 1]))

    def count(self, work: Work, sources: Int32s, targets: Targets) -> Int64s:
        return self.count_by_search(work, sources, targets)
