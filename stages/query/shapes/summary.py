"""What the report shows of a result: its first rows, and the bars that sum it up."""

import math
from bisect import bisect_left
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa

from reachline.stages.query.shapes.facts import LEFT_OUT, Preview, Spread
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Array
from reachline.stages.shared.graph.times import as_text, keys_of, times_of
from reachline.stages.shared.ids import id_types
from reachline.stages.shared.ids.python_ids import spelt, to_python
from reachline.stages.shared.ids.sorted_ids import Ids
from reachline.stages.shared.rules.rounding import divide_up
from reachline.stages.shared.tables.stored import StoredTable
from reachline.stages.shared.task import load
from reachline.stages.shared.task.work import Work

T = TypeVar("T")

_ROWS, _COLUMNS, _LETTERS, _LISTED, _BARS = 5, 12, 80, 8, 12
# A histogram is of evenly spaced parts, with about so many rows at most.
_COUNTED_ROWS = 2**22


class Summarised(NamedTuple):
    """What the summary must know of a result."""

    columns: Mapping[str, str]  # its own and those of its paths, with their types
    pair_ids: list[int]  # the places of the user's columns that each hold a whole id
    histogram_of: str | None
    largest_of: str | None
    draft: StoredTable | None  # its rows before `keep` may have repeated them


def summarise(work: Work, name: str, result: Summarised) -> tuple[Preview, Spread | None]:
    """The first rows of a result; and bars for the column that is named, if one is."""
    table = work.tables[name]
    preview = _preview(load.whole_ids(work), table, result)
    if table.rows and result.largest_of:
        return preview, _largest(load.whole_ids(work), result.draft or table, result.largest_of)
    if table.rows and result.histogram_of:
        return preview, _histogram(table, result.histogram_of)
    return preview, None


def as_cells(column: pa.Array, separator: str = ", ") -> list[str]:
    """Each value as a short text. A null is empty."""
    if arrow.is_list(column.type):
        lists = (cell.values for cell in column)
        return ["" if values is None else separator.join(_abridged(values, as_cells, "…")) for values in lists]
    values = as_text(column) if pa.types.is_timestamp(column.type) else _values(column)
    return ["" if value is None else _short(spelt(value)) for value in values]


def _preview(ids: Ids, table: StoredTable, result: Summarised) -> Preview:
    parts = [part for part in table.parts if part.rows][:_ROWS] or table.parts[:1]
    heads = [table.read_part(parts[0], first=_ROWS)]
    while sum(map(len, heads)) < _ROWS and len(heads) < len(parts):
        heads.append(table.read_part(parts[len(heads)], first=_ROWS))
    head = pa.concat_tables(heads)[:_ROWS]
    names = head.column_names
    if len(names) > _COLUMNS:
        names = list(dict.fromkeys([*names[:4], *(name for name in result.columns if name in names)]))
    columns = {name: arrow.whole(head[name]) for name in names}
    cells = (as_cells(column, " → " if name in result.columns else ", ") for name, column in columns.items())

    of_ids = {name for name, kind in result.columns.items() if kind.endswith("id")}
    of_ids.update(head.column_names[place] for place in result.pair_ids)
    vertices = [
        (row, place, own)
        for place, name in enumerate(names)
        if name in of_ids
        for row, own in enumerate(_vertices_in_cells(ids, columns[name]))
        if own
    ]
    return {
        "columns": list(map(_short, names)),
        "rows": list(map(list, zip(*cells, strict=True))),
        "vertices": vertices,
    }


def _vertices_in_cells(ids: Ids, column: pa.Array) -> list[list[int]]:
    """A null or an unknown id has none."""
    if not arrow.is_list(column.type):
        return [[vertex] if vertex >= 0 else [] for vertex in _vertices(ids, column)]
    paths = (cell.values for cell in column)
    return [[] if path is None else _abridged(path, partial(_vertices, ids), LEFT_OUT) for path in paths]


def _vertices(ids: Ids, column: pa.Array) -> list[int]:
    """As `Ids.find`, but by bisection: a few ids do not repay a table."""

    def id_of(vertex: int) -> Any:
        return to_python(ids.values[vertex : vertex + 1])[0]

    def find(cell: pa.Array) -> int:
        try:
            (value,) = to_python(cell)
        except UnicodeDecodeError:  # bytes that are no text, and so equal no string
            return -1
        if value is None or (isinstance(value, tuple) and None in value):
            return -1
        vertex = bisect_left(range(len(ids)), value, key=id_of)
        return vertex if vertex < len(ids) and id_of(vertex) == value else -1

    column = id_types.convert(id_types.canonical(column, str), ids.values.type)
    return [find(column[row : row + 1]) for row in range(len(column))]


def _values(column: pa.Array) -> list[object]:
    try:
        return to_python(column)
    except (ValueError, OverflowError, pa.ArrowException):  # a further column of the user's may hold anything
        return [f"({column.type})"] * len(column)


def _abridged(values: pa.Array, show: Callable[[pa.Array], list[T]], gap: T) -> list[T]:
    if len(values) <= _LISTED:
        return show(values)
    return [*show(values[: _LISTED - 2]), gap, *show(values[-1:])]


def _short(text: str) -> str:
    return text if len(text) <= _LETTERS else text[: _LETTERS - 1] + "…"


def _largest(ids: Ids, table: StoredTable, measure: str) -> Spread:
    best = []
    for part in table.parts:
        counts = arrow.to_numpy(table.read_part(part, [measure])[measure])
        best += [(-int(counts[row]), part, row) for row in np.argsort(-counts, kind="stable")[:_BARS].tolist()]
    best = sorted(best)[:_BARS]
    sources = [  # copies, since a slice would keep its whole part in memory
        pa.concat_arrays(table.read_part(part, ["source"])["source"][row : row + 1].chunks) for _, part, row in best
    ]
    return {
        "title": f"Largest {measure}s",
        "bars": [(as_cells(source)[0], -count) for source, (count, _, _) in zip(sources, best, strict=True)],
        "vertices": [_vertices(ids, source)[0] for source in sources],
    }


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
