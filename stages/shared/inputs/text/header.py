"""Which line of a table is its header, if any: the first rule that tells. Lines above it are a title."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, pairwise
from typing import NamedTuple

from reachline.stages.shared.inputs.columns import has_usual_names, is_header
from reachline.stages.shared.inputs.names import fold, is_column_word, matched_ends
from reachline.stages.shared.inputs.patterns import breaks_pattern, is_labelled_matrix
from reachline.stages.shared.inputs.reading import Basis
from reachline.stages.shared.inputs.text.dialect import TITLE_LINES, WHITESPACE, Dialect, usual_width
from reachline.stages.shared.inputs.text.lines import ANY_COMMENT, adjacency_remedy, ragged
from reachline.stages.shared.inputs.text.stream import Line, TextFile
from reachline.stages.shared.inputs.values import NULL_WORDS, is_number
from reachline.stages.shared.inputs.wanted import Wanted
from reachline.stages.shared.rules.errors import BadInput, listing, quote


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

    @cached_property
    def starts_with_words(self) -> bool:
        """Whether the first row has no number, and none of the ids below."""
        return not any(map(is_number, self.first.fields)) and not self.recurring(self.first.fields)

    @cached_property
    def is_repeated(self) -> bool:
        return sum(row.fields == self.first.fields for row in self.rows) > 1

    def header_or_row(self, problem: str) -> str:
        """With both ways to settle it. `header: true` would read a repetition of the line as an edge."""
        as_header = self.wanted.advice(**{"columns": self.first.fields} if self.is_repeated else {"header": True})
        remedy = f"if it is a header, {as_header}; if a row, {self.wanted.advice(header=False)}"
        return self.file.remark(f"{listing(self.first.fields)} {problem}: {remedy}", self.first.line)

    def doubtful_row(self, why: str, problem: str) -> Verdict:
        return Verdict(None, "guess", why, self.header_or_row(f"is read as a row, {problem}"))


def find_header(head: Head) -> Verdict:
    if verdict := next(filter(None, (rule(head) for rule in _RULES)), None):
        return verdict
    raise BadInput(head.header_or_row("may be a header or a row"))


def _by_the_config(head: Head) -> Verdict | None:
    settings, first = head.file.settings, head.first
    if settings.header is False or (settings.header and settings.columns):
        return Verdict(head.rows[0] if settings.header else None, "config", "the config says so")
    if not settings.columns:
        return None
    columns, why = set(map(fold, settings.columns)), "the config names the columns"
    for row in head.rows[:TITLE_LINES]:
        if set(map(fold, filter(None, row.fields))) <= columns and row.filled >= max(len(settings.columns) - 1, 1):
            is_top = row.line <= first.line
            return Verdict(row, "file", "it has the names in columns") if is_top else Verdict(None, "config", why)
    if (is_header(head.wanted, first.fields) and not head.recurring(first.fields)) or unlike_the_rows(head):
        return head.doubtful_row(why, f"since {why}")
    return Verdict(None, "config", why)


def known_names(head: Head) -> Verdict | None:
    rows, ids = head.rows, len(head.wanted.id_roles)
    at = next((n for n, row in enumerate(rows[:TITLE_LINES]) if is_header(head.wanted, row.fields)), None)
    if at is None:
        return None
    names, is_sure = rows[at].fields, has_usual_names(head.wanted, rows[at].fields)
    above = [row for row in rows[:at] if row.filled >= min(ids, len(names))]
    like_rows = [row for row in above if len(row.fields) == len(names)]
    is_outnumbered = len(names) != head.width >= ids and len(above) >= len(rows) - at
    if above and (is_outnumbered or any(map(is_number, names[:ids]))):
        return None  # a row, in which these words happen to stand
    if not is_sure and head.wanted.mentioned is not None and (like_rows or _recur_below(rows[at:], head.wanted)):
        return None
    stands_apart = bool(like_rows) and like_rows[-1].line < rows[at].line - 1
    stands_apart |= ids == 1 and ids_are_numbers(rows[at + 1 :], head.wanted)
    if not like_rows or stands_apart or head.file.settings.header:
        return Verdict(rows[at], "file" if is_sure else "guess", "it has the names of the columns")
    if not is_sure or (matched_ends(head.first.fields) and head.starts_with_words):
        return None  # the edge file's names may be ids here
    raise head.file.error(
        f"this looks like a header, but line {like_rows[0].line} above it looks like a row: if that is a title, "
        f"{head.wanted.advice(skip_rows=rows[at].line - 1)}; if both are rows, {head.wanted.advice(header=False)}",
        rows[at].line,
    )


def _recur_below(rows: list[Row], wanted: Wanted) -> bool:
    """Whether what a statement mentions of the first row also stands among the values of the others."""
    values = {text for row in rows[1:] if row.fields != rows[0].fields for text in row.fields}
    return not is_header(wanted, [text for text in rows[0].fields if text not in values])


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
        return Verdict(row, "file" if has_usual_names(wanted, row.fields) else "guess", "the last comment has it")
    return None


def _row_names(head: Head) -> Verdict | None:
    """R gives its row names no heading."""
    top, rest = head.rows[0], head.rows[1:]
    is_short = bool(rest) and all(len(row.fields) == len(top.fields) + 1 and row.fields[-1] for row in rest)
    is_quoted = all(row.text.lstrip().startswith('"') for row in head.rows)
    return Verdict(top, "guess", "R writes a header so") if is_short and is_quoted and top.filled > 1 else None


def _said(head: Head) -> Verdict | None:
    return Verdict(head.first, "config", "the config says so") if head.file.settings.header else None


def shows_names(head: Head) -> Verdict | None:
    """Words that are no ids below: names of two ends, the start of every part, or names in a file of their own."""
    fields = head.first.fields
    is_named = "header" in head.file.location.name.lower() or all(map(is_column_word, fields))
    signs = {
        "it names a source and a target": matched_ends(fields),
        "every part starts with it": {frozenset(rows[0].fields) for rows in head.other_parts} == {frozenset(fields)},
        "it is a file of its own": is_named and len(head.rows) == 1 and head.other_parts,
    }
    why = next((why for why, is_there in signs.items() if is_there), None)
    return Verdict(head.first, "guess", why) if why and head.starts_with_words else None


def _labels_of_a_matrix(head: Head) -> None:
    is_open = head.wanted.mentioned is None and head.file.settings.header is None
    if is_open and is_labelled_matrix([row.fields for row in head.rows]):
        remedy = f"write a row for each edge, or if it is a table of edges, {head.wanted.advice(header=True)}"
        raise head.file.error(f"its rows have the names of its columns, as in an adjacency matrix: {remedy}")


def _above_an_index(head: Head) -> Verdict | None:
    """pandas leaves the corner empty."""
    top, index = head.rows[0], [row.fields[0] for row in head.rows[1:]]
    is_corner = not top.fields[0] and all(top.fields[1:]) and len(top.fields) == head.width > len(head.wanted.id_roles)
    if is_corner and index and all(map(str.isdigit, index)):
        return Verdict(top, "guess", "it has no name above a column of row numbers")
    return None


def unlike_the_rows(head: Head) -> Verdict | None:
    """Words above a column of numbers, or above ids of one pattern."""
    fields, ids = head.first.fields[: head.width], len(head.wanted.id_roles)
    if any(is_number(text) or (text and text in NULL_WORDS) for text in fields):
        return None
    if head.recurring(fields) and not all(map(is_column_word, fields)):
        return None
    if any(text and head.column(n) and all(map(is_number, head.column(n))) for n, text in enumerate(fields)):
        return Verdict(head.first, "guess", "words stand above numbers")
    if all(breaks_pattern(text, head.column(n)) for n, text in enumerate(fields[:ids])):
        return Verdict(head.first, "guess", "words stand above ids of one pattern")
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
    is_numbered = first.fields == list(map(str, range(max(head.width, 2)))) and head.dialect.delimiter != WHITESPACE
    if not (is_numbered and head.below) or head.recurring(first.fields):
        return None
    if not any(is_number(text) for number in range(2) for text in head.column(number)):
        return Verdict(first, "guess", "column numbers stand above words")
    return head.doubtful_row("it holds numbers", "and may be the numbers of the columns")


def _like_the_rows(head: Head) -> Verdict | None:
    fields, why = head.first.fields, "the ids of the first line recur"
    if any(map(is_number, fields)):
        return Verdict(None, "guess", "the first line holds numbers")
    if not (head.recurring(fields) or head.is_repeated) or (head.wanted.mentioned and is_header(head.wanted, fields)):
        return None
    if all(map(is_column_word, filter(None, fields))):
        return head.doubtful_row(why, "since such an id stands below, and looks like a header")
    return Verdict(None, "guess", why)


def _never_has_one(head: Head) -> Verdict | None:
    is_too_narrow = head.width < len(head.wanted.id_roles) and head.wanted.mentioned is None
    return Verdict(None, "guess", "such a file has none") if is_too_narrow or head.file.suffix in (".e", ".v") else None


_JOINING_WORDS = {"to", "and", "or", "the", "of", "is", "by", "in", "then", "per", "with", "are", "for"}
_RULES: tuple[Callable[[Head], Verdict | None], ...] = (
    _by_the_config,
    known_names,
    _in_the_last_comment,
    _labels_of_a_matrix,
    _row_names,
    _said,
    shows_names,
    _above_an_index,
    unlike_the_rows,
    _config_names_a_column,
    _uneven,
    _numbered_columns,
    _like_the_rows,
    _never_has_one,
)


def ids_are_numbers(rows: Sequence[Row], wanted: Wanted) -> bool:
    plain = [row for row in rows if not re.match(ANY_COMMENT, row.fields[0])]
    return bool(plain) and all(is_number(text) for row in plain for text in row.fields[: len(wanted.id_roles)])
