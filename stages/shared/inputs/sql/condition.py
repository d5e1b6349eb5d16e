"""The key `where`: a SQL condition, which DuckDB evaluates with no access to files or the network.

Text has no types, so the condition's syntax tree says which columns to read as numbers or times.
"""

from __future__ import annotations

import json
import re
import threading
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import duckdb
import numpy as np
import pyarrow as pa

from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Int64s
from reachline.stages.shared.inputs.names import fold
from reachline.stages.shared.inputs.values import is_number, is_text
from reachline.stages.shared.inputs.wanted import Wanted
from reachline.stages.shared.rules.errors import BadInput

Node = dict[str, Any]  # of DuckDB's syntax tree

_NUMBER = "DOUBLE"
_TIME = "TIMESTAMPTZ"
_CLOCK = "TIME"
_TYPES = {
    r"U?(TINY|SMALL|BIG|HUGE)?INT\w*|DOUBLE|FLOAT\d?|REAL|DECIMAL|NUMERIC": _NUMBER,
    r"DATE|DATETIME|TIMESTAMP.*": _TIME,
    r"TIME": _CLOCK,
}
_ON_NUMBERS = {"*", "/", "//", "%", "**", "^", "abs", "round", "floor", "ceil", "sign", "sqrt", "ln", "log", "pow"}
_ON_TIMES = {
    "year",
    "month",
    "day",
    "hour",
    "minute",
    "quarter",
    "week",
    "dayofweek",
    "epoch",
    "date_part",
    "date_diff",
}
_GIVE_TIMES = {"date_trunc", "make_date", "make_timestamp", "strptime", "to_timestamp"}
_LIKE_THEIR_ARGUMENTS = {"+", "-", "least", "greatest", "nullif", "ifnull"}
# A rerun would take the last result for up to date.
_CHANGING = (
    r"now|today|ago|random|uuid\w*|gen_random_uuid|(get_)?current_\w+|local(time|timestamp)|transaction_timestamp"
)
_THREAD = threading.local()


class Condition(NamedTuple):
    sql: str
    key: str
    types: dict[str, str | None]  # of the columns that it names, by folded name: what their text is read as

    @staticmethod
    def of(wanted: Wanted, names: Sequence[str], sample: dict[str, list[str]]) -> Condition:
        """`sample` has the first values of columns that are text."""
        sql, key = wanted.settings.where or "", f"{wanted.key}.where"
        tree, types = _parse(sql, key), dict[str, str | None]()
        numeric = {fold(name) for name, values in sample.items() if values and all(map(is_number, values))}
        known = set(map(fold, names))
        for node in _nodes(tree):
            name = _column(node) or node.get("function_name", "")
            if node["class"] in ("SUBQUERY", "WINDOW", "STAR"):
                raise BadInput(f"{key} must be a condition on one row, with no subquery, window or *")
            if re.fullmatch(_CHANGING, name) and not (name in known and _column(node)):
                raise BadInput(f"{key} uses {name}, which changes between runs: write the value, or use ${{NAME}}")
            types |= {name: None} if name in known and _column(node) else {}
        for node in _nodes(tree):
            for name, kind in _uses(node, numeric):
                types |= {name: kind} if name in types else {}
        return Condition(sql, key, types)

    def columns(self, names: Sequence[str]) -> list[str]:
        return [name for name in names if fold(name) in self.types]

    def needs_number(self, name: str) -> bool:
        return self.types[fold(name)] == _NUMBER

    def rows(self, columns: dict[str, pa.Array], count: int, shown: str) -> Int64s:
        """The rows where the condition is true."""

        def typed(name: str) -> str:
            spelt, kind = '"' + name.replace('"', '""') + '"', self.types[fold(name)]
            return f"CAST({spelt} AS {kind}) AS {spelt}" if kind and is_text(columns[name].type) else spelt

        try:
            rows = _connection().from_arrow(pa.table(columns or {"_": pa.nulls(count)}))
            rows = rows.project(", ".join(map(typed, columns))) if columns else rows
            found = rows.project(f"CAST(({self.sql}\n) AS BOOLEAN)").to_arrow_table()
        except duckdb.Error as error:
            raise BadInput(f"{shown}: {self.key} cannot be evaluated: {_first_line(error)}") from None
        if found.num_rows != count or (not count and found.num_columns != 1):
            raise BadInput(f"{self.key} must be one condition, which is true or false for each row")
        return np.flatnonzero(arrow.trues(found[0]))


