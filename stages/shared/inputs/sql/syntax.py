"""DuckDB's syntax tree of the user's SQL, and changes to its text."""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

from reachline.stages.shared.inputs.names import fold
from reachline.stages.shared.inputs.sql.engine import thread_connection
from reachline.stages.shared.rules.errors import BadInput, cause_in

# An expression has a `class`. Other nodes, such as a table or a join, have only a `type`.
Node = dict[str, Any]

BEFORE_CONDITION = "SELECT 1 WHERE "
_TIDYING = ("trim", "ltrim", "rtrim", "lower", "upper")
_LIKE_THEIR_ARGUMENTS = {"+", "-", "least", "greatest", "nullif", "ifnull"}
_LIKE_THEIR_FIRST_ARGUMENT = set(
    """min max first last any_value mode median arg_min arg_max argmin argmax min_by max_by lag lead first_value
    last_value nth_value quantile quantile_disc list array_agg list_min list_max""".split()  # noqa: SIM905
)


class Syntax(NamedTuple):
    text: str
    tree: Node

    @staticmethod
    def of(text: str, key: str, what: str) -> "Syntax":
        """Refuses all but one SELECT. `what` is what the key should be, for the message."""
        try:
            serialized = thread_connection().execute("SELECT json_serialize_sql(?)", [text]).fetchall()[0][0]
            parsed = json.loads(serialized)
        except RecursionError:
            raise BadInput(f"{key} is nested too deeply: simplify it") from None
        except UnicodeError:
            raise BadInput(f"{key} is not valid text") from None
        if parsed["error"] and parsed["error_type"] == "parser":
            raise BadInput(f"{key} is not {what}: {cause_in(parsed['error_message'])}")
        if parsed["error"] or len(parsed["statements"]) != 1:
            raise BadInput(f"{key} is not {what}: it must be only one, and can change nothing")
        return Syntax(text, parsed["statements"][0]["node"])

    def text_of(self, node: Node) -> str:
        """As the user wrote it. This holds for a column and for a constant, and not for larger expressions."""
        return self.text.encode()[_span(node)].decode()

    def replacing(self, replacements: list[tuple[Node, str]]) -> str:
        """The text, with each of these columns or constants replaced."""
        text = self.text.encode()
        by_start = {_span(node).start: (_span(node), new) for node, new in replacements}
        for _, (span, new) in sorted(by_start.items(), reverse=True):
            text = text[: span.start] + f" {new} ".encode() + text[span.stop :]
        return text.decode()


def parse_condition(text: str, key: str) -> Syntax:
    """Refuses all but a condition on one row."""
    Syntax.of(BEFORE_CONDITION + text, key, "a SQL condition")  # so it closes no bracket that it has not opened
    syntax = Syntax.of(f"{BEFORE_CONDITION}({text}\n)", key, "a SQL condition")
    syntax = syntax._replace(tree=syntax.tree["where_clause"])
    if any(node.get("class") in ("SUBQUERY", "WINDOW", "STAR") for node in nodes(syntax.tree)):
        raise BadInput(f"{key} must be a condition on one row, with no subquery, window or *")
    return syntax


def names_in(condition: Syntax) -> frozenset[str]:
    """The folded names that may be those of columns."""
    return frozenset(fold(node["column_names"][0]) for node in nodes(condition.tree) if is_column(node))


def nodes(tree: object) -> Iterator[Node]:
    """Every node of the tree, each before those inside it."""
    waiting = [tree]
    while waiting:
        each = waiting.pop()
        if isinstance(each, dict):
            if isinstance(each.get("type"), str):
                yield each
            waiting += reversed(each.values())
        elif isinstance(each, list):
            waiting += reversed(each)


def is_column(node: Node) -> bool:
    return node.get("class") == "COLUMN_REF"


def function_of(node: Node) -> str:
    """The name of the function or operator that the node calls, or an empty one."""
    return str(node.get("function_name", "")).lower()


def string_in(node: Node) -> str | None:
    """The text of a constant in quotes."""
    is_string = node.get("class") == "CONSTANT" and node["literal"]["kind"] == "STRING"
    return str(node["literal"].get("text", "")) if is_string else None


def operands(node: Node) -> list[Node]:
    """Of a comparison or a function; and of a CASE, the values that it may have."""
    if node.get("class") == "CASE":
        return [*(check["then_expr"] for check in node["case_checks"]), node["else_expr"]]
    named = [node[side] for side in ("left", "right", "input", "lower", "upper") if side in node]
    return [*named, *node.get("children", ()), *(argument["expression"] for argument in node.get("arguments", ()))]


def passed_through(node: Node) -> list[Node]:
    """The expressions whose type this one has: `a` and `b` of `coalesce(a, b)`, and `a` of `lag(a, 2)`."""
    if node.get("subquery_type") == "SCALAR":
        return selected_by(node)
    if function_of(node) in _LIKE_THEIR_FIRST_ARGUMENT:
        return operands(node)[:1]
    is_choice = node["type"] == "OPERATOR_COALESCE" or node.get("class") == "CASE"
    return operands(node) if is_choice or function_of(node) in _LIKE_THEIR_ARGUMENTS else []


def columns_under(node: Node) -> list[Node]:
    """Those whose text the expression has, also where it is tidied first, as `a` of `trim(coalesce(a, ''))`."""
    inside = operands(node)[:1] if function_of(node) in _TIDYING else passed_through(node)
    return [node] if is_column(node) else [column for each in inside for column in columns_under(each)]


def selected_by(subquery: Node) -> list[Node]:
    """The first column of a subquery, unless that is a union."""
    selected: list[Node] = subquery["subquery"]["node"].get("select_list", [])
    return selected[:1]


def column_node(*names: str) -> Node:
    """As if the text had this column."""
    return {"class": "COLUMN_REF", "type": "COLUMN_REF", "column_names": list(names)}


def has_place(node: Node) -> bool:
    """Whether the node stands in the text, and was not made up by the parser."""
    return bool(node.get("query_location_length"))


def _span(node: Node) -> slice:
    """In bytes."""
    return slice(node["query_location"], node["query_location"] + node["query_location_length"])
