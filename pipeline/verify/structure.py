"""Checks the graph's tables in full. Each check may rely on the tables that were checked before it."""

import numpy as np
import pyarrow as pa

from reachline.pipeline.verify.graph import Graph
from reachline.pipeline.verify.inputs import InputGraph
from reachline.pipeline.verify.published import Published, Table
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Bools, Integers, offsets
from reachline.stages.shared.rules.errors import counted


def check_ingest(graph: InputGraph, tables: Published) -> str:
    edges, n = graph.edges, len(graph.ids)
    vertices = tables.read("vertices")
    expect_ids(vertices, graph, id=np.arange(n))
    vertices.expect(vertex=np.arange(n), degree=np.diff(edges.starts), self_loop=_has_self_loop(edges))
    weights = {} if edges.weight is None else {"weight": edges.weight}
    tables.read("edges").expect(source=edges.source, target=edges.target, **weights)
    return f"{counted(n, 'vertex', 'vertices')} and {counted(len(edges.source), 'edge')} are those of the input"


def check_components(graph: InputGraph, tables: Published) -> str:
    table, edges = tables.read("components"), graph.edges
    expect_ids(table, graph, id=np.arange(edges.order))
    component = table["component"]
    next_new = np.maximum.accumulate(np.append(-1, component))[:-1] + 1
    table.require((component >= 0) & (component <= next_new), "components are not numbered by their smallest id")
    inside = component[edges.source] == component[edges.target]
    within, roots = (
        Graph(edges.order, edges.source[inside], edges.target[inside]),
        np.flatnonzero(component == next_new),
    )
    connected = (within.hops_from(roots) < np.inf) & (within.reversed.hops_from(roots) < np.inf)
    table.require(connected, "it is not strongly connected with the first id of its component")
    table.expect(size=np.bincount(component)[component])
    return f"{counted(len(roots), 'component')}, each strongly connected"


def check_condensation(graph: InputGraph, tables: Published) -> str:
    """That it has no cycle shows that no component was split."""
    component = tables.read("components")["component"]
    source, target = component[graph.edges.source], component[graph.edges.target]
    between = source != target
    dag = Graph(int(component.max(initial=-1)) + 1, source[between], target[between])
    table = tables.read("condensation")
    table.expect(source=dag.source, target=dag.target)

    waiting, starts, targets = (np.bincount(dag.target, minlength=dag.order).tolist(), dag.starts.tolist(), dag.target)
    free = [number for number, count in enumerate(waiting) if not count]
    for number in free:
        for other in targets[starts[number] : starts[number + 1]].tolist():
            waiting[other] -= 1
            if not waiting[other]:
                free.append(other)
    table.require(np.array(waiting, np.int64)[dag.source] == 0, "it lies on or after a cycle, so a component was split")
    return f"{counted(len(dag.source), 'edge')} between components, with no cycle"


def check_layers(graph: InputGraph, tables: Published) -> str:
    component, dag, layers = (
        tables.read("components")["component"],
        tables.read("condensation"),
        tables.read("layers"),
    )
    cyclic = np.bincount(component) > 1
    cyclic[component[_has_self_loop(graph.edges)]] = True
    numbers = np.arange(len(cyclic))
    layers.expect(component=numbers, cyclic=cyclic)
    _expect_longest_paths(layers, "layer", dag["source"], dag["target"])

    ranks, order = tables.read("ranks"), np.argsort(layers["layer"], kind="stable")
    ranks.expect(rank=numbers, component=order, layer=layers["layer"][order])
    rank = np.argsort(order)
    layered = Graph(len(rank), rank[dag["source"]], rank[dag["target"]])
    _expect_longest_paths(ranks, "height", layered.target, layered.source)
    tables.read("layered_edges").expect(
        layer=ranks["layer"][layered.source], source=layered.source, target=layered.target
    )
    return "every layer and height is a longest path"


def check_cycles(graph: InputGraph, tables: Published) -> str:
    table, component = tables.read("cycles"), tables.read("components")["component"]
    cyclic = np.flatnonzero(tables.read("layers")["cyclic"])
    table.expect(component=cyclic, size=np.bincount(component)[cyclic])
    rows = np.arange(len(table))
    starts, vertices, _ = follow_paths(table, rows, graph)
    table.require(np.diff(starts) > 1, "its path is not a cycle")
    table.require(vertices[starts[:-1]] == vertices[starts[1:] - 1], "its path does not end where it starts")
    table.require(component[vertices[starts[:-1]]] == cyclic, "its path is in another component")
    return f"{counted(len(table), 'cycle')} along real edges"


def expect_ids(table: Table, graph: InputGraph, **vertices: Integers) -> None:
    columns = {name: (graph.vertices(table.column(name)), expected) for name, expected in vertices.items()}
    table.compare(columns, show=lambda vertex: graph.ids[vertex].as_py())


def follow_paths(table: Table, rows: Integers, graph: InputGraph) -> tuple[Integers, Integers, Integers]:
    """Require the rows' paths to be walks. Returns where each starts, their vertices, and the edge into each."""
    paths = table.column("path").take(pa.array(rows, pa.int64()))
    sizes = arrow.to_numpy(paths.value_lengths().fill_null(0))
    table.require(sizes > 0, "it has no path", rows)
    starts, vertices = offsets(sizes), graph.vertices(paths.flatten())
    edges = graph.edges.find_edges(np.roll(vertices, 1), vertices)
    is_walk = edges >= 0
    is_walk[starts[:-1]] = vertices[starts[:-1]] >= 0
    table.require(is_walk, "its path takes a step that is not an edge", np.repeat(rows, sizes))
    return starts, vertices, edges


def _has_self_loop(edges: Graph) -> Bools:
    return edges.find_edges(np.arange(edges.order), np.arange(edges.order)) >= 0


def _expect_longest_paths(table: Table, name: str, earlier: Integers, later: Integers) -> None:
    """On an acyclic graph, only the lengths of the longest paths are each one more than the most before."""
    expected = np.zeros(len(table), np.int64)
    np.maximum.at(expected, later, table[name][earlier].astype(np.int64) + 1)
    table.expect(**{name: expected})