def _connection() -> duckdb.DuckDBPyConnection:
    """One for each thread, which evaluates by itself and so keeps the rows in order."""
    if not hasattr(_THREAD, "connection"):
        off = ("enable_external_access", "autoinstall_known_extensions", "autoload_known_extensions")
        config: dict[str, Any] = {**dict.fromkeys(off, False), "python_enable_replacements": False, "threads": 1}
        _THREAD.connection = duckdb.connect(config=config)
        _THREAD.connection.execute("SET TimeZone = 'UTC'; SET lock_configuration = true")
    connection: duckdb.DuckDBPyConnection = _THREAD.connection
    return connection


def _parse(sql: str, key: str) -> Node:
    def tree(text: str) -> Node:
        parsed: Node = json.loads(_connection().execute("SELECT json_serialize_sql(?)", [text]).fetchall()[0][0])
        if parsed["error"]:
            raise BadInput(f"{key} is not a SQL condition: {_first_line(parsed['error_message'])}")
        return parsed

    tree(f"SELECT 1 WHERE {sql}")  # so it closes no bracket that it has not opened
    condition: Node = tree(f"SELECT 1 WHERE ({sql}\n)")["statements"][0]["node"]["where_clause"]
    return condition


def _nodes(tree: object) -> Iterator[Node]:
    if isinstance(tree, dict) and "class" in tree:
        yield tree
    for child in tree.values() if isinstance(tree, dict) else tree if isinstance(tree, list) else ():
        yield from _nodes(child)


def _column(node: Node) -> str | None:
    return fold(node["column_names"][0]) if node["class"] == "COLUMN_REF" else None


def _operands(node: Node) -> list[Node]:
    named = [node[side] for side in ("left", "right", "input", "lower", "upper") if side in node]
    return [*named, *node.get("children", ()), *(argument["expression"] for argument in node.get("arguments", ()))]


def _is_transparent(node: Node) -> bool:
    """Whether it is of the type of its operands."""
    return node["type"] == "OPERATOR_COALESCE" or node.get("function_name") in _LIKE_THEIR_ARGUMENTS


def _type_of(node: Node, is_ordered: bool) -> str | None:
    function = node.get("function_name")
    if node["class"] == "CONSTANT":
        if node["literal"]["kind"] in ("INTEGER", "NUMERIC"):
            return _NUMBER
        return _TIME if is_ordered and re.match(r"\d{4}-\d\d-\d\d($|[ T]\d)", node["literal"].get("text", "")) else None
    if node["class"] == "CAST":
        name = node["type_expr"].get("type_name", "").upper()
        return next((kind for pattern, kind in _TYPES.items() if re.fullmatch(pattern, name)), None)
    if function in _ON_NUMBERS | _ON_TIMES:
        return _NUMBER
    if function in _GIVE_TIMES or re.fullmatch(r"to_(year|month|week|day|hour|minute|second)s", function or ""):
        return _TIME
    return _shared_type(_operands(node), is_ordered) if _is_transparent(node) else None


def _shared_type(operands: list[Node], is_ordered: bool) -> str | None:
    found = {_type_of(operand, is_ordered) for operand in operands}
    return next((kind for kind in (_CLOCK, _TIME, _NUMBER) if kind in found), None)


def _bare_columns(operands: list[Node]) -> Iterator[str]:
    for node in operands:
        if name := _column(node):
            yield name
        elif _is_transparent(node):
            yield from _bare_columns(_operands(node))


def _uses(node: Node, numeric: set[str]) -> Iterator[tuple[str, str]]:
    """The columns that this node treats as numbers or times."""
    operands, function, kind = _operands(node), node.get("function_name"), None
    columns = list(_bare_columns(operands))
    if node["type"].startswith("COMPARE_"):
        is_ordered = "THAN" in node["type"] or "BETWEEN" in node["type"]
        kind = _shared_type(operands, is_ordered)
        # Two columns, as in `amount > fee`: as text, 9 would be more than 10.
        kind = kind or (_NUMBER if len(columns) > 1 and is_ordered and numeric.issuperset(columns) else None)
    elif function in _ON_NUMBERS:
        kind = _NUMBER
    elif function in _ON_TIMES or function in ("date_trunc", "strftime"):
        kind = _TIME
    return ((name, kind) for name in columns if kind)


def _first_line(error: object) -> str:
    return str(error).strip().partition("\n")[0]
