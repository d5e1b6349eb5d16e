"""The layout of delimited files, from their first lines. One part leads, and the others follow it where they can."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from reachline.stages.shared.inputs.columns import is_header
from reachline.stages.shared.inputs.edge_meanings import doubts_in_a_comment
from reachline.stages.shared.inputs.names import fold, is_column_word, matched_ends
from reachline.stages.shared.inputs.patterns import edges_counted_by, is_rule
from reachline.stages.shared.inputs.reading import Finding, Findings
from reachline.stages.shared.inputs.text.delimited import Delimited
from reachline.stages.shared.inputs.text.dialect import WHITESPACE, Dialect, find_dialect, usual_width
from reachline.stages.shared.inputs.text.header import (
    Head,
    Row,
    Verdict,
    find_header,
    ids_are_numbers,
    known_names,
    shows_names,
    unlike_the_rows,
)
from reachline.stages.shared.inputs.text.lines import ANY_COMMENT, comment_or_row, comment_pattern
from reachline.stages.shared.inputs.text.stream import SAMPLED_PARTS, Line, TextFile
from reachline.stages.shared.rules.errors import listing, quote


class _Opening(NamedTuple):
    """A file's first lines, sorted."""

    file: TextFile
    lines: list[Line]
    comments: list[Line]
    declared: str | None  # the delimiter, if Excel's own first line names it

    @staticmethod
    def of(file: TextFile, lines: list[Line]) -> _Opening:
        declared = re.fullmatch(r'"?sep=([\t -~])"?[,;\t]*', lines[0].text)
        lines, pattern = lines[1:] if declared else lines, comment_pattern(file.settings)
        comments = [line for line in lines if pattern and re.match(pattern, line.text.lstrip())]
        return _Opening(file, sorted(set(lines) - set(comments)), comments, declared and declared[1])

    def text(self) -> list[str]:
        return [line.text for line in self.lines]

    def rows(self, dialect: Dialect) -> list[Row]:
        return [row for n, text in self.lines if (row := Row(n, dialect.split(text), text)).filled]


class _Split(NamedTuple):
    opening: _Opening
    head: Head
    comment: str | None  # the pattern of comment lines among the rows
    findings: Findings


def open_delimited(files: list[tuple[TextFile, list[Line]]]) -> list[Delimited | None]:
    """None for a file with no row and no header."""
    openings = [_Opening.of(*file) for file in files]
    splits: list[_Split | None] = []
    for opening in openings:
        earlier = next(filter(None, splits), None)
        splits.append(_split(opening, earlier, [] if earlier else openings[1:]))
    present = list(filter(None, splits))
    if not present:
        return [None] * len(files)
    for split in present:
        split.head.other_parts = [
            s.head.rows for s in present[:SAMPLED_PARTS] if s is not split and s.head.dialect == split.head.dialect
        ]
    headed = (s for s in present if is_header(s.head.wanted, s.head.first.fields) or shows_names(s.head))
    lead = next(headed, present[0])
    verdict = find_header(lead.head)
    first = _table(lead, verdict)
    return [split and (first if split is lead else _follow(split, first, verdict)) for split in splits]


def _split(opening: _Opening, earlier: _Split | None, later: list[_Opening]) -> _Split | None:
    file, wanted = opening.file, opening.file.wanted
    rows = opening.rows(earlier.head.dialect) if earlier else []
    if earlier and rows and usual_width([row.fields for row in rows]) == earlier.head.width and not opening.declared:
        dialect, findings = earlier.head.dialect, earlier.findings
    else:
        dialect, findings = find_dialect(file, opening.text(), [t for o in later for t in o.text()], opening.declared)
        rows = opening.rows(dialect)
    if not rows:
        return None
    is_spaced, above = dialect.delimiter == WHITESPACE, [c for c in opening.comments if c.number < rows[0].line]
    comment = comment_pattern(file.settings) if file.settings.comments or above or is_spaced else None
    unmarked = [rows[0].fields[0].lstrip("#%"), *rows[0].fields[1:]]
    if is_header(wanted, unmarked):  # `#source,target`
        rows[0] = rows[0] if is_header(wanted, rows[0].fields) else rows[0]._replace(fields=unmarked)
    elif file.settings.comments is None and is_spaced and ids_are_numbers(rows, wanted):
        marked = [row for row in rows if re.match(ANY_COMMENT, row.fields[0])]
        comment, rows = ANY_COMMENT, [row for row in rows if row not in marked]
        above = sorted(
            line for line in (*opening.comments, *(Line(r.line, r.text) for r in marked)) if line.number < rows[0].line
        )
    last = [Row(n, dialect.split(text.lstrip("#% \t")), text) for n, text in above[-1:]]
    return _Split(
        opening._replace(comments=above), Head(file, dialect, rows, last[0] if last else None, []), comment, findings
    )


