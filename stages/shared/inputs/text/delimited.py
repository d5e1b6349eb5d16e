"""Tables as text: CSV and TSV through Arrow's reader, and lists with whitespace between the fields."""

import re
from collections.abc import Iterator
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Int64s
from reachline.stages.shared.inputs.columns import Wanted
from reachline.stages.shared.inputs.text.layout import ANY_COMMENT, COMMENT, WHITESPACE, Layout, detect_layout
from reachline.stages.shared.inputs.text.stream import TextFile
from reachline.stages.shared.inputs.text.values import TextTable
from reachline.stages.shared.rules.errors import BadInput, listing, quote
from reachline.stages.shared.rules.limits import MAX_LINE_BYTES

Block = list[pa.Array]

# A last row of our own. If it does not come back as a row, a quote was left open and swallowed it.
_END = "\0end"


def open_delimited(file: TextFile, wanted: Wanted) -> TextTable:
    layout = detect_layout(file, wanted)
    names = [name for name in layout.names if name]
    if wanted.keep_others and len(set(names)) < len(names):
        raise file.error(f"two columns have one name, among {listing(names)}: rename one", layout.skip)

    def fields() -> Iterator[dict[str, pa.Array]]:
        for block in (_whitespace_blocks if layout.delimiter == WHITESPACE else _csv_blocks)(file, layout):
            _refuse_second_header(file, layout, block)
            yield dict(zip(layout.names, block, strict=True))

    return TextTable(file, wanted, names, fields, layout.delimiter, warnings=[layout.note] if layout.note else [])


def split_fields(file: TextFile, numbers: Int64s, lines: pa.Array, width: int) -> Block:
    """Trimmed lines of `width` fields each, as columns."""
    fields = pc.ascii_split_whitespace(lines)
    if (row := arrow.first_true(pc.not_equal(pc.list_value_length(fields), width))) is not None:
        raise _ragged(file, _shown(lines, row), width, int(numbers[row]))
    return [pc.list_element(fields, number) for number in range(width)]


def without(numbers: Int64s, lines: pa.Array, pattern: str) -> tuple[Int64s, pa.Array]:
    keep = pc.invert(pc.match_substring_regex(lines.view(pa.binary()), pattern))
    return numbers[arrow.to_numpy(keep)], lines.filter(keep)


def _whitespace_blocks(file: TextFile, layout: Layout) -> Iterator[Block]:
    for numbers, lines in file.lines(layout.skip):
        if layout.comment:
            numbers, lines = without(numbers, lines, layout.comment)
        if file.settings.comments is None and (row := _first_match(lines, ANY_COMMENT)) is not None:
            raise _comment_or_row(file, _shown(lines, row), int(numbers[row]))
        if _first_match(lines, r'(^|\s)"') is not None:
            yield _quoted_fields(file, layout, numbers, lines)
        else:
            yield split_fields(file, numbers, lines, len(layout.names))


def _quoted_fields(file: TextFile, layout: Layout, numbers: Int64s, lines: pa.Array) -> Block:
    """As R writes tables: spaces between the fields, and quotes around them."""
    one = r'("(?:[^"]|"")*"|[^"\s]\S*)'
    pattern = r"\s+".join(f"(?P<f{number}>{one[1:]}" for number in range(len(layout.names)))
    fields = pc.extract_regex(lines.view(pa.binary()), f"^{pattern}$")
    if (row := arrow.first_true(fields.is_null())) is not None:
        raise _ragged(file, _shown(lines, row), len(layout.names), int(numbers[row]))
    bare = [pc.replace_substring_regex(column, '^"(.*)"$', r"\1") for column in fields.flatten()]
    return [
        pc.if_else(pc.starts_with(column, '"'), pc.replace_substring(inner, '""', '"'), column)
        for column, inner in zip(fields.flatten(), bare, strict=True)
    ]


def _csv_blocks(file: TextFile, layout: Layout) -> Iterator[Block]:
    """A block that ends inside quotes is parsed again, together with the next."""
    line, held = 0, b""
    for first, block in file.blocks(layout.skip):
        line, held = line if held else first, held + block
        if (columns := _parse_csv(file, layout, line, held)) is not None:
            held = b""
            yield _rows_with_values(file, layout, columns)
        elif len(held) > 2 * MAX_LINE_BYTES:
            break
    if held:
        raise file.error('a field opens with a quote (") that is never closed: close it, or double it inside quotes')


