"""Where the fields of a table end: its delimiter, quote and escape. Each is found by the first rule that tells."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from reachline.stages.shared.inputs.columns import is_header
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

    def split(self, line: str) -> list[str]:
        """One line by itself. This serves the first lines only."""
        if self.delimiter == WHITESPACE:
            fields = re.findall(rf"({self.quoted()})(?!\S)|(\S+)", line, re.ASCII)
            return [bare or self.unquote(quoted) for quoted, bare in fields] or [""]
        reader = csv.reader(
            [line],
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
    usual: str | None  # for the file's name

    def regular(self) -> dict[str, float]:
        """For each delimiter that splits them, the share of lines with the usual number of fields."""
        widths = {delimiter: usual_width(rows) for delimiter, rows in self.rows.items()}
        return {
            d: sum(len(row) == widths[d] for row in rows) / len(rows) for d, rows in self.rows.items() if widths[d] > 1
        }

    def best(self) -> list[str]:
        shares = self.regular()
        return [delimiter for delimiter, share in shares.items() if share == max(shares.values())]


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
    escaping = said(escape) if settings.escape else _find_escape([*lines, *other_parts], dialect)
    return dialect._replace(escape=escaping.value), {"delimiter": delimiter, "quote": quote_mark, "escape": escaping}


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
    lines = _Lines(file, text, rows, _BY_SUFFIX.get(file.suffix, "," if is_csv else None))
    rules = (_under_a_header, _as_many_as_columns, _one_id_a_line, _tabs, _decimal_commas)
    return next(filter(None, (rule(lines) for rule in rules)), None) or _most_regular(lines)


def _under_a_header(lines: _Lines) -> Finding[str] | None:
    """Of the delimiters under which one line is the header, the first. A lone `id` is then a column of CSV."""
    for number, line in enumerate(lines.text[:TITLE_LINES]):
        if found := [mark for mark, rows in lines.rows.items() if is_header(lines.file.wanted, rows[number])]:
            delimiter = next((mark for mark in found if len(lines.rows[mark][number]) > 1), lines.usual or "\t")
            if delimiter == "\t" and "\t" in line and _tabs_only_pad(lines, number):
                delimiter = WHITESPACE
            return proved(delimiter, "it separates the names in the header")
    return None


def _as_many_as_columns(lines: _Lines) -> Finding[str] | None:
    fitting = [mark for mark in lines.best() if usual_width(lines.rows[mark]) == len(lines.file.settings.columns or ())]
    return proved(fitting[0], "it gives as many fields as there are columns") if len(fitting) == 1 else None


def _one_id_a_line(lines: _Lines) -> Finding[str] | None:
    best, wanted = lines.best(), lines.file.wanted
    is_list = len(wanted.roles) == 1 and len(*wanted.roles.values()) < 2
    if is_list and (not best or lines.regular()[best[0]] < 1 or (lines.usual and best == [WHITESPACE])):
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


def _decimal_commas(lines: _Lines) -> Finding[str] | None:
    if ";" in lines.best() and all(
        re.search(r"[0-9],[0-9]", line) and "," not in line.split(";")[0] for line in lines.text
    ):
        return guessed(";", "the commas are decimal")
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
    if usual and (not best or usual in lines.regular()):  # ragged rows are an error, not a reason to split at spaces
        return guessed(usual, "the file's name")
    return guessed(WHITESPACE, "no other mark splits the lines evenly")


def _find_escape(lines: list[str], dialect: Dialect) -> Finding[str | None]:
    """Spark's default is a backslash before each quote inside a field."""
    text = "".join(f"{line}\n" for line in lines).encode()
    if dialect.quote and f"\\{dialect.quote}".encode() in text and dialect.delimiter != "\\":
        as_table = dialect._replace(delimiter=",") if dialect.delimiter == WHITESPACE else dialect
        text = re.sub(rb"[ \t]+", b",", text) if dialect.delimiter == WHITESPACE else text
        if not is_well_formed(text, as_table) and is_well_formed(text, as_table._replace(escape="\\")):
            return proved("\\", "only then do its quotes pair up")
    return guessed(None, "the default: a quote inside quotes is doubled")
