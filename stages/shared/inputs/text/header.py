"""Which line of a table is its header, if any: the first rule that tells. Lines above it are a title."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, pairwise
from typing import NamedTuple

from reachline.stages.shared.inputs.columns import is_header
from reachline.stages.shared.inputs.names import fold, is_column_word, matched_ends
from reachline.stages.shared.inputs.reading import Basis
from reachline.stages.shared.inputs.text.dialect import TITLE_LINES, WHITESPACE, Dialect, usual_width
from reachline.stages.shared.inputs.text.lines import ANY_COMMENT, adjacency_remedy, ragged
from reachline.stages.shared.inputs.text.stream import Line, TextFile
from reachline.stages.shared.inputs.values import NULL_WORDS, is_number
from reachline.stages.shared.inputs.wanted import Wanted
from reachline.stages.shared.rules.errors import listing, quote


class Row(NamedTuple):
    line: int
    fields: list[str]
    text: str

    @property
    def filled(self) -> int:
        return sum(map(bool, self.fields))


class Verdict(NamedTuple):
    header: Row | None
    basis: Basis
    why: str
    doubt: str | None = None


@dataclass
class Head:
    """The first lines of a file, split into fields."""

    file: TextFile
    dialect: Dialect
    rows: list[Row]  # never empty
    last_comment: Row | None  # above the rows, without its mark
    other_parts: list[list[Row]]  # the first rows of the input's other files

    @property
    def wanted(self) -> Wanted:
        return self.file.wanted

    @cached_property
    def width(self) -> int:
        return usual_width([row.fields for row in self.rows])

    @cached_property
    def first(self) -> Row:
        """The first row that is not plainly a title."""
        least = min(len(self.wanted.id_roles), self.width)
        return next((row for row in self.rows if len(row.fields) == self.width and row.filled >= least), self.rows[0])

    @cached_property
    def below(self) -> list[list[str]]:
        """The rows after it, in all parts, but for repetitions of it and for what may be another part's header."""
        others = (rows[self._may_be_header(rows) :] for rows in self.other_parts)
        rows = chain((row for row in self.rows if row.line > self.first.line), *others)
        return [row.fields for row in rows if len(row.fields) == self.width and row.fields != self.first.fields]

    def _may_be_header(self, rows: list[Row]) -> bool:
        top = rows[0].fields
        above_numbers = not any(map(is_number, top)) and any(
            is_number(text) for row in rows[1:2] for text in row.fields[:2]
        )
        return above_numbers or sorted(top) == sorted(self.first.fields)

    def column(self, number: int) -> list[str]:
        return [fields[number] for fields in self.below if fields[number]]

    def recurring(self, fields: Sequence[str]) -> list[str]:
        """Which of these stand among the ids below."""
        ids = {text for row in self.below for text in row[: len(self.wanted.id_roles)] if text}
        return [text for text in fields[: len(self.wanted.id_roles)] if text in ids]

    def header_or_row(self, row: Row) -> str:
        """Both ways to settle it. `header: true` would read a repetition of the line as an edge."""
        is_repeated = sum(other.fields == row.fields for other in self.rows) > 1
        as_header = self.wanted.advice(**{"columns": row.fields} if is_repeated else {"header": True})
        return f"if it is a header, {as_header}; if a row, {self.wanted.advice(header=False)}"


def find_header(head: Head) -> Verdict:
    if verdict := next(filter(None, (rule(head) for rule in _RULES)), None):
        return verdict
    raise head.file.error(
        f"{listing(head.first.fields)} may be a header or a row: {head.header_or_row(head.first)}", head.first.line
    )


def _denied(head: Head) -> Verdict | None:
    return Verdict(None, "config", "the config says so") if head.file.settings.header is False else None


def _columns_key(head: Head) -> Verdict | None:
    if not (columns := head.file.settings.columns):
        return None
    if head.file.settings.header:
        return Verdict(head.rows[0], "config", "the config says so")
    for row in head.rows[:TITLE_LINES]:
        if (
            row.filled
            and set(map(fold, filter(None, row.fields))) <= set(map(fold, columns))
            and row.filled >= len(columns) - 1
        ):
            return Verdict(row, "file", "it has the names in columns") if row.line <= head.first.line else None
    if (is_header(head.wanted, head.first.fields) and not head.recurring(head.first.fields)) or words_above_numbers(
        head
    ):
        problem = f"{listing(head.first.fields)} is read as a row, since the config names the columns"
        return Verdict(
            None,
            "guess",
            "the config names the columns",
            head.file.remark(f"{problem}: {head.header_or_row(head.first)}", head.first.line),
        )
    return None


