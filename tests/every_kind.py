"""A config with every kind of query on a sample graph, and the check of its results against NetworkX."""

import networkx as nx
import numpy as np
import pytest

from tests.graphs import path_length

MAX_HOPS = 2


def add_every_kind(project, sample, pairs=None, sources=None):
    """By default all pairs and all sources."""
    source, target = sample.all_pairs() if pairs is None else pairs
    path = sample.install(project).write("pairs.parquet", {"source": source, "target": target})
    chosen = {} if sources is None else {"sources": list(sources)}
    project.query("reach", path=path).query("witness", path=path, witness=True)
    project.query("near", path=path, max_hops=MAX_HOPS, witness=True)
    project.query("hops", path=path, kind="distance", weighted=False, witness=True)
    project.query("distance", path=path, kind="distance", witness=True)
    for direction in ("forward", "backward"):
        for kind in ("traverse", "closure", "count"):
            project.query(f"{kind}-{direction}", kind=kind, direction=direction, **chosen)
        project.query(
            f"levels-{direction}", kind="traverse", direction=direction, weighted=False, max_hops=MAX_HOPS, **chosen
        )
    return project


class Oracle:
    def __init__(self, graph, weighted, limit=None):
        self.graph, self.weighted, self.limit, self.known = graph, weighted, limit, {}
        self.is_negative = any(weight < 0 for *_, weight in graph.edges(data="weight"))
        # Tenths are searched as whole numbers, so that rounding cannot make a cycle negative.
        self.scale = 10 if self.is_negative and weighted else 1

    def __getitem__(self, source):
        if source not in self.known:
            if not self.weighted:
                lengths = nx.single_source_shortest_path_length(self.graph, source, self.limit)
            elif self.is_negative:
                lengths = nx.single_source_bellman_ford_path_length(
                    self.graph, source, lambda u, v, e: round(e["weight"] * 10)
                )
            else:
                lengths = nx.single_source_dijkstra_path_length(self.graph, source)
            self.known[source] = {vertex: length / self.scale for vertex, length in lengths.items()}
        return self.known[source]

    def agrees(self, found, expected):
        """To the last bit, unless weights are negative."""
        return found == (pytest.approx(expected, abs=1e-9) if self.scale > 1 and expected is not None else expected)


def check_every_kind(project, sample, sources=None):
    graph, weighted = sample.networkx(), sample.weight is not None
    hops = Oracle(graph, False)
    for name, oracle in (("reach", hops), ("witness", hops), ("hops", hops)):
        _check_pairs(project, name, oracle)
    _check_pairs(project, "near", Oracle(graph, False, MAX_HOPS))
    _check_pairs(project, "distance", Oracle(graph, weighted))

    sources = sorted(range(sample.order) if sources is None else set(sources))
    for direction, facing in (("forward", graph), ("backward", graph.reverse())):
        reached = Oracle(facing, False)
        rows = [(source, vertex) for source in sources for vertex in sorted(reached[source])]
        assert list(zip(*project.columns(f"results/closure-{direction}").values(), strict=True)) == rows
        assert project.columns(f"results/count-{direction}") == {
            "source": sources,
            "count": [len(reached[s]) for s in sources],
        }
        _check_trees(project, f"traverse-{direction}", Oracle(facing, weighted), sources)
        _check_trees(project, f"levels-{direction}", Oracle(facing, False, MAX_HOPS), sources)


def _check_pairs(project, name, oracle):
    rows, asked = project.table(f"results/{name}").to_pylist(), project.table("../pairs.parquet").to_pylist()
    assert [{key: row[key] for key in ("source", "target")} for row in rows] == asked
    for row in rows:
        expected = oracle[row["source"]].get(row["target"])
        assert (row["reachable"], row["status"]) == (expected is not None, "ok"), row
        if name in ("hops", "distance"):
            assert oracle.agrees(row["distance" if oracle.weighted else "hops"], expected), row
        if name != "reach" and expected is None:
            assert row["path"] is None, row
        elif name != "reach":
            assert (row["path"][0], row["path"][-1]) == (row["source"], row["target"]), row
            assert oracle.agrees(path_length(oracle.graph, row["path"], oracle.weighted), expected), row


def _check_trees(project, name, oracle, sources):
    table = project.table(f"results/{name}")
    assert table.column_names == ["source", "id", "distance" if oracle.weighted else "hops", "parent"]
    rows = list(zip(*table.to_pydict().values(), strict=True))
    assert [row[:2] for row in rows] == [(source, vertex) for source in sources for vertex in sorted(oracle[source])]
    parents = {(source, vertex): parent for source, vertex, _, parent in rows}
    for source, vertex, length, _ in rows:
        assert oracle.agrees(length, oracle[source][vertex])
        path = [vertex]
        while path[-1] != source:
            path.append(parents[source, path[-1]])
            assert len(path) <= len(oracle[source]), "the parents form a cycle"
        assert parents[source, source] == source
        assert oracle.agrees(path_length(oracle.graph, path[::-1], oracle.weighted), length)


def check_graph_tables(project, sample):
    graph, component = sample.networkx(), sample.partition()
    size = np.bincount(component)
    assert project.columns("components") == {
        "id": list(range(sample.order)),
        "component": component.tolist(),
        "size": size[component].tolist(),
    }
    members = [set() for _ in size]
    for vertex, number in enumerate(component):
        members[number].add(vertex)
    dag = nx.condensation(graph, members)
    assert list(zip(*project.columns("condensation").values(), strict=True)) == sorted(dag.edges)

    layer = {number: depth for depth, level in enumerate(nx.topological_generations(dag)) for number in level}
    cyclic = [len(group) > 1 or graph.has_edge(min(group), min(group)) for group in members]
    numbers = list(range(len(size)))
    assert project.columns("layers") == {"component": numbers, "layer": [layer[n] for n in numbers], "cyclic": cyclic}

    cycles = project.table("cycles").to_pylist()
    assert [(row["component"], row["size"]) for row in cycles] == [(n, size[n]) for n in numbers if cyclic[n]]
    for row in cycles:
        path = row["path"]
        assert path[0] == path[-1] == min(members[row["component"]])
        assert path_length(graph, path, False) == len(set(path)) >= min(row["size"], 2)
