"""Graphs for tests, and what SciPy and NetworkX say about them."""

import gzip
import re
import sys
from itertools import pairwise
from typing import NamedTuple

import networkx as nx
import numpy as np
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse import csgraph

from reachline.pipeline.gpu.assembly import assemble
from reachline.stages.shared.cpu.csr import group_edges
from reachline.stages.shared.cpu.jit import Kernel
from reachline.stages.shared.graph.structures import Edges


class Sample(NamedTuple):
    order: int
    source: np.ndarray
    target: np.ndarray
    weight: np.ndarray | None = None

    def csr(self):
        return group_edges(self.order, [Edges(self.source.astype(np.int32), self.target.astype(np.int32))])

    def matrix(self):
        return sparse.csr_array((np.ones(len(self.source)), (self.source, self.target)), shape=(self.order, self.order))

    def networkx(self):
        graph = nx.DiGraph()
        graph.add_nodes_from(range(self.order))
        weights = np.ones(len(self.source)) if self.weight is None else self.weight
        rows = zip(self.source.tolist(), self.target.tolist(), weights.tolist(), strict=True)
        graph.add_weighted_edges_from(sorted(rows, reverse=True))  # the lightest of parallel edges comes last
        return graph

    def hops(self, sources=None):
        return csgraph.shortest_path(self.matrix(), method="D", unweighted=True, indices=sources)

    def partition(self):
        """SciPy's components, numbered by their smallest vertex."""
        _, labels = csgraph.connected_components(self.matrix(), connection="strong")
        _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
        return np.argsort(np.argsort(first))[inverse]

    def all_pairs(self):
        return np.indices((self.order, self.order), np.int32).reshape(2, -1)

    def install(self, project):
        columns = {"source": self.source, "target": self.target} | ({} if self.weight is None else {"w": self.weight})
        project.edges(columns, **({} if self.weight is None else {"weight": "w"}))
        project.config["vertices"] = {"path": project.write("vertices.parquet", {"id": np.arange(self.order)})}
        return project


def random_graph(seed, order, edges, backward=0.1, span=None):
    """Edges along a hidden order, at most `span` ahead, of which a share is turned round. Some are loops."""
    random = np.random.default_rng(seed)
    source = random.integers(order, size=edges)
    target = random.integers(source, np.minimum(source + (span or order) + 1, order))
    turn, names = random.random(edges) < backward, random.permutation(order)
    return Sample(order, names[np.where(turn, target, source)], names[np.where(turn, source, target)])


def with_weights(sample, seed, kind):
    random, count = np.random.default_rng(seed), len(sample.source)
    whole = random.integers(0, 6, size=count).astype(float)
    # Adding the difference of two potentials changes no cycle's weight, so none becomes negative.
    potential = random.integers(0, 12, size=sample.order)
    shift = potential[sample.source] - potential[sample.target]
    weights = {"whole": whole, "tenths": whole / 10, "negative": whole + shift, "negative tenths": (whole + shift) / 10}
    weights["last bits"] = 1 + whole * 2.0**-52  # as float32, or rounded in any other way, they are all alike
    return sample._replace(weight=weights[kind])


@st.composite
def graphs(draw, max_order=60):
    """Tiny graphs edge by edge, which shrink well; and larger ones from a seed."""
    if draw(st.booleans()):
        order = draw(st.integers(1, 9))
        ends = draw(st.lists(st.tuples(*[st.integers(0, order - 1)] * 2), max_size=20))
        return Sample(order, *np.array(ends, np.int64).reshape(-1, 2).T)
    order = draw(st.integers(max_order // 8, max_order))
    edges, backward = int(order * draw(st.sampled_from([0.5, 1, 2, 5]))), draw(st.sampled_from([0, 0.02, 0.1, 0.5]))
    return random_graph(draw(st.integers(0, 2**16)), order, edges, backward, draw(st.sampled_from([None, 3, 20])))


def build_index(sample, dimensions=2, seed=0):
    return assemble(sample.csr(), dimensions, seed)


def path_length(graph, path, weighted):
    """Fails unless every step is an edge of the NetworkX graph."""
    length = 0
    for step in pairwise(path):
        weight = graph.edges[step]["weight"]
        length += weight if weighted else 1
    return length


def read_real(path):
    """The edges of a SNAP or GRAIL file, read without Reachline."""
    lines = (gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()).decode().splitlines()
    if ".gra" in path.name:
        rows = [list(map(int, re.findall(r"\d+", line))) for line in lines[2:]]
        return Sample(int(lines[1]), *np.array([(row[0], child) for row in rows for child in row[1:]]).T)
    ends = np.array([line.split() for line in lines if not line.startswith("#")], np.int64)
    ids, vertices = np.unique(ends, return_inverse=True)
    return Sample(len(ids), *vertices.reshape(-1, 2).T)


def loaded_kernels():
    """Each Numba kernel that has been imported, with a module that has it and its name there."""
    modules = [module for name, module in list(sys.modules.items()) if name.startswith("reachline.stages.")]
    return [(m, name, value) for m in modules for name, value in vars(m).items() if isinstance(value, Kernel)]