def _parse_csv(file: TextFile, layout: Layout, line: int, text: bytes) -> Block | None:
    names = [str(number) for number in range(len(layout.names))]
    ragged: list[str] = []

    def on_ragged_row(row: Any) -> str:
        fields = row.text.strip()
        is_comment = file.settings.comments is not False and re.match(layout.comment or COMMENT, fields)
        if _END in fields or is_comment or not fields.replace(layout.delimiter, "").strip():
            return "skip"
        ragged.append(row.text)
        return "error"

    is_utf8 = text.isascii() or len(text.decode(errors="ignore").encode()) == len(text)  # the handler needs it
    marked = text + (_END + layout.delimiter * (len(names) - 1) + "\n").encode()
    try:
        table = csv.read_csv(
            pa.BufferReader(marked),
            csv.ReadOptions(column_names=names, block_size=len(marked) + 1, use_threads=False),
            csv.ParseOptions(
                delimiter=layout.delimiter,
                newlines_in_values=True,
                invalid_row_handler=on_ragged_row if is_utf8 else None,
            ),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.binary()), null_values=[]),
        )
    except pa.ArrowInvalid as error:
        if ragged:
            before = (b"\n" + text).partition(f"\n{ragged[0]}\n".encode())[0]
            raise _ragged(file, ragged[0], len(names), line + before.count(b"\n")) from error
        if not is_utf8:
            raise file.error(
                f"not UTF-8, and not a regular table when read as that: set {file.key}.encoding"
            ) from error
        return None
    if not table.num_rows or table[0][-1].as_py() != _END.encode():
        return None
    return [arrow.whole(column)[:-1] for column in table.columns]


def _rows_with_values(file: TextFile, layout: Layout, block: Block) -> Block:
    if not layout.comment and file.settings.comments is None and (row := _first_match(block[0], COMMENT)) is not None:
        raise _comment_or_row(file, _shown(block[0], row), None)
    blank = pc.match_substring_regex(block[0], r"^\s*$")
    for column in block[1:] if pc.any(blank).as_py() else ():
        blank = pc.and_(blank, pc.match_substring_regex(column, r"^\s*$"))
    if layout.comment:
        blank = pc.or_(blank, pc.match_substring_regex(block[0], layout.comment))
    return [column.filter(pc.invert(blank)) for column in block] if pc.any(blank).as_py() else block


def _refuse_second_header(file: TextFile, layout: Layout, block: Block) -> None:
    """Files joined with `cat` repeat their header, which would become an edge."""
    if layout.header is None or file.settings.header:
        return
    same = pa.scalar(True)
    for name, column in zip(layout.header, block, strict=False):
        found = pc.match_substring_regex(column.view(pa.binary()), rf"^(\xef\xbb\xbf)?\s*{_escaped(name)}\s*$")
        same = pc.and_(same, found)
        if not pc.any(same).as_py():
            return
    raise file.error(
        f"the header {listing(layout.header)} stands again among the rows: remove it there, "
        f"or set {file.key}.header: true to read it as a row"
    )


def _escaped(text: str) -> str:
    return "".join(f"\\x{byte:02x}" for byte in text.encode())


def _first_match(lines: pa.Array, pattern: str) -> int | None:
    return arrow.first_true(pc.match_substring_regex(lines.view(pa.binary()), pattern))


def _shown(lines: pa.Array, row: int) -> str:
    return str(lines.view(pa.binary())[row].as_py().decode(errors="replace"))


def _comment_or_row(file: TextFile, text: str, line: int | None) -> BadInput:
    return file.error(f"{quote(text)} may start a comment or a row: set {file.key}.comments to true or false", line)


def _ragged(file: TextFile, text: str, width: int, line: int) -> BadInput:
    return file.error(
        f"{quote(text)} does not have the {width} fields that are expected: correct the line, "
        f"or set {file.key}.delimiter or {file.key}.format if the layout was mistaken",
        line,
    )
