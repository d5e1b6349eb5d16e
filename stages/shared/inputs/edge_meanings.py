"""What a file says about its edges beside their ends: that they run both ways, or join ids of different kinds."""

from __future__ import annotations

import re
from collections.abc import Iterator

from reachline.stages.shared.inputs.names import fold, words
from reachline.stages.shared.inputs.parts import InputPart, Watch
from reachline.stages.shared.inputs.sql_words import identifier, replacing, rows_of, text_literal
from reachline.stages.shared.inputs.wanted import Wanted
from reachline.stages.shared.rules.errors import quote

# Columns in which Gephi and others say of each edge whether it is directed: the word for that, and those against.
_SAY_DIRECTION = {"type": ("directed", "undirected", "mutual"), "directed": ("true", "false")}
# The names of columns that say whether an edge also runs the other way, without the marks between their words.
_REVERSE_COST = (
    r"(reverse|rev|backward|r(?=cost))(?P<after>cost\w*|weight)|(?P<before>cost|weight)(reverse|rev|backward)"
)
_ONE_WAY = r"(is)?(oneway|unidirectional)"
_TWO_WAY = r"(is)?(twoway|bothways?|bothdirections|bidirectional|bidirected|undirected|reversible)"
# As Neo4j's `:START_ID(Author)` and LDBC's `Person.id` name it.
_ID_SPACE = r"\w*:(?:START|END)_ID\((.+)\)|([A-Z]\w*)\.id(?:\.\d)?"


def doubts_in_a_comment(shown: str, line: int, text: str, wanted: Wanted) -> Iterator[str]:
    if not wanted.edges:
        return
    text = text.strip().lower()
    if re.match(r"%\s*bip\b", text) and wanted.settings.ids is None:
        yield (
            f"{shown}, line {line:,}: it says that the graph is bipartite, so its two columns may number different "
            f"vertices: give one side other ids, and then {wanted.advice(ids='text')}"
        )
    says_so = re.match(r"%\s*sym\b|.*\b(directed\W+(false|no)|is symmetric)\b", text) or (
        re.search(r"\bundirected\b", text) and not re.search(r"\b(directed|not)\b", text)
    )
    if says_so and not wanted.edges.direction_said:
        yield _says_undirected(shown, f"line {line}", wanted)


def watch_directions(part: InputPart, wanted: Wanted) -> None:
    if not wanted.edges or wanted.edges.direction_said:
        return
    for column in (name for name in part.unused() if fold(name) in _SAY_DIRECTION):
        values, known = part.sample([column]).get(column), _SAY_DIRECTION[fold(column)]
        if not values or not set(map(fold, values)).issubset(known):
            continue
        mixed = (
            f"{part.shown}: its column {quote(column)} has both directed and undirected edges, and all are read as "
            f"directed: add the reverse of the undirected ones, and then {wanted.advice(directed=True)}"
        )
        alike = _says_undirected(part.shown, f"its column {quote(column)}", wanted)
        part.watches.append(Watch(column, values[0], None if fold(values[0]) == known[0] else alike, mixed))


def _says_undirected(shown: str, what: str, wanted: Wanted) -> str:
    return (
        f"{shown}: {what} says that the graph is undirected, and it is read as directed: "
        f"{wanted.advice(directed=False)}, or if each edge counts one way only, {wanted.advice(directed=True)}"
    )


def warnings_in_names(part: InputPart, wanted: Wanted) -> list[str]:
    """These are about the data, and no guess could have done better. Each gives the statement that mends it."""
    return list(filter(None, (_id_spaces(part, wanted), _two_ways(part, wanted)))) if wanted.edges else []


def _id_spaces(part: InputPart, wanted: Wanted) -> str | None:
    ends = [*part.roles["source"], *part.roles["target"]]
    spaces = [found[1] or found[2] for name in ends if (found := re.fullmatch(_ID_SPACE, name.strip()))]
    if wanted.settings.ids == "text" or len(ends) != 2 or len(set(spaces)) != 2:
        return None
    source, target = (f"{text_literal(f'{s}:')} || {identifier(n)}" for s, n in zip(spaces, ends, strict=True))
    others = f", * EXCLUDE ({', '.join(map(identifier, ends))})" if len(part.names) > 2 else ""
    sql = f"SELECT {source} AS source, {target} AS target{others} FROM {rows_of(wanted)}"
    named = {role: role for role in wanted.id_roles if wanted.roles[role]}
    return (
        f"{part.shown}: its sources are ids of {quote(spaces[0])} and its targets of {quote(spaces[1])}, and an id "
        f"that both have is one vertex: to keep them apart, {wanted.advice(sql=sql, **named)}; if that is meant, "
        f"{wanted.advice(ids='text')}"
    )


def _two_ways(part: InputPart, wanted: Wanted) -> str | None:
    source, target = part.roles["source"], part.roles["target"]
    if not wanted.edges or wanted.edges.direction_said or len(source) != len(target):
        return None
    turned = {name: identifier(other) for name, other in zip(source + target, target + source, strict=True)}
    for name in part.unused():
        if found := _ways(name, part):
            forward, backward, costs = found
            sql = (
                f"SELECT * FROM {rows_of(wanted)}{f' WHERE {forward}' if forward else ''} UNION ALL "
                f"SELECT {replacing(turned | costs)} FROM {rows_of(wanted)} WHERE {backward}"
            )
            return (
                f"{part.shown}: its column {quote(name)} says that some edges run the other way too, and each row is "
                f"read as one edge, from source to target: to add those, {wanted.advice(sql=sql, directed=True)}; if "
                f"each way has a row of its own, {wanted.advice(directed=True)}"
            )
    return None


def _ways(name: str, part: InputPart) -> tuple[str | None, str, dict[str, str]] | None:
    """The conditions under which a row is an edge forwards and backwards, and what the latter costs."""
    joined, column = "".join(words(name)), identifier(name)
    if found := re.fullmatch(_REVERSE_COST, joined):  # to pgRouting, a negative cost means no edge
        costs = [other for other in part.names if "".join(words(other)) == (found["after"] or found["before"])]
        return f"{identifier(costs[0])} >= 0" if costs else None, f"{column} >= 0", dict.fromkeys(costs[:1], column)
    said = f"lower(coalesce({column}::VARCHAR, 'no'))"
    if re.fullmatch(_ONE_WAY, joined):  # to OpenStreetMap, -1 means backwards only
        return f"{said} <> '-1'", f"{said} IN ('no', 'n', 'false', 'f', '0', '-1')", {}
    return (None, f"{said} IN ('yes', 'y', 'true', 't', '1')", {}) if re.fullmatch(_TWO_WAY, joined) else None
