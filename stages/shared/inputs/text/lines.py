"""A block of text as an Arrow column of its lines, for the formats that Arrow's own readers do not have."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Bools, Int64s
from reachline.stages.shared.inputs.patterns import no_edge
from reachline.stages.shared.inputs.settings import FileSettings
from reachline.stages.shared.inputs.text.stream import Line, TextBlock, TextFile
from reachline.stages.shared.inputs.wanted import Wanted
from reachline.stages.shared.rules.errors import BadInput, quote

# A marker that stands alone. `#tag` may be an id, and is a comment only by `comments: true`.
COMMENT = r"^[#%]([#%\s]|$)"
ANY_COMMENT = r"^[#%]"


class Lines(NamedTuple):
    """Trimmed, and not blank. They are not checked for being UTF-8."""

    numbers: Int64s
    text: pa.Array

    @staticmethod
    def of(block: TextBlock, counts: Counter[str], comment: str | None = None) -> Lines:
        """Counts the blank lines and the comments that it leaves out, and the rest as rows."""
        ends = np.flatnonzero(np.frombuffer(block.text, np.uint8) == ord("\n")) + 1
        bounds = pa.py_buffer(np.concatenate([[0], ends]).astype(np.int32))
        text = pc.ascii_trim_whitespace(
            pa.Array.from_buffers(pa.string(), len(ends), [None, bounds, pa.py_buffer(block.text)])
        )
        lines = Lines(np.arange(block.first, block.first + len(ends)), text)
        filled = lines.keep(np.diff(arrow.bytes_in(text)[0]) > 0)
        rows = filled.keep(~matches(filled.text, comment)) if comment else filled
        counts.update(
            blank=len(text) - len(filled.text), comments=len(filled.text) - len(rows.text), rows=len(rows.text)
        )
        return rows

    def keep(self, mask: Bools) -> Lines:
        return self if mask.all() else Lines(self.numbers[mask], self.text.filter(arrow.from_numpy(mask)))

    def line(self, row: int) -> Line:
        return Line(int(self.numbers[row]), shown_text(self.text, row))

    def first(self, mask: Bools) -> Line | None:
        return self.line(int(mask.argmax())) if mask.any() else None


def matches(text: pa.Array, pattern: str) -> Bools:
    return arrow.trues(pc.match_substring_regex(text.view(pa.binary()), pattern))


def shown_text(text: pa.Array, row: int) -> str:
    return str(text.view(pa.binary())[row].as_py().decode(errors="replace"))


def split_fields(file: TextFile, lines: Lines, width: int, remedy: str = "") -> list[pa.Array]:
    """Lines of `width` fields between whitespace, as columns."""
    fields = pc.ascii_split_whitespace(lines.text)
    if line := lines.first(arrow.list_sizes(fields) != width):
        raise ragged(file, line, width, remedy)
    values = fields.flatten().view(pa.binary())
    return [values.take(arrow.from_numpy(np.arange(number, len(values), width))) for number in range(width)]


def ragged(file: TextFile, line: Line, width: int, remedy: str = "") -> BadInput:
    remedy = remedy or f"or set {file.wanted.key}.delimiter or {file.wanted.key}.format if the layout was mistaken"
    remedy = f"it looks like {what}, so remove it" if (what := no_edge(line.text)) else f"correct the line, {remedy}"
    return file.error(f"{quote(line.text)} does not have the {width} fields that are expected: {remedy}", line.number)


def comment_or_row(file: TextFile, text: str, line: int | None) -> BadInput:
    advice = file.wanted.advice
    return file.error(
        f"{quote(text)} may start a comment or a row: if a comment, {advice(comments=True)}; if a row, "
        f"{advice(comments=False)}",
        line,
    )


def comment_pattern(settings: FileSettings) -> str | None:
    return {True: ANY_COMMENT, None: COMMENT, False: None}[settings.comments]


def adjacency_remedy(wanted: Wanted) -> str:
    return f"or if each line is an id and then its targets, {wanted.advice(format='adjacency')}" if wanted.edges else ""


def rows_of(file: TextFile, skip: int, counts: Counter[str], comment: str | None) -> Iterator[Lines]:
    """The lines after `skip` that are neither blank nor comments, block by block."""
    for block in file.blocks(skip):
        lines = Lines.of(block, counts, comment)
        file.require_rows(counts)
        yield lines
