"""Formats made for graphs: Matrix Market, DIMACS `.gr` and GRAIL `.gra`.

Each declares its vertices, so isolated ones are kept, and its size, so a cut-off file is noticed.
Ids stay as written: from 1 in the first two, from 0 in the third.
"""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Int64s
from reachline.stages.shared.ids import id_types
from reachline.stages.shared.inputs.columns import Wanted
from reachline.stages.shared.inputs.text.delimited import split_fields, without
from reachline.stages.shared.inputs.text.stream import TextFile
from reachline.stages.shared.inputs.text.values import TextTable
from reachline.stages.shared.rules.errors import quote
from reachline.stages.shared.rules.limits import require_memory, require_vertices

Fields = Iterator[dict[str, pa.Array]]

_COUNT = r"([0-9]{1,30})"
_BYTES_PER_VERTEX = 250  # what the index takes, even for a vertex with no edge


def recognise(file: TextFile) -> str:
    """The format that the file's first lines or its name declare, or an empty string."""
    lines = [text.strip() for _, text in file.head]
    if lines and lines[0].lower().startswith("%%matrixmarket"):
        return "mtx"
    if lines and lines[0] == "graph_for_greach":
        return "gra"
    if re.fullmatch(rf"p\s+sp\s+{_COUNT}\s+{_COUNT}", next((t for t in lines if t.split()[0] != "c"), "")):
        return "dimacs"
    return {".mtx": "mtx", ".gr": "dimacs", ".gra": "gra"}.get(file.suffix, "")


def open_matrix_market(file: TextFile, wanted: Wanted) -> TextTable:
    line, banner = file.head[0] if file.head else (1, "")
    kinds = r"(real|double|integer|pattern|complex)\s+(general|symmetric|skew-symmetric|hermitian)"
    if not (match := re.fullmatch(rf"%%matrixmarket\s+matrix\s+coordinate\s+{kinds}", banner.strip().lower())):
        raise file.error("expected `%%MatrixMarket matrix coordinate FIELD SYMMETRY`: only that form is read", line)
    field, symmetry = match.groups()
    line, (rows, columns, entries) = _size_line(file, "^%", rf"{_COUNT}\s+{_COUNT}\s+{_COUNT}", "ROWS COLUMNS ENTRIES")
    if rows != columns:
        raise file.error(
            f"a {rows} x {columns} matrix is not square, so rows and columns are not one set of vertices", line
        )
    vertices = _declare(file, 1, rows)
    width = {"pattern": 2, "complex": 4}.get(field, 3)
    names = ["source", "target", "weight"][: 3 if width == 3 else 2]

    def fields() -> Fields:
        for block in _entries(file, line, "^%", width, 0, vertices, entries):
            yield dict(zip(names, block, strict=False))
            if symmetry != "general":
                off_diagonal = pc.not_equal(block[0], block[1])
                source, target, *values = (column.filter(off_diagonal) for column in block)
                values = [_negated(value) if symmetry == "skew-symmetric" else value for value in values]
                yield dict(zip(names, [target, source, *values], strict=False))

    return TextTable(file, wanted, names, fields, declared=vertices)


def open_dimacs(file: TextFile, wanted: Wanted) -> TextTable:
    line, (count, arcs) = _size_line(file, "^c", rf"p\s+\w+\s+{_COUNT}\s+{_COUNT}", "p sp VERTICES ARCS")
    vertices, names = _declare(file, 1, count), ["source", "target", "weight"]

    def fields() -> Fields:
        return (dict(zip(names, block, strict=True)) for block in _entries(file, line, "^c", 4, 1, vertices, arcs))

    return TextTable(file, wanted, names, fields, declared=vertices)


