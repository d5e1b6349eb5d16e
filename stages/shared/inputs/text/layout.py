"""Works out the delimiter and the header of a table from its first lines, or says what is ambiguous."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from reachline.stages.shared.inputs.columns import Wanted, fold
from reachline.stages.shared.inputs.text.stream import TextFile
from reachline.stages.shared.rules.errors import listing, quote

WHITESPACE = " "
# A marker that stands alone. `#tag` may be an id, and is a comment only by `comments: true`.
COMMENT = r"^[#%]([#%\s]|$)"
ANY_COMMENT = r"^[#%]"

_DELIMITERS = ",;\t|"
_BY_SUFFIX = {".csv": ",", ".tsv": "\t", ".tab": "\t"}
_TITLE_LINES = 20
_NUMBER = re.compile(r"[-+]?[0-9]+([.,][0-9]*)?([eE][-+]?[0-9]+)?|[-+]?[.,][0-9]+")


class Layout(NamedTuple):
    delimiter: str
    names: list[str]  # one for each field; empty for a field that is not a column
    skip: int  # the lines before the first row
    header: list[str] | None = None  # as it is written
    comment: str | None = None  # the pattern of comment lines among the rows
    note: str | None = None  # a guess that the user should hear of


class _Row(NamedTuple):
    line: int
    fields: list[str]

    @property
    def filled(self) -> int:
        return sum(map(bool, self.fields))


def detect_layout(file: TextFile, wanted: Wanted) -> Layout:
    settings, lines = file.settings, file.head
    delimiter = settings.delimiter or {"tsv": "\t", "whitespace": WHITESPACE}.get(settings.format or "")
    if lines and (declared := re.fullmatch(r'"?sep=([\t -~])"?[,;\t]*', lines[0][1])):  # Excel's own first line
        delimiter, lines = delimiter or declared[1], lines[1:]
    pattern = {True: ANY_COMMENT, None: COMMENT, False: None}[settings.comments]
    opens_with_comment = bool(pattern and lines and re.match(pattern, lines[0][1].lstrip()))
    comments = [(n, text) for n, text in lines if pattern and re.match(pattern, text.lstrip())]
    lines = [line for line in lines if line not in comments]
    delimiter = delimiter or _delimiter(file, [text for _, text in lines], wanted)
    rows = [row for n, text in lines if (row := _Row(n, _split(text, delimiter))).filled]
    if not rows:
        return Layout(delimiter, [], 0)
    comment = pattern if settings.comments or opens_with_comment or delimiter == WHITESPACE else None

    # NumPy and people write the header as the last comment.
    above = [_Row(n, _split(text.lstrip("#% \t"), delimiter)) for n, text in comments if n < rows[0].line][-1:]
    named = [row for row in above if wanted.is_header(row.fields) and len(row.fields) == _width(rows)]
    if named and settings.header is not False and not any(wanted.is_header(row.fields) for row in rows[:_TITLE_LINES]):
        rows = named + rows
    if unmarked := _marked_header(rows[0], wanted):
        rows[0] = unmarked
    elif settings.comments is None and delimiter == WHITESPACE and _ids_are_numbers(rows, wanted):
        comment = ANY_COMMENT
        rows = [row for row in rows if not re.match(comment, row.fields[0])]

    at, note = _header_at(file, rows, wanted)
    if at is None:
        regular = [row.fields for row in rows if len(row.fields) == len(rows[0].fields)]
        width = max(n + 1 for fields in regular for n, text in enumerate(fields) if text)
        names = wanted.names_without_header(width) + [""] * (len(rows[0].fields) - width)
        return Layout(delimiter, names, rows[0].line - 1, None, comment)
    return Layout(delimiter, _names(rows[at], rows[at + 1 :]), rows[at].line, rows[at].fields, comment, note)


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == WHITESPACE:
        fields = re.findall(r'"((?:[^"]|"")*)"(?!\S)|(\S+)', line, re.ASCII)
        return [bare or quoted.replace('""', '"') for quoted, bare in fields] or [""]
    try:
        return [text.strip() for text in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except (csv.Error, StopIteration):  # a field beyond the module's limit, or no field
        return line.split(delimiter)


def _width(rows: Sequence[_Row]) -> int:
    """The usual number of fields; of equally usual ones, the last row's, since titles come first."""
    return Counter(len(row.fields) for row in reversed(rows)).most_common(1)[0][0]


def _delimiter(file: TextFile, lines: list[str], wanted: Wanted) -> str:
    candidates = _DELIMITERS if file.settings.format == "csv" else _DELIMITERS + WHITESPACE
    usual = _BY_SUFFIX.get(file.suffix, "," if file.settings.format == "csv" else None)
    shares, headers = {}, []
    for delimiter in candidates if lines else "":
        rows = [_Row(0, _split(line, delimiter)) for line in lines]
        if (width := _width(rows)) > 1:
            shares[delimiter] = sum(len(row.fields) == width for row in rows) / len(rows)
        headers += [(n, delimiter) for n, row in enumerate(rows[:_TITLE_LINES]) if wanted.is_header(row.fields)][:1]
    if headers:
        # Of delimiters under which one line is the header, the first: a lone `id` is then a column of CSV.
        first = [delimiter for n, delimiter in headers if n == min(headers)[0]]
        line = lines[min(headers)[0]]
        delimiter = next((d for d in first if len(_split(line, d)) > 1), usual or "\t")
        return _tab_or_whitespace(lines[min(headers)[0] :], usual) if delimiter == "\t" and "\t" in line else delimiter
    best = [delimiter for delimiter, share in shares.items() if share == max(shares.values())]
    if len(wanted.roles) == 1 and (not best or shares[best[0]] < 1 or (usual and best == [WHITESPACE])):
        return usual or "\t"  # one id a line, with whatever it contains
    if "\t" in best:
        return _tab_or_whitespace(lines, usual)
    marks = [delimiter for delimiter in best if delimiter != WHITESPACE]
    if ";" in marks and all(re.search(r"[0-9],[0-9]", line) and "," not in line.split(";")[0] for line in lines):
        return ";"  # the commas are decimal
    if WHITESPACE in best and marks and not usual and not any(re.search(f"[{_DELIMITERS}] ", line) for line in lines):
        marks.append(WHITESPACE)
    if len(marks) > 1 or (best == [WHITESPACE] and len(wanted.roles) == 1 and not _first_are_numbers(lines)):
        raise file.error(f"the fields may be separated by any of {listing(best)}, or by none: set {file.key}.delimiter")
    if not marks and usual in shares:  # ragged rows are an error, not a reason to split at spaces
        return usual
    return marks[0] if marks else usual if usual and not best else WHITESPACE


