"""Text has no types, so the way in which SQL uses a column tells whether its text is read as numbers or as times."""

import re
from collections.abc import Iterator, Sequence

from reachline.stages.shared.inputs.names import names_an_end
from reachline.stages.shared.inputs.sql.looks import (
    are_numbers,
    have_fractions,
    is_iso_time,
    may_be_codes,
    may_be_sections,
)
from reachline.stages.shared.inputs.sql.scope import Scope, Sort, SqlColumn
from reachline.stages.shared.inputs.sql.syntax import (
    Node,
    function_of,
    is_column,
    nodes,
    operands,
    passed_through,
    selected_by,
    string_in,
)
from reachline.stages.shared.inputs.times import time_by_format

_CASTS: dict[str, Sort] = {
    r"U?(TINY|SMALL|BIG|HUGE)?INT(EGER|\d*)|DOUBLE|FLOAT\d?|REAL|DECIMAL|NUMERIC": "number",
    r"DATE|DATETIME|TIMESTAMP.*": "time",
    r"TIME": "clock",
}
_ON_NUMBERS = set(
    """* / // % ** ^ abs round floor ceil ceiling trunc sign sqrt exp ln log log2 log10 pow power isnan isinf
    sum fsum avg mean product stddev stddev_pop stddev_samp variance var_pop var_samp""".split()  # noqa: SIM905
)
_NUMBERS_OF_TIMES = set(
    """year month day hour minute second quarter week dayofweek isodow dayofyear epoch date_part datepart date_diff
    datediff""".split()  # noqa: SIM905
)
_ON_TIMES = {*_NUMBERS_OF_TIMES, "date_trunc", "datetrunc", "strftime", "time_bucket", "age", "last_day"}
_GIVE_TIMES = r"date_?trunc|make_date|make_timestamp|strptime|to_timestamp|to_(year|month|week|day|hour|minute|second)s"
# These go by the order of their last argument, in which 9 comes after 10 if both are text.
_BY_ORDER = {
    "min",
    "max",
    "median",
    "arg_min",
    "arg_max",
    "argmin",
    "argmax",
    "min_by",
    "max_by",
    "list_min",
    "list_max",
}


def is_ordering(node: Node) -> bool:
    return "THAN" in node["type"] or "BETWEEN" in node["type"]


def compared_in(node: Node) -> list[Node]:
    """The sides of a comparison, also of one with a subquery. Other nodes have none."""
    if node.get("class") == "SUBQUERY" and node.get("child"):
        return [node["child"], *selected_by(node)]
    return operands(node) if node["type"].startswith("COMPARE_") else []


def ordered_in(node: Node) -> Iterator[list[Node]]:
    """Each group of expressions whose order this node goes by, other than in a comparison."""
    yield from ([expression] for expression in _sorted_by(node))
    if (function := function_of(node)) in _BY_ORDER:
        yield operands(node)[-1:]
    elif function in ("quantile", "quantile_disc"):
        yield operands(node)[:1]
    elif function in ("least", "greatest"):
        yield operands(node)


def sort_cast_to(node: Node) -> Sort | None:
    name = node["type_expr"].get("type_name", "").upper()
    return next((sort for pattern, sort in _CASTS.items() if re.fullmatch(pattern, name)), None)


def sorts_to_read(tree: Node, scope: Scope) -> dict[SqlColumn, Sort]:
    """For each column of text that is used as something else, what that is. The same for numbers that are times."""
    found: dict[SqlColumn, Sort] = {}
    uses = _Uses(scope, found)
    for _ in range(2):  # what one use tells of a column, the second round passes on to those that it is compared with
        for node in nodes(tree):
            for columns, sort in uses.in_node(node):
                for column in columns:
                    if sort and (column.sort == "text" or (sort == "time" and column.time_format)):
                        found[column] = sort
    return found


def numbers_passed_on(tree: Node, scope: Scope, weights: Sequence[str], tested: str) -> list[SqlColumn]:
    """The columns of text that leave the statement as numbers: as weights, or by their look and for `tested` to test.

    Where tables differ in their decimal marks, these must be read before it is forgotten which table they are from.
    """
    handled = {
        column
        for node in nodes(tree)
        if "class" in node and not passed_through(node)
        for operand in (*operands(node), *filter(None, [node.get("child")]))
        for column in scope.meant_by(operand)
    }
    handled.update(
        column for node in nodes(tree) for name in node.get("using_columns", ()) for column in scope.called(name)
    )
    in_test = {column for name in re.findall(r"\w+", tested) for column in scope.flowing_into(name)}
    by_look = (
        column
        for column in scope.columns
        if column not in handled and (column in in_test or have_fractions(column.sample))
        if are_numbers(column.sample) and not may_be_codes(column.sample) and not names_an_end(column.name)
    )
    passed = (*by_look, *(column for name in weights for column in scope.flowing_into(name)))
    return [column for column in passed if column.sort == "text"]


