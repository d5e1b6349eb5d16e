"""Paths that share their beginnings, as a search leaves them, and columns that spell them out a slice at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from reachline.stages.shared.cpu.jit import kernel
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Bools, Int32s, Int64s, Integers, offsets
from reachline.stages.shared.graph.times import times_of
from reachline.stages.shared.ids.columns import require_short_paths
from reachline.stages.shared.ids.sorted_ids import Ids


class Chains(NamedTuple):
    """A path is a link, the one before it, and so on to a root."""

    previous: Int64s  # by link; -1 at a root
    vertex: Int32s
    time: Int64s  # the key of the step into it; empty for a search with no times
    ends: Int64s  # the last link of each row's path; -1 for none

    def pruned(self) -> "Chains":
        """With only the links that the paths use."""
        is_used = np.zeros(len(self.previous), np.bool_)
        _mark(self.previous, self.ends, is_used)
        place = np.append(np.cumsum(is_used) - 1, -1)
        time = self.time[is_used] if len(self.time) else self.time
        return Chains(place[self.previous[is_used]], self.vertex[is_used], time, place[self.ends])

    @staticmethod
    def joined(parts: Sequence["Chains"]) -> "Chains":
        firsts = offsets(np.array([len(part.previous) for part in parts], np.int64))
        moved = [
            Chains(_shifted(part.previous, first), part.vertex, part.time, _shifted(part.ends, first))
            for part, first in zip(parts, firsts, strict=False)
        ]
        return Chains(*map(np.concatenate, zip(_NONE, *moved, strict=True)))

    def sums(self, values: Integers) -> Int64s:
        """For each row, of the values of its links. Pointers jump twice as far each round."""
        total, ahead = np.append(values, 0).astype(np.int64), np.append(self.previous, -1)
        while (ahead >= 0).any():
            total, ahead = total + total[ahead], ahead[ahead]
        return total[self.ends]


_NONE = Chains(np.empty(0, np.int64), np.empty(0, np.int32), np.empty(0, np.int64), np.empty(0, np.int64))


@dataclass(frozen=True)
class ChainColumn:
    """The ids on each path, or with `time_type` the times of its edges. With `to_root`, paths end at the root."""

    ids: Ids
    chains: Chains
    to_root: bool = False
    time_type: pa.DataType | None = None

    def __len__(self) -> int:
        return len(self.chains.ends)

    def __getitem__(self, rows: slice) -> pa.Array:
        ends, is_times = self.chains.ends[rows], self.time_type is not None
        starts = offsets(np.maximum(self._lengths[rows] - is_times, 0))
        links = np.empty(starts[-1], np.int64)
        _spell(self.chains.previous, ends, starts, self.to_root, links)
        values = (
            times_of(self.chains.time[links], self.time_type) if is_times else self.ids.take(self.chains.vertex[links])
        )
        return arrow.lists(starts, values, ends >= 0)

    def sizes(self, rows: slice) -> Integers:
        return 8 * self._lengths[rows] if self.time_type is not None else self._bytes[rows]

    @cached_property
    def _lengths(self) -> Int64s:
        return self.chains.sums(np.ones_like(self.chains.previous))

    @cached_property
    def _bytes(self) -> Int64s:
        sizes = self.chains.sums(self.ids.sizes(self.chains.vertex))
        require_short_paths(self.ids, sizes, lambda row: self.chains.vertex[self.chains.ends[row]])
        return sizes


def _shifted(links: Int64s, first: int) -> Int64s:
    return np.where(links < 0, -1, links + first)


@kernel
def _mark(previous: Int64s, ends: Int64s, is_used: Bools) -> None:
    for row in range(len(ends)):
        link = ends[row]
        while link >= 0 and not is_used[link]:
            is_used[link], link = True, previous[link]


@kernel
def _spell(previous: Int64s, ends: Int64s, starts: Int64s, to_root: bool, links: Int64s) -> None:
    for row in range(len(ends)):
        link, count = ends[row], starts[row + 1] - starts[row]
        for step in range(count):
            links[starts[row] + (step if to_root else count - 1 - step)] = link
            link = previous[link]
