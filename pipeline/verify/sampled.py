"""Checks a graph whose edges memory cannot hold. Its tables of edges are mapped, and checked for a sample of vertices.

Components, layers, heights and cycles are still checked in full, but against the table `edges`.
"""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from reachline.pipeline.verify import structure
from reachline.pipeline.verify.graph import BLOCK_EDGES, Graph
from reachline.pipeline.verify.index import Around, check_labels
from reachline.pipeline.verify.inputs import InputGraph, InputReader, sorted_and_distinct
from reachline.pipeline.verify.published import Published
from reachline.pipeline.verify.timeline import Timeline
from reachline.stages.ingest.cpu import declared_batches
from reachline.stages.ingest.rows import Decoded, Rows
from reachline.stages.ingest.settings import EdgeSettings
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Integers, offsets
from reachline.stages.shared.ids import id_types
from reachline.stages.shared.ids.composite import flat
from reachline.stages.shared.inputs.dataset import OpenInput
from reachline.stages.shared.inputs.pieces import BATCH_ROWS
from reachline.stages.shared.rules.budget import Budget
from reachline.stages.shared.rules.errors import ReachlineError, counted, quote
from reachline.stages.shared.storage.mapped import Shelf

MOST_VERTICES = 10_000
# These rows of every batch of the input are looked for too, which shows a vertex that is missing.
_FIRST_ROWS = 100