def _first_are_numbers(lines: list[str]) -> bool:
    return all(_NUMBER.fullmatch(_split(line, WHITESPACE)[0]) for line in lines)


def _tab_or_whitespace(lines: list[str], usual: str | None) -> str:
    """Tabs delimit, so that ids may hold spaces, unless they merely pad or alternate with spaces."""
    by_tab = {len(_split(line, "\t")) for line in lines}
    by_space = {len(_split(line, WHITESPACE)) for line in lines}
    is_padding = len(by_tab) > 1 or all(re.search(r"^\t|\t\t", line) for line in lines)
    return WHITESPACE if usual != "\t" and is_padding and len(by_space) == 1 and min(by_space) > 1 else "\t"


def _marked_header(row: _Row, wanted: Wanted) -> _Row | None:
    """`#source,target` without its mark."""
    fields = [row.fields[0].lstrip("#%"), *row.fields[1:]]
    return _Row(row.line, fields) if not wanted.is_header(row.fields) and wanted.is_header(fields) else None


def _ids_are_numbers(rows: Sequence[_Row], wanted: Wanted) -> bool:
    plain = [row for row in rows if not re.match(ANY_COMMENT, row.fields[0])]
    return bool(plain) and all(_NUMBER.fullmatch(text) for row in plain for text in row.fields[: len(wanted.id_roles)])


def _header_at(file: TextFile, rows: list[_Row], wanted: Wanted) -> tuple[int | None, str | None]:
    """Which row is the header, if any; rows above it are a title."""
    if file.settings.header is False:
        return None, None
    id_count, width = len(wanted.id_roles), _width(rows)
    at = next((n for n, row in enumerate(rows[:_TITLE_LINES]) if wanted.is_header(row.fields)), None)
    if at is not None:
        like_rows = [row for row in rows[:at] if len(row.fields) == len(rows[at].fields) and row.filled >= id_count]
        stands_apart = bool(like_rows) and like_rows[-1].line < rows[at].line - 1
        stands_apart |= id_count == 1 and _ids_are_numbers(rows[at + 1 :], wanted)
        if not like_rows or stands_apart or file.settings.header:
            return at, None
        raise file.error(
            f"this looks like a header, but line {like_rows[0].line} above it looks like a row: "
            f"set {file.key}.skip_rows: {rows[at].line - 1}, or {file.key}.header: false",
            rows[at].line,
        )
    at = next((n for n, row in enumerate(rows) if len(row.fields) == width and row.filled >= min(id_count, width)), 0)
    if file.settings.header:
        return at, None
    first, rest = rows[at], [row for row in rows[at + 1 :] if len(row.fields) == width]
    note = f"{file.location}: took line {first.line}, {listing(first.fields)}, as the header"
    if not any(_NUMBER.fullmatch(text) for text in first.fields):
        columns = [[text for row in rest for text in row.fields[n : n + 1] if text] for n in range(len(first.fields))]
        numeric = [bool(column) and all(map(_NUMBER.fullmatch, column)) for column in columns]
        ids = first.fields[:id_count]
        recurs = any(text and text in row.fields[:id_count] for row in rest for text in ids)
        could_be_ids = any(re.fullmatch(r"(?i)na|n/a|nan|null|none", text) for text in first.fields)
        if not recurs and not could_be_ids and any(n and t for n, t in zip(numeric, first.fields, strict=True)):
            return at, note
        names = set(map(fold, wanted.names_without_header(width)))
        if any(name and fold(name) not in names for name in map(wanted.roles.get, wanted.id_roles)):
            return at, None  # the config names a column, so the message that follows lists this line
        if not (recurs or file.suffix in (".e", ".v") or width < id_count):
            raise file.error(
                f"{listing(first.fields)} may be a header or a row: set {file.key}.header to true or false", first.line
            )
    if at and len(rows[0].fields) != width:
        raise file.error(
            f"{quote(' '.join(rows[0].fields))} has {len(rows[0].fields)} of {width} fields: "
            f"if it is a title, set {file.key}.skip_rows: {first.line - 1}",
            rows[0].line,
        )
    return None, None


def _names(header: _Row, rows: list[_Row]) -> list[str]:
    """The header's names. A nameless field is a column only if it has values, and not a row counter."""
    width = max(len(header.fields), _width(rows) if rows and not any(row.fields[-1] for row in rows) else 0)
    names = header.fields + [""] * (width - len(header.fields))
    while rows and len(names) > _width(rows) and not names[-1]:
        names.pop()
    for n, name in enumerate(names):
        if not name and n and any(n < len(row.fields) and row.fields[n] for row in rows):
            names[n] = f"column_{n + 1}"
    return names
