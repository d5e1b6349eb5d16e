"""What the config does to a block of rows, in order: `null_values`, `where`, `split`, and parsing."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyarrow as pa

from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Int64s, offsets
from reachline.stages.shared.graph.arrow import pc
from reachline.stages.shared.ids import id_types
from reachline.stages.shared.ids.composite import is_composite
from reachline.stages.shared.inputs.names import fold
from reachline.stages.shared.inputs.odd_rows import doubt_about_odd_rows
from reachline.stages.shared.inputs.parts import InputPart, Watch
from reachline.stages.shared.inputs.pieces import AS_WRITTEN, Batch
from reachline.stages.shared.inputs.values import Marks, is_text, read_ids, read_integers, read_numbers, read_text
from reachline.stages.shared.inputs.wanted import Wanted, id_roles
from reachline.stages.shared.rules.errors import BadInput, quote

if TYPE_CHECKING:
    from reachline.stages.shared.inputs.sql.condition import Condition

Change = Callable[[pa.Array, id_types.Where], pa.Array]


class Shaped(NamedTuple):
    batch: Batch
    marks: Marks
    varying: set[Watch]


class Shaper:
    """For one part of an input. It keeps no state, so that blocks can be shaped side by side."""

    def __init__(self, wanted: Wanted, part: InputPart, condition: Condition | None) -> None:
        self._wanted, self._part, self._condition = wanted, part, condition
        every = list(dict.fromkeys([*part.names, *part.constants, *(part.types() or pa.schema([])).names]))
        self._id_names = {name for role in id_roles(part.roles) for name in part.roles[role]}
        self._tested = condition.columns(every) if condition else []
        self._as_written = sorted(name for name in self._id_names if fold(name) in wanted.further)
        self._raw = set(part.names) if part.types() is None else set()
        self._untyped = set(part.untyped)
        with_roles = list(dict.fromkeys(chain(*part.roles.values())))
        self.kept = with_roles
        if wanted.keep_others or wanted.further:  # with no column at all, nothing would tell how many rows there are
            self.kept = [name for name in every if name in with_roles or wanted.keeps(name)] or every[:1]
        self.needed = list(dict.fromkeys([*self.kept, *self._tested, *(watch.column for watch in part.watches)]))

    def shape(self, batch: Batch) -> Shaped:
        marks, columns = Marks(), dict(batch.columns)
        for name, column in batch.columns.items():
            if (numbers := self._plain_integers(name, column)) is not None:
                columns[name] = numbers
            else:
                columns[name] = self._as_text(name, column, batch.where(name))
        batch = batch._replace(columns=columns)
        varying = {watch for watch in self._part.watches if _has_other(columns[watch.column], watch.value)}
        if self._condition:
            batch = batch.take(self._rows_that_pass(self._condition, batch, marks))
        marks.odd_row = doubt_about_odd_rows(batch, self._wanted)
        kept = {name: self._parse(name, batch, marks) for name in self.kept}
        kept |= {AS_WRITTEN + name: batch.columns[name] for name in self._as_written}
        return Shaped(batch._replace(columns=kept), marks, varying)

    def _plain_integers(self, name: str, column: pa.Array) -> pa.Array | None:
        """The usual case, which needs none of the steps that follow."""
        settings = self._wanted.settings
        is_usual = (
            name in self._raw & self._id_names
            and name not in (*self._tested, *self._as_written)
            and column.type == pa.binary()
        )
        is_usual &= settings.ids != "text" and not settings.null_values and not self._wanted.separator
        return id_types.as_integers(column) if is_usual else None

    def _as_text(self, name: str, column: pa.Array, where: id_types.Where) -> pa.Array:
        if name in self._raw and not pa.types.is_integer(column.type):
            column = _in_leaves(column, where, partial(read_text, wanted=self._wanted))
        if words := self._wanted.settings.null_values:
            column = _in_leaves(column, where, lambda leaf, _: _without_words(leaf, words))
        return column

    def _rows_that_pass(self, condition: Condition, batch: Batch, marks: Marks) -> Int64s:
        from reachline.stages.shared.inputs.sql.typed_sql import TextStyle

        return condition.rows(batch, TextStyle(self._wanted, self._part.point_is_sure, marks), self._part.shown)

    def _parse(self, name: str, batch: Batch, marks: Marks) -> pa.Array:
        column, where, wanted = batch.columns[name], batch.where(name), self._wanted
        place = next((names.index(name) for names in batch.roles.values() if name in names), 0)  # in a composite id

        def ids(leaf: pa.Array, where: id_types.Where) -> pa.Array:
            if not is_text(leaf.type):
                marks.integer_majority[place] += len(leaf) if name in self._raw else 0
                return leaf
            if name in self._untyped:
                return read_ids(leaf, where, wanted, marks, place)
            return (
                read_integers(leaf.cast(pa.large_string()), where, wanted) if wanted.settings.ids == "integer" else leaf
            )

        if name in self._id_names:
            if wanted.separator and is_text(column.type):
                column = _split(column, wanted.separator, where)
                column = _in_leaves(
                    column, where, lambda leaf, _: _without_words(leaf, wanted.settings.null_values or ())
                )
            return _in_leaves(column, where, ids)
        if (name,) == batch.roles.get("weight") and is_text(column.type):
            text = column if name in self._raw else pc.utf8_trim_whitespace(column.cast(pa.large_string()))
            return read_numbers(text, where, wanted, marks, self._part.point_is_sure)
        if (name,) == batch.roles.get("time") and name in self._untyped and is_text(column.type):
            return self._fractions(column, where, marks)
        return column

    def _fractions(self, times: pa.Array, where: id_types.Where, marks: Marks) -> pa.Array:
        """Times that are numbers with a decimal mark, which only the whole file can settle. Others stay text."""
        if self._wanted.edges and self._wanted.edges.time_format:
            return times
        if (row := arrow.first_true(pc.match_substring_regex(times, r"^[0-9][.,][0-9]{1,5}E\+[0-9]+$"))) is not None:
            raise BadInput(
                f"{where(row)}: the time {quote(times[row].as_py())} looks rounded by a spreadsheet: export it with "
                "all its digits"
            )
        is_plain = (
            self._part.point_is_sure and not self._wanted.settings.decimal and ord(",") not in arrow.bytes_in(times)[1]
        )
        are_numbers = not is_plain and pc.all(pc.match_substring_regex(times, r"^[-+]?[0-9]*[.,]?[0-9]+$")).as_py()
        if not are_numbers or id_types.as_integers(times) is not None:
            return times
        return read_numbers(times, where, self._wanted, marks, self._part.point_is_sure, "time")


def changes_rows(wanted: Wanted, part: InputPart) -> bool:
    """Whether even a part with types cannot be used as it stands."""
    settings, types = wanted.settings, part.types() or pa.schema([])
    has_text_weights = any(is_text(types.field(name).type) for name in part.roles.get("weight", ()))
    return bool(
        settings.where or settings.null_values or wanted.separator or settings.ids == "integer" or has_text_weights
    )


def _in_leaves(column: pa.Array, where: id_types.Where, change: Change) -> pa.Array:
    """The column with `change` applied to it, or to what its lists and structs hold."""
    if arrow.is_list(column.type):
        starts, values = offsets(arrow.list_sizes(column)), column.flatten()
        changed = _in_leaves(values, lambda at: where(int(np.searchsorted(starts, at, side="right")) - 1), change)
        return column if changed is values else arrow.lists(starts, changed, arrow.valid(column))
    if is_composite(column.type) and column.type.num_fields:
        parts = [_in_leaves(part, where, change) for part in column.flatten()]
        return pa.StructArray.from_arrays(parts, column.type.names, mask=column.is_null())
    return change(column, where)


def _without_words(column: pa.Array, words: Sequence[str]) -> pa.Array:
    if not (words and is_text(column.type)):
        return column
    text = column if column.type in (pa.string(), pa.large_string()) else column.cast(pa.string())
    return pc.if_else(pc.is_in(text, arrow.strings(words)), pa.nulls(len(text), text.type), text)


def _split(column: pa.Array, separator: str, where: id_types.Where) -> pa.Array:
    """A list for each cell. One that is written as a list, `['b', 'c']` or `{b,c}`, loses its brackets and quotes."""
    text = column if column.type == pa.large_string() else column.cast(pa.string())
    is_list = pc.match_substring_regex(text, r"^(?s)\s*(\[.*\]|\{.*\})\s*$")
    inner = pc.if_else(is_list, pc.replace_substring_regex(text, r"^(?s)\s*.(.*)[\]}]\s*$", r"\1"), text)
    cells = pc.utf8_split_whitespace(inner) if separator == " " else pc.split_pattern(inner, separator)
    rows, values = arrow.to_numpy(pc.list_parent_indices(cells)), pc.utf8_trim_whitespace(cells.flatten())
    is_quoted = arrow.trues(is_list)[rows] & arrow.trues(pc.match_substring_regex(values, """^['"]|['"]$"""))
    if is_quoted.any():
        is_whole = arrow.trues(pc.match_substring_regex(values, r"""^('[^'\\]*'|"[^"\\]*")$"""))
        if (wrong := rows[is_quoted & ~is_whole]).size:
            raise BadInput(
                f"{where(int(wrong[0]))}: an id in the list {quote(text[wrong[0]].as_py())} holds the separator, a "
                "quote or a backslash: save the table as Parquet or JSON Lines, which keep lists"
            )
        values = pc.if_else(arrow.from_numpy(is_quoted), pc.utf8_slice_codeunits(values, 1, -1), values)
    filled = np.diff(arrow.bytes_in(values)[0]) > 0
    return arrow.lists(offsets(np.bincount(rows[filled], minlength=len(text))), values.filter(arrow.from_numpy(filled)))


def _has_other(column: pa.Array, value: str) -> bool:
    return any(fold(str(found)) != fold(value) for found in column.unique().drop_null()[:3].to_pylist())
