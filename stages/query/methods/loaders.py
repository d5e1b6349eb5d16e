"""The stored graph as the query kernels take it, facing forward or backward. Each is built once."""

import numpy as np

from reachline.stages.query.kernels.paths.network import NO_BLOCKS, NO_EDGES, Algorithm, Blocks, Network, block_edges
from reachline.stages.query.kernels.reached.condensed import Condensed
from reachline.stages.shared.graph.arrays import offsets
from reachline.stages.shared.graph.structures import Csr
from reachline.stages.shared.task import load
from reachline.stages.shared.task.work import Work


def condensed(work: Work, forward: bool) -> Condensed:
    def build() -> Condensed:
        layered = load.layered(work) if forward else load.mirrored(work)
        rank = load.rank_of_vertex(work) if forward else layered.graph.order - 1 - load.rank_of_vertex(work)
        with work.timed():
            return Condensed.of(layered, rank)

    return work.remember((Condensed, forward), ("layered_edges",), build)


def network(work: Work, forward: bool, weighted: bool, both_ways: bool) -> Network:
    """`both_ways` adds the reversed edges, which searches from both ends and bottom-up steps need."""

    def build() -> Network:
        graph = load.graph(work) if forward else load.reversed_graph(work)
        view = condensed(work, forward)
        algorithm = Algorithm.HOPS
        if weighted and len(graph.weights):
            is_acyclic = view.layered.graph.order == graph.order
            algorithm = (
                Algorithm.NEGATIVE
                if graph.weights.min() < 0
                else Algorithm.ACYCLIC
                if is_acyclic
                else Algorithm.DIJKSTRA
            )
        against = load.graph(work) if not forward else load.reversed_graph(work) if both_ways else NO_EDGES
        with work.timed():
            blocks = _blocks(work, graph, view) if algorithm == Algorithm.NEGATIVE else NO_BLOCKS
        return Network(int(algorithm), graph, against, view.rank, view.members, blocks, view.layered.layer_starts)

    return work.remember((Network, forward, weighted, both_ways), ("edges",), build)


def _blocks(work: Work, graph: Csr, view: Condensed) -> Blocks:
    if work.budget.holds(len(graph.indices), weighted=True):
        return block_edges(graph, view.rank, view.members.order)
    is_cyclic = view.members.degrees > 1
    is_cyclic[view.rank[work.tables["vertices"].column("self_loop", np.bool_)]] = True
    return NO_BLOCKS._replace(starts=offsets(is_cyclic.view(np.int8)))
