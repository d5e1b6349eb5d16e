"""One tree for a set of sources.

A search from one more vertex, with an edge of length zero to each source, gives the lengths by any search and on either
back end. The sources then claim, the smallest first, whatever they reach by edges that are on shortest paths.
By weights and without cycles, the CPU needs only one pass for both.
"""

import numpy as np

from reachline.stages.query.kernels.claim import claim
from reachline.stages.query.kernels.paths import cpu as paths
from reachline.stages.query.kernels.paths.from_a_set import from_a_set
from reachline.stages.query.kernels.paths.network import NO_EDGES, Algorithm, Network, Trees
from reachline.stages.query.methods.loaders import condensed, cyclic_ranks
from reachline.stages.query.methods.negative_cycle import negative_cycle
from reachline.stages.query.methods.question import Question
from reachline.stages.shared.graph.arrays import Array, Bools, Int32s
from reachline.stages.shared.graph.structures import NO_WEIGHTS, Csr
from reachline.stages.shared.rules.budget import Budget
from reachline.stages.shared.storage.mapped import Shelf, is_mapped
from reachline.stages.shared.task.work import Work


def nearest_tree(
    work: Work, question: Question, network: Network, sources: Int32s, is_target: Bools | None
) -> tuple[Int32s, Trees]:
    """The nearest source of each vertex that the set reaches, and the tree of those vertices.

    However many sources there are, it costs at most about three searches, and a copy of the edges.
    """
    graph, n, by_hops = network.along, network.along.order, network.algorithm == Algorithm.HOPS
    if not (by_hops or work.uses_device) and not cyclic_ranks(work, condensed(work, question.forward)).any():
        return work.compute(from_a_set, network, sources)
    rooted, root = _with_a_root(network, sources, work.budget), np.array([n], np.int32)
    max_hops = None if question.max_hops is None else question.max_hops + 1
    size = work.compute(paths.tree_sizes, rooted._replace(algorithm=int(Algorithm.HOPS)), root, max_hops)
    vertex, length, parent = work.compute(paths.trees, rooted, root, np.append(0, size), max_hops).take(slice(-1))
    is_defined = length > -np.inf
    if len(undefined := vertex[~is_defined & (True if is_target is None else is_target[vertex])]):
        raise negative_cycle(work, rooted, n, undefined[0], question)

    lengths, parents, origin = np.full(n, np.inf), np.full(n, -1, np.int32), np.full(n, -1, np.int32)
    vertex, length = vertex[is_defined], length[is_defined] - by_hops
    lengths[vertex], parents[vertex] = length, parent[is_defined]
    with work.timed():
        weights = NO_WEIGHTS if by_hops else graph.weights
        claim(graph.indptr, graph.indices, weights, sources, lengths, parents, origin, np.empty(n, np.int32))
    return origin[vertex], Trees(vertex, length, parents[vertex])


def _with_a_root(network: Network, sources: Int32s, budget: Budget) -> Network:
    """The root is the last vertex, and the first rank."""
    (indptr, indices, weights), members = network.along, network.members

    def appended(array: Array, more: Array) -> Array:
        shelf = Shelf((len(array) + len(more),), array.dtype.type, budget if is_mapped(array) else None)
        shelf.put(0, array)
        shelf.put(len(array), more)
        return shelf.values

    weights = NO_WEIGHTS if network.algorithm == Algorithm.HOPS else appended(weights, np.zeros(len(sources)))
    return Network(
        network.algorithm,
        Csr(np.append(indptr, indptr[-1] + len(sources)), appended(indices, sources), weights),
        NO_EDGES,
        np.append(network.rank + 1, np.int32(0)),
        Csr(np.append(0, members.indptr + 1), np.append(np.int32(len(network.rank)), members.indices)),
        network.blocks._replace(starts=np.append(0, network.blocks.starts)),
        np.append(0, network.layer_starts + 1),
    )
