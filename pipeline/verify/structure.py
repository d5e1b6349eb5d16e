"""Checks the graph's tables in full. Each check may rely on the tables that were checked before it."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from reachline.pipeline.verify.graph import Graph
from reachline.pipeline.verify.inputs import InputGraph
from reachline.pipeline.verify.published import Published, PublishedRows
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Bools, Integers, offsets
from reachline.stages.shared.rules.errors import counted


def check_ingest(graph: InputGraph, tables: Published) -> str:
    edges, n = graph.edges, len(graph.ids)
    vertices = tables.read("vertices")
    expect_ids(vertices, graph, id=np.arange(n))
    vertices.expect(vertex=np.arange(n), degree=np.diff(edges.starts), self_loop=has_self_loop(edges))
    weights = {} if edges.weight is None else {"weight": edges.weight}
    tables.read("edges").expect(source=edges.source, target=edges.target, **weights)
    if events := graph.events:
        tables.read("events").expect(time=events.time, source=events.source, target=events.target)
    return f"{counted(n, 'vertex', 'vertices')} and {counted(len(edges.source), 'edge')} are those of the input"


def check_components(graph: InputGraph, tables: Published) -> str:
    table, edges = tables.read("components"), graph.edges
    expect_ids(table, graph, id=np.arange(edges.order))
    component = table["component"]
    next_new = np.maximum.accumulate(np.append(-1, component))[:-1] + 1
    table.require((component >= 0) & (component <= next_new), "components are not numbered by their smallest id")
    roots, size = np.flatnonzero(component == next_new), np.bincount(component)
    connected, starts = size[component] == 1, roots[size > 1]
    if len(starts):
        forward = edges.hops_from(starts, within=component) < np.inf
        connected |= forward & (edges.reversed.hops_from(starts, within=component) < np.inf)
    table.require(connected, "it is not strongly connected with the first id of its component")
    table.expect(size=size[component])
    return f"{counted(len(roots), 'component')}, each strongly connected"


def check_condensation(graph: InputGraph, tables: Published) -> str:
    """That it has no cycle shows that no component was split."""
    component = tables.read("components")["component"]
    source, target = component[graph.edges.source], component[graph.edges.target]
    between = source != target
    dag = Graph.of(int(component.max(initial=-1)) + 1, source[between], target[between])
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
    rank, layer, dag = *check_ranks(graph, tables), tables.read("condensation")
    layered = Graph.of(len(rank), rank[dag["source"]], rank[dag["target"]])
    tables.read("layered_edges").expect(layer=layer[layered.source], source=layered.source, target=layered.target)
    return "every layer and height is a longest path"


def check_ranks(graph: InputGraph, tables: Published) -> tuple[Integers, Integers]:
    """Returns each component's rank, and each rank's layer."""
    component, layers = tables.read("components")["component"], tables.read("layers")
    cyclic = np.bincount(component) > 1
    cyclic[component[has_self_loop(graph.edges)]] = True
    numbers = np.arange(len(cyclic), dtype=np.int32)
    layers.expect(component=numbers, cyclic=cyclic)
    _expect_longest_paths(layers, "layer", edges_between(graph.edges, component))

    ranks, order = tables.read("ranks"), np.argsort(layers["layer"], kind="stable")
    ranks.expect(rank=numbers, component=order, layer=layers["layer"][order])
    rank = np.argsort(order).astype(np.int32)
    _expect_longest_paths(ranks, "height", (ends[::-1] for ends in edges_between(graph.edges, rank[component])))
    return rank, ranks["layer"]


def edges_between(graph: Graph, number: Integers) -> Iterator[tuple[Integers, Integers]]:
    """In blocks, the numbers at both ends of the edges where those differ."""
    for sources, edges in graph.blocks():
        source, target = number.take(sources), number.take(graph.target[edges])
        yield source[source != target], target[source != target]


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


def expect_ids(table: PublishedRows, graph: InputGraph, **vertices: Integers) -> None:
    columns = {name: (graph.vertices(table.column(name)), expected) for name, expected in vertices.items()}
    table.compare(columns, show=lambda vertex: graph.ids[vertex].as_py())


def follow_paths(table: PublishedRows, rows: Integers, graph: InputGraph) -> tuple[Integers, Integers, Integers]:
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


def has_self_loop(edges: Graph) -> Bools:
    found = np.zeros(edges.order, np.bool_)
    for sources, block in edges.blocks():
        found[sources[sources == edges.target[block]]] = True
    return found


def _expect_longest_paths(table: PublishedRows, name: str, edges: Iterable[tuple[Integers, Integers]]) -> None:
    """Only the lengths of the longest paths in an acyclic graph are each one more than the most before."""
    found = table[name].astype(np.int64)
    expected = np.zeros_like(found)
    for earlier, later in edges:
        np.maximum.at(expected, later, found[earlier] + 1)
    table.expect(**{name: expected})
