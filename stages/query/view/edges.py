"""Writes the vertices and the edges of a view. A shard is a share of the rows that it is made from."""

from functools import partial
from typing import NamedTuple

import numpy as np

from reachline.stages.query.methods.vertex_set import VertexSet
from reachline.stages.query.shapes.sets import find_set
from reachline.stages.query.shapes.vertex_choice import SetCondition
from reachline.stages.query.view import View
from reachline.stages.query.view.rows import Followed, Splitting
from reachline.stages.query.view.weights import ViewWeights, summed
from reachline.stages.shared.cpu.loops import self_loops
from reachline.stages.shared.cpu.threads import spread_in_order
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.structures import Csr, Edges, Shard
from reachline.stages.shared.graph.twins import TwinNumbers
from reachline.stages.shared.rules.errors import BadInput
from reachline.stages.shared.rules.limits import MAX_VERTICES
from reachline.stages.shared.shards.cpu import graph_of
from reachline.stages.shared.shards.shuffle import Block, regroup
from reachline.stages.shared.tables.adjacency import Adjacency
from reachline.stages.shared.tables.schema import EDGE_COLUMNS
from reachline.stages.shared.task import load
from reachline.stages.shared.task.stage import Facts, Job
from reachline.stages.shared.task.work import Columns, Work


class ViewFacts(Facts):
    vertices: int  # with the twins
    edges: int
    self_loops: int
    weighted: bool
    id_bytes: int
    first_query: str


class _Recipe(NamedTuple):
    """What every task is told."""

    view: View
    table: str  # whose rows it is made from
    order: int
    avoided: VertexSet | None
    weights: ViewWeights

    def splitting(self, work: Work) -> Splitting:
        def make() -> Splitting:
            settings, is_avoided = self.view.settings, np.zeros(len(load.whole_ids(work)), np.bool_)
            if self.avoided:
                is_avoided[self.avoided.vertices(work)] = True
            twins = TwinNumbers.of(is_avoided | (settings.min_hops > 0)) if settings.has_twins else None
            return Splitting(twins, is_avoided, settings.backward)

        return work.remember(Splitting, (), make)


def run(job: Job, view: View) -> ViewFacts:
    settings, known = view.settings, job.known
    avoided = _find_avoided(job, view)
    order = known.vertices + (known.vertices if settings.min_hops else avoided.size if avoided else 0)
    if order > MAX_VERTICES:
        raise BadInput(f"{view.key} needs {order:,} vertices for min_hops or avoid, and {MAX_VERTICES:,} are the most")
    weights = ViewWeights.of(job, view)
    has_own_column = settings.weight and weights.column
    needs_rows = settings.follow or has_own_column or (settings.needs_parallel_rows and known.may_have_parallel_rows)
    table = EDGE_COLUMNS if needs_rows else "edges"
    recipe = _Recipe(view, table, order, avoided, weights)

    rows = known.table_rows.get(table, known.edges)
    # Shards are sized for edges without weights, and a vertex with a twin may have each edge twice.
    cost = rows * (2 if recipe.weights.exist else 1) * (2 if settings.min_hops else 1)
    written = regroup(job, cost, order, partial(_graph_of, recipe), partial(_write, recipe), apart=False)
    edges, loops = map(sum, zip(*written, strict=True))
    if known.edges and not edges:
        job.warn(f"{view.key}.follow holds for no edge: check its values against those of the edges")
    return {
        "rows": edges,
        "vertices": order,
        "edges": edges,
        "self_loops": loops,
        "weighted": recipe.weights.exist,
        "id_bytes": known.id_bytes * (3 if settings.has_twins else 1),  # the view's own, beside the whole graph's
        "first_query": view.key.removeprefix("queries."),
    }


def _find_avoided(job: Job, view: View) -> VertexSet | None:
    if view.settings.avoid is None:
        return None
    pieces = job.inputs[0].dataset(job).pieces() if job.inputs else None
    found = find_set(job, view.settings.avoid, pieces, "id", f"{view.key}.avoid")
    if isinstance(view.settings.avoid, SetCondition) and not view.settings.avoid.where:
        job.warn(f"{view.key}.avoid has no where, and so avoids every vertex: no path has more than one edge")
    found.unknown.warn(job, "row", f"{view.key}.avoid has no effect there")
    return found.known


def _graph_of(recipe: _Recipe, work: Work, shard: Shard) -> Csr:
    """Of parallel edges, `graph_of` and the merging of shards keep the lightest. So sums are taken before."""
    followed, splitting, weights = Followed(work, recipe.view, recipe.table), recipe.splitting(work), recipe.weights
    starts, must_add_up = followed.table.part_starts().tolist(), recipe.view.settings.weighing == "summed"
    first, stop = (starts[-1] * number // shard.total for number in (shard.number, shard.number + 1))
    if must_add_up:
        first, stop = followed.start_of_an_edge(first), followed.start_of_an_edge(stop)

    def rows_in(part: int) -> Edges:
        span = slice(max(first - starts[part], 0), stop - starts[part])
        rows = followed.read(part, [weights.column] if weights.column else [], span)
        ends = arrow.to_numpy(rows["source"]), arrow.to_numpy(rows["target"])
        return Edges(*ends, weights.of_rows(work, followed, rows))

    parts = [part for part in range(len(starts) - 1) if max(starts[part], first) < min(starts[part + 1], stop)]
    read = list(spread_in_order(rows_in, parts))
    followed.judge()
    if must_add_up and read:
        read = [summed(read)]
    chunks = [
        Edges(source, target, rows.weight[own] if weights.exist else rows.weight)
        for rows in read
        for own, source, target in splitting.links(rows.source, rows.target)
    ]
    del read
    return work.compute(graph_of, recipe.order, chunks)


def _write(recipe: _Recipe, work: Work, block: Block) -> tuple[int, int]:
    """Returns the number of edges, and of self loops."""
    graph, first, task = block.graph, block.first, block.shard.number

    def edge_rows(start: int, stop: int) -> Columns:
        weights = {"weight": graph.weights[start:stop]} if recipe.weights.exist else {}
        return {"source": block.sources(start, stop), "target": graph.indices[start:stop], **weights}

    work.write("edges", len(graph.indices), edge_rows, task)
    twins, is_avoided, _ = recipe.splitting(work)
    vertices, has_loop = np.arange(first, first + graph.order, dtype=np.int32), self_loops(graph, first)
    original = vertices if twins is None else twins.original[vertices]
    columns = {
        "vertex": vertices,
        "original": original,
        "degree": graph.degrees.astype(np.int32),
        "self_loop": has_loop,
        "avoided": is_avoided[original],
    }
    weights = {"weight": work.fetch_array(recipe.weights.of_vertices)[original]} if recipe.weights.of_vertices else {}
    work.write_columns("vertices", columns | weights, task)
    if block.is_whole:
        load.edges.keep(work, Adjacency(graph))
    return len(graph.indices), int(has_loop.sum())
