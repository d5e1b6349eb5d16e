"""The memory that one process may use, and what follows from it: the sizes of shards and batches, and the threads.

The state of the vertices must fit. What it leaves is the *room*. Edges that could be sorted in the room are one shard,
and stay in memory. More are cut into shards that could, and kernels that need them all read a mapped file.
Half the room is shared among the tasks that run side by side, and each takes as many rows as its share holds.
"""

from dataclasses import dataclass
from typing import NamedTuple

from reachline.stages.shared.rules import limits
from reachline.stages.shared.rules.rounding import divide_up

# The interpreter, with Numba and Arrow loaded.
_BASE_BYTES = 300_000_000
# A batch of rows, as a thread reads or writes it.
_THREAD_BYTES = 2**27
# A task gets this much under any budget: with less, its time would go to setting up batches.
_LEAST_TASK_BYTES = 2**25
# A batch is held as it was read, converted and encoded, beside the one before it and what the allocator keeps of those.
_COPIES_OF_A_BATCH = 8
# An edge while it is sorted. At rest it takes a tenth, or with its weight a sixth.
EDGE_BYTES, _WEIGHTED_EDGE_BYTES = 40, 72
_DEVICE_EDGE_BYTES = 72
# Stages overlap only where so many times their rows could be sorted.
_AMPLE = 4
# Smaller shards would cost more in trips through Dask than they save; larger ones are no faster.
_LEAST_SHARD, _MOST_SMALL_SHARDS, _LARGEST_SHARD = 2**16, 32, 2**27


class Need(NamedTuple):
    """The bytes that a stage holds in each process, whatever the number of edges."""

    least: int = 0  # with one thread
    per_thread: int = 0  # for each further one


@dataclass(frozen=True)
class Budget:
    total: int
    limit: int | None = None  # the one that the user or Dask has set, if any
    folder: str | None = None  # for mapped files; None is the system's temporary folder
    processes: int = 1  # that each have this budget
    device: int | None = None  # the bytes that a GPU has for a shard
    need: Need = Need()  # noqa: RUF009  It is a tuple.
    workers: int = 1  # the tasks that Dask would run side by side in one process

    @property
    def room(self) -> int:
        return max(self.total - min(_BASE_BYTES, self.total // 2) - self.need.least, self.total // 8, 1)

    @property
    def threads(self) -> int:
        return 1 + self.room // 2 // (self.need.per_thread + _THREAD_BYTES)

    @property
    def task_bytes(self) -> int:
        """What one thread may take for the rows that it works on."""
        return max(self.room // 2 // min(self.threads, self.workers), _LEAST_TASK_BYTES)

    @property
    def batch_bytes(self) -> int:
        """The size of the rows that are read or written at once."""
        return min(self.task_bytes // _COPIES_OF_A_BATCH, limits.BATCH_BYTES)

    def rows_per_batch(self, row_bytes: float, most: int) -> int:
        """How many rows of this size to read or write at once. More than `most` would be no faster."""
        return _fitting(self.batch_bytes, row_bytes, most)

    def rows_per_task(self, working_bytes: float, most: int) -> int:
        """How many rows to compute at once, if each takes so many bytes in all the arrays that it passes through."""
        return _fitting(self.task_bytes, working_bytes, most)

    def columns_per_pass(self, column_bytes: float) -> int:
        """How many columns a reader may have open, if it holds so many bytes for each."""
        return _fitting(self.task_bytes // 2, column_bytes, self.task_bytes)

    def require(self, what: str, size: float) -> None:
        """Refuses something that cannot be cut, if even the whole room does not hold it."""
        if size > max(self.room, _THREAD_BYTES):
            limits.require_memory(what, self.total - self.room + int(size), self.limit)

    def holds(self, edges: int, weighted: bool = False) -> bool:
        return edges <= self._sortable(weighted)

    def is_ample(self, rows: int) -> bool:
        """Whether stages that hold so many edges and vertices may overlap."""
        return self.limit is None and self.holds(_AMPLE * rows, weighted=True)

    def shard_edges(self, edges: int, order: int, weighted: bool = False) -> int:
        """The most that one shard should have, of so many edges on so many vertices."""
        most = self._sortable(weighted)
        if self.device is not None:
            most = min(most, self.device // (_DEVICE_EDGE_BYTES * (2 if weighted else 1)))
        if edges <= most:
            return max(most, 1)
        # Each shard costs a pass over the vertices, whose state has room for some edges.
        most = max(
            min(most, max(_LARGEST_SHARD, 2 * order)), min(_LEAST_SHARD, edges // _MOST_SMALL_SHARDS), order // 4
        )
        count = divide_up(edges, max(most, 1))
        if count <= 1:
            return edges
        shards_per_process = divide_up(count, self.processes)
        return divide_up(edges, shards_per_process * self.processes)

    def _sortable(self, weighted: bool) -> int:
        return self.room // (_WEIGHTED_EDGE_BYTES if weighted else EDGE_BYTES)


def _fitting(room: int, each: float, most: int) -> int:
    return max(1, min(most, int(room // max(each, 1))))
