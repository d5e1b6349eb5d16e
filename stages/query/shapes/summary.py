"""What the report shows of a result: its first rows, and the bars that sum it up."""

import math

import numpy as np
import pyarrow as pa

from reachline.stages.query.shapes.facts import Preview, Spread
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Array
from reachline.stages.shared.graph.times import as_text, keys_of, times_of
from reachline.stages.shared.ids.python_ids import spelt, to_python
from reachline.stages.shared.rules.rounding import divide_up
from reachline.stages.shared.tables.stored import StoredTable
from reachline.stages.shared.task.work import Work

_ROWS, _COLUMNS, _LETTERS, _LISTED, _BARS = 5, 12, 80, 8, 12
# A histogram is of evenly spaced parts, with about so many rows at most.
_COUNTED_ROWS = 2**22


def summarise(
    work: Work, name: str, columns: list[str], histogram_of: str | None, largest_of: str | None
) -> tuple[Preview, Spread | None]:
    """The first rows of a result with these columns of its own; and bars for the column that is named, if one is."""
    table = work.tables[name]
    parts = [part for part in table.parts if part.rows][:_ROWS] or table.parts[:1]
    heads = [table.read_part(parts[0], first=_ROWS)]
    while sum(map(len, heads)) < _ROWS and len(heads) < len(parts):
        heads.append(table.read_part(parts[len(heads)], first=_ROWS))
    head = pa.concat_tables(heads)[:_ROWS]
    names = head.column_names if head.num_columns <= _COLUMNS else [*dict.fromkeys([*head.column_names[:4], *columns])]
    cells = zip(*(_cells(arrow.whole(head[name])) for name in names), strict=True)
    preview: Preview = {"columns": [_short(name) for name in names], "rows": list(map(list, cells))}
    if table.rows and largest_of:
        return preview, _largest(table, largest_of)
    if table.rows and histogram_of:
        return preview, _histogram(table, histogram_of)
    return preview, None


def _cells(column: pa.Array) -> list[str]:
    if arrow.is_list(column.type):
        lists = (cell.values for cell in column)
        return ["" if values is None else _listed(values) for values in lists]
    values = as_text(column) if pa.types.is_timestamp(column.type) else _values(column)
    return ["" if value is None else _short(spelt(value)) for value in values]


def _values(column: pa.Array) -> list[object]:
    try:
        return to_python(column)
    except (ValueError, OverflowError, pa.ArrowException):  # a further column of the user's may hold anything
        return [f"({column.type})"] * len(column)


def _listed(values: pa.Array) -> str:
    if len(values) <= _LISTED:
        return " → ".join(_cells(values))
    return " → ".join([*_cells(values[: _LISTED - 2]), "…", *_cells(values[-1:])])


def _short(text: str) -> str:
    return text if len(text) <= _LETTERS else text[: _LETTERS - 1] + "…"


def _largest(table: StoredTable, measure: str) -> Spread:
    best = []
    for part in table.parts:
        counts = arrow.to_numpy(table.read_part(part, [measure])[measure])
        best += [(-int(counts[row]), part, row) for row in np.argsort(-counts, kind="stable")[:_BARS].tolist()]
    bars = [
        (_cells(arrow.whole(table.read_part(part, ["source"])["source"][row : row + 1]))[0], -count)
        for count, part, row in sorted(best)[:_BARS]
    ]
    return {"title": f"Largest {measure}s", "bars": bars}


def _histogram(table: StoredTable, measure: str) -> Spread | None:
    parts = table.parts[:: divide_up(table.rows, _COUNTED_ROWS)]
    column = arrow.whole(pa.concat_tables(table.read_part(part, [measure]) for part in parts)[measure])
    if not len(column := column.drop_null()):
        return None
    starts, is_exact = _bins(column)
    counts = np.bincount(np.searchsorted(starts, keys_of(column), side="right") - 1, minlength=len(starts))
    labels = as_text(times_of(starts, column.type))
    title = f"Rows by {measure}" + (
        f", of {sum(part.rows for part in parts):,}" if len(parts) < len(table.parts) else ""
    )
    bars = [(f"{'' if is_exact else 'from '}{label}", int(count)) for label, count in zip(labels, counts, strict=True)]
    return {"title": title, "bars": bars}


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
