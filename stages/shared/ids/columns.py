"""Columns of ids and of paths that are made a slice at a time, since as a whole they may be too large to hold."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Int32s, Int64s, Integers, offsets
from reachline.stages.shared.ids.sorted_ids import Ids
from reachline.stages.shared.rules import limits
from reachline.stages.shared.rules.errors import BadInput, in_bytes, quote


@dataclass(frozen=True)
class IdColumn:
    ids: Ids
    vertices: Int32s | None = None  # None: every vertex, in order

    def __len__(self) -> int:
        return len(self.ids if self.vertices is None else self.vertices)

    def __getitem__(self, rows: slice) -> pa.Array:
        return self.ids.slice(rows.start, rows.stop) if self.vertices is None else self.ids.take(self.vertices[rows])

    def sizes(self, rows: slice) -> Integers:
        return self.ids.sizes(rows if self.vertices is None else self.vertices[rows])


@dataclass(frozen=True)
class PathColumn:
    """Path p is `vertices[starts[p]:starts[p + 1]]`."""

    ids: Ids
    starts: Int64s
    vertices: Int32s
    paths: Int64s  # of each row; -1 for none

    def __len__(self) -> int:
        return len(self.paths)

    def __getitem__(self, rows: slice) -> pa.Array:
        starts, vertices = self._gathered(rows)
        return arrow.lists(starts, self.ids.take(vertices), self.paths[rows] >= 0)

    def sizes(self, rows: slice) -> Integers:
        starts, vertices = self._gathered(rows)
        sizes = np.diff(offsets(self.ids.sizes(vertices))[starts])
        require_short_paths(self.ids, sizes, lambda row: vertices[starts[row]])
        return sizes

    def _gathered(self, rows: slice) -> tuple[Int64s, Int32s]:
        paths = self.paths[rows]
        counts = np.where(paths >= 0, self.starts[paths + 1] - self.starts[paths], 0)
        starts = offsets(counts)
        return starts, self.vertices[np.repeat(self.starts[paths] - starts[:-1], counts) + np.arange(starts[-1])]


def require_short_paths(ids: Ids, sizes: Integers, end_of: Callable[[int], int]) -> None:
    if sizes.max(initial=0) > limits.MAX_PATH_BYTES:
        (end,) = ids.names(np.array([end_of(int(sizes.argmax()))]))
        raise BadInput(
            f"the ids on a path from {quote(end)} take {in_bytes(sizes.max())}, and one row can hold "
            f"{in_bytes(limits.MAX_PATH_BYTES)}: give the graph shorter ids"
        )
