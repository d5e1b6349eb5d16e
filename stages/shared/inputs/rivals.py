"""Holds the columns that were guessed to be the ends against the others: does another pair look as much like ids?

    payer  payee  from_currency  to_currency
    a      b      EUR            USD

A pair looks like ids if both of its columns draw on one stock of values, and the more so the more values it has.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import pyarrow as pa

from reachline.stages.shared.inputs.names import are_twins, leads_to, name_two_ends, names_a_measure, names_only_an_end
from reachline.stages.shared.inputs.patterns import sort_of
from reachline.stages.shared.inputs.values import is_text
from reachline.stages.shared.inputs.wanted import Wanted
from reachline.stages.shared.rules.errors import quote

# The values that a rival needs, for each of the chosen pair's: as a rule, and if only the rival looks like a graph.
_AS_MANY, _ENOUGH = 0.8, 0.2
_SHARED = 0.1  # of the smaller column's values: fewer are in both by chance
_RANGE_VALUES = 50  # so many show the range from which numbers are drawn
_LONGEST_ID, _MOST_COLUMNS = 200, 64
_EPOCH_TIME = r"1[0-9]{9}([0-9]{3})*"  # seconds since 1970, or thousandths of them, from 2001 to 2033


class _Column(NamedTuple):
    name: str
    values: set[str]
    sort: str
    is_named: bool  # by the user

    def may_hold_ids(self) -> bool:
        is_short = all(len(value) <= _LONGEST_ID and value.count(" ") < 4 for value in self.values)
        is_flag = self.values <= {"0", "1"} or {value.lower() for value in self.values} <= {"true", "false"}
        are_times = all(re.fullmatch(_EPOCH_TIME, value) for value in self.values)
        return self.sort in ("integers", "words") and is_short and not (is_flag or are_times)


class _Pair(NamedTuple):
    source: _Column
    target: _Column

    @property
    def names(self) -> tuple[str, str]:
        return self.source.name, self.target.name

    @property
    def size(self) -> int:
        return len(self.source.values | self.target.values)

    def joins(self) -> bool:
        one, other = self.source.values, self.target.values
        return len(one & other) >= _SHARED * min(len(one), len(other)) > 0

    def has_one_stock(self) -> bool:
        """The first rows of a large graph may share no id, but their ids are made alike."""
        if self.joins() or (self.source.is_named and are_twins(*self.names)):
            return True
        if self.source.sort == "words":
            forms = {re.sub(r"\d+", "9", value) for value in self.source.values | self.target.values}
            lengths = {len(value) for value in self.source.values | self.target.values}
            is_hash = len(lengths) == 1 and min(lengths) >= 8 and all("9" in form for form in forms)
            return is_hash or (len(forms) == 1 and "9" in min(forms))
        if min(len(self.source.values), len(self.target.values)) < _RANGE_VALUES:
            return False
        (low, high), (other_low, other_high) = ((min(map(float, c.values)), max(map(float, c.values))) for c in self)
        return min(high, other_high) - max(low, other_low) > _AS_MANY * (max(high, other_high) - min(low, other_low))


def possible_ids(names: Sequence[str], types: pa.Schema | None) -> list[str]:
    """The columns whose names and types do not rule out ids. Only those need be sampled."""

    def has_type_of_ids(name: str) -> bool:
        if types is None or types.names.count(name) != 1:
            return types is None
        return is_text(kind := types.field(name).type) or bool(pa.types.is_integer(kind))

    return [name for name in names if not names_a_measure(name) and has_type_of_ids(name)][:_MOST_COLUMNS]


def doubt_about_rivals(
    shown: str,
    ends: Sequence[str],
    unused: Sequence[str],
    values: Mapping[str, list[str]],
    wanted: Wanted,
    has_header: bool = True,
) -> str | None:
    """`values` are the first of each column. Where a part cannot show any, only the names tell."""
    columns = [_Column(n, set(own := values.get(n, ())), sort_of(own), has_header) for n in (*ends, *unused)]
    chosen, others = _Pair(*columns[:2]), [column for column in columns[2:] if not values or column.may_hold_ids()]
    are_times = {chosen.source.sort, chosen.target.sort} == {"times"}
    rival = max(_rivals(chosen, others, are_times), key=lambda pair: pair.size, default=None)
    if not rival and not (are_times and others):
        return None
    read = f"{shown}: it is read as {quote(ends[0])} -> {quote(ends[1])}" + (", which hold times" if are_times else "")
    confirm = f"if the reading is right, {wanted.advice(source=ends[0], target=ends[1])}"
    if not rival:
        return f"{read}: if other columns hold the ids, name them; {confirm}"
    source, target = rival.names[::-1] if leads_to(*rival.names[::-1]) else rival.names
    if source == target:
        remedy = f"if they are, give them two names in {wanted.key}.columns, and name the ends"
    else:
        remedy = f"if they are the ends, {wanted.advice(source=source, target=target)}"
        if has_header and not are_times:
            remedy += f"; if an id has both parts, {wanted.advice(source=[ends[0], source], target=[ends[1], target])}"
    return f"{read}, and {quote(source)} and {quote(target)} look as much like ids: {remedy}; {confirm}"


def _rivals(chosen: _Pair, others: list[_Column], are_times: bool) -> Iterator[_Pair]:
    # Two columns of numbers often meet by chance, as a weight and a time do.
    numbers_count = chosen.source.is_named and not all(map(names_only_an_end, chosen.names))
    for pair in (_Pair(*two) for two in combinations(others, 2) if two[0].sort == two[1].sort):
        if name_two_ends(*pair.names):
            yield pair
        elif pair.size > 1 and (pair.source.sort == "words" or numbers_count) and pair.has_one_stock():
            least = _ENOUGH if pair.joins() and not chosen.has_one_stock() else _AS_MANY
            # With no header, the first two columns are the usual ones, so a rival must look better.
            if are_times or (pair.size >= least * chosen.size if pair.source.is_named else pair.size > chosen.size):
                yield pair
