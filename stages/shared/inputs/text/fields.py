"""Parses one block of a table into fields: with Arrow's CSV reader, but for irregular whitespace."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Bools
from reachline.stages.shared.inputs.settings import NONE
from reachline.stages.shared.inputs.text.dialect import WHITESPACE, Dialect, is_well_formed, literal
from reachline.stages.shared.inputs.text.lines import (
    ANY_COMMENT,
    COMMENT,
    Lines,
    adjacency_remedy,
    comment_or_row,
    matches,
    ragged,
    shown_text,
    split_fields,
)
from reachline.stages.shared.inputs.text.stream import Line, TextBlock, TextFile
from reachline.stages.shared.inputs.values import is_number
from reachline.stages.shared.rules.errors import BadInput, listing, quote

# A last row of our own. If it does not come back as a row, a quote was left open and swallowed it.
_END = "\0end"


class Parsed(NamedTuple):
    columns: dict[int, pa.Array]  # binary, by their place
    lines: Counter[str]
    doubts: list[str]

    def without(self, mask: Bools, what: str) -> Parsed:
        if not (count := int(mask.sum())):
            return self
        self.lines.update({"rows": -count, what: count})
        return self._replace(columns={n: column.filter(arrow.from_numpy(~mask)) for n, column in self.columns.items()})


class Parser(NamedTuple):
    file: TextFile
    dialect: Dialect
    width: int
    comment: str | None
    places: list[int]  # of the columns that are needed
    header: list[str] | None

    def attempt(self, block: TextBlock) -> Parsed | BadInput | None:
        """None if the block ends inside quotes. A failure is returned, since the block may have started inside some."""
        try:
            if self.dialect.delimiter == WHITESPACE:
                parsed: Parsed | None = self._evenly_spaced(block) or self._whitespace(block)
            else:
                parsed = self._one_row_a_line(block) or self._any_csv(block)
            if parsed and self.dialect.delimiter != WHITESPACE:
                parsed.doubts.extend(self._stray_quotes(block) if not parsed.doubts else ())
            return parsed and self._without_headers(block, parsed)
        except BadInput as error:
            return error

    def never_closed(self, block: TextBlock) -> BadInput:
        return self.file.error(
            f"a field opens with a quote that is never closed: close it, {self._quoting_remedy(block)}"
        )

    def _read(
        self, text: bytes, places: Iterable[int], delimiter: str, on_ragged_row: Callable[[Any], str] | None = None
    ) -> dict[int, pa.Array]:
        names = [str(number) for number in range(self.width)]
        text = self.dialect._replace(delimiter=delimiter).with_plain_escapes_doubled(text)
        table = csv.read_csv(
            pa.BufferReader(text),
            csv.ReadOptions(column_names=names, block_size=len(text) + 1, use_threads=False),
            csv.ParseOptions(
                delimiter=delimiter,
                quote_char=self.dialect.quote or False,
                escape_char=self.dialect.escape or False,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=on_ragged_row,
            ),
            csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.binary()),
                null_values=[],
                include_columns=[names[n] for n in places],
            ),
        )
        return {int(name): arrow.whole(table[name]) for name in table.column_names}

    def _one_row_a_line(self, block: TextBlock) -> Parsed | None:
        """The usual case, in which the columns that are not needed are not kept."""
        if self._may_hold_header(block) or (self.dialect.quote and self._last_quote_is_open(block)):
            return None
        try:
            columns = self._read(block.text, sorted({0, *self.places}), self.dialect.delimiter)
        except pa.ArrowInvalid:
            return None
        bounds, data = arrow.bytes_in(columns[0])
        if len(columns[0]) != block.lines or (bounds[1:] == bounds[:-1]).any():
            return None
        starts = data.take(bounds[:-1])
        may_be_no_row = (starts <= ord(" ")) | (starts == ord("#")) | (starts == ord("%"))
        return None if may_be_no_row.any() else Parsed(columns, Counter(rows=block.lines), [])

    def _last_quote_is_open(self, block: TextBlock) -> bool:
        """Quotes that open on any other line would show in the number of rows."""
        last = block.text[block.text.rfind(b"\n", 0, -1) + 1 :]
        return (self.dialect.quote or "").encode() in last and not is_well_formed(last, self.dialect)

    def _any_csv(self, block: TextBlock) -> Parsed | None:
        counts, uneven, delimiter = Counter[str](), list[str](), self.dialect.delimiter

        def on_ragged_row(row: Any) -> str:
            text = row.text.strip()
            if self.file.settings.comments is not False and re.match(self.comment or COMMENT, text):
                counts["comments"] += 1
            elif not text.replace(delimiter, "").strip():
                counts["blank"] += 1
            elif _END not in text:
                uneven.append(row.text)
                return "error"
            return "skip"

        # The handler of ragged rows needs UTF-8.
        is_utf8 = block.text.isascii() or len(block.text.decode(errors="ignore").encode()) == len(block.text)
        marked = block.text + (_END + delimiter * (self.width - 1) + "\n").encode()
        try:
            columns = self._read(marked, range(self.width), delimiter, on_ragged_row if is_utf8 else None)
        except pa.ArrowInvalid as error:
            if uneven:
                before, found, _ = (b"\n" + block.text).partition(f"\n{uneven[0]}\n".encode())
                line = Line(block.first + (before.count(b"\n") if found else 0), uneven[0])
                is_quoted = self.dialect.quote and self.dialect.quote in line.text
                raise ragged(self.file, line, self.width, self._quoting_remedy(block) if is_quoted else "") from error
            if not is_utf8:
                raise self.file.error(
                    f"not UTF-8, and not a regular table when read as that: set {self.file.wanted.key}.encoding"
                ) from error
            return None
        if not len(columns[0]) or columns[0][-1].as_py() != _END.encode():
            return None
        counts["rows"] = len(columns[0]) - 1
        parsed = Parsed({n: column[:-1] for n, column in columns.items()}, counts, [])
        if counts.total() < block.lines:
            self._count_continued(block, parsed)
        return self._rows_with_values(parsed)

    def _count_continued(self, block: TextBlock, parsed: Parsed) -> None:
        """A quoted field may span lines. If those would each be a row without the quotes, they may be meant so."""
        end = literal(self.dialect.delimiter)
        for place, column in parsed.columns.items():
            parsed.lines["continued"] += int((arrow.bytes_in(column)[1] == ord("\n")).sum())
            like_rows = (
                rf"^([^\n]*{end}){{{self.width - 1 - place}}}[^\n]*\n([\s\S]*\n)?([^\n]*{end}){{{place}}}[^\n]*$"
            )
            if (
                self.file.settings.quote is None
                and self.width < 1000
                and not parsed.doubts
                and (found := matches(column, like_rows)).any()
            ):
                parsed.doubts.append(
                    self.file.remark(
                        f"the quoted field {quote(shown_text(column, int(found.argmax())))} spans lines that "
                        "look like rows: "
                        f"if it is meant, {self.file.wanted.advice(quote=self.dialect.quote)}; "
                        f"{self._quoting_remedy(block)}"
                    )
                )

    def _stray_quotes(self, block: TextBlock) -> list[str]:
        """`"Big" Al` is read as `Big Al`, which loses characters."""
        mark = self.dialect.quote
        if (
            self.file.settings.quote
            or not mark
            or mark.encode() not in block.text
            or is_well_formed(block.text, self.dialect)
        ):
            return []
        problem = "a field goes on after its closing quote, and loses its quotes"
        return [
            self.file.remark(
                f"{problem}: if that is meant, {self.file.wanted.advice(quote=mark)}; {self._quoting_remedy(block)}"
            )
        ]

    def _quoting_remedy(self, block: TextBlock) -> str:
        advice, mark = self.file.wanted.advice, self.dialect.quote
        if not self.dialect.escape and f"\\{mark}".encode() in block.text:
            return "or if a backslash escapes quotes, as Spark writes them, " + advice(escape="\\")
        return f"or if quotes are plain characters in this file, {advice(quote=NONE)}"

    def _rows_with_values(self, parsed: Parsed) -> Parsed:
        is_open = self.file.settings.comments is None
        if (self.comment or is_open) and (found := matches(parsed.columns[0], self.comment or COMMENT)).any():
            problem = comment_or_row(self.file, shown_text(parsed.columns[0], int(found.argmax())), None)
            if not self.comment:
                raise problem
            if is_open and self.width > 1:
                parsed.doubts.append(f"{problem} (it has a row's fields, and is skipped)")
            parsed = parsed.without(found, "comments")
        blank = np.ones(len(parsed.columns[0]), np.bool_)
        for column in parsed.columns.values():
            blank = blank & matches(column, r"^\s*$") if blank.any() else blank
        return parsed.without(blank, "blank")

    def _evenly_spaced(self, block: TextBlock) -> Parsed | None:
        """One space or one tab between the fields is CSV too."""
        marks = [mark for mark in " \t" if mark.encode() in block.text]
        odd = "#%\v\f" + (self.dialect.quote or "") + (self.dialect.escape or "")
        if len(marks) != 1 or any(mark.encode() in block.text for mark in odd):
            return None
        try:
            columns = self._read(block.text, range(self.width), marks[0])
        except pa.ArrowInvalid:
            return None
        is_even = all(np.diff(arrow.bytes_in(column)[0]).all() for column in columns.values())
        return Parsed(columns, Counter(rows=len(columns[0])), []) if is_even else None

    def _whitespace(self, block: TextBlock) -> Parsed:
        counts, remedy = Counter[str](), "" if self.header else adjacency_remedy(self.file.wanted)
        lines = Lines.of(block, counts, self.comment)
        if self.file.settings.comments is None and (line := lines.first(matches(lines.text, ANY_COMMENT))):
            raise comment_or_row(self.file, line.text, line.number)
        is_quoted = self.dialect.quote and matches(lines.text, rf"(^|\s){literal(self.dialect.quote)}").any()
        columns = self._quoted_fields(block, lines) if is_quoted else split_fields(self.file, lines, self.width, remedy)
        return Parsed(dict(enumerate(columns)), counts, [])

    def _quoted_fields(self, block: TextBlock, lines: Lines) -> list[pa.Array]:
        """As R writes tables: spaces between the fields, and quotes around them."""
        mark, marks = (
            literal(self.dialect.quote or ""),
            literal((self.dialect.quote or "") + (self.dialect.escape or "")),
        )
        pattern = r"\s+".join(rf"(?P<f{number}>{self.dialect.quoted()}|[^{mark}\s]\S*)" for number in range(self.width))
        fields = pc.extract_regex(lines.text.view(pa.binary()), f"^{pattern}$")
        if line := lines.first(~arrow.valid(fields)):
            raise ragged(self.file, line, self.width, self._quoting_remedy(block))

        def unquoted(column: pa.Array) -> pa.Array:
            inner = pc.replace_substring_regex(pc.binary_slice(column, 1, -1), f"[{marks}]([{marks}])", r"\1")
            return pc.if_else(arrow.from_numpy(matches(column, f"^{mark}")), inner, column)

        return list(map(unquoted, fields.flatten()))

    def _may_hold_header(self, block: TextBlock) -> bool:
        names = [name.encode() for name in self.header or ()]
        # Looking for one byte is many times faster, and among numbers it is enough.
        return bool(names) and all(text in block.text for text in (*(name[:1] for name in names), *names))

    def _without_headers(self, block: TextBlock, parsed: Parsed) -> Parsed:
        """Files joined with `cat` repeat their header, which would become an edge."""
        if not self.header or not self._may_hold_header(block):
            return parsed
        same, settings, advice = np.ones(len(parsed.columns[0]), np.bool_), self.file.settings, self.file.wanted.advice
        for name, column in zip(self.header, parsed.columns.values(), strict=False):
            same &= matches(column, rf"^(\xef\xbb\xbf)?[#%]?\s*{literal(name)}\s*$")
        if settings.columns or not same.any():
            return parsed.without(same, "header")
        names = [name or f"column_{number + 1}" for number, name in enumerate(self.header)]
        problem = f"the header {listing(self.header)} stands again among the rows"
        remedy = f"if files were joined, {advice(columns=names, header=True)}, which skips it everywhere"
        if not settings.header:
            raise self.file.error(f"{problem}: {remedy}; if it is a row there, {advice(header=True)}")
        if not all(map(is_number, self.header)):
            parsed.doubts.append(self.file.remark(f"{problem}, and is read as one: {remedy}"))
        return parsed
