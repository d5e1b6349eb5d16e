"""Drives `meet.cuh`. Each pair gets a warp and a small table; those that outgrow it, a block and larger ones."""

from typing import Any, NamedTuple

import cupy as cp

from reachline.stages.shared.cuda.device import DeviceArray, bounds, budget
from reachline.stages.shared.cuda.frontier import UNSEEN, DeviceCsr
from reachline.stages.shared.cuda.launcher import CudaKernel
from reachline.stages.shared.cuda.source import BLOCK, WARP

APART, TOO_LARGE = -1, -2  # as in meet.cuh


class Ways(NamedTuple):
    forward: DeviceCsr
    backward: DeviceCsr
    is_mirrored: bool  # whether the backward graph numbers its vertices from the other end


class Met(NamedTuple):
    hops: DeviceArray  # by pair; or APART, or TOO_LARGE for every table that there is room for
    work: DeviceArray  # the edges that its last search scanned, at most


def meet(kernel: CudaKernel, ways: Ways, sources: DeviceArray, targets: DeviceArray, *arguments: Any) -> Met:
    met = Met(cp.full(len(sources), TOO_LARGE, cp.int32), cp.zeros(len(sources), cp.int64))
    graphs = *ways.forward, *ways.backward, (ways.forward.order if ways.is_mirrored else 0)
    pairs = cp.arange(len(sources), dtype=cp.int64)
    for attempt, room in enumerate(bounds().tables):
        threads = BLOCK if attempt else WARP
        slots = 2 * room + threads
        teams = min(len(pairs), bounds().teams, max(bounds().items // slots, 1), budget() // (8 * slots + 4 * room))
        if not teams:
            break
        tables = cp.full(teams * slots, UNSEEN, cp.uint64), cp.empty(teams * room, cp.int32), slots, room
        at_once = teams * max(bounds().launch_steps // room, 1)
        for first in range(0, len(pairs), at_once):
            some = pairs[first : first + at_once]
            kernel.launch(teams, threads, *graphs, sources, targets, some, len(some), *tables, *met, *arguments)
        pairs = cp.flatnonzero(met.hops == TOO_LARGE)
    return met
