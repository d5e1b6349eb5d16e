"""Values of the vertices that are added up, or compared, over all that a source reaches."""

from typing import NamedTuple, Protocol

import numpy as np

from reachline.stages.shared.graph.arrays import Array, Int32Rows, Int64Rows, Int64s, Integers
from reachline.stages.shared.task.work import Work


class Measures(NamedTuple):
    """Each has a row for each vertex, rank or source, and may have no column."""

    amounts: Int64Rows  # which are added up. Each is below 2^32 for one vertex, so no sum overflows
    keys: Int32Rows  # of which the greatest counts. 0 stands for none

    def take(self, rows: Integers) -> "Measures":
        return Measures(self.amounts[rows], self.keys[rows])

    def of_runs(self, starts: Int64s) -> "Measures":
        """One row for each run of rows."""
        filled = np.flatnonzero(np.diff(starts))

        def reduced(operation: np.ufunc, rows: Array) -> Array:
            found = np.zeros((len(starts) - 1, rows.shape[1]), rows.dtype)
            found[filled] = rows if len(filled) == len(rows) else operation.reduceat(rows, starts[filled])
            return found

        return Measures(reduced(np.add, self.amounts), reduced(np.maximum, self.keys))

    @property
    def row_bytes(self) -> int:
        return int(8 * self.amounts.shape[1] + 4 * self.keys.shape[1])


class VertexMeasures(Protocol):
    def __hash__(self) -> int:
        """So that what is made for it can be remembered."""

    def by_vertex(self, work: Work) -> Measures: ...
