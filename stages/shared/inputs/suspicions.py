"""Holds the columns that were guessed against the first rows: do they look like the ends of edges?"""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from typing import NamedTuple

from reachline.stages.shared.inputs.columns import BY_NAMES, Choice
from reachline.stages.shared.inputs.names import fold, names_an_end
from reachline.stages.shared.inputs.parts import InputPart, Watch
from reachline.stages.shared.inputs.patterns import is_matrix, is_on_its_side, sort_of
from reachline.stages.shared.inputs.rivals import doubt_about_rivals, possible_ids
from reachline.stages.shared.inputs.sql_words import identifier, selecting, text_literal
from reachline.stages.shared.inputs.values import is_text
from reachline.stages.shared.inputs.wanted import Wanted
from reachline.stages.shared.rules.errors import BadInput, counted, quote

# Fewer rows than this count up, or repeat one number, by chance.
_LEAST_ROWS = 5
_MANY_VALUES = 10  # more than a rating or a code has
# What is left around the ids where lines such as `('a', 'b'),` or `a: b;` are split as a table.
_WRAPPING = "()[]{}<>'\",;: "


class _Sample(NamedTuple):
    source: list[str]
    target: list[str]
    others: list[list[str]]  # the columns that have no role

    def ends(self) -> Iterator[tuple[str, list[str], list[str]]]:
        yield "source", self.source, self.target
        yield "target", self.target, self.source

    def has_rival(self, like: list[str]) -> bool:
        """Whether a column with no role holds the same sort of value, and so may be the true end."""
        return any(sort_of(other) == sort_of(like) and len(set(other)) > 1 for other in self.others)


def examine(part: InputPart, choice: Choice, wanted: Wanted, is_alone: bool) -> None:
    """Gives the part its doubts, and the watches for those that only all of its rows can settle."""
    ends, unused = [name for role in wanted.id_roles for name in part.roles[role]], part.unused()
    if len(ends) != 2 or len(wanted.id_roles) != 2 or wanted.separator or choice.doubts:
        return
    if choice.by_place() and not part.has_header and (doubt := _end_in_a_folder(part, ends, wanted)):
        part.doubts.append(doubt)
    elif not set(ends) <= set(part.names):
        return
    elif choice.by_place():
        _examine_places(part, ends, unused, wanted, is_alone)
    elif choice.findings["source"].basis != "config" and unused:
        _watch_provenance(part, ends, unused, wanted)
        # `from` and `to` are usual names, and yet as often head a span of time.
        is_guessed, others = choice.findings["source"].why == BY_NAMES, possible_ids(unused, part.types())
        if len(others) > 1 and (is_guessed or fold(ends[0]) == "from"):
            with suppress(BadInput, UnicodeError):  # columns that the job does not use are not judged
                if is_guessed or sort_of(part.sample(ends).get(ends[0], [])) == "times":
                    values = part.sample([*ends, *dict.fromkeys(others)])
                    part.doubts += filter(None, [doubt_about_rivals(part.shown, ends, others, values, wanted)])


def _end_in_a_folder(part: InputPart, ends: list[str], wanted: Wanted) -> str | None:
    """Spark leaves out of its files the column by which it has split them into folders."""
    first = part.sample(part.names[:1]).get(part.names[0], [])
    for name, value in part.constants.items():
        is_like_ids = sort_of([str(value[0].as_py())]) == sort_of(first)
        if name in ends or (names_an_end(name) and is_like_ids):
            return (
                f"{part.shown} has no header, so its ends are taken by their place, and its folder gives "
                f"{quote(name)}: if that is one end, name the file's own columns in {wanted.key}.columns, and set "
                f"{wanted.key}.source and {wanted.key}.target; if the ends are right, "
                f"{wanted.advice(source=ends[0], target=ends[1])}"
            )
    return None


def _watch_provenance(part: InputPart, ends: list[str], unused: list[str], wanted: Wanted) -> None:
    """A column named `source` may say where the data are from."""
    types = part.types()
    texts = [name for name in (*ends, *unused) if types is None or is_text(types.field(part.names.index(name)).type)]
    has_rivals = set(ends) <= set(texts) and len(texts) > 2
    source, target = map(part.sample(ends).get, ends) if has_rivals else (None, None)
    if source and target and len(source) > 2 and len(set(source)) == 1 and sort_of(source) == "words":
        for name, rival in part.sample(texts[2:]).items():
            if sort_of(rival) == "words" and len(set(rival)) > 1 and set(rival) & set(target):
                remedies = (wanted.advice(source=each, target=ends[1]) for each in (ends[0], name))
                doubt = f"{part.shown}: the source {quote(ends[0])} is the same in every row: {', or '.join(remedies)}"
                part.watches.append(Watch(ends[0], source[0], if_never=doubt))
                return


