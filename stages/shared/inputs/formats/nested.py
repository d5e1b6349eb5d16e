"""The column `a.b` is the field `b` of the struct `a`, unless a column has that very name.

Through a list of structs, it is the list of their fields.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, combinations
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import offsets
from reachline.stages.shared.inputs.names import fold
from reachline.stages.shared.inputs.parts import InputPart, Ledger
from reachline.stages.shared.inputs.pieces import check_types
from reachline.stages.shared.inputs.sql_words import identifier
from reachline.stages.shared.inputs.typed_part import TypedPart, without_views
from reachline.stages.shared.inputs.wanted import Names, Wanted
from reachline.stages.shared.rules.budget import Budget
from reachline.stages.shared.rules.errors import BadInput, listing, quote


class NestedField(NamedTuple):
    path: Names  # the column, and then a field of each struct, as the file spells them
    kind: pa.DataType
    in_list: Names | None  # the path of the first list that it lies in

    def take(self, column: pa.Array, shown: str) -> pa.Array:
        found = _descend(column, self.path[1:], f"{shown}: column {quote('.'.join(self.path))}")
        return (
            pa.nulls(len(found), self.kind) if pa.types.is_null(found.type) else found.cast(without_views(found.type))
        )


@dataclass(kw_only=True)
class WithFields(TypedPart):
    whole: InputPart
    fields: dict[str, NestedField]
    wanted: Wanted

    @property
    def untyped(self) -> list[str]:
        return self.whole.untyped

    def read_within(self, budget: Budget) -> None:
        super().read_within(budget)
        self.whole.read_within(budget)

    def blocks(self, names: list[str], ledger: Ledger) -> Iterator[dict[str, pa.Array]]:
        stored = dict.fromkeys(self.fields[name].path[0] if name in self.fields else name for name in names)
        for columns in self.whole.blocks(list(stored), ledger):
            named = {name: field for name, field in self.fields.items() if name in names}
            columns |= {name: field.take(columns[field.path[0]], self.shown) for name, field in named.items()}
            roles = {role: own for role, own in self.roles.items() if set(own) <= columns.keys()}
            types = pa.schema((name, column.type) for name, column in columns.items())
            check_types(types, roles, self.wanted, self.shown)  # in JSON they may change from block to block
            yield {name: columns[name] for name in names}


def with_named_fields(part: InputPart, wanted: Wanted) -> InputPart:
    """The part, with a further column for each field that a role names."""
    if wanted.mentioned is not None or not _dotted_names(wanted) or (types := part.types()) is None:
        return part
    if not (fields := named_fields(types, wanted, part.shown)):
        return part
    own = [field for field in types if field.name not in part.constants]
    schema = pa.schema([*own, *(pa.field(name, field.kind) for name, field in fields.items())])
    return WithFields(
        shown=part.shown,
        names=schema.names,
        findings=part.findings,
        doubts=part.doubts,
        warnings=part.warnings,
        constants=part.constants,
        schema=schema,
        whole=part,
        fields=fields,
        wanted=wanted,
    )


def named_fields(schema: pa.Schema, wanted: Wanted, shown: str) -> dict[str, NestedField]:
    columns, fields = set(map(fold, schema.names)), {}
    for name in (name for name in _dotted_names(wanted) if fold(name) not in columns):
        if field := next(_find(list(schema), name), None):
            fields[name] = field
        elif name in chain(*wanted.roles.values()):
            _refuse_missing_field(schema, name, shown)
    _refuse_rows_in_a_list(fields, wanted, shown)
    return fields


def unnesting(path: Sequence[str]) -> str:
    """The statement whose rows are the structs in this list."""
    return f"SELECT unnest({identifier(*path)}, max_depth := 2) FROM input"


def _dotted_names(wanted: Wanted) -> list[str]:
    """An input that names no columns of its own may have those of the edges."""
    names = list(chain(*wanted.roles.values())) or list(chain(*(wanted.edge_names or {}).values()))
    return [name for name in dict.fromkeys([*names, *sorted(wanted.further)]) if "." in name]


def _find(fields: list[pa.Field], name: str) -> Iterator[NestedField]:
    """The best first: a field may itself have a dot in its name, and its very spelling beats another case."""
    for field in sorted(fields, key=lambda field: (-len(field.name), not name.startswith(field.name))):
        if fold(field.name) == fold(name):
            yield NestedField((field.name,), without_views(field.type), None)
        elif fold(name).startswith(fold(field.name) + "."):
            is_list, rest = arrow.is_list(field.type), name.split(".", field.name.count(".") + 1)[-1]
            for path, kind, in_list in _find(_fields_of(field.type), rest):
                if is_list:
                    yield NestedField((field.name, *path), pa.list_(_element(kind)), (field.name,))
                else:
                    yield NestedField((field.name, *path), kind, in_list and (field.name, *in_list))


def _element(kind: pa.DataType) -> pa.DataType:
    return _element(kind.value_type) if arrow.is_list(kind) else kind


def _fields_of(kind: pa.DataType) -> list[pa.Field]:
    return list(_element(kind)) if pa.types.is_struct(_element(kind)) else []


def _descend(column: pa.Array, path: Names, shown: str) -> pa.Array:
    """A block of JSON has the types of its own rows, and so may lack the field."""
    if not path or pa.types.is_null(column.type):
        return column
    if arrow.is_list(column.type):
        starts, values = offsets(arrow.list_sizes(column)), _descend(column.flatten(), path, shown)
        while arrow.is_list(values.type):
            starts, values = np.take(offsets(arrow.list_sizes(values)), starts), values.flatten()
        return arrow.lists(starts, values, arrow.valid(column))
    if not pa.types.is_struct(column.type):
        raise BadInput(f"{shown} cannot be read, since some rows have a plain value where others have fields")
    if path[0] not in column.type.names:
        return pa.nulls(len(column))
    return _descend(column.flatten()[column.type.names.index(path[0])], path[1:], shown)


def _refuse_missing_field(schema: pa.Schema, name: str, shown: str) -> None:
    """Names the fields of the deepest struct that does exist."""
    outer = name
    while outer := outer.rpartition(".")[0]:
        if (found := next(_find(list(schema), outer), None)) and (fields := _fields_of(found.kind)):
            choices = listing(f"{outer}.{field.name}" for field in fields)
            raise BadInput(f"{shown} has no column or field {quote(name)}: name one of {choices}")


def _refuse_rows_in_a_list(fields: dict[str, NestedField], wanted: Wanted, shown: str) -> None:
    """Two lists in a row give an edge for each pair of their elements, which is wrong for two fields of one list."""
    for (name, one), (other_name, other) in combinations(fields.items(), 2):
        if one.in_list and one.in_list == other.in_list:
            inside = {
                role: [".".join(fields[name].path[len(one.in_list) :]) for name in names]
                for role, names in wanted.roles.items()
                if names and all(name in fields and fields[name].in_list == one.in_list for name in names)
            }
            keys = {role: names[0] if len(names) == 1 else names for role, names in inside.items()}
            statement = unnesting(one.in_list)
            if len(inside) < sum(map(bool, wanted.roles.values())):  # some role is beside the list
                statement = statement.replace("SELECT ", "SELECT *, ", 1)
            raise BadInput(
                f"{shown}: {quote(name)} and {quote(other_name)} are fields of one list, so each of its elements is "
                f"a row: {wanted.advice(sql=statement, **keys)}"
            )
