"""Adjacency lists, as `git rev-list --parents` and NetworkX write them: an id, then its targets, on each line."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import offsets
from reachline.stages.shared.inputs.parts import InputPart, Ledger
from reachline.stages.shared.inputs.reading import Finding, guessed, said
from reachline.stages.shared.inputs.settings import NONE
from reachline.stages.shared.inputs.text.dialect import WHITESPACE, literal
from reachline.stages.shared.inputs.text.lines import (
    ANY_COMMENT,
    Lines,
    comment_or_row,
    comment_pattern,
    matches,
    rows_of,
)
from reachline.stages.shared.inputs.text.stream import Line, TextFile
from reachline.stages.shared.rules.errors import listing


@dataclass(kw_only=True)
class _Adjacency(InputPart):
    file: TextFile
    delimiter: str
    comment: str | None
    has_colons: bool  # after each line's first id, as make has them
    above: Counter[str]

    def blocks(self, names: list[str], ledger: Ledger) -> Iterator[dict[str, pa.Array]]:
        ledger.lines += self.above
        for lines in rows_of(self.file, self.above.total(), ledger.lines, self.comment):
            if self.file.settings.comments is None and (line := lines.first(matches(lines.text, ANY_COMMENT))):
                raise comment_or_row(self.file, line.text, line.number)
            mark = literal(self.file.settings.quote or '"')
            if self.file.settings.quote != NONE and (
                line := lines.first(matches(lines.text, rf"(^|[\s{literal(self.delimiter)}]){mark}"))
            ):
                remedy = f"if they belong to the ids, {self.file.wanted.advice(quote=NONE)}"
                raise self.file.error(f"an adjacency list cannot have its ids in quotes: {remedy}", line.number)
            columns = self._split(lines)
            yield {name: columns[name] for name in names}

    def _split(self, lines: Lines) -> dict[str, pa.Array]:
        text = lines.text.view(pa.binary())
        if self.has_colons:
            if line := lines.first(~matches(text, r"^[^\s]+?\s*:(\s|$)")):
                raise self.file.error("expected `id: target target ...`, as on the first lines", line.number)
            text = pc.replace_substring_regex(text, r"\s*:(\s+|$)", self.delimiter, max_replacements=1)
        text = text.view(pa.string())
        fields = (
            pc.ascii_split_whitespace(text) if self.delimiter == WHITESPACE else pc.split_pattern(text, self.delimiter)
        )
        values, starts = fields.flatten(), offsets(arrow.list_sizes(fields))
        is_target = ~matches(values, r"^\s*$")
        is_target[starts[:-1]] = False
        targets = arrow.lists(offsets(is_target.astype(np.int32))[starts], values.filter(arrow.from_numpy(is_target)))
        return {"source": values.take(arrow.from_numpy(starts[:-1])), "target": targets}


def open_adjacency(file: TextFile, head: list[Line]) -> InputPart:
    settings, wanted = file.settings, file.wanted
    if not wanted.edges:
        raise file.error(f"only the edges can be an adjacency list: change {wanted.key}.format")
    # NetworkX starts with its command line, as `#script.py`, and two plain comments.
    is_networkx = len(head) > 2 and head[0].text.startswith("#") and head[1].text.startswith("# GMT")
    comment = ANY_COMMENT if is_networkx and settings.comments is None else comment_pattern(settings)
    rows = [line for line in head if not (comment and re.match(comment, line.text.lstrip()))]
    above = Counter(skipped=settings.skip_rows)
    if settings.header and rows:
        above.update(header=1, skipped=rows.pop(0).number - 1 - settings.skip_rows)
    text = [line.text.strip() for line in rows]
    has_colons = bool(text) and all(re.match(r"\S+?\s*:(\s|$)", line) for line in text)
    delimiter = said(settings.delimiter) if settings.delimiter else _delimiter(file, text, has_colons)
    return _Adjacency(
        shown=str(file.location),
        names=["source", "target"],
        findings={"delimiter": delimiter},
        file=file,
        delimiter=delimiter.value,
        comment=comment,
        has_colons=has_colons,
        above=above,
    )


def _delimiter(file: TextFile, lines: list[str], has_colons: bool) -> Finding[str]:
    lines = [re.sub(r"^\S+?\s*:\s*", "", line) for line in lines] if has_colons else lines
    marks = [mark for mark in "\t,;|" if any(mark in line for line in lines)]
    spaces_separate = any(re.search(r"[^\s,;|] +[^\s,;|]", line) for line in lines)
    if not marks:
        return guessed(WHITESPACE, "the lines have no other mark")
    if len(marks) == 1 and (not spaces_separate or file.suffix == {",": ".csv", "\t": ".tsv"}.get(marks[0])):
        return guessed(marks[0], "the lines have no other mark")
    found = listing([*marks, *WHITESPACE * spaces_separate])
    raise file.error(f"the ids may be separated by any of {found}: set {file.wanted.key}.delimiter")
