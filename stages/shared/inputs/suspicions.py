"""Holds the columns that were taken by their place against the first rows: do they look like the ends of edges?"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from reachline.stages.shared.inputs.columns import Choice
from reachline.stages.shared.inputs.names import fold
from reachline.stages.shared.inputs.parts import InputPart, Watch
from reachline.stages.shared.inputs.values import is_number, is_text
from reachline.stages.shared.inputs.wanted import Wanted
from reachline.stages.shared.rules.errors import quote

# Fewer rows than this count up, or repeat one number, by chance.
_LEAST_ROWS = 5
# Columns in which Gephi and others say of each edge whether it is directed: the word for that, and those against.
_SAY_DIRECTION = {"type": ("directed", "undirected", "mutual"), "directed": ("true", "false")}


class _Sample(NamedTuple):
    source: list[str]
    target: list[str]
    others: list[list[str]]  # the columns that have no role

    def ends(self) -> Iterator[tuple[str, list[str], list[str]]]:
        yield "source", self.source, self.target
        yield "target", self.target, self.source

    def has_rival(self, like: list[str]) -> bool:
        """Whether a column with no role holds the same sort of value, and so may be the true end."""
        return any(_sort(other) == _sort(like) and len(set(other)) > 1 for other in self.others)


def examine(part: InputPart, choice: Choice, wanted: Wanted) -> None:
    """Gives the part its doubts, and the watches for those that only all of its rows can settle."""
    unused = [name for name in part.names if not any(name in names for names in part.roles.values())]
    if wanted.edges and not wanted.edges.direction_said:
        for name in (name for name in unused if fold(name) in _SAY_DIRECTION):
            _watch_direction(part, name, wanted)
    ends = [name for role in wanted.id_roles for name in part.roles[role] if name in part.names]
    if len(ends) != 2 or len(wanted.id_roles) != 2 or wanted.separator or choice.doubts:
        return
    if choice.by_place():
        _examine_places(part, ends, unused, wanted)
    elif choice.findings["source"].basis != "config" and unused:
        _watch_provenance(part, ends, unused, wanted)


def _watch_provenance(part: InputPart, ends: list[str], unused: list[str], wanted: Wanted) -> None:
    """A column named `source` may say where the data are from."""
    types = part.types()
    texts = [name for name in (*ends, *unused) if types is None or is_text(types.field(part.names.index(name)).type)]
    has_rivals = set(ends) <= set(texts) and len(texts) > 2
    source, target = map(part.sample(ends).get, ends) if has_rivals else (None, None)
    if source and target and len(source) > 2 and len(set(source)) == 1 and _sort(source) == "words":
        for name, rival in part.sample(texts[2:]).items():
            if _sort(rival) == "words" and len(set(rival)) > 1 and set(rival) & set(target):
                remedies = (wanted.advice(source=each, target=ends[1]) for each in (ends[0], name))
                doubt = f"{part.shown}: the source {quote(ends[0])} is the same in every row: {', or '.join(remedies)}"
                part.watches.append(Watch(ends[0], source[0], if_never=doubt))
                return


def _examine_places(part: InputPart, ends: list[str], unused: list[str], wanted: Wanted) -> None:
    values = part.sample([*ends, *unused])
    if not all(map(values.get, ends)):
        return
    sample = _Sample(values[ends[0]], values[ends[1]], [values[name] for name in unused if values.get(name)])
    confirm = wanted.advice(source=ends[0], target=ends[1])
    remedy = f"if it does hold ids, {confirm}"
    if not part.has_header:
        remedy += f"; else name the columns in {wanted.key}.columns, with source and target among the names"
    for role, own, other in sample.ends():
        name = part.roles[role][0]
        taken = f"{part.shown}: column {part.names.index(name) + 1} is read as the {role}"
        if finding := next(filter(None, (rule(sample, own, other) for rule in _RULES)), None):
            part.doubts.append(f"{taken}, and {finding}: {remedy}")
            return
        if _is_constant(sample, own, other):
            part.watches.append(Watch(name, own[0], if_never=f"{taken}, and is the same in every row: {remedy}"))


def _sort(values: list[str]) -> str:
    if all(re.fullmatch(r"-?[0-9]+(\.0+)?", value) for value in values):
        return "integers"
    return "fractions" if all(map(is_number, values)) else "words"


def _counts_up(values: list[str]) -> bool:
    return values[0] in ("0", "1") and values == [str(int(values[0]) + n) for n in range(len(values))]


def _is_constant(sample: _Sample, own: list[str], other: list[str]) -> bool:
    return len(own) > 2 and len(set(own)) == 1 and sample.has_rival(other)


def _row_counter(sample: _Sample, own: list[str], other: list[str]) -> str | None:
    if len(own) < 2 or not _counts_up(own):
        return None
    if _sort(other) == "words":
        return "looks like a row counter" if len(own) >= _LEAST_ROWS or sample.has_rival(other) else None
    neighbours = sum(abs(float(a) - float(b.replace(",", "."))) == 1 for a, b in zip(own, other, strict=False))
    rest_is_a_graph = any(len(set(rival) & set(other)) * 2 >= len(set(rival)) > 1 for rival in sample.others)
    is_apart = len(own) >= _LEAST_ROWS or not set(own) & set(other)
    return "looks like a row counter" if 2 * neighbours < len(own) and rest_is_a_graph and is_apart else None


def _weight(sample: _Sample, own: list[str], other: list[str]) -> str | None:
    return "looks like a weight" if _sort(own) == "fractions" != _sort(other) and not set(own) & set(other) else None


def _another_sort(sample: _Sample, own: list[str], other: list[str]) -> str | None:
    is_odd = {_sort(own), _sort(other)} == {"words", "integers"} and not set(own) & set(other)
    shares_ids = any(_sort(rival) == _sort(other) and set(rival) & set(other) for rival in sample.others)
    return (
        f"holds {_sort(own)}, unlike two others"
        if is_odd and (shares_ids or len(set(own)) == 1 < len(sample.others) + 1)
        else None
    )


def _relation(sample: _Sample, own: list[str], other: list[str]) -> str | None:
    """As in `a needs b`: words that are never at the other end, where another column's values are."""
    if _sort(own) != "words" or set(own) & set(other):
        return None
    is_sign = len(set(own)) == 1 and not any(map(str.isalnum, own[0])) and bool(sample.others)
    shares_ids = any(_sort(rival) == "words" and set(rival) & set(other) for rival in sample.others)
    return "looks like the name of a relation" if is_sign or shares_ids else None


