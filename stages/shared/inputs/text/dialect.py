"""Where the fields of a table end: its quote, its escape, and the delimiter that best explains all its first lines."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from reachline.stages.shared.inputs.columns import has_usual_names, is_header
from reachline.stages.shared.inputs.patterns import are_plain_backslashes
from reachline.stages.shared.inputs.reading import Finding, Findings, guessed, proved, said
from reachline.stages.shared.inputs.settings import NONE
from reachline.stages.shared.inputs.text.stream import TextFile
from reachline.stages.shared.inputs.values import is_number
from reachline.stages.shared.rules.errors import listing, quote

WHITESPACE = " "
TITLE_LINES = 20  # a header is looked for among so many

_DELIMITERS = ",;\t|\x01"
_BY_SUFFIX = {".csv": ",", ".tsv": "\t", ".tab": "\t"}


class Dialect(NamedTuple):
    delimiter: str
    quote: str | None = '"'
    escape: str | None = None
    only_in_quotes: bool = False  # where the escape counts: Spark's does so, and PostgreSQL's counts everywhere

    def split(self, line: str) -> list[str]:
        """One line by itself. This serves the first lines only."""
        if self.delimiter == WHITESPACE:
            fields = re.findall(rf"({self.quoted()})(?!\S)|(\S+)", line, re.ASCII)
            return [bare or self.unquote(quoted) for quoted, bare in fields] or [""]
        reader = csv.reader(
            [self.with_plain_escapes_doubled(line.encode()).decode()],
            delimiter=self.delimiter,
            quotechar=self.quote,
            quoting=csv.QUOTE_MINIMAL if self.quote else csv.QUOTE_NONE,
            escapechar=self.escape,
            skipinitialspace=True,
        )
        try:
            return [text.strip() for text in next(reader)]
        except (csv.Error, StopIteration):  # a field beyond the module's limit, or no field
            return line.split(self.delimiter)

    def with_plain_escapes_doubled(self, text: bytes) -> bytes:
        """Parsers drop an escape before any character, even in C:\\dir."""
        if not self.escape or self.escape.encode() not in text:
            return text

        def doubled(piece: bytes, escaped: str) -> bytes:
            pattern = f"{literal(self.escape or '')}[{literal(escaped)}]?".encode()
            return re.sub(pattern, lambda found: found[0] if len(found[0]) == 2 else 2 * found[0], piece)

        marks = self.escape + (self.quote or "") + self.delimiter + "\n"
        if not (self.only_in_quotes and self.quote):
            return doubled(text, marks)
        return b"".join(doubled(piece, marks if n % 2 else self.quote) for n, piece in enumerate(self.by_quotes(text)))

    def by_quotes(self, text: bytes) -> list[bytes]:
        """What stands outside of quotes, and a quoted field, in turns."""
        return re.split(rf"(?<![^{literal(self.delimiter)}\n])({self.quoted()})".encode(), text)

    def quoted(self) -> str:
        """The pattern of a field in quotes, for Python and for Arrow."""
        if self.quote is None:
            return r"[^\s\S]"
        mark, escape = literal(self.quote), literal(self.escape or "")
        return f"{mark}(?:[^{mark}{escape}]|{mark}{mark}" + (rf"|{escape}[\s\S])*" if escape else ")*") + mark

    def well_formed(self) -> str:
        """The pattern of whole lines in which every quote that opens a field also closes it."""
        mark, end = literal(self.quote or ""), literal(self.delimiter)
        return rf"^(?:(?: *{self.quoted()} *|[^{mark}{end}\n][^{end}\n]*|)[{end}\n])*$"

    def unquote(self, text: str) -> str:
        marks = literal((self.quote or "") + (self.escape or ""))
        return re.sub(f"[{marks}]([{marks}])", r"\1", text[1:-1]) if text else ""


class _Lines(NamedTuple):
    """The first lines, as each delimiter would split them."""

    file: TextFile
    text: list[str]
    rows: dict[str, list[list[str]]]
    scores: dict[str, float]  # the share of lines with the usual number of fields, where that is more than one
    usual: str | None  # for the file's name

    def best(self) -> list[str]:
        return [mark for mark, score in self.scores.items() if score == max(self.scores.values())]

    def has_header(self, mark: str, number: int) -> bool:
        """Whether this line names the columns, and is not prose in a table that another delimiter explains better."""
        rows, score = self.rows[mark], self.scores.get(mark, 0)
        if not is_header(self.file.wanted, rows[number]):
            return False
        rivals = [m for m, s in self.scores.items() if m != mark and s >= score and len(self.rows[m][number]) > 1]
        if mark != WHITESPACE and number == 0:  # ragged rows below a header are an error, unless nearly all are
            return bool(score) or set(rivals) <= {WHITESPACE}
        if mark != WHITESPACE:
            return all(s <= score or (m == WHITESPACE and score) for m, s in self.scores.items())
        if number and usual_width(rows[number:]) - len(rows[number]) not in (0, 1):  # R's header lacks one
            return False
        ids = len(self.file.wanted.id_roles)
        return all(m == "\t" and self.scores[m] == score and len(self.rows[m][number]) <= ids for m in rivals)


def find_dialect(
    file: TextFile, lines: list[str], other_parts: list[str], declared: str | None
) -> tuple[Dialect, Findings]:
    """`lines` have no comments. `declared` is the delimiter that the file itself names."""
    settings = file.settings
    quote_mark = (
        said(None if settings.quote == NONE else settings.quote) if settings.quote else guessed('"', "the default")
    )
    escape = None if settings.escape in (NONE, quote_mark.value) else settings.escape
    base = Dialect(",", quote_mark.value, escape)
    if own := settings.delimiter or {"tsv": "\t", "whitespace": WHITESPACE}.get(settings.format or ""):
        delimiter = said(own)
    else:
        delimiter = proved(declared, "its first line says so") if declared else _find_delimiter(file, lines, base)
    if delimiter.value in (base.quote, base.escape):
        raise file.error(f"{quote(delimiter.value)} separates its fields, and so cannot be the quote or the escape")
    dialect = base._replace(delimiter=delimiter.value)
    text = "".join(f"{line}\n" for line in (*lines, *other_parts)).encode()
    is_shown = _needs_backslashes(text, dialect._replace(escape=None))
    why = "only then do its quotes pair up" if is_shown else "the default: a quote inside quotes is doubled"
    escaping = said(escape) if settings.escape else guessed("\\" if is_shown else None, why)
    if (dialect := dialect._replace(escape=escaping.value)).escape == "\\" and dialect.quote:
        outside = b" ".join(dialect.by_quotes(text)[::2]).decode()
        dialect = dialect._replace(only_in_quotes=are_plain_backslashes(outside, is_shown, bool(settings.escape)))
    return dialect, {"delimiter": delimiter, "quote": quote_mark, "escape": escaping}


def usual_width(rows: Sequence[Sequence[str]]) -> int:
    """The usual number of fields; of equally usual ones, the last row's, since titles come first."""
    return Counter(map(len, reversed(rows))).most_common(1)[0][0] if rows else 0


