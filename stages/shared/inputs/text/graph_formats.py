"""Formats made for graphs: Matrix Market, DIMACS and GRAIL `.gra`.

Each declares its vertices, so isolated ones are kept, and its size, so a cut-off file is noticed.
Ids stay as written: from 1 in the first two, from 0 in the third.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Int64s
from reachline.stages.shared.ids import id_types
from reachline.stages.shared.inputs.parts import InputPart, Ledger
from reachline.stages.shared.inputs.text.lines import Lines, matches, rows_of, shown_text, split_fields
from reachline.stages.shared.inputs.text.stream import Line, TextFile
from reachline.stages.shared.rules.errors import quote
from reachline.stages.shared.rules.limits import require_memory, require_vertices

_COUNT = r"([0-9]{1,30})"
_BYTES_PER_VERTEX = 100  # what the index takes, even for a vertex with no edge

MATRIX_MARKET = r"(?i)%{1,2}\s?matrixmarket"
DIMACS_PROBLEM = rf"p\s+([a-zA-Z]\w*)\s+{_COUNT}\s+{_COUNT}"


class _SizeLine(NamedTuple):
    number: int
    values: tuple[str, ...]
    lines: Counter[str]  # up to it, by what they are


@dataclass(kw_only=True)
class _Declaring(InputPart):
    file: TextFile
    size_line: _SizeLine
    vertices: range

    def _lines(self, ledger: Ledger, comment: str | None) -> Iterator[Lines]:
        ledger.declared.append(self.vertices)
        ledger.lines += self.size_line.lines
        return rows_of(self.file, self.size_line.number, ledger.lines, comment)

    def _vertices(self, lines: Lines, text: pa.Array, rows: Int64s | None = None) -> pa.Array:
        """`rows` has the line of each value, unless each line has one."""
        parsed = id_types.convert(text.view(pa.binary()).cast(pa.large_binary()), pa.int64())
        values, known = arrow.to_numpy(parsed), self.vertices
        if (wrong := ~arrow.valid(parsed) | (values < known.start) | (values >= known.stop)).any():
            at = int(wrong.argmax())
            raise self.file.error(
                f"{quote(shown_text(text, at))} is not among the declared vertices, {known.start} to {known.stop - 1}",
                lines.line(at if rows is None else int(rows[at])).number,
            )
        return parsed


@dataclass(kw_only=True)
class _Entries(_Declaring):
    """Lines of a tag if there is one, two vertices, and then values."""

    comment: str
    width: int
    count: int
    tag: str | None = None
    mirror: Literal["same", "negated"] | None = None  # the weight of the reverse that each entry also stands for

    def blocks(self, names: list[str], ledger: Ledger) -> Iterator[dict[str, pa.Array]]:
        count = 0
        for lines in self._lines(ledger, self.comment):
            fields = split_fields(self.file, lines, self.width)
            if self.tag and (line := lines.first(~matches(fields.pop(0), f"^{self.tag}$"))):
                raise self.file.error(
                    f"expected `{self.tag} {' '.join(self.names).upper()}`, as DIMACS has it", line.number
                )
            count += len(lines.text)
            source, target, *values = *(self._vertices(lines, text) for text in fields[:2]), *fields[2:]
            both = [[source, target, *values]]
            if self.mirror:
                values = list(map(_negated, values)) if self.mirror == "negated" else values
                both.append([column.filter(pc.not_equal(source, target)) for column in (target, source, *values)])
            yield from ({name: columns[self.names.index(name)] for name in names} for columns in both)
        if count != self.count:
            raise self.file.error(
                f"it declares {self.count:,} entries and has {count:,}: is it cut off? Else correct the count"
            )


@dataclass(kw_only=True)
class _Children(_Declaring):
    def blocks(self, names: list[str], ledger: Ledger) -> Iterator[dict[str, pa.Array]]:
        seen = np.zeros(len(self.vertices), np.bool_)
        for lines in self._lines(ledger, None):
            parts = pc.extract_regex(lines.text.view(pa.binary()), r"^(?P<vertex>[0-9]+)\s*:(?P<children>[0-9\s]*)#$")
            if line := lines.first(~arrow.valid(parts)):
                raise self.file.error("expected `vertex: child child ... #`", line.number)
            heads, tails = (column.view(pa.string()) for column in parts.flatten())
            children = pc.ascii_split_whitespace(tails)
            filled = pc.not_equal(children.flatten(), "")
            rows = pc.list_parent_indices(children).filter(filled)
            sources = self._vertices(lines, heads)
            seen[arrow.to_numpy(sources)] = True
            targets = self._vertices(lines, children.flatten().filter(filled), arrow.to_numpy(rows))
            yield {name: {"source": sources.take(rows), "target": targets}[name] for name in names}
        if not seen.all():
            raise self.file.error(
                f"it declares {len(seen):,} vertices, and has no line for {seen.argmin()}: is it cut off?"
            )


def open_matrix_market(file: TextFile, head: list[Line]) -> InputPart:
    kinds = r"(real|double|integer|pattern|complex)\s+(general|symmetric|skew-symmetric|hermitian)"
    if not (match := re.fullmatch(rf"{MATRIX_MARKET}\s+matrix\s+coordinate\s+{kinds}", head[0].text.strip().lower())):
        raise file.error(
            "expected `%%MatrixMarket matrix coordinate FIELD SYMMETRY`: only that form is read", head[0].number
        )
    field, symmetry = match.groups()
    size = _size_line(file, "^%", rf"{_COUNT}\s+{_COUNT}\s+{_COUNT}", "ROWS COLUMNS ENTRIES")
    rows, columns, entries = map(int, size.values)
    if rows != columns:
        raise file.error(
            f"a {rows} x {columns} matrix is not square, so rows and columns are not one set of vertices", size.number
        )
    width = {"pattern": 2, "complex": 4}.get(field, 3)
    return _Entries(
        shown=str(file.location),
        names=["source", "target", "weight"][: 3 if width == 3 else 2],
        file=file,
        size_line=size,
        vertices=_declare(file, 1, rows),
        comment="^%",
        width=width,
        count=entries,
        mirror=None if symmetry == "general" else "negated" if symmetry == "skew-symmetric" else "same",
    )


def open_dimacs(file: TextFile, head: list[Line]) -> InputPart:
    """Arcs with weights, as in `p sp`; or the undirected edges of `p edge`."""
    size = _size_line(file, "^c", DIMACS_PROBLEM, "DIMACS' `p sp VERTICES ARCS` or `p edge VERTICES EDGES`")
    problem, count, entries = size.values
    is_undirected = problem.lower() in ("edge", "edges", "col")
    names = ["source", "target"] if is_undirected else ["source", "target", "weight"]
    return _Entries(
        shown=str(file.location),
        names=names,
        file=file,
        size_line=size,
        vertices=_declare(file, 1, int(count)),
        comment="^c",
        width=len(names) + 1,
        count=int(entries),
        tag="e" if is_undirected else "a",
        mirror="same" if is_undirected else None,
    )


def open_gra(file: TextFile, head: list[Line]) -> InputPart:
    size = _size_line(file, r"^[^0-9]", _COUNT, "the number of vertices")
    vertices = _declare(file, 0, int(size.values[0]))
    return _Children(shown=str(file.location), names=["source", "target"], file=file, size_line=size, vertices=vertices)


def _size_line(file: TextFile, comment: str, pattern: str, expected: str) -> _SizeLine:
    skipped, blank = file.settings.skip_rows, 0
    for block in file.blocks(skipped):
        filled = Lines.of(block, Counter())
        if line := filled.first(~matches(filled.text, r"^(\xef\xbb\xbf)|" + comment)):
            if not (match := re.fullmatch(pattern, line.text)):
                raise file.error(f"expected {expected}, not {quote(line.text)}", line.number)
            blank += line.number - block.first - int((filled.numbers < line.number).sum())
            above = Counter(header=1, skipped=skipped, blank=blank, comments=line.number - 1 - skipped - blank)
            return _SizeLine(line.number, match.groups(), above)
        blank += block.lines - len(filled.text)
        file.require_rows(Counter(comments=block.first + block.lines - skipped))
    raise file.error(f"no line gives {expected}: is it cut off, or does it need another {file.wanted.key}.format?")


def _declare(file: TextFile, first: int, count: int) -> range:
    require_vertices(str(file.location), count)
    require_memory(f"{file.location}, which declares {count:,} vertices,", count * _BYTES_PER_VERTEX, None)
    return range(first, first + count)


def _negated(text: pa.Array) -> pa.Array:
    text = text.view(pa.string())
    bare = pc.ascii_ltrim(text, "+-")
    return pc.if_else(pc.starts_with(text, "-"), bare, pc.binary_join_element_wise("-", bare, ""))
