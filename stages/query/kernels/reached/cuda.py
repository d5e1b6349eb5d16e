from collections.abc import Callable, Iterator
from functools import partial

import cupy as cp
import numpy as np

from reachline.stages.query.kernels.reached.condensed import Condensed
from reachline.stages.query.kernels.sweep import LANES, WORDS
from reachline.stages.shared.cuda.device import DeviceArray, bounds, download, require, resident
from reachline.stages.shared.cuda.launcher import Kernels
from reachline.stages.shared.cuda.wolfpath import EDGES, Sweeper
from reachline.stages.shared.graph.arrays import Int32s, Int64s
from reachline.stages.shared.graph.companions import attached
from reachline.stages.shared.rules.rounding import divide_up

KERNELS = Kernels(__file__)


# Lists the members of a block's lanes: takes each thread's first place, and the array to fill.
Lister = Callable[[DeviceArray, DeviceArray], None]


def count(view: Condensed, sources: Int32s) -> Int64s:
    """Returns the same counts as `cpu.count`.

    Each block of up to 512 distinct components costs a pass over all the layered edges, and each of those components a
    pass over the members.
    """
    seeds, seed_of_source = np.unique(view.rank[sources], return_inverse=True)
    counts = cp.zeros(len(seeds), cp.int64)
    for first, tallies, _ in _sweep_blocks(view, seeds):
        counts[first : first + len(tallies)] = tallies.sum(axis=1)
    return download(counts)[seed_of_source]


def closure(view: Condensed, sources: Int32s, starts: Int64s) -> Int32s:
    """Returns the same vertices as `cpu.closure`.

    Each block of up to 512 sources costs a pass over all the layered edges, and each source two passes over the
    members. The whole result must fit the device.
    """
    require(4 * int(starts[-1]))
    vertices = cp.empty(int(starts[-1]), cp.int32)
    for first, tallies, list_members in _sweep_blocks(view, view.rank[sources]):
        flat = tallies.reshape(-1)
        list_members(cp.cumsum(flat, dtype=cp.int64) - flat + int(starts[first]), vertices)
    listed, found = _listed(view)[0], download(vertices)
    return found if listed is None else listed.take(found, mode="clip")


def _listed(view: Condensed) -> tuple[Int32s | None, Int32s]:
    """The vertices that count, unless all do; and their ranks."""
    if len(view.members.indices) == len(view.rank):
        return None, view.rank
    listed = attached(view.members.indices, _listed, lambda: np.sort(view.members.indices))
    return listed, attached(listed, _listed, lambda: view.rank[listed])


def _sweep_blocks(view: Condensed, seeds: Int32s) -> Iterator[tuple[int, DeviceArray, Lister]]:
    """For each block of seeds: its first, how many vertices each reaches in each stretch, and its lister."""
    if not len(seeds) or not len(view.members.indices):
        return
    n, ranks = len(view.members.indices), view.layered.graph.order
    stretch, most = bounds().thin, min(bounds().lanes, LANES)  # a thread takes a stretch of vertices
    rank, all_seeds, stretches = resident(_listed(view)[1]), cp.asarray(seeds), divide_up(n, stretch)
    sweeper = Sweeper.of(view.layered, reserve=8 * WORDS * ranks + 24 * most * stretches)
    sweeper.refuse_if_narrow(passes=divide_up(len(seeds), most))
    rows = cp.empty((ranks, WORDS), cp.uint64)
    for first in range(0, len(seeds), most):
        lanes = min(most, len(seeds) - first)

        def visit(is_listing: bool, places: DeviceArray, vertices: DeviceArray, lanes: int = lanes) -> None:
            shape = n, lanes, stretch, stretches
            KERNELS["visit_members"](lanes * stretches, rows, rank, *shape, int(is_listing), places, vertices)

        rows.fill(0)
        KERNELS["seed_lanes"](lanes, all_seeds[first:], lanes, rows)
        sweeper.sweep(KERNELS["spread_lanes"], EDGES, rows)
        tallies = cp.empty((lanes, stretches), cp.int64)
        visit(False, tallies, cp.empty(0, cp.int32))
        yield first, tallies, partial(visit, True)
