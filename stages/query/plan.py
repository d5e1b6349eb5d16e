"""Plans a query: which graph it works on, by which method, what it reads and how much memory it needs.

Whatever answers a query goes by this plan: a run's stage, `--dry-run`, the methods of a `Run`, and `ask`.
"""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any, NamedTuple

from reachline.stages.query.added import AddedColumns, added_columns
from reachline.stages.query.kind import Kind
from reachline.stages.query.kinds import KINDS
from reachline.stages.query.methods import DeclaredMethod, choose_method
from reachline.stages.query.methods.holdings import FIRST_EDGES, Holding, memory_of, tables_of
from reachline.stages.query.methods.question import Question, TimeRules
from reachline.stages.query.options import InTime, Weighted
from reachline.stages.query.shapes.settings import QuerySettings
from reachline.stages.query.uses import ColumnUse, uses_of
from reachline.stages.query.view import View, view_of
from reachline.stages.shared.rules.budget import Need
from reachline.stages.shared.rules.errors import listing, quote
from reachline.stages.shared.tables.graphs import WHOLE_GRAPH, StoredGraph
from reachline.stages.shared.tables.schema import EDGE_COLUMNS, VERTEX_COLUMNS
from reachline.stages.shared.task.stage import Known

if TYPE_CHECKING:
    from reachline.stages.query.methods.method import Method

# Building the index of a view takes about as long as searching it from so many sources.
_FEW_SOURCES = 8


class EdgeTraits(NamedTuple):
    """What is known of the graph before it is read."""

    has_weights: bool
    has_times: bool


class QueryPlan(NamedTuple):
    kind: Kind[Any]
    settings: QuerySettings  # with `weighted` and `timed` decided
    question: Question
    view: View | None
    method: DeclaredMethod
    uses: tuple[ColumnUse, ...]
    added: AddedColumns = AddedColumns({}, {}, {})  # the user's columns that follow `columns`

    @property
    def graph(self) -> StoredGraph:
        return self.view.graph if self.view else WHOLE_GRAPH

    def answering(self) -> Method:
        """Imports the method's code."""
        method = self.method.for_question(self.question)
        if not (self.view and self.view.settings.has_twins):
            return method
        from reachline.stages.query.methods.on_twins import OnTwins

        return OnTwins(self.question, method, self.view.settings.min_hops)

    @property
    def holdings(self) -> tuple[Holding, ...]:
        first_edges = (FIRST_EDGES,) if self.question.after_one_edge else ()
        return (*self.method.offers[self.question.ask], *self.kind.shape.holds, *first_edges)

    @property
    def reads(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((*self.graph.tables(tables_of(self.holdings)), "vertices")))

    @property
    def may_read(self) -> tuple[str, ...]:
        columns = (EDGE_COLUMNS, VERTEX_COLUMNS) if self.uses else ()
        return (*self.graph.tables(self.method.may_read.get(self.question.ask, ())), *columns)

    def memory(self, known: Known) -> Need:
        return memory_of(self.holdings, known)

    @property
    def columns(self) -> dict[str, str]:
        """Those of the result, with their types, after any of the user's own."""
        witness = self.method.path_columns if self.question.witness else {}
        return {**self.kind.shape.columns, **self.kind.columns(self.settings, self.method), **witness}


def plan_query(name: str, settings: QuerySettings, traits: EdgeTraits) -> QueryPlan:
    """Raises a `ValueError` for keys that do not go together, or do not suit the graph. It reads no file."""
    key = f"queries.{name}"
    if (kind := KINDS.get(settings.kind)) is None:
        *others, last = KINDS
        raise ValueError(f"{key}.kind must be {listing(others)} or {quote(last)}")
    _check_name(name)
    settings = _decide_weighted(key, _decide_timed(key, settings, traits), traits)
    settings.check_keys(key)
    question = kind.question(settings)
    if question.longest and question.max_hops is not None:
        raise ValueError(f"{key}.max_hops cannot be used with longest: remove one")
    if question.weighted and question.max_hops is not None:
        raise ValueError(f"{key}.max_hops cannot be used with weighted distances: set {key}.weighted: false")
    view, sources = view_of(settings, key), getattr(settings, "sources", None)
    is_few = view is not None and isinstance(sources, tuple) and len(sources) <= _FEW_SOURCES
    method = choose_method(question, repays_an_index=question.after_one_edge or not is_few)
    plan = QueryPlan(kind, settings, question, view, method, tuple(uses_of(settings, key)))
    return plan._replace(added=added_columns(settings, key, kind.shape, plan.columns))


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
    has_weights, asked_by = (
        traits.has_weights or settings.weight is not None,
        "weight" if settings.weight else "weighted",
    )
    if settings.weighted and not has_weights:
        raise ValueError(f"{key}.weighted needs weights: name their column in edges.weight")
    if settings.weight and settings.weighted is False:
        raise ValueError(f"{key}.weight has no effect with weighted: false: remove one")
    if (settings.weighted or settings.weight) and settings.timed:
        raise ValueError(f"{key}.{asked_by} cannot be used with times: remove it, or set {key}.timed: false")
    if settings.longest and settings.timed:
        raise ValueError(f"{key}.longest cannot be used with times: remove it, or set {key}.timed: false")
    by_default = has_weights and not settings.timed
    return settings.model_copy(update={"weighted": by_default if settings.weighted is None else settings.weighted})
