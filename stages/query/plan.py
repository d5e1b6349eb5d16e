"""Plans a query: which graph it works on, by which method, what it reads and how much memory it needs.

Whatever answers a query goes by this plan: a run's stage, `--dry-run`, the methods of a `Run`, and `ask`.
"""

import re
from typing import NamedTuple

from reachline.stages.query.kind import TIMED, Kind
from reachline.stages.query.kinds import KINDS
from reachline.stages.query.methods import DeclaredMethod, choose_method
from reachline.stages.query.methods.holdings import Holding, memory_of, tables_of
from reachline.stages.query.methods.question import Question
from reachline.stages.query.shapes.settings import QuerySettings
from reachline.stages.shared.rules.budget import Need
from reachline.stages.shared.rules.errors import listing, quote
from reachline.stages.shared.tables.graphs import WHOLE_GRAPH, StoredGraph
from reachline.stages.shared.task.stage import Known


class EdgeTraits(NamedTuple):
    """What is known of the graph before it is read."""

    has_weights: bool
    has_times: bool


class QueryPlan(NamedTuple):
    kind: Kind
    settings: QuerySettings  # with `weighted` and `timed` decided
    question: Question
    graph: StoredGraph
    method: DeclaredMethod

    @property
    def holdings(self) -> tuple[Holding, ...]:
        return (*self.method.offers[self.question.ask], *self.kind.shape.holds)

    @property
    def reads(self) -> tuple[str, ...]:
        return self.graph.tables(tables_of(self.holdings))

    @property
    def may_read(self) -> tuple[str, ...]:
        return self.graph.tables(self.method.may_read.get(self.question.ask, ()))

    def memory(self, known: Known) -> Need:
        return memory_of(self.holdings, known)

    @property
    def columns(self) -> dict[str, str]:
        """Those of the result, with their types, after any of the user's own."""
        witness = self.method.path_columns if self.question.witness else {}
        return {**self.kind.shape.columns, **self.kind.columns(self.method), **witness}


def plan_query(name: str, settings: QuerySettings, traits: EdgeTraits) -> QueryPlan:
    """Raises a `ValueError` for keys that do not go together, or do not suit the graph. It reads no file."""
    settings = _check(name, settings, *traits)
    kind = KINDS[settings.kind]
    question = kind.question(settings)
    return QueryPlan(kind, settings, question, WHOLE_GRAPH, choose_method(question))


def _check(name: str, query: QuerySettings, has_weights: bool, has_times: bool) -> QuerySettings:
    """The query with `weighted` and `timed` decided. Raises a `ValueError` for keys that do not go together."""
    key = f"queries.{name}"
    if (kind := KINDS.get(query.kind)) is None:
        *others, last = KINDS
        raise ValueError(f"{key}.kind must be {listing(others)} or {quote(last)}")
    if not re.fullmatch(r"[^./\\\s][^/\\]*", name) or not name.isprintable() or len(name.encode()) > 200:
        raise ValueError(
            f"the query name {quote(name)} must be a plain folder name: short, with no / or \\ and no leading dot"
        )
    for option in sorted(
        query.model_fields_set - {"kind", "timed", "weighted" if not query.weighted else "", *kind.keys}
    ):
        takers = " or ".join(other for other in KINDS if option in KINDS[other].keys)
        raise ValueError(f"{key}.{option} does not apply to kind {query.kind}: remove it, or use kind {takers}")
    if kind.asks == "pairs" and not query.path:
        raise ValueError(f"{key}.path is required for kind {query.kind}: name a file of pairs")
    if "path" in query.model_fields_set and not query.path:
        raise ValueError(f"{key}.path must not be empty")
    if query.path and query.sources is not None:
        raise ValueError(f"{key} has both path and sources: keep one")
    if query.source and not query.path:
        raise ValueError(f"{key}.source names a column, and there is no path: for ids, write sources: [{query.source}]")
    if query.weighted and not has_weights:
        raise ValueError(f"{key}.weighted needs weights: name their column in edges.weight")
    timed = _is_timed(key, query, "timed" in kind.options, has_times)
    weighted = "weighted" in kind.options and has_weights and query.weighted is not False and not timed
    if weighted and query.max_hops is not None:
        raise ValueError(f"{key}.max_hops cannot be used with weighted distances: set {key}.weighted: false")
    return query.model_copy(update={"weighted": weighted, "timed": timed})


def _is_timed(key: str, query: QuerySettings, can_be: bool, has_times: bool) -> bool:
    timed = has_times if query.timed is None else query.timed
    if timed and not has_times:
        raise ValueError(f"{key}.timed needs times: name their column in edges.time")
    if timed and not can_be:
        raise ValueError(
            f"{key} is of kind {query.kind}, which ignores the edges' times: if it may, set {key}.timed: false"
        )
    if timed and query.weighted:
        raise ValueError(f"{key}.weighted cannot be used with times: remove it, or set {key}.timed: false")
    for option in (option for option in TIMED[1:] if getattr(query, option) is not None and not timed):
        remedy = f"remove it, or {key}.timed" if has_times else "name the column of times in edges.time"
        raise ValueError(f"{key}.{option} applies only to a timed query: {remedy}")
    return timed