def _another_size(sample: _Sample, own: list[str], other: list[str]) -> str | None:
    """As a time in seconds before two small ids."""
    if {_sort(own), _sort(other)} != {"integers"} or min(map(len, own)) < max(map(len, other)) + 4:
        return None
    is_graph = any(2 * len(set(rival) & set(other)) >= len(set(rival) | set(other)) > 1 for rival in sample.others)
    return "holds far larger numbers than two others, which share theirs" if is_graph else None


_RULES = (_row_counter, _weight, _another_sort, _another_size, _relation)


def _watch_direction(part: InputPart, column: str, wanted: Wanted) -> None:
    values, known = part.sample([column]).get(column), _SAY_DIRECTION[fold(column)]
    if not values or not set(map(fold, values)).issubset(known):
        return
    mixed = (
        f"{part.shown}: its column {quote(column)} has both directed and undirected edges, and all are read as "
        f"directed: add the reverse of the undirected ones, and then {wanted.advice(directed=True)}"
    )
    alike = None if fold(values[0]) == known[0] else says_undirected(part.shown, f"its column {quote(column)}", wanted)
    part.watches.append(Watch(column, values[0], if_never=alike, if_ever=mixed))


def says_undirected(shown: str, what: str, wanted: Wanted) -> str:
    return (
        f"{shown}: {what} says that the graph is undirected, and it is read as directed: "
        f"{wanted.advice(directed=False)}, or if each edge counts one way only, {wanted.advice(directed=True)}"
    )
