"""`max_wait`: whether its unit suits the times, and which events may follow each event.

The kernels see only places among the events, so the type of the times matters here alone.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction

import numpy as np
import pyarrow as pa

from reachline.stages.query.kernels.timed.events import count_up_to
from reachline.stages.query.kernels.timed.waiting import WaitLimit
from reachline.stages.query.methods.question import SECONDS_IN, TimeRules
from reachline.stages.shared.cpu.threads import thread_count
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Int64s, UInt64s
from reachline.stages.shared.graph.times import keys_of, times_of
from reachline.stages.shared.inputs.dataset import OpenInput
from reachline.stages.shared.inputs.parquet import ParquetPart
from reachline.stages.shared.inputs.parts import InputPart
from reachline.stages.shared.inputs.times import read_times, seconds_in
from reachline.stages.shared.rules.budget import Budget
from reachline.stages.shared.rules.errors import BadInput
from reachline.stages.shared.storage.mapped import Shelf

# Events at a time: their temporary arrays stay in the cache, and take no room to speak of.
_BLOCK = 2**14
_SIGN, _LARGEST = np.uint64(2**63), 2**64 - 1


def check_wait(rules: TimeRules, edges: OpenInput, key: str) -> None:
    """Refuses a wait in the wrong unit before any edge is read, if the type or the first values of the times tell."""
    if rules.max_wait is None:
        return
    filled = (part for part in edges.parts if not isinstance(part, ParquetPart) or part.footer.num_rows)
    first, form = next(filled, None), getattr(edges.wanted.settings, "time_format", None)
    if first is not None and (kind := _first_time_type(first, form)) is not None:
        check_unit(rules.max_wait, kind, key)


def _first_time_type(part: InputPart, form: str | None) -> pa.DataType | None:
    if "time" not in part.roles:
        return None
    name, types = part.roles["time"][0], part.types()
    kind = types.field(name).type if types is not None and name in types.names else pa.string()
    if pa.types.is_temporal(kind) or pa.types.is_floating(kind) or (pa.types.is_integer(kind) and not form):
        return kind
    with suppress(BadInput):  # `where` may leave such a row out, and otherwise `ingest` says what is wrong with it
        values = part.constants[name] if name in part.constants else arrow.strings(part.sample([name]).get(name, []))
        return read_times(values, str, form).type if len(values) else None
    return None


def check_unit(wait: str, kind: pa.DataType, key: str) -> None:
    """Refuses a wait with a unit for times that are numbers, and one with no unit for dates and timestamps."""
    has_unit = wait[-1] in SECONDS_IN
    if has_unit and not pa.types.is_temporal(kind):
        raise BadInput(
            f"{key}.max_wait is {wait}, and the edges' times are plain numbers, whose unit is not known: "
            "write it as a number in the unit of the times, such as 7"
        )
    if not has_unit and pa.types.is_temporal(kind):
        raise BadInput(
            f"{key}.max_wait is {wait}, with no unit, and the edges' times are "
            f"{'dates' if pa.types.is_date(kind) else 'timestamps'}: "
            "write it in seconds, minutes, hours or days, as 90s, 45m, 12h or 3d"
        )


def limit_of(wait: str, time: Int64s, kind: pa.DataType, forward: bool, budget: Budget) -> WaitLimit | None:
    """For events with these keys, or for their mirror. None if no two of them are further apart than the wait."""
    count = len(time)
    if not count or _deadlines(wait, time[:1], kind)[0] >= time[-1]:
        return None
    mapped = None if budget.holds(2 * count * thread_count()) else budget
    until, widest = Shelf((count,), np.int64, mapped), 0
    for places in _blocks(count):
        lasts = count_up_to(time, _deadlines(wait, time[places], kind)) - 1
        until.put(places[0], lasts)
        widest = max(widest, int((lasts - places).max()) + 1)
    if forward:
        return WaitLimit(until.values, widest)

    # On the mirror, an event may be followed by all that it may follow itself: all but those that expire before it.
    mirrored = Shelf((count,), np.int64, mapped)
    for places in _blocks(count):
        expired = count_up_to(until.values, places - 1)
        mirrored.put(count - 1 - places[-1], (count - 1 - expired)[::-1])
    return WaitLimit(mirrored.values, widest)


def _blocks(count: int) -> Iterator[Int64s]:
    return (np.arange(first, min(first + _BLOCK, count)) for first in range(0, count, _BLOCK))


def _deadlines(wait: str, keys: Int64s, kind: pa.DataType) -> Int64s:
    """The key of each time plus the wait. Floats are added in their own type; other sums stop at the largest key."""
    if pa.types.is_floating(kind):
        times = arrow.to_numpy(times_of(keys, kind))
        with np.errstate(over="ignore"):
            return keys_of(arrow.from_numpy(times + times.dtype.type(float(wait))))
    steps = Fraction(wait[:-1]) * SECONDS_IN[wait[-1]] / seconds_in(kind) if wait[-1] in SECONDS_IN else Fraction(wait)
    whole = min(math.floor(steps), _LARGEST)
    from_zero = keys.view(np.uint64) ^ _SIGN
    sums: UInt64s = np.minimum(from_zero, np.uint64(_LARGEST - whole)) + np.uint64(whole)
    return (sums ^ _SIGN).view(np.int64)
