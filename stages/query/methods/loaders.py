"""The graph of a task as the kernels take it, facing forward or backward. Each form is built once for each graph."""

import numpy as np

from reachline.stages.query.kernels.paths.network import NO_BLOCKS, NO_EDGES, Algorithm, Blocks, Network, block_edges
from reachline.stages.query.kernels.reached.condensed import Condensed
from reachline.stages.query.methods.vertex_set import Targets
from reachline.stages.shared.graph.arrays import Bools, Float64s, Int32s, offsets
from reachline.stages.shared.graph.structures import Csr, Index
from reachline.stages.shared.task import load
from reachline.stages.shared.task.work import Work


def index_and_ranks(work: Work) -> tuple[Index, Int32s]:
    """The index, which is about ranks, and the rank of each vertex."""
    return work.decoded("labels", Index), load.rank_of_vertex(work)


def condensed(work: Work, forward: bool, targets: Targets = None) -> Condensed:
    """The condensation, with the targets as the members of its components."""

    def with_all_members() -> Condensed:
        layered = load.layered(work) if forward else load.mirrored(work)
        rank = load.rank_of_vertex(work) if forward else layered.graph.order - 1 - load.rank_of_vertex(work)
        with work.timed():
            return Condensed.of(layered, rank)

    whole = work.remember((Condensed, forward), ("layered_edges",), with_all_members)
    if targets is None:
        return whole
    key = Condensed, forward, targets
    return work.remember(key, (), lambda: Condensed.of(whole.layered, whole.rank, targets.vertices(work)))


def network(work: Work, forward: bool, weighted: bool, both_ways: bool) -> Network:
    """`both_ways` adds the reversed edges, which searches from both ends and bottom-up steps need."""

    def build() -> Network:
        graph = load.facing(work, forward)
        view = condensed(work, forward)
        algorithm = _for_weights(graph, view) if weighted else Algorithm.HOPS
        against = NO_EDGES
        if not forward:
            against = load.graph(work)  # which is in memory anyway
        elif both_ways:
            against = load.reversed_graph(work)
        with work.timed():
            blocks = _blocks(work, graph, view) if algorithm == Algorithm.NEGATIVE else NO_BLOCKS
        return Network(int(algorithm), graph, against, view.rank, view.members, blocks, view.layered.layer_starts)

    return work.remember((Network, forward, weighted, both_ways), ("edges",), build)


def with_last_vertex(work: Work, length: Float64s, ends: Int32s) -> Float64s:
    """Where the weights are those of the vertices, the edges of a path count all of them but the last."""
    weights = load.vertex_weights(work)
    return length + weights[ends] if weights is not None and len(weights) else length


def _for_weights(graph: Csr, view: Condensed) -> Algorithm:
    if not len(graph.weights):  # there are no edges
        return Algorithm.HOPS
    if graph.weights.min() < 0:
        return Algorithm.NEGATIVE
    return Algorithm.ACYCLIC if view.layered.graph.order == graph.order else Algorithm.DIJKSTRA


def _blocks(work: Work, graph: Csr, view: Condensed) -> Blocks:
    is_cyclic = cyclic_ranks(work, view)
    if is_cyclic.any() and work.budget.holds(len(graph.indices), weighted=True):
        return block_edges(graph, view.rank, view.members.order)
    return NO_BLOCKS._replace(starts=offsets(is_cyclic.view(np.int8)))


def cyclic_ranks(work: Work, view: Condensed) -> Bools:
    """By rank, whether it has several vertices or a self loop."""
    is_cyclic = view.members.degrees > 1
    is_cyclic[view.rank[work.tables["vertices"].column("self_loop", np.bool_)]] = True
    return is_cyclic
