"""A shard's edges, sorted and distinct, in a scratch file from which any range of sources can be read.

The file holds four arrays end to end: the vertices that have edges, where those start, the targets and the weights.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reachline.stages.shared.graph.arrays import Int32s, Int64s, Scalar
from reachline.stages.shared.graph.structures import Csr, Edges
from reachline.stages.shared.storage.location import Location


class Lists(NamedTuple):
    """The edges of some vertices: row i of the graph is that of `vertices[i]`."""

    vertices: Int32s
    graph: Csr

    @staticmethod
    def of(graph: Csr) -> "Lists":
        rows = np.flatnonzero(graph.indptr[1:] != graph.indptr[:-1])
        return Lists(rows.astype(np.int32), graph._replace(indptr=np.append(graph.indptr[rows], len(graph.indices))))

    def edges(self) -> Edges:
        return Edges(np.repeat(self.vertices, self.graph.degrees), *self.graph[1:])


class SortedRun(NamedTuple):
    file: Location
    rows: int
    edges: int
    weighted: bool

    @staticmethod
    def save(file: Location, lists: Lists) -> "SortedRun":
        with file.open("wb") as stream:
            for array in (lists.vertices, *lists.graph):
                stream.write(array.view(np.uint8).data)
        return SortedRun(file, len(lists.vertices), len(lists.graph.indices), len(lists.graph.weights) > 0)

    def read_rows(self, rows: range) -> tuple[Int32s, Int64s]:
        """Their vertices; and where the edges of each start, and those of the last end."""
        starts = self._read(4 * self.rows, np.int64, rows.start, rows.stop + 1)
        return self._read(0, np.int32, rows.start, rows.stop), starts

    def read_lists(self, vertices: Int32s, starts: Int64s) -> Lists:
        first, stop, at = int(starts[0]), int(starts[-1]), 12 * self.rows + 8
        weights = self._read(at + 4 * self.edges, np.float64, first, stop if self.weighted else first)
        return Lists(vertices, Csr(starts - first, self._read(at, np.int32, first, stop), weights))

    def _read(self, offset: int, dtype: type[Scalar], start: int, stop: int) -> NDArray[Scalar]:
        values = np.empty(stop - start, dtype)
        self.file.read_into(values.view(np.uint8).data, offset + start * values.itemsize)
        return values


class Fenced(NamedTuple):
    """A run, and the row and the source of every so many edges of it: enough to cut it without reading it."""

    run: SortedRun
    rows: Int64s
    sources: Int32s

    @staticmethod
    def save(file: Location, lists: Lists, stride: int) -> "Fenced":
        rows = np.searchsorted(lists.graph.indptr, np.arange(0, len(lists.graph.indices), stride), side="right") - 1
        return Fenced(SortedRun.save(file, lists), rows, lists.vertices[rows])

    def rows_around(self, vertices: range) -> range:
        first, stop = np.searchsorted(self.sources, [vertices.start, vertices.stop])
        return range(
            int(self.rows[first - 1]) if first else 0, int(self.rows[stop]) if stop < len(self.rows) else self.run.rows
        )
