from collections.abc import Iterator

import cupy as cp
import numpy as np

from reachline.stages.query.kernels.reached.condensed import Condensed
from reachline.stages.query.kernels.sweep import LANES, NO_SEED, WORDS
from reachline.stages.shared.cuda.device import DeviceArray, bounds, download, require, resident, to_device
from reachline.stages.shared.cuda.launcher import Kernels
from reachline.stages.shared.cuda.wolfpath import EDGES, Sweeper
from reachline.stages.shared.graph.arrays import Int32s, Int64Rows, Int64s
from reachline.stages.shared.graph.companions import attached
from reachline.stages.shared.graph.structures import LayeredEdges
from reachline.stages.shared.rules.rounding import divide_up

KERNELS = Kernels(__file__)


def count(view: Condensed, sources: Int32s) -> Int64s:
    """Returns the same counts as `cpu.count`.

    Each block of up to 512 distinct components costs a pass over all the layered edges, and each of those components a
    pass over the members.
    """
    seeds, seed_of_source = np.unique(view.rank[sources], return_inverse=True)
    counts, members = cp.zeros(len(seeds), cp.int64), _Members(view)
    for block, rows in _sweep_blocks(view.layered, seeds, members.bytes_per_lane):
        counts[block] = members.tallies(rows, block.stop - block.start).sum(axis=1)
    return download(counts)[seed_of_source]


def closure(view: Condensed, sources: Int32s, starts: Int64s) -> Int32s:
    """Returns the same vertices as `cpu.closure`.

    Each block of up to 512 sources costs a pass over all the layered edges, and each source two passes over the
    members. The whole result must fit the device.
    """
    require(4 * int(starts[-1]))
    vertices, members = cp.empty(int(starts[-1]), cp.int32), _Members(view)
    for block, rows in _sweep_blocks(view.layered, view.rank[sources], members.bytes_per_lane):
        members.list_into(vertices[int(starts[block.start]) :], rows, members.tallies(rows, block.stop - block.start))
    return members.named(vertices)


def totals(layered: LayeredEdges, amounts: Int64Rows, ranks: Int32s) -> Int64Rows:
    """Returns the same sums as `totals.totals`.

    Each block of up to 512 distinct ranks costs a pass over all the layered edges, and each of those ranks a pass over
    each column of the amounts.
    """
    seeds, seed_of_rank = np.unique(ranks, return_inverse=True)
    (order, columns), stretch = amounts.shape, bounds().thin
    on_device, stretches = resident(amounts), divide_up(order, stretch)
    found = cp.zeros((len(seeds), columns), cp.int64)
    for block, rows in _sweep_blocks(layered, seeds, 8 * columns * stretches):
        lanes = block.stop - block.start
        sums, shape = cp.empty((lanes, columns, stretches), cp.int64), (order, columns, lanes, stretch, stretches)
        KERNELS["add_amounts"](lanes * columns * stretches, rows, on_device, *shape, sums)
        found[block] = sums.sum(axis=2)
    return download(found)[seed_of_rank]


