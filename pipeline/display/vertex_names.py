"""Puts the names of `vertices.label` in place of the ids that the report, a picture or a route shows.

A stage's facts hold the vertex of each id that they show, and no name. So another label runs no query again.
"""

import copy
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from reachline.stages.query.shapes.facts import LEFT_OUT, Sketch
from reachline.stages.query.shapes.summary import as_cells
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.inputs.named_columns import spelling
from reachline.stages.shared.tables.schema import KEPT, VERTEX_COLUMNS
from reachline.stages.shared.tables.stored import StoredTable
from reachline.stages.shared.task.columns import ColumnNotes

# The vertices that one place shows, and a function that puts their names there.
_Place = tuple[list[int], Callable[[Mapping[int, str]], None]]


def names_of(tables: Mapping[str, StoredTable], vertices: Iterable[int]) -> dict[int, str] | None:
    """For vertices that are shown together; None if the run has no label.

    One with no name goes by its id. Those that would look alike have their ids too, as in `Smith (17)`.
    """
    if (table := tables.get(VERTEX_COLUMNS)) is None:
        return None
    notes = ColumnNotes.of(table.schema())
    if notes.label is None or (label := spelling(notes.label, list(notes.as_in_sql))) is None:
        return None
    distinct = sorted(set(vertices))
    ids, names = _texts(tables["vertices"], "id", distinct), _texts(table, KEPT + label, distinct)
    shown = Counter(name or own for name, own in zip(names, ids, strict=True))
    return {
        vertex: own if not name else name if shown[name] == 1 else f"{name} ({own})"
        for vertex, name, own in zip(distinct, names, ids, strict=True)
    }


def sketch_with_names(tables: Mapping[str, StoredTable], sketch: Sketch) -> Sketch:
    names = names_of(tables, sketch["vertices"])
    return {**sketch, "names": [names[vertex] for vertex in sketch["vertices"]]} if names else sketch


def record_with_names(tables: Mapping[str, StoredTable], run: dict[str, Any]) -> dict[str, Any]:
    """A copy of the content of run.json. Each vertex has one text in all of it."""
    run = run | {"stages": copy.deepcopy(run["stages"])}
    places = [place for stage in run["stages"] for place in _places(stage)]
    names = names_of(tables, (vertex for vertices, _ in places for vertex in vertices if vertex != LEFT_OUT))
    if names:
        names[LEFT_OUT] = "…"
        for _, rename in places:
            rename(names)
    return run


def _places(stage: dict[str, Any]) -> Iterator[_Place]:
    """Wherever a stage's facts show ids. Those that an earlier release has stored have no vertices."""

    def place(holder: Any, key: object, vertices: list[int], word: Callable[[list[str]], object]) -> _Place:
        def rename(names: Mapping[int, str]) -> None:
            holder[key] = word([names[vertex] for vertex in vertices])

        return vertices, rename

    if "vertices" in (sketch := stage.get("sketch", {})):
        yield place(sketch, "names", sketch["vertices"], list)
    if "vertices" in (spread := stage.get("spread", {})):
        yield place(spread, "bars", spread["vertices"], partial(_named_bars, spread["bars"]))
    for row, column, vertices in stage.get("preview", {}).get("vertices", ()):
        separator = ", " if column in stage["preview"].get("sets", ()) else " → "
        yield place(stage["preview"]["rows"][row], column, vertices, separator.join)
    for cycle in stage.get("largest", ()) if stage["name"] == "cycles" else ():
        if "vertices" in cycle:
            yield place(cycle, "path", cycle["vertices"], list)


def _named_bars(bars: list[tuple[str, float]], names: list[str]) -> list[tuple[str, float]]:
    """Each bar has as many of the names."""
    each = len(names) // len(bars)
    return [(" → ".join(names[each * at : each * (at + 1)]), value) for at, (_, value) in enumerate(bars)]


def _texts(table: StoredTable, column: str, ascending: list[int]) -> list[str]:
    """Of a table with a row for each vertex. It reads only the parts that have these. A null is empty."""
    texts, rows, starts = [], np.array(ascending, np.int64), table.part_starts()
    for part, start, own in zip(table.parts, starts, np.split(rows, np.searchsorted(rows, starts[1:])), strict=False):
        if len(own):
            texts += as_cells(arrow.whole(table.read_part(part, [column])[column]).take(arrow.from_numpy(own - start)))
    return texts