def _examine_places(part: InputPart, ends: list[str], unused: list[str], wanted: Wanted, is_alone: bool) -> None:
    values = part.sample([*ends, *unused])
    if not all(map(values.get, ends)):
        return
    sample = _Sample(values[ends[0]], values[ends[1]], [values[name] for name in unused if values.get(name)])
    confirm = wanted.advice(source=ends[0], target=ends[1])
    if is_alone and (shape := _not_a_list_of_edges([values[name] for name in part.names if values.get(name)])):
        part.doubts.append(f"{part.shown}: {shape}; if its first two columns do hold the ends, {confirm}")
        return
    if wrapping := _wrapping(sample):
        bare = {name: f"trim({identifier(name)}, {text_literal(wrapping)})" for name in ends}
        part.doubts.append(
            f"{part.shown}: its ids, such as {quote(sample.source[0])} and {quote(sample.target[0])}, have marks "
            f"around them, so that no target is ever a source: to strip those, {selecting(wanted, bare)}; if they are "
            f"meant, {confirm}"
        )
        return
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
    part.doubts += filter(None, [doubt_about_rivals(part.shown, ends, unused, values, wanted, part.has_header)])


def _not_a_list_of_edges(columns: list[list[str]]) -> str | None:
    size = f"{counted(len(columns[0]), 'row')} of {len(columns):,} columns"
    if is_matrix(columns):
        return f"its {size} look like an adjacency matrix: if so, write a row for each edge"
    if is_on_its_side(columns):
        return f"its {size} look like edges on their side, with the sources in one row: if so, transpose them"
    return None


def _wrapping(sample: _Sample) -> str | None:
    """The marks around the ids, if all ids of one end have some that none of the other end has."""
    before = [{text.removesuffix(text.lstrip(_WRAPPING)) for text in end} for end in (sample.source, sample.target)]
    after = [{text.removeprefix(text.rstrip(_WRAPPING)) for text in end} for end in (sample.source, sample.target)]
    if before[0] & before[1] and after[0] & after[1]:
        return None
    sources, targets = ({text.strip(_WRAPPING) for text in end} for end in (sample.source, sample.target))
    opens = all(re.fullmatch(r"[(\[{<][^)\]}>]*", text) for text in sample.source)
    return "".join(sorted(set("".join(chain(*before, *after))))) if opens or sources & targets else None


def _counts_up(values: list[str]) -> bool:
    return values[0] in ("0", "1") and values == [str(int(values[0]) + n) for n in range(len(values))]


def _is_constant(sample: _Sample, own: list[str], other: list[str]) -> bool:
    """Beside a column that could be the true end; or at both ends, so that many rows make one edge."""
    is_one_edge = len(set(other)) == 1 and any(len(set(rest)) > 1 for rest in sample.others)
    return len(own) > 2 and len(set(own)) == 1 and (is_one_edge or sample.has_rival(other))


def _row_counter(sample: _Sample, own: list[str], other: list[str]) -> str | None:
    if len(own) < 2 or not _counts_up(own):
        return None
    if sort_of(other) in ("words", "times"):
        return "looks like a row counter" if len(own) >= _LEAST_ROWS or sample.has_rival(other) else None
    neighbours = sum(abs(float(a) - float(b.replace(",", "."))) == 1 for a, b in zip(own, other, strict=False))
    rest_is_a_graph = any(len(set(rival) & set(other)) * 2 >= len(set(rival)) > 1 for rival in sample.others)
    is_apart = len(own) >= _LEAST_ROWS or not set(own) & set(other)
    return "looks like a row counter" if 2 * neighbours < len(own) and rest_is_a_graph and is_apart else None


def _weight(sample: _Sample, own: list[str], other: list[str]) -> str | None:
    return (
        "looks like a weight" if sort_of(own) == "fractions" != sort_of(other) and not set(own) & set(other) else None
    )


def _another_sort(sample: _Sample, own: list[str], other: list[str]) -> str | None:
    is_odd = {sort_of(own), sort_of(other)} == {"words", "integers"} and not set(own) & set(other)
    shares_ids = any(sort_of(rival) == sort_of(other) and set(rival) & set(other) for rival in sample.others)
    return (
        f"holds {sort_of(own)}, unlike two others"
        if is_odd and (shares_ids or len(set(own)) == 1 < len(sample.others) + 1)
        else None
    )


def _relation(sample: _Sample, own: list[str], other: list[str]) -> str | None:
    """As in `a needs b`: words that are never at the other end, where another column's values are."""
    if sort_of(own) not in ("words", "times") or set(own) & set(other):
        return None
    is_sign = len(set(own)) == 1 and not any(map(str.isalnum, own[0])) and bool(sample.others)
    shares_ids = any(sort_of(rival) == "words" and set(rival) & set(other) for rival in sample.others)
    return "looks like the name of a relation" if is_sign or shares_ids else None


def _never_joins(sample: _Sample, own: list[str], other: list[str]) -> str | None:
    """As a time or a key before two ids. Small numbers, such as users and their ratings, meet by chance."""
    if {sort_of(own), sort_of(other)} != {"integers"} or set(own) & set(other):
        return None
    shared = [set(rival) for rival in sample.others if 2 * len(set(rival) & set(other)) >= len({*rival, *other}) > 1]
    if shared and min(map(len, own)) >= max(map(len, other)) + 4:
        return "holds far larger numbers than two others, which share theirs"
    is_key = own is sample.source and len(set(own)) == len(own) > 2
    if any(len(ids) > _MANY_VALUES or is_key for ids in shared):
        return "shares no id with the other end, while two other columns share theirs"
    return None


_RULES = (_row_counter, _weight, _another_sort, _never_joins, _relation)
