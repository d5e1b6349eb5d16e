"""Refuses SQL whose result can change while its tables do not. A rerun would take the last result for up to date."""

import re
from collections.abc import Collection

from reachline.stages.shared.inputs.names import fold
from reachline.stages.shared.inputs.sql.syntax import Node, function_of, is_column, nodes, operands
from reachline.stages.shared.rules.errors import BadInput

_OF_THE_CLOCK = r"now|today|ago|(get_)?current_\w+|local(time|timestamp)|transaction_timestamp"
_OF_CHANCE = r"random|setseed|uuid(v\d)?|gen_random_uuid|reservoir_quantile"
_OF_THE_PROCESS = (
    r"nextval|currval|setval|txid_current|getenv|getvariable|sleep_ms|stats|vector_type|write_log|version|pg_\w+|"
    r"json_serialize_\w+"
)
_FUNCTIONS = re.compile("|".join((_OF_THE_CLOCK, _OF_CHANCE, _OF_THE_PROCESS)))
# Functions that are written without brackets, and so look like columns.
_KEYWORDS = {"current_date", "current_time", "current_timestamp", "localtime", "localtimestamp"}


def require_repeatable(tree: Node, key: str, columns: Collection[str]) -> None:
    """`columns` are the folded names of the columns that there are."""
    for node in nodes(tree):
        if name := _changing(node, columns):
            raise BadInput(f"{key} uses {name}, which changes between runs: write the value, or use ${{NAME}}")
        if node.get("sample"):
            raise BadInput(f"{key} takes a sample, which changes between runs: choose rows by hash(a_column) % 10 = 0")


def _changing(node: Node, columns: Collection[str]) -> str | None:
    if is_column(node):
        name = fold(node["column_names"][0])
        return name if name in _KEYWORDS and name not in columns else None
    function = function_of(node)
    if function == "age" and len(operands(node)) < 2:  # which counts up to today
        return "age with one argument"
    return function if _FUNCTIONS.fullmatch(function) else None
