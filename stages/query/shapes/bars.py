"""The bars that sum up one column of a result: its largest values, its most frequent ids, or a histogram."""

import math
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from reachline.stages.query.shapes.facts import Chart, Spread
from reachline.stages.shared.cpu.threads import spread
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Array, Int64s
from reachline.stages.shared.graph.times import as_text, keys_of, times_of
from reachline.stages.shared.ids.composite import flat
from reachline.stages.shared.ids.id_types import canonical
from reachline.stages.shared.ids.sorted_ids import Ids
from reachline.stages.shared.rules.rounding import divide_up
from reachline.stages.shared.tables.parts import Part
from reachline.stages.shared.tables.stored import StoredTable

_BARS = 12
# Rows are counted in only some parts, with about so many rows at most.
_COUNTED_ROWS = 2**22
_SHOWN_DIGITS = 6


def largest(table: StoredTable, chart: Chart) -> tuple[list[float], list[list[pa.Array]]]:
    """The largest values, of equal ones the first; and for each, its cells in the columns that name it."""

    def values_in(part: Part) -> pa.Array:
        return _as_numbers(arrow.whole(table.read_part(part, [chart.column])[chart.column]))

    def peak(part: Part) -> float:
        values = arrow.to_numpy(values_in(part).drop_null())
        return values.max().item() if len(values) else -math.inf

    best: list[tuple[float, Part, int, list[pa.Array]]] = []
    peaks = dict(zip(table.parts, spread(peak, table.parts), strict=True))
    for part in sorted(table.parts, key=lambda part: -peaks[part]):
        if len(best) == _BARS and (-peaks[part], part) > best[-1][:2]:
            break
        column, ids = values_in(part), table.read_part(part, list(chart.named_by))
        values, counts = arrow.to_numpy(column), arrow.valid(column)
        if len(chart.named_by) == 2:
            counts &= arrow.trues(arrow.pc.not_equal(*(flat(canonical(ids[name], str)) for name in chart.named_by)))
        for row in _largest_rows(values, np.flatnonzero(counts)).tolist():
            # These are copies, since a slice would keep its whole part in memory.
            cells = [pa.concat_arrays(ids[name][row : row + 1].chunks) for name in chart.named_by]
            best.append((-values[row].item(), part, row, cells))
        best = sorted(best, key=lambda each: each[:3])[:_BARS]
    return [_rounded(-value) for value, *_ in best], [cells for *_, cells in best]


def most_frequent(table: StoredTable, chart: Chart, ids: Ids) -> tuple[str, list[float], list[list[pa.Array]]]:
    """The title, and then as `largest`."""
    (parts, title), counts = _some_parts(table, chart), np.zeros(len(ids), np.int64)
    for part in parts:
        np.add.at(counts, ids.find(canonical(table.read_part(part, [chart.column])[chart.column], str)), 1)
    best = np.array(
        sorted(_largest_rows(counts, np.flatnonzero(counts)), key=lambda row: (-counts[row], row)), np.int32
    )
    return title, counts[best].tolist(), [[ids.take(best[at : at + 1])] for at in range(len(best))]


def histogram(table: StoredTable, chart: Chart) -> Spread | None:
    """Of a column of lists, by their lengths. None for values that are neither numbers nor times."""
    parts, title = _some_parts(table, chart)
    columns = (_as_numbers(arrow.whole(table.read_part(part, [chart.column])[chart.column])) for part in parts)
    column = arrow.whole(pa.chunked_array(list(columns))).drop_null()
    tests = pa.types.is_integer, pa.types.is_floating, pa.types.is_timestamp, pa.types.is_date
    if not len(column) or not any(test(column.type) for test in tests):
        return None
    starts, is_exact = _bins(column)
    counts = np.bincount(np.searchsorted(starts, keys_of(column), side="right") - 1, minlength=len(starts))
    labels = [f"{'' if is_exact else 'from '}{text}" for text in as_text(times_of(starts, column.type))]
    return {"title": title, "bars": list(zip(labels, counts.tolist(), strict=True))}


def _some_parts(table: StoredTable, chart: Chart) -> tuple[Sequence[Part], str]:
    """Evenly spaced ones; and the title, which says so if they are not all."""
    parts = table.parts[:: divide_up(table.rows, _COUNTED_ROWS)]
    rows = sum(part.rows for part in parts)
    return parts, chart.title + (f", of {rows:,}" if rows < table.rows else "")


def _as_numbers(column: pa.Array) -> pa.Array:
    if arrow.is_list(column.type):
        return column.value_lengths()
    is_fraction = pa.types.is_decimal(column.type) or pa.types.is_floating(column.type)
    return column.cast(pa.float64(), safe=False) if is_fraction and column.type != pa.float64() else column


def _largest_rows(values: Array, rows: Int64s) -> Int64s:
    if len(rows) <= _BARS:
        return rows
    least = np.partition(own := values[rows], -_BARS)[-_BARS]
    return np.append(rows[own > least], rows[own == least][:_BARS])


def _rounded(value: float) -> float:
    """A whole number keeps all its digits, and is shown without a point."""
    if isinstance(value, int) or (value.is_integer() and abs(value) <= 2**53):
        return int(value)
    return round(value, 2) if 10**4 <= abs(value) <= 2**53 else float(f"{value:.{_SHOWN_DIGITS}g}")


def _bins(column: pa.Array) -> tuple[Array, bool]:
    """The key at which each starts, and whether each is one value."""
    keys = keys_of(column)
    if len(distinct := np.unique(keys[:1000])) <= _BARS and len(distinct := np.unique(keys)) <= _BARS:
        return distinct, True
    if pa.types.is_floating(column.type):
        values = arrow.to_numpy(column)
        low, step = float(values.min()), (float(values.max()) - float(values.min())) / _BARS
        starts = [low, *(round(low + step * bar, 1 - math.floor(math.log10(step))) for bar in range(1, _BARS))]
        return np.unique(keys_of(arrow.from_numpy(np.array(starts)))), False
    low, high, step = int(keys.min()), int(keys.max()), 1
    if pa.types.is_timestamp(column.type):  # whole days, hours, minutes or seconds
        second = 1000 ** ("s", "ms", "us", "ns").index(column.type.unit)
        step = next((unit * second for unit in (86_400, 3600, 60, 1) if unit * second * _BARS <= high - low), 1)
    low -= low % step
    return np.array(range(low, high + 1, divide_up(high - low + 1, _BARS * step) * step)), False
