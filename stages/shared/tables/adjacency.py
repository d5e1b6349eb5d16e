"""A table of sorted edges as a graph. A process decodes only the parts that its tasks ask for, and each once."""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from reachline.stages.shared.cpu.threads import spread
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Int64s, offsets
from reachline.stages.shared.graph.structures import Csr, Shard
from reachline.stages.shared.rules.budget import Budget
from reachline.stages.shared.storage.mapped import Shelf
from reachline.stages.shared.tables.parts import Part
from reachline.stages.shared.tables.stored import StoredTable


class Adjacency:
    def __init__(self, graph: Csr, decode: Callable[[int, int], None] = lambda start, stop: None) -> None:
        """`decode` fills in the edges from a start to a stop."""
        self._graph, self._decode = graph, decode
        self.indptr = graph.indptr

    @staticmethod
    def of(table: StoredTable, indptr: Int64s, budget: Budget) -> "Adjacency":
        weighted = "weight" in table.schema().names
        mapped = None if budget.holds(table.rows, weighted) else budget
        targets = Shelf((table.rows,), np.int32, mapped)
        weights = Shelf((table.rows if weighted else 0,), np.float64, mapped)
        shelves: dict[str, Shelf[Any]] = {"target": targets, **({"weight": weights} if weighted else {})}
        starts, waiting, lock = table.part_starts(), set(range(len(table.parts))), threading.Lock()

        def decode_part(number: int) -> None:
            rows = table.read_part(table.parts[number], list(shelves))
            for name, shelf in shelves.items():
                shelf.put(starts[number], arrow.to_numpy(rows[name]))
            waiting.remove(number)

        def decode(start: int, stop: int) -> None:
            with lock:
                spread(decode_part, [n for n in sorted(waiting) if starts[n] < stop and start < starts[n + 1]])

        return Adjacency(Csr(indptr, targets.values, weights.values), decode)

    def whole(self) -> Csr:
        return self.with_rows(range(self._graph.order))

    def with_rows(self, vertices: range) -> Csr:
        """The graph, of which only the edges that leave these vertices may be read."""
        self._decode(self.indptr[vertices.start], self.indptr[vertices.stop])
        return self._graph

    def shard(self, shard: Shard) -> Csr:
        """All the vertices, with only the shard's edges."""
        if shard.total == 1:
            return self.whole()
        vertices = shard.vertices(self.indptr)
        return self.with_rows(vertices).only(vertices)


def starts_by_source(table: StoredTable, order: int) -> Int64s:
    def count(part: Part) -> tuple[int, Int64s]:
        source = arrow.to_numpy(table.read_part(part, ["source"])["source"])
        first, last = source[[0, -1]]
        return first, np.diff(np.searchsorted(source, np.arange(first, last + 2, dtype=source.dtype)))

    degrees = np.zeros(order, np.int64)
    for first, counts in spread(count, [part for part in table.parts if part.rows]):
        degrees[first : first + len(counts)] += counts
    return offsets(degrees)
