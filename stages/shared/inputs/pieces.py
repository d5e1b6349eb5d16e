"""An input as tasks read it: in pieces, each of which gives batches of rows that know where they came from."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import pyarrow as pa

from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Int64s
from reachline.stages.shared.ids import id_types
from reachline.stages.shared.ids.composite import join_parts
from reachline.stages.shared.inputs.times import holds_times
from reachline.stages.shared.inputs.values import is_text
from reachline.stages.shared.inputs.wanted import Names, Roles, Wanted
from reachline.stages.shared.rules.errors import BadInput, listing

# Small row groups are read together up to this many rows, and larger ones in batches of it.
BATCH_ROWS = 2**20
# A column of converted rows, where some were left out: each one's place before that. No user's name has a zero byte.
PLACE = "\0place"
# Before the name of a column of ids that is also wanted for itself: its cells as they were, unsplit and unparsed.
AS_WRITTEN = "\0as written "


class Origin(NamedTuple):
    """A run of rows from one of the user's files."""

    start: int  # its place among the rows of all the runs
    shown: str
    first_row: int  # in that file, from 0


class Batch(NamedTuple):
    columns: dict[str, pa.Array]
    roles: Roles
    origins: Sequence[Origin]
    places: Int64s | range  # of each row
    piece: Piece | None = None

    @property
    def rows(self) -> int:
        return len(self.places)

    def column(self, role: str) -> pa.Array:
        """The columns of a composite id are joined, under the names of the source's."""
        parts = [self.columns[name] for name in self.roles[role]]
        return parts[0] if len(parts) == 1 else join_parts(parts, _part_names(self.roles, role))

    def ids(self, role: str) -> pa.Array:
        return id_types.canonical(self.column(role), self.where(*self.roles[role]))

    def where(self, *names: str) -> id_types.Where:
        def describe(row: int) -> str:
            place = int(self.places[row])
            origin = self.origins[bisect_right(self.origins, place, key=lambda origin: origin.start) - 1]
            return f"{origin.shown}, column {listing(names)}, row {origin.first_row + place - origin.start + 1:,}"

        return describe

    def take(self, rows: Int64s) -> Batch:
        indices, places = arrow.from_numpy(rows), self.places
        kept = places.start + rows if isinstance(places, range) else places[rows]
        return self._replace(columns={name: _take(c, indices) for name, c in self.columns.items()}, places=kept)


class Bulk(NamedTuple):
    """About how much some columns hold, once they are decoded."""

    values: int  # rows; or the elements of their lists, if those are more
    text_bytes: int  # in the columns that are not plain numbers

    @staticmethod
    def of(columns: Iterable[pa.Array]) -> Bulk:
        cells = [column.flatten() if arrow.is_list(column.type) else column for column in columns]
        return Bulk(max(map(len, cells)), sum(c.nbytes for c in cells if not pa.types.is_primitive(c.type)))


class Stored(Protocol):
    """Where the rows of a piece are."""

    def read(self, names: list[str], size: int) -> Iterator[dict[str, pa.Array]]:
        """The named columns, at most `size` rows at a time."""

    def bulk(self, names: list[str]) -> Bulk: ...


class _Held(NamedTuple):
    columns: dict[str, pa.Array]

    def read(self, names: list[str], size: int) -> Iterator[dict[str, pa.Array]]:
        for start in range(0, len(self.columns[names[0]]), size):
            yield {name: c.slice(start, size) for name, c in self.columns.items() if name in names or name == PLACE}

    def bulk(self, names: list[str]) -> Bulk:
        return Bulk.of(self.columns[name] for name in names)


@dataclass(frozen=True)
class Piece:
    """What one task reads."""

    stored: Stored
    rows: int
    schema: pa.Schema
    roles: Roles
    origins: Sequence[Origin]
    start: int = 0  # the place of its first row
    with_nulls: frozenset[str] = frozenset()  # the integer columns that may hold a null
    from_text: bool = False

    @property
    def shown(self) -> str:
        return self.origins[0].shown

    def id_type(self, role: str) -> pa.DataType:
        return id_type_in(self.schema, self.roles, role)

    def names_of(self, *roles: str) -> list[str]:
        return list(dict.fromkeys(name for role in roles or self.roles for name in self.roles[role]))

    def without(self, role: str) -> Piece:
        return replace(self, roles={own: names for own, names in self.roles.items() if own != role})

    def cut(self, size: int) -> Iterator[Piece]:
        """Pieces of at most `size` rows, each in memory: a row group can only be read from its start."""
        start, names = self.start, self.names_of()
        for columns in self.stored.read(names, size):
            yield replace(self, stored=_Held(columns), rows=len(columns[names[0]]), start=start)
            start += len(columns[names[0]])

    def batches(self, names: list[str], size: int = BATCH_ROWS) -> Iterator[Batch]:
        start = self.start
        for columns in self.stored.read(names, size):
            rows = len(columns[names[0]])
            places = arrow.to_numpy(columns.pop(PLACE)) if PLACE in columns else range(start, start + rows)
            yield Batch(columns, self.roles, self.origins, places, self)
            start += rows


def id_type_in(schema: pa.Schema, roles: Roles, role: str) -> pa.DataType | None:
    """The type in which a role's ids come out, or None if its columns cannot hold ids."""
    kinds = [schema.field(name).type for name in roles[role]]
    if len(kinds) > 1:
        return id_types.id_type(pa.struct(zip(_part_names(roles, role), kinds, strict=True)))
    return id_types.id_type(kinds[0].value_type if arrow.is_list(kinds[0]) else kinds[0])


def check_types(schema: pa.Schema, roles: Roles, wanted: Wanted, shown: str) -> None:
    for role, names in roles.items():
        kind = schema.field(names[0]).type
        if role == "weight":
            tests = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_null, is_text)
            kind = kind.value_type if pa.types.is_dictionary(kind) else kind
            fits, needed = any(test(kind) for test in tests), "numbers"
        elif role == "time":
            fits = holds_times(kind.value_type if pa.types.is_dictionary(kind) else kind)
            needed = "numbers, dates, timestamps or text"
        else:
            fits = id_type_in(schema, roles, role) is not None and (wanted.edges is not None or not arrow.is_list(kind))
            needed = "integers, strings or binary" + ("" if wanted.edges is None else ", or lists of them")
        if not fits:
            kinds = ", ".join(str(schema.field(name).type) for name in names)
            raise BadInput(
                f"{shown}: column {listing(names)} holds {kinds}, and the {role} needs {needed}: "
                f"convert it, or set {wanted.key}.{role} to another column"
            )


def _part_names(roles: Roles, role: str) -> Names:
    return roles["source"] if len(roles.get("source", ())) == len(roles[role]) else roles[role]


def _take(column: pa.Array, indices: pa.Array) -> pa.Array:
    """Arrow cannot take from views."""
    plain = {pa.string_view(): pa.large_string(), pa.binary_view(): pa.large_binary()}.get(column.type)
    return column.take(indices) if plain is None else column.cast(plain).take(indices).cast(column.type)
