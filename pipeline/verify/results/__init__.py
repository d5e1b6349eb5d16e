"""Checks the result of a query. Each kind has a check, which names the columns that it checks.

A result with another kind, key or column than the checks know is refused, and never passed unchecked.
"""

from collections.abc import Callable
from itertools import chain
from typing import NamedTuple

from reachline.pipeline.verify.inputs import pair_schema
from reachline.pipeline.verify.results import chokepoints, per_edge, per_pair, per_source
from reachline.pipeline.verify.results.case import Case
from reachline.pipeline.verify.terms import Terms
from reachline.stages.shared.rules.errors import ReachlineError, quote


class KindCheck(NamedTuple):
    run: Callable[[Case], str]  # raises for the first wrong row, or says what it has checked
    columns: Callable[[Terms], list[str]]  # all that it checks, in the order of the result
    after_input: bool = False  # whether the columns of a file of pairs come before these, and are checked too
    with_added: bool = False  # whether it checks the user's columns that follow these


def _reach_columns(terms: Terms) -> list[str]:
    return ["reachable", "status", *(["arrival"] if terms.timed else []), *terms.path_columns]


def _distance_columns(terms: Terms) -> list[str]:
    return ["reachable", "status", terms.length_column, *terms.path_columns]


def _traverse_columns(terms: Terms) -> list[str]:
    return ["source", "id", terms.length_column, "parent", *terms.path_columns]


def _count_columns(terms: Terms) -> list[str]:
    return ["source", *(["count"] if terms.count else []), *terms.measured]


def _edge_columns(terms: Terms) -> list[str]:
    return ["source", "target", "weight"] if terms.edges_have_weights else ["source", "target"]


CHECKS = {
    "reach": KindCheck(per_pair.check_reach, _reach_columns, after_input=True, with_added=True),
    "distance": KindCheck(per_pair.check_distance, _distance_columns, after_input=True, with_added=True),
    "traverse": KindCheck(per_source.check_traverse, _traverse_columns, with_added=True),
    "closure": KindCheck(
        per_source.check_closure, lambda terms: ["source", *(["via"] if terms.via else []), "id"], with_added=True
    ),
    "count": KindCheck(per_source.check_count, _count_columns, with_added=True),
    "rollup": KindCheck(per_source.check_rollup, lambda terms: ["source", "id", "value"], with_added=True),
    "common": KindCheck(per_pair.check_common, lambda terms: ["status", "common"], after_input=True, with_added=True),
    "chokepoints": KindCheck(chokepoints.check_chokepoints, lambda terms: ["id", "pairs"]),
    "subgraph": KindCheck(per_edge.check_subgraph, _edge_columns),
    "reduction": KindCheck(per_edge.check_reduction, _edge_columns),
}


def check_result(case: Case) -> str:
    """Says what was checked. Raises a `ReachlineError` for a wrong row, and for whatever it cannot check."""
    if (check := CHECKS.get(case.terms.kind)) is None:
        raise ReachlineError(f"{case.table} cannot be verified: there is no check for the kind {case.terms.kind}")
    own = check.columns(case.terms)
    case.added = case.terms.added(own, check.after_input)
    if any(case.added) and not check.with_added:
        raise ReachlineError(f"{case.table} cannot be verified: no check knows the columns that it keeps")
    checked = [*own, *chain(*case.added)]
    input_columns = len(pair_schema(case.pairs, case.graph).types) if check.after_input else 0
    for file in case.files:
        stored = file.columns[input_columns:]
        if unchecked := [name for name in stored if name not in checked]:
            raise ReachlineError(f"{case.table} cannot be verified: no check knows its column {quote(unchecked[0])}")
        if stored != checked:
            raise ReachlineError(f"{case.table} should end in the columns {', '.join(checked)}, and does not")
    return check.run(case)