def open_gra(file: TextFile, wanted: Wanted) -> TextTable:
    line, (count,) = _size_line(file, r"^[^0-9]", _COUNT, "the number of vertices")
    vertices = _declare(file, 0, count)

    def fields() -> Fields:
        seen = np.zeros(count, np.bool_)
        for numbers, lines in file.lines(line):
            parts = pc.extract_regex(lines.view(pa.binary()), r"^(?P<vertex>[0-9]+)\s*:(?P<children>[0-9\s]*)#$")
            if (row := arrow.first_true(parts.is_null())) is not None:
                raise file.error("expected `vertex: child child ... #`", int(numbers[row]))
            heads, tails = (column.view(pa.string()) for column in parts.flatten())
            children = pc.ascii_split_whitespace(tails)
            filled = pc.not_equal(children.flatten(), "")
            rows = pc.list_parent_indices(children).filter(filled)
            sources = _vertices(file, numbers, heads, vertices)
            seen[arrow.to_numpy(sources)] = True
            targets = _vertices(file, numbers[arrow.to_numpy(rows)], children.flatten().filter(filled), vertices)
            yield {"source": sources.take(rows), "target": targets}
        if not seen.all():
            raise file.error(f"it declares {count:,} vertices, and has no line for {seen.argmin()}: is it cut off?")

    return TextTable(file, wanted, ["source", "target"], fields, declared=vertices)


def _size_line(file: TextFile, comment: str, pattern: str, expected: str) -> tuple[int, list[int]]:
    for numbers, lines in file.lines(file.settings.skip_rows):
        numbers, lines = without(numbers, lines, r"^(\xef\xbb\xbf)|" + comment)
        if len(lines):
            text = lines.view(pa.binary())[0].as_py().decode(errors="replace")
            if match := re.fullmatch(pattern, text):
                return int(numbers[0]), [int(number) for number in match.groups()]
            raise file.error(f"expected {expected}, not {quote(text)}", int(numbers[0]))
    raise file.error(f"no line gives {expected}: is it cut off, or does it need another {file.key}.format?")


def _declare(file: TextFile, first: int, count: int) -> range:
    require_vertices(str(file.location), count)
    require_memory(f"{file.location}, which declares {count:,} vertices,", count * _BYTES_PER_VERTEX, None)
    return range(first, first + count)


def _entries(
    file: TextFile, skip: int, comment: str, width: int, tags: int, vertices: range, declared: int
) -> Iterator[list[pa.Array]]:
    """Lines of `tags` letters, two vertices and then values; there must be `declared` of them."""
    count = 0
    for numbers, lines in file.lines(skip):
        numbers, lines = without(numbers, lines, comment)
        block = split_fields(file, numbers, lines, width)
        if tags and (row := arrow.first_true(pc.not_equal(block[0], "a"))) is not None:
            raise file.error("expected `a SOURCE TARGET WEIGHT`", int(numbers[row]))
        count += len(lines)
        yield [*(_vertices(file, numbers, text, vertices) for text in block[tags : tags + 2]), *block[tags + 2 :]]
    if count != declared:
        raise file.error(f"it declares {declared:,} entries and has {count:,}: is it cut off? Else correct the count")


def _vertices(file: TextFile, numbers: Int64s, text: pa.Array, vertices: range) -> pa.Array:
    parsed = id_types.convert(text.view(pa.binary()).cast(pa.large_binary()), pa.int64())
    values = arrow.to_numpy(parsed)
    if (wrong := arrow.to_numpy(parsed.is_null()) | (values < vertices.start) | (values >= vertices.stop)).any():
        row = int(wrong.argmax())
        value = text.view(pa.binary())[row].as_py().decode(errors="replace")
        raise file.error(
            f"{quote(value)} is not among the declared vertices, {vertices.start} to {vertices.stop - 1}",
            int(numbers[row]),
        )
    return parsed


def _negated(text: pa.Array) -> pa.Array:
    bare = pc.ascii_ltrim(text, "+-")
    return pc.if_else(pc.starts_with(text, "-"), bare, pc.binary_join_element_wise("-", bare, ""))
