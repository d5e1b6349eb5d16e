"""Finds a row that is unlike all the others, at the start or the end of a table: a totals row, a count or a rule."""

from __future__ import annotations

import pyarrow as pa

from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrow import pc
from reachline.stages.shared.inputs.patterns import breaks_pattern, no_edge
from reachline.stages.shared.inputs.pieces import Batch
from reachline.stages.shared.inputs.sql_words import identifier, text_literal
from reachline.stages.shared.inputs.wanted import Wanted
from reachline.stages.shared.rules.errors import BadInput, listing

_LAST_ROWS = 3  # a rule, the totals and a count
_LEAST_ROWS, _COMPARED_ROWS = 10, 50


def doubt_about_odd_rows(batch: Batch, wanted: Wanted) -> str | None:
    """`batch` has its ids as text, or as integers where all of a column's are. A row that lacks an id is refused."""
    names = [name for role in wanted.id_roles for name in batch.roles.get(role, ())]
    columns = [batch.columns[name] for name in names]
    texts = [column for column in columns if column.type in (pa.string(), pa.large_string())]
    is_plain = len(texts) + sum(pa.types.is_integer(column.type) for column in columns) == len(columns)
    if (
        len(names) < 2
        or not (texts and is_plain)
        or not batch.rows
        or batch.places[-1] == 0
        or wanted.settings.ids == "text"
    ):
        return None
    for row in sorted({0, *range(max(batch.rows - _LAST_ROWS, 0), batch.rows)}):
        if what := _what_it_is(columns, texts, row):
            return _doubt(batch, names, row, what, wanted)
    return None


def _what_it_is(columns: list[pa.Array], texts: list[pa.Array], row: int) -> str | None:
    ids = [str(value) for column in columns if (value := column[row].as_py()) is not None]
    what = no_edge("\t".join(ids))
    if not what and ids and len(columns[0]) >= _LEAST_ROWS:
        middle = [c[1:-_LAST_ROWS][:_COMPARED_ROWS].drop_null().to_pylist() for c in columns if c[row].is_valid]
        is_odd = all(breaks_pattern(own, list(map(str, others))) for own, others in zip(ids, middle, strict=True))
        what = "no edge, since its ids are unlike all the others" if is_odd and len(ids) > 1 else None
    # A sum or a count may happen to be an id. A word that stands in another row is one.
    words = arrow.strings([text for text in ids if not text.isdigit()])
    if not what or sum(pc.is_in(column, words).true_count for column in texts) > len(words):
        return None
    return what


def _doubt(batch: Batch, names: list[str], row: int, what: str, wanted: Wanted) -> str | None:
    cells = {name: batch.columns[name][row].as_py() for name in names}
    name, value = next((name, value) for name, value in cells.items() if isinstance(value, str))
    condition = f"{identifier(name)} IS DISTINCT FROM {text_literal(value)}"
    condition = f"({wanted.settings.where}) AND {condition}" if wanted.settings.where else condition
    found = listing(value for value in cells.values() if value is not None)
    problem = f"{batch.where(name)(row)}: {found} looks like {what}: to leave it out, {wanted.advice(where=condition)}"
    if None in cells.values() and getattr(wanted.settings, "nulls", None) == "error":  # only the edges have that key
        raise BadInput(f"{problem}; if it is a vertex, {wanted.advice(nulls='keep', ids='text')}")
    return f"{problem}; if it is meant, {wanted.advice(ids='text')}"
