import cupy as cp
import numpy as np

from reachline.stages.query.kernels.reached.cuda import KERNELS as LANE_KERNELS
from reachline.stages.query.kernels.sweep import WORDS
from reachline.stages.query.kernels.timed.events import Events
from reachline.stages.query.kernels.timed.lanes import Arrivals, CountedLanes
from reachline.stages.query.kernels.timed.versions import versions_of
from reachline.stages.shared.cuda.device import bounds, download, on_host, resident, to_device
from reachline.stages.shared.cuda.launcher import Kernels
from reachline.stages.shared.cuda.wolfpath import EDGES, EdgeList, Sweeper
from reachline.stages.shared.graph.arrays import Int32s, offsets
from reachline.stages.shared.graph.companions import attached
from reachline.stages.shared.rules.errors import Unsuited
from reachline.stages.shared.rules.limits import MAX_VERTICES
from reachline.stages.shared.rules.rounding import divide_up
from reachline.stages.shared.storage.mapped import is_mapped

KERNELS = Kernels(__file__)

_BYTES_PER_ARRIVAL = 56  # with its sort


def arrivals(events: Events, same_time: bool, sources: Int32s, wanted: CountedLanes, expected: int | None) -> Arrivals:
    """Returns the same arrivals as `lanes.arrivals`, but not with `same_time`.

    The first call for some events costs the host a pass over them and a sort. Each costs a sweep over all of them, and
    64 bytes for each.
    """
    n, lanes, room = len(wanted.slot), len(sources), expected or 0
    versions = n + len(events.time)
    if same_time or is_mapped(events.source) or versions > MAX_VERTICES:
        raise Unsuited("a sweep of events needs them in the host's memory, and paths that take one at a time")
    with on_host():
        edges, last = attached(events.source, arrivals, lambda: _by_layer(events, n))
    stretches = divide_up(n, bounds().thin)
    reserve = 8 * WORDS * versions + 8 * n + wanted.lanes.nbytes + _BYTES_PER_ARRIVAL * room + 8 * lanes * stretches
    sweeper = Sweeper.kept(events.source, Events, lambda: edges, reserve)
    sweeper.refuse_if_narrow(passes=WORDS)

    own = Arrivals.at_sources(sources, wanted, lanes if room else 0)
    listed = own.total if room else 0
    keys, arrived_by, used = cp.empty(room, cp.int64), cp.full(room, -1, cp.int64), cp.full(1, listed, cp.uint64)
    keys[:listed] = to_device(own.key[:listed])
    rows, counted = cp.empty((versions, WORDS), cp.uint64), (to_device(wanted.slot), to_device(wanted.lanes))
    rows[:n].fill(0)
    LANE_KERNELS["seed_lanes"](lanes, to_device(sources), lanes, rows)
    sweeper.sweep(KERNELS["pass_events"], EDGES, n, rows, *counted, room, used, keys, arrived_by, passes=WORDS)

    tallies, shape = cp.empty((lanes, stretches), cp.int64), (lanes, bounds().thin, stretches)
    KERNELS["count_arrivals"](lanes * stretches, rows, resident(last), n, *counted, *shape, tallies)
    counts = download(tallies.sum(axis=1))
    order = cp.argsort(keys[: int(counts.sum())])
    return Arrivals(counts, download(keys[order]), download(arrived_by[order]))


def _by_layer(events: Events, order: int) -> tuple[EdgeList, Int32s]:
    """The edge list of the sweep, and the last version of each vertex."""
    of_source, of_target, layer, last = versions_of(events, order)
    layer = layer[order:].astype(np.min_scalar_type(layer.max(initial=0)))  # which NumPy sorts faster
    by_layer, starts = np.argsort(layer, kind="stable").astype(np.int32), offsets(np.bincount(layer))
    columns = [of_source[by_layer], of_target[by_layer], by_layer, events.target[by_layer]]
    return EdgeList(np.zeros_like(starts), starts, columns), last