class _Uses:
    def __init__(self, scope: Scope, found: dict[SqlColumn, Sort]) -> None:
        self._scope, self._found = scope, found

    def in_node(self, node: Node) -> Iterator[tuple[list[SqlColumn], Sort | None]]:
        """Columns, and what this node takes them for."""
        function = function_of(node)
        yield from map(self._in_order, ordered_in(node))
        for name in node.get("using_columns", ()):
            yield (columns := self._scope.called(name)), self._typed_among(columns)
        if "class" not in node:
            return
        own = compared_in(node) or operands(node)
        columns = self._bare_columns(own)
        if compared_in(node):
            yield columns, self._shared_sort(own, is_ordering(node)) or self._alike(own, is_ordering(node))
            for text in filter(None, map(string_in, own)):
                formatted = [column for column in columns if column.time_format]
                is_ordered_time = is_ordering(node) and any(time_by_format(text, c.time_format) for c in formatted)
                yield formatted, "time" if is_iso_time(text) or is_ordered_time else None
        elif node["class"] == "CAST" and sort_cast_to(node) in ("time", "clock"):
            yield [column for column in self._bare_columns([node["child"]]) if column.time_format], "time"
        elif function in _ON_NUMBERS:
            yield columns, "number"
        elif function in _ON_TIMES:
            yield columns, "time"
        elif function in ("+", "-", "least", "greatest"):
            yield columns, self._shared_sort(own, is_ordered=True) or self._in_order(own)[1]
        elif passed := passed_through(node):
            yield self._bare_columns(passed), self._shared_sort(passed, is_ordered=False)

    def _bare_columns(self, expressions: list[Node]) -> list[SqlColumn]:
        return [column for node in expressions for column in self._scope.meant_by(node)]

    def _sort_of(self, node: Node, is_ordered: bool) -> Sort | None:
        function = function_of(node)
        if is_column(node):
            return self._typed_among(list(self._scope.meant_by(node)))
        if node["class"] == "CONSTANT":
            if node["literal"]["kind"] in ("INTEGER", "NUMERIC"):
                return "number"
            return "time" if is_ordered and is_iso_time(string_in(node)) else None
        if node["class"] == "CAST":
            return sort_cast_to(node)
        if function in _ON_NUMBERS or function in _NUMBERS_OF_TIMES or function in ("count", "count_star"):
            return "number"
        if re.fullmatch(_GIVE_TIMES, function):
            return "time"
        return self._shared_sort(passed_through(node), is_ordered)

    def _shared_sort(self, expressions: list[Node], is_ordered: bool) -> Sort | None:
        sorts = {self._sort_of(node, is_ordered) for node in expressions}
        by_strength: tuple[Sort, ...] = ("clock", "time", "number")  # a time plus a number is a time
        return next((sort for sort in by_strength if sort in sorts), None)

    def _typed_among(self, columns: list[SqlColumn]) -> Sort | None:
        sorts = (self._found.get(column, column.sort) for column in columns)
        return next((sort for sort in sorts if sort in ("number", "time")), None)

    def _alike(self, sides: list[Node], is_ordered: bool) -> Sort | None:
        """Where text is compared with text, as in `amount > fee` or `amount > '50'`: what all its first values are."""
        columns, constants = self._bare_columns(sides), list(filter(None, map(string_in, sides)))
        values = [value for column in columns for value in column.sample]
        if len(columns) > 1 and all(map(_holds_times, columns)):
            return "time"
        if not (all(column.sample for column in columns) and are_numbers(values)):
            return None
        if is_ordered and constants:
            return "number" if are_numbers(constants) and not may_be_codes(values + constants) else None
        if is_ordered:
            return "number" if len(columns) > 1 else None
        # Only fractions in one row are equal as numbers. Keys, such as 007 and 7 or 1.1 and 1.10, go by their spelling.
        qualifiers = {tuple(side["column_names"][:-1]) for side in sides if is_column(side)}
        is_one_row = len(columns) > 1 and len({column.table for column in columns}) == len(qualifiers) == 1
        are_keys = any(c.is_id or may_be_codes(c.sample) or may_be_sections(c.sample) for c in columns)
        return "number" if is_one_row and have_fractions(values) and not are_keys else None

    def _in_order(self, expressions: list[Node]) -> tuple[list[SqlColumn], Sort | None]:
        columns = self._bare_columns(expressions)
        values = [value for column in columns for value in column.sample]
        if are_numbers(values) and not may_be_codes(values):
            return columns, "number"
        return columns, "time" if columns and all(map(_holds_times, columns)) else None


def _sorted_by(node: Node) -> Iterator[Node]:
    """The expressions in an ORDER BY; and the columns that `ORDER BY 1` or `ORDER BY ALL` stands for."""
    yield from (order["expression"] for order in node.get("orders", ()))
    selected = node.get("select_list", [])
    for order in (order for modifier in node.get("modifiers", ()) for order in modifier.get("orders", ())):
        expression = order["expression"]
        if expression["class"] == "STAR":
            yield from selected
        elif expression["class"] == "CONSTANT" and expression["literal"]["kind"] == "INTEGER":
            place = int(expression["literal"]["text"])
            yield from selected[place - 1 : place]


def _holds_times(column: SqlColumn) -> bool:
    return bool(column.time_format or (column.sample and all(map(is_iso_time, column.sample))))
