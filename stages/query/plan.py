"""Plans a query: which graph it works on, by which method, what it reads and how much memory it needs.

Whatever answers a query goes by this plan: a run's stage, `--dry-run`, the methods of a `Run`, and `ask`.
"""

import re
from typing import Any, NamedTuple

from reachline.stages.query.kind import Kind
from reachline.stages.query.kinds import KINDS
from reachline.stages.query.methods import DeclaredMethod, choose_method
from reachline.stages.query.methods.holdings import Holding, memory_of, tables_of
from reachline.stages.query.methods.question import Question, TimeRules
from reachline.stages.query.options import InTime, Weighted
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
    kind: Kind[Any]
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
    key = f"queries.{name}"
    if (kind := KINDS.get(settings.kind)) is None:
        *others, last = KINDS
        raise ValueError(f"{key}.kind must be {listing(others)} or {quote(last)}")
    _check_name(name)
    settings.check_inputs(key)
    settings = _decide_weighted(key, _decide_timed(key, settings, traits), traits)
    question = kind.question(settings)
    if question.weighted and question.max_hops is not None:
        raise ValueError(f"{key}.max_hops cannot be used with weighted distances: set {key}.weighted: false")
    return QueryPlan(kind, settings, question, WHOLE_GRAPH, choose_method(question))


def _check_name(name: str) -> None:
    if not re.fullmatch(r"[^./\\\s][^/\\]*", name) or not name.isprintable() or len(name.encode()) > 200:
        raise ValueError(
            f"the query name {quote(name)} must be a plain folder name: short, with no / or \\ and no leading dot"
        )


def _decide_timed(key: str, settings: QuerySettings, traits: EdgeTraits) -> QuerySettings:
    """A query goes by time if the edges have times, unless it says otherwise."""
    timed = traits.has_times if settings.timed is None else settings.timed
    if timed and not traits.has_times:
        raise ValueError(f"{key}.timed needs times: name their column in edges.time")
    if timed and not isinstance(settings, InTime):
        raise ValueError(
            f"{key} is of kind {settings.kind}, which ignores the edges' times: if it may, set {key}.timed: false"
        )
    given = [option for option, value in settings if option in TimeRules._fields and value is not None]
    if given and not timed:
        remedy = (
            "remove it, or let the query go by time" if traits.has_times else "name the column of times in edges.time"
        )
        raise ValueError(f"{key}.{given[0]} applies only to a timed query: {remedy}")
    return settings.model_copy(update={"timed": timed})


def _decide_weighted(key: str, settings: QuerySettings, traits: EdgeTraits) -> QuerySettings:
    """A query that is not timed goes by weight if its kind can and the edges have one, unless it says otherwise."""
    if not isinstance(settings, Weighted):
        return settings
    if settings.weighted and not traits.has_weights:
        raise ValueError(f"{key}.weighted needs weights: name their column in edges.weight")
    if settings.weighted and settings.timed:
        raise ValueError(f"{key}.weighted cannot be used with times: remove it, or set {key}.timed: false")
    by_default = traits.has_weights and not settings.timed
    return settings.model_copy(update={"weighted": by_default if settings.weighted is None else settings.weighted})
