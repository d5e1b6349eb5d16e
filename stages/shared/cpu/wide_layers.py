"""Shares a pass over the layers among the threads. No edge joins two ranks of one layer, so they need no order."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from reachline.stages.shared.cpu.threads import over_ranges, thread_count
from reachline.stages.shared.graph.arrays import Int64s

# A share of a layer has at least so many ranks, which take some ten times as long as handing them to a thread.
_LEAST_SHARE = 2**14


def from_the_last_layer(kernel: Callable[..., None], layer_starts: Int64s, *args: Any) -> None:
    """Calls `kernel(first, stop, *args)` for all ranks, each after the ranks of all later layers.

    The kernel must take its ranks from the highest down, since neighbouring narrow layers go to it in one call.
    """
    is_wide = np.diff(layer_starts) >= 2 * _LEAST_SHARE if thread_count() > 1 else np.zeros(0, np.bool_)
    wide = {int(layer_starts[layer]): int(layer_starts[layer + 1]) for layer in np.flatnonzero(is_wide)}
    cuts = sorted({0, int(layer_starts[-1]), *wide, *wide.values()})

    def share(start: int, stop: int, first: int) -> None:
        kernel(first + start, first + stop, *args)

    for first, stop in reversed(list(pairwise(cuts))):
        if first in wide:
            over_ranges(share, stop - first, first, grain=_LEAST_SHARE)
        else:
            kernel(first, stop, *args)
