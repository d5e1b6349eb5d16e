"""Layers that are wide enough for several threads to share."""

import networkx as nx
import numpy as np
import pytest

from reachline.stages.shared.cpu import peeling, wide_layers
from reachline.stages.shared.cpu.csr import group_edges
from reachline.stages.shared.cpu.threads import using_threads
from reachline.stages.shared.graph.structures import Edges
from tests.graphs import random_graph


def narrow_the_layers(patch):
    for name, value in {"_LEAST_SHARED_EDGES": 10, "_WIDE_ROUND": 8, "_LISTED_EDGES": 25, "_BLOCK": 16}.items():
        patch.setattr(peeling, name, value)
    patch.setattr(wide_layers, "_LEAST_SHARE", 4)


def check_peeling(sample, threads):
    graph, plain = group_edges(sample.order, [Edges(*np.int32([sample.source, sample.target]))]), sample.networkx()
    with using_threads(threads), pytest.MonkeyPatch.context() as patch:
        narrow_the_layers(patch)
        vertices, starts = peeling.peel(graph)
    cyclic = [v for v in plain if any(nx.has_path(plain, other, v) for other in plain[v])]
    plain.remove_nodes_from({*cyclic, *(other for v in cyclic for other in nx.descendants(plain, v))})
    rounds = [sorted(each.tolist()) for each in np.split(vertices, starts[1:])[:-1]]
    assert rounds == [sorted(each) for each in nx.topological_generations(plain)]
    assert min(map(len, rounds)) < 8 < max(map(len, rounds))


@pytest.mark.parametrize("threads", [1, 2, 5])
@pytest.mark.parametrize("backward", [0, 0.1])
def test_the_rounds_of_a_peeling_are_the_generations_that_no_cycle_leads_to(threads, backward):
    check_peeling(random_graph(0, 300, 700, backward=backward), threads)


def test_shared_layers_give_the_same_index(project, monkeypatch):
    narrow_the_layers(monkeypatch)
    random_graph(1, 400, 1500, backward=0.01).install(project)
    tables = []
    for workers in 1, 4:
        run = project.run(force=True, dask={"workers": workers})
        tables.append([run[name] for name in ("layers", "ranks", "labels", "landmarks")])
    assert tables[0] == tables[1]
    assert project.cli(verb="verify").returncode == 0