def _follow(split: _Split, lead: Delimited, verdict: Verdict) -> Delimited:
    head, settings = split.head, split.head.file.settings
    if settings.header is False or settings.columns or head.width != len(lead.fields) or known_names(head):
        return _table(split, find_header(head))
    top = head.first.fields
    if verdict.header and sorted(map(fold, top)) == sorted(map(fold, verdict.header.fields)):
        return _table(split, Verdict(head.first, "guess", "the other parts have it"))
    if own := (matched_ends(top) and shows_names(head)) or unlike_the_rows(head):
        return _table(split, own)
    if verdict.header and head.starts_with_words:
        problem = f"{listing(top)} is not the header of {lead.shown}"
        if settings.header:
            remedy = f"if only that part has one, leave out header, and {head.wanted.advice(columns=lead.names)}"
            doubt = head.file.remark(f"{problem}, and is read as another: {remedy}", head.first.line)
            return _table(split, Verdict(head.first, "config", "the config says so", doubt))
        if all(map(is_column_word, top)):
            raise head.file.error(f"{problem}, and looks like one: give the parts the same header", head.first.line)
    part = _table(split, Verdict(None, "guess", "it goes on from another part"))
    part.fields, part.names, part.has_header, part.header = lead.fields, lead.names, lead.has_header, lead.header
    return part


def _table(split: _Split, verdict: Verdict) -> Delimited:
    head, header, file = split.head, verdict.header, split.head.file
    rows = [row for row in head.rows if header is None or row.line > header.line]
    skip = max(header.line, file.settings.skip_rows) if header else rows[0].line - 1
    if header and rows and is_rule(rows[0].fields):  # as SQL clients underline their header
        skip = rows.pop(0).line
    fields = _fields(head, header, rows)
    comments = sum(
        line.number <= skip and not (header and line.number == header.line) for line in split.opening.comments
    )
    titles = file.settings.skip_rows + bool(split.opening.declared)
    titles += sum(row.line <= skip and row.line != header.line for row in head.rows if header)
    above = Counter(header=int(header is not None), comments=comments, skipped=titles)
    above["blank"] = skip - above.total()
    kind = {WHITESPACE: "whitespace", "\t": "tsv"}.get(head.dialect.delimiter, "csv")
    findings: Findings = {"format": split.findings["delimiter"]._replace(value=kind), **file.findings, **split.findings}
    return Delimited(
        shown=str(file.location),
        names=[name for name in fields if name],
        findings=findings | {"header": Finding(header is not None, verdict.basis, verdict.why)},
        doubts=[*filter(None, [verdict.doubt]), *_doubts_in_comments(split, header)],
        has_header=header is not None or file.settings.columns is not None,
        file=file,
        dialect=head.dialect,
        fields=fields,
        header=header.fields if header else None,
        comment=split.comment,
        above=above,
        first_rows=rows,
        count_line=_count_line(head) if header is None and file.settings.header is None else None,
    )


def _fields(head: Head, header: Row | None, rows: list[Row]) -> list[str]:
    """The name of each field. One that is not a column, such as a row counter without a name, has none."""
    wanted, width = head.wanted, usual_width([row.fields for row in rows])
    filled = max(
        (n + 1 for row in rows if len(row.fields) == width for n, text in enumerate(row.fields) if text), default=0
    )
    if columns := head.file.settings.columns:
        if rows and not filled <= len(columns) <= width:
            raise head.file.error(
                f"it has {width} fields, and {wanted.key}.columns names {len(columns)}: name them all", rows[0].line
            )
        return [*columns, *[""] * (width - len(columns))]
    if header is None:
        return wanted.names_without_header(filled) + [""] * (width - filled)
    names = list(header.fields)
    if rows and all(len(row.fields) == len(names) + 1 and row.fields[-1] for row in rows):
        is_quoted = all(row.text.lstrip().startswith('"') for row in rows)
        if not is_quoted or len({row.fields[0] for row in rows}) < len(rows):
            raise head.file.error(
                f"the header names {len(names)} columns, and the rows have {width}: if the first holds row names, "
                f"{wanted.advice(columns=['row', *names])}; if the last has no name, "
                f"{wanted.advice(columns=[*names, 'last'])}",
                header.line,
            )
        return ["", *names]
    if not any(row.fields[-1] for row in rows):
        names += [""] * (width - len(names))
    while rows and len(names) > width and not names[-1]:
        names.pop()
    for n, name in enumerate(names):
        if not name and n and any(n < len(row.fields) and row.fields[n] for row in rows):
            names[n] = f"column_{n + 1}"
    return names


def _count_line(head: Head) -> tuple[int, str] | None:
    """If the first row could be `VERTICES EDGES`: the number of further rows that would confirm it, and the doubt."""
    top, wanted = head.rows[0], head.wanted
    edges = edges_counted_by(top.fields, [text for row in head.rows[1:] for text in row.fields[:2]])
    if edges is None or head.file.settings.skip_rows or "target" not in wanted.roles:
        return None
    return edges, head.file.remark(
        f"{quote(top.text)} is read as a row, and fits the numbers of vertices and edges: if it is a count, "
        f"{wanted.advice(skip_rows=top.line)}; if a row, {wanted.advice(header=False)}",
        top.line,
    )


def _doubts_in_comments(split: _Split, header: Row | None) -> Iterator[str]:
    head, file = split.head, split.head.file
    may_be_rows = not header and file.settings.comments is None and head.dialect.delimiter != WHITESPACE
    for line in split.opening.comments:
        yield from doubts_in_a_comment(str(file.location), line.number, line.text, file.wanted)
        if may_be_rows and len(fields := head.dialect.split(line.text)) == head.width > 1:
            is_among_words = fields[0].startswith("%") and not ids_are_numbers(head.rows, file.wanted)
            if is_among_words or head.recurring(fields) or fields[1] in head.first.fields:
                yield f"{comment_or_row(file, line.text, line.number)} (it has a row's fields, and is skipped)"