def literal(text: str) -> str:
    return "".join(f"\\x{byte:02x}" for byte in text.encode())


def is_well_formed(text: bytes, dialect: Dialect) -> bool:
    whole = pa.Array.from_buffers(
        pa.large_binary(), 1, [None, pa.py_buffer(np.array([0, len(text)])), pa.py_buffer(text)]
    )
    return bool(pc.match_substring_regex(whole, dialect.well_formed())[0].as_py())


def _find_delimiter(file: TextFile, text: list[str], base: Dialect) -> Finding[str]:
    is_csv = file.settings.format == "csv"
    marks = _DELIMITERS if is_csv else _DELIMITERS + WHITESPACE
    candidates = [mark for mark in marks if mark not in (base.quote, base.escape)]
    rows = {mark: list(map(base._replace(delimiter=mark).split, text)) for mark in candidates if text}
    widths = {mark: usual_width(own) for mark, own in rows.items()}
    scores = {m: sum(len(row) == width for row in rows[m]) / len(text) for m, width in widths.items() if width > 1}
    lines = _Lines(file, text, rows, scores, _BY_SUFFIX.get(file.suffix, "," if is_csv else None))
    hints = (_under_a_header, _as_many_as_columns, _one_id_a_line, _tabs, _around_the_ids)
    return next(filter(None, (hint(lines) for hint in hints)), None) or _most_regular(lines)


def _under_a_header(lines: _Lines) -> Finding[str] | None:
    """Of the delimiters under which one line is the header, the first. A lone `id` is then a column of CSV."""
    for number, line in enumerate(lines.text[:TITLE_LINES]):
        if found := [mark for mark in lines.rows if lines.has_header(mark, number)]:
            delimiter = next((mark for mark in found if len(lines.rows[mark][number]) > 1), lines.usual or "\t")
            if delimiter == "\t" and "\t" in line and _tabs_only_pad(lines, number):
                delimiter = WHITESPACE
            is_sure = has_usual_names(lines.file.wanted, lines.rows[found[0]][number])
            return (proved if is_sure else guessed)(delimiter, "it separates the names in the header")
    return None