def _no_header_under_columns(head: Head) -> Verdict | None:
    return Verdict(None, "config", "the config names the columns") if head.file.settings.columns else None


def known_names(head: Head) -> Verdict | None:
    rows, ids = head.rows, len(head.wanted.id_roles)
    at = next((n for n, row in enumerate(rows[:TITLE_LINES]) if is_header(head.wanted, row.fields)), None)
    if at is None:
        return None
    like_rows = [row for row in rows[:at] if len(row.fields) == len(rows[at].fields) and row.filled >= ids]
    stands_apart = bool(like_rows) and like_rows[-1].line < rows[at].line - 1
    stands_apart |= ids == 1 and ids_are_numbers(rows[at + 1 :], head.wanted)
    if not like_rows or stands_apart or head.file.settings.header:
        return Verdict(rows[at], "file", "it has the names of the columns")
    if not is_header(head.wanted._replace(edge_names=None), rows[at].fields):
        return None  # the edge file's names may be ids here
    raise head.file.error(
        f"this looks like a header, but line {like_rows[0].line} above it looks like a row: if that is a title, "
        f"{head.wanted.advice(skip_rows=rows[at].line - 1)}; if both are rows, {head.wanted.advice(header=False)}",
        rows[at].line,
    )


def _in_the_last_comment(head: Head) -> Verdict | None:
    """NumPy, SNAP and people write the header so. `# from 2004 to 2008` and `# source -> target` are prose."""
    row, wanted = head.last_comment, head.wanted
    if row is None or len(row.fields) != head.width or not all(re.match(r"[^\W\d]|:\w", text) for text in row.fields):
        return None
    folded = list(map(fold, row.fields))
    is_pair = any(pair == ("from", "to") for pair in pairwise(folded)) or folded == ["to", "from"]
    if head.dialect.delimiter == WHITESPACE and _JOINING_WORDS.intersection(folded) - ({"to"} if is_pair else set()):
        return None
    names_ends = len(pairs := matched_ends(row.fields)) == 1 and list(pairs[0]) != row.fields[:2]
    is_said = head.file.settings.header and (head.recurring(head.first.fields) or ids_are_numbers([head.first], wanted))
    if is_header(wanted, row.fields) or names_ends or is_said:
        return Verdict(row, "file", "the last comment names the columns")
    return None


def _row_names(head: Head) -> Verdict | None:
    """R gives its row names no heading."""
    top, rest = head.rows[0], head.rows[1:]
    is_short = bool(rest) and all(len(row.fields) == len(top.fields) + 1 and row.fields[-1] for row in rest)
    is_quoted = all(row.text.lstrip().startswith('"') for row in head.rows)
    return Verdict(top, "file", "R writes a header so") if is_short and is_quoted and top.filled > 1 else None


def _said(head: Head) -> Verdict | None:
    return Verdict(head.first, "config", "the config says so") if head.file.settings.header else None


def names_of_ends(head: Head) -> Verdict | None:
    if (
        matched_ends(head.first.fields)
        and not head.recurring(head.first.fields)
        and not any(map(is_number, head.first.fields))
    ):
        return Verdict(head.first, "file", "it names a source and a target")
    return None


def _above_an_index(head: Head) -> Verdict | None:
    """pandas leaves the corner empty."""
    top, index = head.rows[0], [row.fields[0] for row in head.rows[1:]]
    is_corner = not top.fields[0] and all(top.fields[1:]) and len(top.fields) == head.width > len(head.wanted.id_roles)
    if is_corner and index and all(map(str.isdigit, index)):
        return Verdict(top, "file", "it has no name above a column of row numbers")
    return None


def _in_every_part(head: Head) -> Verdict | None:
    tops = [rows[0].fields for rows in head.other_parts]
    is_words = not any(map(is_number, head.first.fields)) and not head.recurring(head.first.fields)
    return (
        Verdict(head.first, "file", "every part starts with it")
        if tops and is_words and all(sorted(top) == sorted(head.first.fields) for top in tops)
        else None
    )


def in_a_file_of_its_own(head: Head) -> Verdict | None:
    fields = head.first.fields
    if len(head.rows) > 1 or not head.other_parts or any(map(is_number, fields)) or head.recurring(fields):
        return None
    is_named = "header" in head.file.location.name.lower() or all(map(is_column_word, fields))
    return Verdict(head.first, "guess", "it is a file of its own") if is_named else None


