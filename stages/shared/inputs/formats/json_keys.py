"""Gives JSON parts the columns that their first rows do not show.

Writers leave out null fields, so a key may first appear late in a file, or only in some of the parts. The rest of the
files is searched only for a name that the config uses and no first row has, for a SQL statement, which may use any,
or where the first rows have too few keys to hold the ids.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from itertools import chain

import pyarrow as pa

from reachline.stages.shared.graph import arrow
from reachline.stages.shared.inputs.formats.json_parts import JsonPart
from reachline.stages.shared.inputs.formats.json_values import JsonRow
from reachline.stages.shared.inputs.names import PAIRS, fold
from reachline.stages.shared.inputs.wanted import Wanted

# Beyond so many keys, objects serve as maps, and only the keys that are named are still sought.
_MAX_KEYS = 2000
_SQL_NAME = r'"(?:[^"]|"")*"|[^\W\d]\w*'
_SQL_WORDS = {"and", "or", "not", "is", "null", "in", "like", "ilike", "between", "true", "false", "as"}


def add_missing_keys(parts: list[JsonPart], wanted: Wanted) -> None:
    must_guess = not any(wanted.roles[role] for role in wanted.id_roles)
    is_too_narrow = any(len(p.names) + len(p.constants) < len(wanted.id_roles) for p in parts if not p.is_empty)
    seeks_all = wanted.mentioned is not None or (must_guess and is_too_narrow)
    named = _named(wanted, [{fold(name) for name in (*part.names, *part.constants)} for part in parts])
    found = {fold(name) for part in parts for name in part.constants}
    found.update(*(_filled_paths(schema) for schema in {part.schema for part in parts}))
    for part in parts:
        if seeks_all or named - found:
            _search(part, named, found, seeks_all)
    schemas = list(dict.fromkeys(part.schema for part in parts))
    if len(schemas) > 1:
        every = pa.schema([])
        for schema in schemas:
            every = _widened(every, (field for field in schema if seeks_all or _is_named(field.name, named)))
        shared = {name for schema in schemas for name in schema.names if sum(name in s.names for s in schemas) > 1}
        # A file that has no key in common with the others is no part of their table.
        for part in (part for part in parts if not part.names or shared.intersection(part.names)):
            _add(part, every)
    for part in (part for part in parts if not (part.names or part.is_empty)):
        raise part.file.error("its JSON objects have no keys, so it has no columns: remove it")


def _search(part: JsonPart, named: set[str], found: set[str], seeks_all: bool) -> None:
    """Adds the named keys, or all, to the part's schema and to `found`."""
    own = set(_filled_paths(part.schema))
    for rows in part.unexplained_rows():
        witnesses: list[JsonRow] = []
        for row in rows:
            new = set(_paths(row.fields)) - own
            if new & named or (new and seeks_all and len(own) < _MAX_KEYS):
                witnesses.append(row)
                own |= new
        late = part.schema_of(witnesses)
        _add(part, (field for field in late if seeks_all or _is_named(field.name, named)))
        found |= own & named
        if named <= found and not seeks_all:
            return


def _add(part: JsonPart, fields: Iterable[pa.Field]) -> None:
    """But for those that the part has in a Hive folder or in another letter case."""
    taken = {fold(name) for name in (*part.names, *part.constants)}
    part.schema = _widened(part.schema, (f for f in fields if f.name in part.names or fold(f.name) not in taken))
    part.names = part.schema.names


def _named(wanted: Wanted, columns_of_parts: list[set[str]]) -> set[str]:
    """Folded, with dots between the keys of nested objects. Some may be no columns."""
    named = set(map(fold, chain(*wanted.roles.values(), wanted.mentioned or ())))
    condition = re.sub(r"""("(?:[^"]|"")*")|'[^']*'""", r"\1", wanted.settings.where or "")
    for match in re.finditer(rf"(?<!\w)((?:{_SQL_NAME})(?:\.(?:{_SQL_NAME}))*)(\s*\()?", condition):
        if not match[2] and fold(match[1]) not in _SQL_WORDS:
            keys = (key[1:-1].replace('""', '"') if key[0] == '"' else key for key in re.findall(_SQL_NAME, match[1]))
            named.add(fold(".".join(keys)))
    if len(wanted.id_roles) == 2 and not all(wanted.roles[role] for role in wanted.id_roles):
        # Rows with a `src` and no `dst`: the other is null in them.
        for columns in (own for own in columns_of_parts if not any(map(own.issuperset, PAIRS))):
            named.update(*(pair for pair in PAIRS if columns.intersection(pair)))
    return named


def _is_named(column: str, named: set[str]) -> bool:
    return any(f"{name}.".startswith(f"{fold(column)}.") for name in named)


def _paths(fields: dict[str, object]) -> Iterator[str]:
    """Of the values that are not null, and of the objects and lists that hold such."""
    waiting = [(fold(key), value) for key, value in fields.items()]
    while waiting:
        path, value = waiting.pop()
        if isinstance(value, dict):
            waiting += ((f"{path}.{fold(key)}", inner) for key, inner in value.items())
        elif isinstance(value, list):
            waiting += ((path, element) for element in value)
        elif value is not None:
            yield from _with_outer_paths(path)


def _filled_paths(fields: Iterable[pa.Field], prefix: str = "") -> Iterator[str]:
    """The same, from a schema."""
    for field in fields:
        path, kind = prefix + fold(field.name), field.type
        while arrow.is_list(kind):
            kind = kind.value_type
        if pa.types.is_struct(kind):
            yield from _filled_paths(kind, f"{path}.")
        elif not pa.types.is_null(kind):
            yield from _with_outer_paths(path)


def _with_outer_paths(path: str) -> Iterator[str]:
    while path:
        yield path
        path = path.rpartition(".")[0]


def _widened(own: Iterable[pa.Field], others: Iterable[pa.Field]) -> pa.Schema:
    """With the fields that it lacks, and with types for those that were always null."""
    kinds = {field.name: field.type for field in own}
    for field in others:
        kinds[field.name] = _widened_type(kinds.get(field.name, pa.null()), field.type)
    return pa.schema(kinds)


def _widened_type(own: pa.DataType, other: pa.DataType) -> pa.DataType:
    if pa.types.is_struct(own) and pa.types.is_struct(other):
        return pa.struct(_widened(own, other))
    if arrow.is_list(own) and arrow.is_list(other):
        return pa.list_(_widened_type(own.value_type, other.value_type))
    return other if pa.types.is_null(own) else own
