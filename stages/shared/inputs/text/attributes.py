"""Edge lists as NetworkX writes them by default: two ids, and then the edge's attributes as a Python dict."""

from __future__ import annotations

import ast
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from reachline.stages.shared.graph import arrow
from reachline.stages.shared.inputs.parts import InputPart, Ledger
from reachline.stages.shared.inputs.text.dialect import literal
from reachline.stages.shared.inputs.text.lines import comment_pattern, rows_of, shown_text
from reachline.stages.shared.inputs.text.stream import Line, TextFile
from reachline.stages.shared.rules.errors import quote

_LINE = r"^(?P<source>[^{0}]+){0}(?P<target>[^{0}]+){0}(?P<attributes>\{{(?:'.*)?\}})$"


@dataclass(kw_only=True)
class _WithAttributes(InputPart):
    file: TextFile
    pattern: str

    def blocks(self, names: list[str], ledger: Ledger) -> Iterator[dict[str, pa.Array]]:
        ledger.lines["skipped"] += self.file.settings.skip_rows
        for lines in rows_of(
            self.file, self.file.settings.skip_rows, ledger.lines, comment_pattern(self.file.settings)
        ):
            parts = pc.extract_regex(lines.text.view(pa.binary()), self.pattern)
            if line := lines.first(~arrow.valid(parts)):
                raise self.file.error("expected `SOURCE TARGET {ATTRIBUTES}`, as on the first lines", line.number)
            source, target, attributes = parts.flatten()
            columns = {"source": source, "target": target}
            if keys := [name for name in names if name not in columns]:
                coded = attributes.dictionary_encode()
                rows = np.unique(arrow.to_numpy(coded.indices), return_index=True)[1]
                found = [
                    _attributes(self.file, Line(int(lines.numbers[row]), shown_text(attributes, row))) for row in rows
                ]
                for key in keys:
                    values = [None if each.get(key) is None else str(each[key]) for each in found]
                    columns[key] = pa.array(values, pa.string()).take(coded.indices)
            yield {name: columns[name] for name in names}


def attribute_pattern(file: TextFile, head: list[Line]) -> str | None:
    """The pattern of every row, if the file is such a list."""
    comment = comment_pattern(file.settings)
    rows = [line.text.strip() for line in head if not (comment and re.match(comment, line.text))]
    patterns = (_LINE.format(literal(mark)) for mark in file.settings.delimiter or " \t,;|")
    return next((pattern for pattern in patterns if rows and all(re.match(pattern, row) for row in rows)), None)


def open_with_attributes(file: TextFile, head: list[Line]) -> InputPart:
    pattern = attribute_pattern(file, head) or ""
    found = (
        _attributes(file, Line(n, match["attributes"]))
        for n, text in head
        if (match := re.match(pattern, text.strip()))
    )
    is_used = (
        {"weight", "time"} & file.wanted.roles.keys()
        or file.settings.where
        or file.wanted.keep_others
        or file.wanted.further
    )
    keys = [str(key) for each in found for key in each] if is_used else []
    return _WithAttributes(
        shown=str(file.location), names=list(dict.fromkeys(["source", "target", *keys])), file=file, pattern=pattern
    )


def _attributes(file: TextFile, line: Line) -> dict[object, object]:
    try:
        found = ast.literal_eval(re.sub(r"\bnp\.\w+\(([^()]*)\)", r"\1", line.text))  # NumPy prints np.float64(1.5)
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        found = None
    if not isinstance(found, dict):
        raise file.error(f"the attributes {quote(line.text)} are not plain values: write the list again", line.number)
    return found
