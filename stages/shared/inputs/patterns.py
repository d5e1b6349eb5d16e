"""What some values look like, as text: numbers or times, ids of one pattern, a matrix, or a line that is no edge."""

import re
from collections.abc import Sequence
from itertools import chain
from typing import Literal

from reachline.stages.shared.inputs.values import is_number

# Fewer values than this share a pattern by chance, and fewer columns may be an edge with its attributes.
_LEAST_VALUES = _LEAST_COLUMNS = 5
_TIME = r"(\d{4}-\d\d-\d\d|\d{4}/\d\d?/\d\d?|\d\d?([/.-])\d\d?\2\d{4})([T ]\d\d?:.*)?|\d\d:\d\d(:\d\d)?( ?[AP]M)?"
_NO_EDGES = {
    "a totals row": r"(?i)\W*((grand |sub-? ?)?totals?|sum|summe|gesamt|totale|totaal)(?![\w.-]| [^\W\d])",
    "a count of rows": r"(?i)[(\[]?\d+\W+(rows?|records?)\b|(rows|count):",
    "a rule": r"[-=_+|\s]*(--|==|__)[-=_+|\s]*$",
}


def sort_of(values: Sequence[str]) -> Literal["integers", "fractions", "times", "words"]:
    if all(re.fullmatch(r"-?[0-9]+(\.0+)?", value) for value in values):
        return "integers"
    if all(map(is_number, values)):
        return "fractions"
    return "times" if all(re.fullmatch(_TIME, value) for value in values) else "words"


def pattern_of(text: str) -> str:
    """`HP:0000002` is `a:9`, and `n17` is `9`."""
    return re.sub(r"[^\W_]+", lambda word: "a" if word[0].isalpha() else "9", text)


def breaks_pattern(text: str, others: Sequence[str]) -> bool:
    """Whether this is a word, while the others are ids with digits, and all have the same marks between their parts."""
    marks = {re.sub(r"\w", "", other) for other in others}
    are_alike = len(others) >= _LEAST_VALUES and len(marks) == 1 and all("9" in pattern_of(o) for o in others)
    return are_alike and bool(text) and "9" not in pattern_of(text)


def no_edge(line: str) -> str | None:
    """What this line is, if it is of those that clients and spreadsheets print around the rows."""
    return next((what for what, pattern in _NO_EDGES.items() if re.match(pattern, line.strip())), None)


def is_rule(fields: Sequence[str]) -> bool:
    return all(re.fullmatch(r"[-=+:]*", text) for text in fields) and any("--" in t or "==" in t for t in fields)


def edges_counted_by(fields: Sequence[str], ids: Sequence[str]) -> int | None:
    """The number of edges, if above these ids the fields could be `VERTICES EDGES` or `ROWS COLUMNS ENTRIES`."""
    if len(fields) not in (2, 3) or not ids or not all(re.fullmatch("[0-9]{1,18}", text) for text in (*fields, *ids)):
        return None
    *sizes, edges = map(int, fields)
    return edges if max(map(int, ids)) <= sizes[0] == sizes[-1] and edges >= 2 else None


def are_plain_backslashes(outside: str, is_shown: bool, is_said: bool) -> bool:
    """Whether the backslashes in the text `outside` of quotes are plain characters, as in Spark's files.

    They are if one of them escapes nothing; or if the config names no escape, and none of them looks like one. Where
    the quotes have shown that a backslash escapes, the writer quotes its fields, and so needs no `\\,` or `\\t`.
    """
    lone = re.sub(r"\\[\\\"'N]" if is_shown else r"\\[\\\"'Nbfnrtv0Z\W]", "", outside)
    return "\\" in lone or not (is_said or re.search(r"\w\\\\|\\[\"']", outside))


def is_matrix(columns: Sequence[Sequence[str]]) -> bool:
    """Whether these are a square of numbers, or a field of zeros and ones. A few edges are a square by chance."""
    cells, size = list(chain(*columns)), len(columns)
    if size < 3 or len(columns[0]) < 3 or not all(map(is_number, cells)):
        return False
    numbers = [float(cell.replace(",", ".")) for cell in cells]
    if set(numbers) <= {0, 1}:
        return True
    if any(len(column) != size for column in columns):
        return False
    is_symmetric = all(columns[a][b] == columns[b][a] for a in range(size) for b in range(a))
    has_no_loops = not any(numbers[:: size + 1])
    return size >= _LEAST_COLUMNS or has_no_loops or 2 * numbers.count(0) >= len(numbers) or (is_symmetric and size > 3)


def is_on_its_side(columns: Sequence[Sequence[str]]) -> bool:
    """Whether there are a few long rows, of numbers or of which the first two share their values."""
    rows = list(zip(*columns, strict=False))
    if len(columns) < _LEAST_COLUMNS or len(rows) < 2 or 2 * len(rows) > len(columns) + 1:
        return False
    sources, targets = rows[:2]
    if sort_of([*sources, *targets]) == "integers" and len(columns) >= 2 * _LEAST_COLUMNS:
        return True
    # Two rows of a table share the values that stand in one column. The ends of edges share others.
    shared = {target for source, target in zip(sources, targets, strict=True) if source != target} & set(sources)
    return len(shared) > 2 or (sort_of(list(chain(*rows))) == "integers" and len(rows) == 2)


def is_labelled_matrix(rows: Sequence[Sequence[str]]) -> bool:
    """Whether the first row ends in the labels with which the others start, and those go on with numbers."""
    top, *below = rows
    if len(below) < 2 or len(below[0]) < 3:
        return False
    labels, starts = top[1 - len(below[0]) :], [row[0] for row in below]
    if any(map(is_number, labels)) and (len(labels) < 3 or (len(top) > len(labels) and is_number(top[0]))):
        return False  # a row of edges, or pandas' numbers for two columns
    is_numbers = all(is_number(text) for row in below for text in row[1:] if text)
    return is_numbers and len(starts) <= len(labels) and set(starts) <= set(labels)
