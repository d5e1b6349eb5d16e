"""The ways to answer a question: by the index, by hops, by a search alone, by weights, for the longest paths,
by all walks and by time.

This file declares them, and imports none of their code, so that planning a query needs neither NumPy nor Arrow.
"""

from __future__ import annotations

import pkgutil
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from reachline.stages.query.methods.holdings import (
    CONDENSATION,
    DOMINATORS,
    EDGES,
    EVENTS,
    IDS,
    LABELS,
    REACHED,
    Holding,
)
from reachline.stages.query.methods.question import Ask, Question
from reachline.stages.shared.tables.schema import shortcut_tables

if TYPE_CHECKING:
    from reachline.stages.query.methods.method import Method


@dataclass(frozen=True)
class DeclaredMethod:
    name: str  # as run.json and --dry-run show it
    code: str  # its subclass of `Method`, as `module:class`
    offers: Mapping[Ask, tuple[Holding, ...]]  # what it can be asked, and what it then holds in memory
    length_columns: Mapping[str, str] = field(default_factory=dict)  # how far a vertex is, in routes and trees
    decide_columns: Mapping[str, str] = field(default_factory=dict)  # what deciding a pair finds out besides
    path_columns: Mapping[str, str] = field(default_factory=dict)  # what a witness is made of
    may_read: Mapping[Ask, tuple[str, ...]] = field(default_factory=dict)  # tables that only save time

    def for_question(self, question: Question) -> Method:
        """Imports its code."""
        method: Method = pkgutil.resolve_name(self.code)(question)
        return method


_THE_INDEX = (IDS, CONDENSATION, LABELS)
_A_SWEEP = (IDS, CONDENSATION, REACHED)
_A_SEARCH = (*_A_SWEEP, EDGES)
_THE_INDEX_AND_A_SEARCH = (*_A_SEARCH, LABELS)
_A_SCAN = (IDS, REACHED, EVENTS)
_THE_INDEX_AND_A_SCAN = (*_THE_INDEX, EVENTS)

INDEX = DeclaredMethod(
    "index",
    "reachline.stages.query.methods.by_index:ByIndex",
    offers={
        "decide": _THE_INDEX,
        "common": (*_THE_INDEX, REACHED),
        "count": _A_SWEEP,
        "measure": _A_SWEEP,
        "list_reached": _A_SWEEP,
        "reduce": _THE_INDEX,
    },
)
HOPS = DeclaredMethod(
    "hops",
    "reachline.stages.query.methods.by_hops:ByHops",
    offers={
        "decide": _THE_INDEX_AND_A_SEARCH,
        "routes": _THE_INDEX_AND_A_SEARCH,
        "count": _A_SEARCH,
        "measure": _A_SEARCH,
        "list_reached": _A_SEARCH,
        "trees": _A_SEARCH,
        "nearest": _A_SEARCH,
        "hops_from": (IDS, REACHED, EDGES),
        "cut_off": (IDS, DOMINATORS),
    },
    length_columns={"hops": "int32"},
    path_columns={"path": "list of id"},
    may_read=dict.fromkeys(("decide", "routes", "trees"), shortcut_tables(weighted=False)),
)
SEARCH = replace(
    HOPS,
    name="search",
    code="reachline.stages.query.methods.by_hops:BySearchAlone",
    offers=dict.fromkeys(("count", "measure", "list_reached", "trees", "nearest"), (IDS, REACHED, EDGES)),
    may_read={},
)
WEIGHTS = DeclaredMethod(
    "weights",
    "reachline.stages.query.methods.by_weights:ByWeights",
    offers={
        "routes": _THE_INDEX_AND_A_SEARCH,
        "count": _A_SWEEP,
        "list_reached": _A_SWEEP,
        "trees": _A_SEARCH,
        "nearest": _A_SEARCH,
    },
    length_columns={"distance": "double"},
    path_columns={"path": "list of id"},
    may_read=dict.fromkeys(("routes", "trees"), shortcut_tables(weighted=True)),
)
LONGEST = replace(WEIGHTS, name="longest", code="reachline.stages.query.methods.by_longest:ByLongest", may_read={})
MOST_HOPS = replace(LONGEST, name="most_hops", length_columns=HOPS.length_columns)
WALKS = DeclaredMethod(
    "walks",
    "reachline.stages.query.methods.by_walks:ByWalks",
    offers=dict.fromkeys(("count", "list_reached", "add_up_walks"), _A_SEARCH),
)
TIME = DeclaredMethod(
    "time",
    "reachline.stages.query.methods.by_time:ByTime",
    offers={
        "decide": _THE_INDEX_AND_A_SCAN,
        "routes": _THE_INDEX_AND_A_SCAN,
        "count": _A_SCAN,
        "measure": _A_SCAN,
        "list_reached": _A_SCAN,
        "trees": _A_SCAN,
        "nearest": _A_SCAN,
    },
    length_columns={"arrival": "time"},
    decide_columns={"arrival": "time"},
    path_columns={"path": "list of id", "times": "list of time"},
)
METHODS = (INDEX, HOPS, SEARCH, WEIGHTS, LONGEST, MOST_HOPS, WALKS, TIME)


def choose_method(question: Question, repays_an_index: bool = True) -> DeclaredMethod:
    """The cheapest method that answers the question exactly. Only a view's index may still have to be built."""
    if question.times is not None:
        return TIME
    if question.ask == "add_up_walks":
        return WALKS
    if question.longest:
        return LONGEST if question.weighted else MOST_HOPS
    if question.weighted:
        return WEIGHTS
    if not repays_an_index and question.ask in SEARCH.offers:
        return SEARCH
    # The index knows whether there is a path, but neither which one nor how long it is.
    if question.ask in INDEX.offers and question.max_hops is None and not question.witness:
        return INDEX
    return HOPS
