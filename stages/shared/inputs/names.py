"""What the name of a column says about it."""

import re
from collections.abc import Sequence
from typing import NamedTuple

PAIRS = (("src", "dst"), ("source", "target"), ("from", "to"))

_DIRECTIONS = dict.fromkeys(("src", "source", "from", "origin", "orig", "sender", "start"), "source") | dict.fromkeys(
    ("dst", "dest", "destination", "target", "tgt", "to", "receiver", "recipient", "end"), "target"
)
_OF_IDS = {"id", "node", "vertex"}
_OF_TIMES = {"date", "time", "timestamp", "ts", "day", "year", "at", "valid"}
_OF_WEIGHTS = {"weight", "cost", "amount", "score", "distance", "length", "count", "price", "duration"}
_OF_MEASURES = set(
    """age balance bytes capacity fee height lat latitude lng lon longitude num packets qty quantity rank rate rating
    size speed tax total value volume width""".split()  # noqa: SIM905
).union(_OF_TIMES, _OF_WEIGHTS)
# Words for the two ends of an edge. The first pairs say which way it goes; a hierarchy is written either way round.
_IN_ORDER = {
    *(("upstream", "downstream"), ("predecessor", "successor"), ("pred", "succ"), ("producer", "consumer")),
    *(("before", "after"), ("prev", "next"), ("previous", "next"), ("input", "output"), ("cause", "effect")),
    *(("lender", "borrower"), ("supplier", "customer"), ("writer", "reader"), ("publisher", "subscriber")),
}
_IN_ANY_ORDER = {
    *(("parent", "child"), ("ancestor", "descendant"), ("head", "tail"), ("subject", "object"), ("left", "right")),
    *(("manager", "employee"), ("buyer", "seller"), ("debtor", "creditor"), ("assembly", "component")),
}
_OF_COUNTERS = {"index", "unnamed 0", "row", "rownum", "row number", "level 0"}
_OF_COLUMNS = set(
    """account ancestor after before callee caller category child children cited citing class column consumer customer
    dep dependency dependencies dependent depends deps descendant downstream edge employee entity file follower followee
    group head input item job key kind label library link manager member model module name object on output owner
    package page paper parent parents payee payer person pkg predecessor producer relation requires role service subject
    successor table tail task type upstream url user value""".split()  # noqa: SIM905
).union(_DIRECTIONS, _OF_IDS, _OF_TIMES, _OF_WEIGHTS)


class NamedEnd(NamedTuple):
    role: str
    rest: tuple[str, ...]  # the other words: `account` of `to_account`


def fold(name: str) -> str:
    return name.strip().casefold()


def words(name: str) -> list[str]:
    """`ToNodeId` is to, node, id."""
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def direction(name: str) -> NamedEnd | None:
    """Which end of an edge a name such as `dst_id`, `ToNodeId` or `:START_ID(Person)` stands for."""
    name = re.sub(r"^\w*(:(?:START|END)_ID)(\(.*\))?$", r"\1", name.strip())  # Neo4j's
    parts = words(name)
    marked = [word for word in parts if word in _DIRECTIONS]
    rest = tuple(word for word in parts if word not in _DIRECTIONS)
    if len(marked) != 1 or not re.fullmatch(r"[\w :~-]+", name) or _OF_TIMES.intersection(rest):
        return None
    if marked[0] in ("start", "end") and not _OF_IDS.intersection(rest):  # on their own, these are often times
        return None
    return NamedEnd(_DIRECTIONS[marked[0]], rest)


def matched_ends(names: Sequence[str]) -> list[tuple[str, str]]:
    """The pairs of names that differ only in their direction, each as source and target."""
    ends = [(name, found) for name in names if (found := direction(name))]
    return [
        (source, target)
        for source, one in ends
        for target, other in ends
        if (one.role, other.role) == ("source", "target") and one.rest == other.rest
    ]


def _differing_words(one: str, other: str) -> tuple[str, str]:
    """What is left of each name without the words that both have."""
    first, second = words(one), words(other)
    return " ".join(w for w in first if w not in second), " ".join(w for w in second if w not in first)


def leads_to(one: str, other: str) -> bool:
    """Whether edges go from the first to the second: `upstream_job` and `downstream_job`, or `payer` and `payee`."""
    pair = _differing_words(one, other)
    return pair in _IN_ORDER or bool(re.fullmatch(r"(\w{3,})(er|or|ing) \1(ee|ed)", " ".join(pair)))


def name_two_ends(one: str, other: str) -> bool:
    """Whether the names are words for the two ends of an edge, in either order."""
    return any(leads_to(*pair) or _differing_words(*pair) in _IN_ANY_ORDER for pair in ((one, other), (other, one)))


def are_twins(one: str, other: str) -> bool:
    """Whether the names are one but for a number or a letter, as `Account` and `Account.1` are."""
    return all(len(rest) <= 1 for rest in _differing_words(one, other)) and bool(set(words(one)) & set(words(other)))


def names_an_end(name: str) -> bool:
    parts = words(name)
    known = _OF_IDS.union(_DIRECTIONS, *_IN_ORDER, *_IN_ANY_ORDER)
    return not known.isdisjoint(parts) and _OF_TIMES.isdisjoint(parts)


def names_only_an_end(name: str) -> bool:
    """`src_id` and `sender` can hardly be anything else, unlike `from_currency`."""
    return _OF_IDS.union(_DIRECTIONS).issuperset(words(name))


def names_a_measure(name: str) -> bool:
    return not _OF_MEASURES.isdisjoint(words(name))


def names_no_id(name: str) -> str | None:
    """What else a column of this name is likely to be."""
    parts = words(name)
    if " ".join(parts) in _OF_COUNTERS:
        return "a row counter"
    if parts and _OF_TIMES.issuperset(parts[-1:]):
        return "a time"
    return "a weight" if _OF_WEIGHTS.intersection(parts[-1:]) else None


def is_column_word(text: str) -> bool:
    """Whether this is the sort of word that heads a column, rather than stands in one."""
    return bool(re.fullmatch(r"[\w :~-]+", text) and (parts := words(text))) and _OF_COLUMNS.issuperset(parts)