def _as_many_as_columns(lines: _Lines) -> Finding[str] | None:
    fitting = [mark for mark in lines.best() if usual_width(lines.rows[mark]) == len(lines.file.settings.columns or ())]
    return proved(fitting[0], "it gives as many fields as there are columns") if len(fitting) == 1 else None


def _one_id_a_line(lines: _Lines) -> Finding[str] | None:
    best, wanted = lines.best(), lines.file.wanted
    is_list = len(wanted.roles) == 1 and len(*wanted.roles.values()) < 2
    is_list |= wanted.mentioned is not None and not wanted.edges and best in ([], [WHITESPACE])
    if is_list and (not best or lines.scores[best[0]] < 1 or (lines.usual and best == [WHITESPACE])):
        return guessed(lines.usual or "\t", "each line is one id, with whatever it contains")
    return None


def _tabs(lines: _Lines) -> Finding[str] | None:
    """Tabs delimit, so that ids may hold spaces, unless they merely pad or alternate with spaces."""
    if "\t" not in lines.best():
        return None
    if _tabs_only_pad(lines, 0) or _numbers_between_tabs_and_spaces(lines):
        return guessed(WHITESPACE, "tabs and spaces both stand between the fields")
    return guessed("\t", "every line has as many tabs")


def _tabs_only_pad(lines: _Lines, start: int) -> bool:
    by_tab, by_space = ({len(row) for row in lines.rows.get(mark, [[]])[start:]} for mark in ("\t", WHITESPACE))
    is_padding = len(by_tab) > 1 or all(re.search(r"^\t|\t\t", line) for line in lines.text[start:])
    return lines.usual != "\t" and is_padding and len(by_space) == 1 and min(by_space) > 1


def _numbers_between_tabs_and_spaces(lines: _Lines) -> bool:
    """As KONECT writes `1<tab>2 1 1000`. In `1<tab>2 000`, the space may group thousands."""
    rows = lines.rows.get(WHITESPACE, [])
    spaced = [text for row in lines.rows["\t"] for text in row if " " in text]
    may_group = all(re.fullmatch(r"[1-9][0-9]{0,2}( [0-9]{3})+", text) for text in spaced)
    return not may_group and len(set(map(len, rows))) == 1 and all(is_number(text) for row in rows for text in row)


def _around_the_ids(lines: _Lines) -> Finding[str] | None:
    """Of equally good delimiters, the one that leaves the others to later columns, as in `1;2;0,5` or `1,2,a memo`."""
    best = lines.best()
    ends = {mark: [row[:2] for row in lines.rows[mark] if len(row) > 1] for mark in best}
    joining = {mark for mark in best if {row[0] for row in ends[mark]} & {row[1] for row in ends[mark]}}
    for mark in (mark for mark in best if len(best) > 1 and mark != WHITESPACE):
        others = set(best) - {mark} - ({WHITESPACE} if len(best) > 2 else set())
        is_clean = others.isdisjoint("".join(chain(*ends[mark]))) and usual_width(lines.rows[mark]) > 2
        if is_clean and (mark in joining or not joining):
            return guessed(mark, "the other marks stand only in later columns")
    return None


def _most_regular(lines: _Lines) -> Finding[str]:
    best, usual, wanted = lines.best(), lines.usual, lines.file.wanted
    marks = [delimiter for delimiter in best if delimiter != WHITESPACE]
    spaces_follow_marks = any(re.search(f"[{_DELIMITERS}] ", line) for line in lines.text)
    if WHITESPACE in best and marks and not usual and not spaces_follow_marks:
        marks.append(WHITESPACE)
    may_be_one_id = best == [WHITESPACE] and len(wanted.roles) == 1
    if len(marks) > 1 or (may_be_one_id and not all(is_number(row[0]) for row in lines.rows[WHITESPACE])):
        raise lines.file.error(
            f"the fields may be separated by any of {listing(best)}, or by none: set {wanted.key}.delimiter"
        )
    if marks:
        return guessed(marks[0], "it splits the lines most evenly")
    if usual and (not best or usual in lines.scores):  # ragged rows are an error, not a reason to split at spaces
        return guessed(usual, "the file's name")
    return guessed(WHITESPACE, "no other mark splits the lines evenly")


def _needs_backslashes(text: bytes, dialect: Dialect) -> bool:
    """Spark's default is a backslash before each quote inside a field."""
    if not dialect.quote or f"\\{dialect.quote}".encode() not in text or dialect.delimiter == "\\":
        return False
    if dialect.delimiter == WHITESPACE:
        text, dialect = re.sub(rb"[ \t]+", b",", text), dialect._replace(delimiter=",")
    return not is_well_formed(text, dialect) and is_well_formed(text, dialect._replace(escape="\\"))