class Sampler:
    def __init__(
        self, budget: Budget, seed: int, reader: InputReader, inputs: list[OpenInput], edges: EdgeSettings
    ) -> None:
        self._budget, self._random = budget, np.random.default_rng(seed)
        self._reader, self._inputs, self._settings = reader, inputs, edges

    def graph(self, tables: Published) -> InputGraph:
        """As it was published. `check_ingest` holds it against the input."""
        ids = id_types.canonical(tables.read("vertices").column("id"), lambda row: f"vertices, row {row + 1:,}")
        edges = self._mapped(tables, "edges", len(ids), self._settings.weight is not None)
        return InputGraph(ids, edges, self._timeline(tables, edges) if self._settings.time else None)

    def check_ingest(self, graph: InputGraph, tables: Published) -> str:
        vertices, edges = tables.read("vertices"), graph.edges
        structure.expect_ids(vertices, InputGraph(sorted_and_distinct(graph.ids), edges), id=np.arange(edges.order))
        degrees, loops = np.diff(edges.starts), structure.has_self_loop(edges)
        vertices.expect(vertex=np.arange(edges.order), degree=degrees, self_loop=loops)

        chosen = self._some(degrees)
        own = np.concatenate([found for found, _ in edges.edges_from(chosen)])
        is_named, lightest = np.zeros(edges.order, np.bool_), np.full(len(own), np.inf)
        for rows in self._input_rows(graph.ids, chosen):
            ends = {role: graph.vertices(rows[role]) for role in ("source", "target")}
            is_edge = arrow.valid(rows["target"])
            found = edges.find_edges(ends["source"], ends["target"])
            if (is_lost := np.where(is_edge, found, ends["source"]) < 0).any():
                names = (quote(rows[role][int(is_lost.argmax())].as_py()) for role in ends)
                lost = "edges lacks {} -> {}" if is_edge[is_lost.argmax()] else "vertices lacks {}"
                raise ReachlineError(f"{lost.format(*names)}, which is in the input")
            is_named[ends["source"]] = True
            is_own = np.isin(found, own)
            np.minimum.at(lightest, np.searchsorted(own, found[is_own]), arrow.to_numpy(rows["weight"])[is_own])
        vertices.require(is_named[chosen], "its id is not in the input", chosen)
        if (is_wrong := lightest != (0 if edges.weight is None else edges.weight[own])).any():
            raise tables.take("edges", own[is_wrong][:1], len(edges.target)).wrong(0, "it is not so in the input")
        if graph.events:
            self._check_events(graph, graph.events)
        return f"sampled: the edges of {_share(chosen, edges.order, 'vertex', 'vertices')} are those of the input"

    def check_condensation(self, graph: InputGraph, tables: Published) -> str:
        chosen = self._check_image(graph, tables, "condensation", tables.read("components")["component"])
        return f"sampled: the edges of {chosen} are right"

    def check_layers(self, graph: InputGraph, tables: Published) -> str:
        rank, layer = structure.check_ranks(graph, tables)
        chosen = self._check_image(graph, tables, "layered_edges", rank[tables.read("components")["component"]])
        for file in tables.files("layered_edges"):
            part = tables.read("layered_edges", [file])
            part.expect(layer=layer[part["source"]])
        return f"every layer and height is a longest path; sampled: the layered edges of {chosen} are right"

    def check_index(self, _: InputGraph, tables: Published) -> str:
        layered = self._mapped(tables, "layered_edges", tables.files("ranks")[-1].stop_row)
        chosen = self._some(np.diff(layered.starts) + layered.in_degrees)
        edges, source = map(np.concatenate, zip(*layered.edges_from(chosen), layered.edges_into(chosen), strict=True))
        ranks, places = np.unique(np.concatenate([source, layered.target[edges], chosen]), return_inverse=True)
        around = Around(layered.order, ranks, np.isin(ranks, chosen), *places[: 2 * len(edges)].reshape(2, -1))
        return f"sampled: {check_labels(around, tables)} hold around {_share(chosen, layered.order, 'component')}"

    def _some(self, degrees: Integers) -> Integers:
        """Ascending, with about a block of edges at most."""
        drawn = self._random.choice(len(degrees), min(len(degrees), MOST_VERTICES), replace=False)
        return np.sort(drawn[offsets(degrees[drawn])[:-1] < BLOCK_EDGES])

    def _mapped(self, tables: Published, name: str, order: int, weighted: bool = False) -> Graph:
        files, degrees, last = tables.files(name), np.zeros(order, np.int64), -1
        targets = Shelf((files[-1].stop_row,), np.int32, self._budget)
        weights = Shelf((files[-1].stop_row * weighted,), np.float64, self._budget)
        for file in files:
            part = tables.read(name, [file])
            source, target = part["source"], part["target"]
            part.require((np.minimum(source, target) >= 0) & (np.maximum(source, target) < order), "an end is unknown")
            keys = np.append(last, source.astype(np.int64) << 32 | target)
            part.require(np.diff(keys) > 0, "it does not come after the row before")
            np.add.at(degrees, source, 1)
            targets.put(file.first_row, target.astype(np.int32))
            if weighted:
                weights.put(file.first_row, part["weight"].astype(np.float64))
            last = keys[-1]
        return Graph(offsets(degrees), targets.values, weights.values if weighted else None, self._budget)

    def _timeline(self, tables: Published, edges: Graph) -> Timeline:
        files = tables.files("events")
        first = tables.read("events", files[:1])
        shelves = {
            name: Shelf((files[-1].stop_row,), first[name].dtype.type, self._budget) for name in Timeline._fields[:3]
        }
        for file in files:
            part = tables.read("events", [file])
            for name, shelf in shelves.items():
                shelf.put(file.first_row, part[name])
            time, source, target = (
                shelf.values[max(file.first_row - 1, 0) : file.stop_row] for shelf in shelves.values()
            )
            rises = np.where(
                time[1:] == time[:-1], np.diff(source.astype(np.int64) << 32 | target) > 0, time[1:] > time[:-1]
            )
            part.require(rises, "it does not come after the row before", np.arange(len(part) - len(rises), len(part)))
            source = np.where(part["source"] < edges.order, part["source"], -1)
            part.require(edges.find_edges(source, part["target"]) >= 0, "it is no edge")
        time, source, target = (shelf.values for shelf in shelves.values())
        return Timeline(time, source, target, first.column("time").type)

    def _check_events(self, graph: InputGraph, events: Timeline) -> None:
        """Some rows of every batch of the input must be among them."""
        for batch in (batch for batch in self._batches(with_times=True) if len(batch.get("time", ()))):
            rows = pa.array(self._random.integers(len(batch["time"]), size=_FIRST_ROWS))
            source, target, time = (batch[role].take(rows) for role in ("source", "target", "time"))
            found = events.has(events.places(time.cast(events.kind)), graph.vertices(source), graph.vertices(target))
            if not found.all():
                ends = " -> ".join(quote(end[int(found.argmin())].as_py()) for end in (source, target))
                raise ReachlineError(f"events lacks a time of {ends}, which is in the input")

    def _check_image(self, graph: InputGraph, tables: Published, name: str, number: Integers) -> str:
        """The table must have the distinct edges between different numbers."""
        image = self._mapped(tables, name, int(number.max(initial=-1)) + 1)
        is_chosen, expected = np.zeros(image.order, np.bool_), [np.empty(0, np.int64)]
        is_chosen[chosen := self._some(np.diff(image.starts))] = True
        for edges, source in graph.edges.edges_from(np.flatnonzero(is_chosen[number])):
            own, other = number[source].astype(np.int64), number[graph.edges.target[edges]]
            expected = [np.unique(np.concatenate([*expected, (own << 32 | other)[own != other]]))]
        rows = np.concatenate([edges for edges, _ in image.edges_from(chosen)])
        found = image.find_edges(expected[0] >> 32, expected[0] & 0xFFFFFFFF)
        if len(extra := np.setdiff1d(rows, found)):
            raise tables.take(name, extra[:1], len(image.target)).wrong(0, "the graph has no such edge")
        if len(lost := expected[0][found < 0]):
            raise ReachlineError(f"{name} lacks {lost[0] >> 32} -> {lost[0] & 0xFFFFFFFF}, which is in the graph")
        return _share(chosen, image.order, "component")

    def _input_rows(self, ids: pa.Array, chosen: Integers) -> Iterator[pa.Table]:
        """In blocks, the edges from the chosen vertices, and some more. A row with no target only names an id."""
        wanted, waiting = flat(ids.take(pa.array(chosen, pa.int64()))), []

        def keep(source: pa.Array, target: pa.Array | None, weight: pa.Array | None) -> None:
            is_kept = arrow.to_numpy(pc.is_in(flat(id_types.convert(source, ids.type)), value_set=wanted))
            is_kept[:_FIRST_ROWS] = True
            rows = pa.array(np.flatnonzero(is_kept))
            columns = [None if column is None else column.take(rows) for column in (source, target, weight)]
            waiting.append(_as_rows(ids.type, *columns))

        for batch in self._batches():
            if "id" in batch:
                keep(batch["id"], None, None)
            else:
                keep(batch["source"], batch["target"], batch.get("weight"))
                keep(
                    batch["target"],
                    *((None, None) if self._settings.directed else (batch["source"], batch.get("weight"))),
                )
            if sum(map(len, waiting)) > BLOCK_EDGES:
                yield pa.concat_tables(waiting)
                waiting.clear()
        yield from [pa.concat_tables(waiting)] if waiting else []

    def _batches(self, with_times: bool = False) -> Iterator[Decoded]:
        for data in (source.dataset(self._reader) for source in self._inputs):
            for piece in (cut for whole in data.pieces() for cut in whole.cut(BATCH_ROWS)):
                yield from Rows(
                    piece if with_times else piece.without("time"),
                    self._settings.nulls,
                    time_format=self._settings.time_format,
                ).decode()
            yield from declared_batches(data.declared)


def _as_rows(kind: pa.DataType, source: pa.Array, target: pa.Array | None, weight: pa.Array | None) -> pa.Table:
    ends = [id_types.convert(column, kind) for column in (source, target) if column is not None]
    if any(column.null_count for column in ends):
        raise ReachlineError(f"vertices has ids of the type {kind}, and the input has others")
    target = pa.nulls(len(source), kind) if target is None else ends[1]
    return pa.table(
        {"source": ends[0], "target": target, "weight": np.zeros(len(source)) if weight is None else weight}
    )


def _share(chosen: Integers, total: int, *noun: str) -> str:
    return f"{len(chosen):,} of {counted(total, *noun)}"
