"""The index of a graph in memory, from the stages' kernels alone: no files, and no Dask."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import ParamSpec, Protocol, TypeVar

import numpy as np

from reachline.stages.labels.choices import Labels, child_turns, set_seeds
from reachline.stages.labels.cpu import label, reach_sets
from reachline.stages.labels.loaders import pack_intervals
from reachline.stages.layers.cpu import heights, rank_components
from reachline.stages.query.kernels.reached.condensed import Condensed
from reachline.stages.query.kernels.timed.events import Events
from reachline.stages.query.kernels.walks.factors import Factors
from reachline.stages.scc.cpu import strong_components
from reachline.stages.shared.cpu.transposition import mirror
from reachline.stages.shared.graph.arrays import Int32s, Int64s
from reachline.stages.shared.graph.structures import Components, Csr, Index, LayeredEdges, Ranking, Side
from reachline.stages.shared.shards.cpu import contract

P = ParamSpec("P")
T = TypeVar("T")


class Compute(Protocol):
    def __call__(self, function: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T: ...


@dataclass(frozen=True)
class Assembled:
    components: Components
    layered: LayeredEdges
    mirrored: LayeredEdges
    index: Index
    rank: Int32s  # by vertex

    def condensed(self) -> Condensed:
        return Condensed.of(self.layered, self.rank)


def assemble(graph: Csr, dimensions: int = 1, seed: int = 0, compute: Compute = operator.call) -> Assembled:
    """Each function that has a CUDA twin is called through `compute`."""
    components = compute(strong_components, graph)
    dag = compute(contract, graph, components.of_vertex, len(components.size))
    rank, layer_starts = compute(rank_components, dag)
    layered = LayeredEdges(compute(contract, dag, rank, dag.order), layer_starts)
    ranking = Ranking.of(rank, layer_starts, compute(heights, layered))
    mirrored = mirror(layered)
    seeds = set_seeds(layered, mirrored, seed)

    def labeling(dimension: int) -> Labels:
        return compute(label, layered, child_turns(layered, seed, dimension), dimension % 2 == 1)

    index = Index(
        Side.of(layered, compute(reach_sets, layered, seeds)),
        Side.of(mirrored, compute(reach_sets, mirrored, seeds.mirrored())),
        pack_intervals(ranking, dimensions, labeling),
    )
    return Assembled(components, layered, mirrored, index, rank[components.of_vertex])


def with_factors(layered: LayeredEdges, sources: int) -> tuple[Factors, Int32s, Int64s, Int32s]:
    """The arguments for the sums of walks in a condensation, from its first few ranks to all, by random factors."""
    graph, ranks = layered.graph, np.arange(layered.graph.order, dtype=np.int32)
    along = graph._replace(weights=np.random.default_rng(0).uniform(-1, 1, len(graph.indices)))
    factors, chosen = (
        Factors.of(along, Condensed.of(layered, ranks), ranks, np.zeros(len(ranks), np.bool_)),
        ranks[:sources],
    )
    return factors, chosen, np.arange(len(chosen) + 1) * len(ranks), np.tile(ranks, len(chosen))


def with_times(graph: Csr, moments: int = 40) -> Events:
    """The edges as events, at random among so many times."""
    time = np.random.default_rng(0).integers(moments, size=len(graph.indices))
    order = np.argsort(time, kind="stable")
    return Events(graph.sources(0, len(time))[order], graph.indices[order], time[order])