def first_common(view: Condensed, ones: Int32s, others: Int32s, room: int) -> tuple[Int64s, Int32s]:
    """Returns the same as `first_common.first_common`.

    Each block of up to 256 pairs costs two passes over all the layered edges, and each pair two over the members.
    """
    sizes, listed = np.zeros(len(ones), np.int64), [np.empty(0, np.int32)]
    if not len(ones):
        return sizes, listed[0]
    members, order, most = _Members(view), view.layered.graph.order, min(bounds().lanes, LANES) // 2
    lanes = _Lanes(view.layered, 2 * divide_up(len(ones), most), 4 * WORDS * order + most * members.bytes_per_lane)
    is_later, seeds = cp.empty((order, WORDS // 2), cp.uint64), np.empty((2, LANES // 2), np.int32)
    for block in _blocks(len(ones), most):
        pairs = block.stop - block.start
        seeds.fill(NO_SEED)
        seeds[:, :pairs] = ones[block], others[block]
        rows = lanes.spread(to_device(seeds.ravel()))
        is_later.fill(0)
        lanes.sweeper.sweep(KERNELS["mark_later_common"], EDGES, rows, is_later)
        KERNELS["keep_first_common"](order * WORDS // 2, order, is_later, rows)
        tallies = members.tallies(rows, pairs)
        sizes[block] = download(tallies.sum(axis=1))
        if sizes.sum() <= room:
            vertices = cp.empty(int(sizes[block].sum()), cp.int32)
            members.list_into(vertices, rows, tallies)
            listed.append(members.named(vertices))
    return sizes, np.concatenate(listed if sizes.sum() <= room else listed[:1])


class _Lanes:
    """A row of bits for each rank, which is used again for each of so many sweeps."""

    def __init__(self, layered: LayeredEdges, sweeps: int, reserve: int) -> None:
        self.sweeper = Sweeper.of(layered, 8 * WORDS * layered.graph.order + reserve)
        self.sweeper.refuse_if_narrow(passes=sweeps)
        self._rows = cp.empty((layered.graph.order, WORDS), cp.uint64)

    def spread(self, seeds: DeviceArray) -> DeviceArray:
        """Returns the rows, in which a rank has bit i if seed i reaches it."""
        self._rows.fill(0)
        KERNELS["seed_lanes"](len(seeds), seeds, len(seeds), self._rows)
        self.sweeper.sweep(KERNELS["spread_lanes"], EDGES, self._rows)
        return self._rows


def _sweep_blocks(layered: LayeredEdges, seeds: Int32s, bytes_per_lane: int) -> Iterator[tuple[slice, DeviceArray]]:
    """Each block of the seeds, with its rows."""
    if len(seeds):
        most, all_seeds = min(bounds().lanes, LANES), to_device(seeds)
        lanes = _Lanes(layered, divide_up(len(seeds), most), most * bytes_per_lane)
        for block in _blocks(len(seeds), most):
            yield block, lanes.spread(all_seeds[block])


def _blocks(count: int, most: int) -> Iterator[slice]:
    return (slice(first, min(first + most, count)) for first in range(0, count, most))


class _Members:
    """The vertices that count, in ascending order. A thread takes a stretch of them for one lane."""

    def __init__(self, view: Condensed) -> None:
        self._listed, rank = None, view.rank
        if len(view.members.indices) < len(view.rank):
            self._listed = listed = attached(view.members.indices, _Members, lambda: np.sort(view.members.indices))
            rank = attached(listed, _Members, lambda: view.rank[listed])
        self._rank, self._stretches = resident(rank), divide_up(len(rank), bounds().thin)
        self.bytes_per_lane = 24 * self._stretches

    def tallies(self, rows: DeviceArray, lanes: int) -> DeviceArray:
        """Returns how many of them each lane has in each stretch."""
        tallies = cp.empty((lanes, self._stretches), cp.int64)
        self._visit(rows, lanes, False, tallies, cp.empty(0, cp.int32))
        return tallies

    def list_into(self, vertices: DeviceArray, rows: DeviceArray, tallies: DeviceArray) -> None:
        """Writes their places in the order, lane after lane."""
        if self._stretches:
            flat = tallies.reshape(-1)
            self._visit(rows, len(tallies), True, cp.cumsum(flat, dtype=cp.int64) - flat, vertices)

    def named(self, places: DeviceArray) -> Int32s:
        return download(places) if self._listed is None else self._listed.take(download(places), mode="clip")

    def _visit(self, rows: DeviceArray, lanes: int, is_listing: bool, *written: DeviceArray) -> None:
        shape = len(self._rank), lanes, bounds().thin, self._stretches
        KERNELS["visit_members"](lanes * self._stretches, rows, self._rank, *shape, int(is_listing), *written)