def words_above_numbers(head: Head) -> Verdict | None:
    fields = head.first.fields
    if any(is_number(text) or (text and text in NULL_WORDS) for text in fields):
        return None
    above_numbers = any(
        text and head.column(n) and all(map(is_number, head.column(n)))
        for n, text in enumerate(fields)
        if n < head.width
    )
    if above_numbers and (not head.recurring(fields) or all(map(is_column_word, fields))):
        return Verdict(head.first, "guess", "words stand above numbers")
    return None


def _config_names_a_column(head: Head) -> Verdict | None:
    """If it is not among these fields either, the message that follows lists them."""
    ours = set(map(fold, head.wanted.names_without_header(head.width)))
    named = [name for role in head.wanted.id_roles for name in head.wanted.roles[role] if fold(name) not in ours]
    if named and not any(map(is_number, head.first.fields)):
        return Verdict(head.first, "guess", "the config names a column")
    return None


def _uneven(head: Head) -> None:
    """With no header in sight, lines of different lengths are a title, an adjacency list or a fault."""
    top, wanted = head.rows[0], head.wanted
    odd = [row for row in head.rows if len(row.fields) != head.width]
    later = {text for row in head.rows[1:] for text in row.fields}
    is_title = all(row.line < head.first.line for row in odd)
    may_be_count = all(map(str.isdigit, top.fields)) and odd == [top]
    if odd and is_title and (may_be_count or not later.intersection(top.fields)):
        if not ids_are_numbers([head.first], wanted) and not head.recurring(head.first.fields):
            return
        remedy = f"if it is a title or a count, {wanted.advice(skip_rows=head.first.line - 1)}"
        remedy += f", {adjacency_remedy(wanted)}" if wanted.edges and later.intersection(top.fields) else ""
        raise head.file.error(f"{quote(top.text)} has {len(top.fields)} of {head.width} fields: {remedy}", top.line)
    if odd and (head.dialect.delimiter == WHITESPACE or (is_title and '"' not in odd[0].text)):
        raise ragged(head.file, Line(odd[0].line, odd[0].text), head.width, adjacency_remedy(wanted))


def _numbered_columns(head: Head) -> Verdict | None:
    """pandas heads a frame that has no names with 0,1. So does many a graph's first edge."""
    first = head.first
    if (
        first.fields != list(map(str, range(max(head.width, 2))))
        or not head.below
        or head.dialect.delimiter == WHITESPACE
    ):
        return None
    if head.recurring(first.fields):
        return None
    if not any(is_number(text) for number in range(2) for text in head.column(number)):
        return Verdict(first, "guess", "column numbers stand above words")
    problem = f"{quote(first.text)} is read as a row, and may be the numbers of the columns"
    return Verdict(
        None, "guess", "it holds numbers", head.file.remark(f"{problem}: {head.header_or_row(first)}", first.line)
    )


def _numbers(head: Head) -> Verdict | None:
    return Verdict(None, "guess", "the first line holds numbers") if any(map(is_number, head.first.fields)) else None


def _recurs(head: Head) -> Verdict | None:
    first = head.first
    is_repeated = sum(row.fields == first.fields for row in head.rows) > 1
    if not head.recurring(first.fields) and not is_repeated:
        return None
    doubt = None
    if all(map(is_column_word, filter(None, first.fields))):
        problem = f"{listing(first.fields)} is read as a row, since such an id stands below, and looks like a header"
        doubt = head.file.remark(f"{problem}: {head.header_or_row(first)}", first.line)
    return Verdict(None, "guess", "the ids of the first line recur", doubt)


def _never_has_one(head: Head) -> Verdict | None:
    if head.file.suffix in (".e", ".v") or head.width < len(head.wanted.id_roles):
        return Verdict(None, "guess", "such a file has none")
    return None


_JOINING_WORDS = {"to", "and", "or", "the", "of", "is", "by", "in", "then", "per", "with", "are", "for"}
_RULES: tuple[Callable[[Head], Verdict | None], ...] = (
    _denied,
    _columns_key,
    _no_header_under_columns,
    known_names,
    _in_the_last_comment,
    _row_names,
    _said,
    names_of_ends,
    _above_an_index,
    _in_every_part,
    in_a_file_of_its_own,
    words_above_numbers,
    _config_names_a_column,
    _uneven,
    _numbered_columns,
    _numbers,
    _recurs,
    _never_has_one,
)


def ids_are_numbers(rows: Sequence[Row], wanted: Wanted) -> bool:
    plain = [row for row in rows if not re.match(ANY_COMMENT, row.fields[0])]
    return bool(plain) and all(is_number(text) for row in plain for text in row.fields[: len(wanted.id_roles)])
