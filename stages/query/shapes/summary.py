"""What the report shows of a result: its first rows, and the bars that sum it up."""

from bisect import bisect_left
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa

from reachline.stages.query.shapes.bars import histogram, largest, most_frequent
from reachline.stages.query.shapes.facts import LEFT_OUT, Chart, Preview, Spread
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.times import as_text
from reachline.stages.shared.ids import id_types
from reachline.stages.shared.ids.python_ids import spelt, to_python
from reachline.stages.shared.ids.sorted_ids import Ids
from reachline.stages.shared.tables.stored import StoredTable
from reachline.stages.shared.task import load
from reachline.stages.shared.task.work import Work

T = TypeVar("T")

_ROWS, _COLUMNS, _LETTERS, _LISTED = 5, 12, 80, 8
_GAP = -2  # apart from the -1 of an unknown id


class Summarised(NamedTuple):
    """What the summary must know of a result."""

    columns: Mapping[str, str]  # its own and those of its paths, with their types
    pair_ids: list[int]  # the places of the user's columns that each hold a whole id
    chart: Chart | None
    draft: StoredTable | None  # its rows before `keep` may have repeated them


def summarise(work: Work, name: str, result: Summarised) -> tuple[Preview, Spread | None]:
    """The first rows of a result, and any bars."""
    table, ids, chart = work.tables[name], load.whole_ids(work), result.chart
    preview = _preview(ids, _first_rows(table), result)
    if not (table.rows and chart and chart.column in result.columns):
        return preview, None
    if result.columns[chart.column] == "id":
        title, values, ends = most_frequent(result.draft or table, chart, ids)
    elif chart.named_by:
        title, (values, ends) = chart.title, largest(result.draft or table, chart)
    else:
        return preview, histogram(table, chart)
    labels = [" → ".join(as_cells(end)[0] for end in row) for row in ends]
    vertices = [_vertices(ids, end)[0] for row in ends for end in row]
    spread: Spread = {"title": title, "bars": list(zip(labels, values, strict=True)), "vertices": vertices}
    return preview, spread if values else None


def as_cells(column: pa.Array, separator: str = ", ") -> list[str]:
    """Each value as a short text. A null is empty."""
    if arrow.is_list(column.type):
        lists = (cell.values for cell in column)
        return ["" if values is None else separator.join(_abridged(values, as_cells, "…")) for values in lists]
    values = as_text(column) if pa.types.is_timestamp(column.type) else _values(column)
    return ["" if value is None else _short(spelt(value)) for value in values]


def preview_changes(work: Work, name: str, counts: Mapping[str, int], result: Summarised) -> Preview:
    """The first rows of each sort of change, of which there are so many. `result` is what they are the changes of."""
    table, wanted = work.tables[name], {change: min(count, _ROWS) for change, count in counts.items()}
    found = []
    for part in table.parts:
        if any(wanted.values()):
            changes = table.read_part(part, ["change"])["change"]
            rows = {each: np.flatnonzero(arrow.trues(arrow.pc.equal(changes, each)))[:n] for each, n in wanted.items()}
            wanted = {change: wanted[change] - len(own) for change, own in rows.items()}
            if len(places := np.concatenate(list(rows.values()))):
                found.append(table.read_part(part, first=int(places.max()) + 1).take(arrow.from_numpy(places)))
    head = pa.concat_tables(found).sort_by("change")
    in_front = head.select(["change", *(name for name in head.column_names if name != "change")])
    return _preview(load.whole_ids(work), in_front, result._replace(pair_ids=[at + 1 for at in result.pair_ids]))


def _first_rows(table: StoredTable) -> pa.Table:
    parts = [part for part in table.parts if part.rows][:_ROWS] or table.parts[:1]
    heads = [table.read_part(parts[0], first=_ROWS)]
    while sum(map(len, heads)) < _ROWS and len(heads) < len(parts):
        heads.append(table.read_part(parts[len(heads)], first=_ROWS))
    return pa.concat_tables(heads)[:_ROWS]


def _preview(ids: Ids, head: pa.Table, result: Summarised) -> Preview:
    names = head.column_names
    if len(names) > _COLUMNS:
        names = list(dict.fromkeys([*names[:4], *(name for name in result.columns if name in names)]))
    columns = {name: arrow.whole(head[name]) for name in names}
    sets = [place for place, name in enumerate(names) if result.columns.get(name) == "set of id"]
    of_paths = {name for place, name in enumerate(names) if name in result.columns and place not in sets}
    cells = (as_cells(column, " → " if name in of_paths else ", ") for name, column in columns.items())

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
        "sets": sets,
    }


def _vertices_in_cells(ids: Ids, column: pa.Array) -> list[list[int]]:
    """A null or an unknown id has none, nor has a path with one, as a path that was removed may."""
    if not arrow.is_list(column.type):
        return [[vertex] if vertex >= 0 else [] for vertex in _vertices(ids, column)]
    paths = (cell.values for cell in column)
    found = ([] if path is None else _abridged(path, partial(_vertices, ids), _GAP) for path in paths)
    return [[] if -1 in path else [LEFT_OUT if vertex == _GAP else vertex for vertex in path] for path in found]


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
