"""One schema for the input columns of a result, whatever types the query's files differ in."""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import pyarrow as pa

from reachline.stages.shared.ids import id_types
from reachline.stages.shared.ids.composite import part_types
from reachline.stages.shared.inputs.column_types import cast_column, common_column_type, plain_type
from reachline.stages.shared.inputs.dataset import Dataset
from reachline.stages.shared.inputs.pieces import Batch, Piece
from reachline.stages.shared.inputs.wanted import Roles, roles_of
from reachline.stages.shared.rules.errors import BadInput, listing


class PairSchema(NamedTuple):
    types: dict[str, pa.DataType]  # by the name in the first file; null for ids of no known type
    roles: Roles
    with_nulls: set[str]

    @staticmethod
    def of(dataset: Dataset, integer_parts: Sequence[bool]) -> "PairSchema":
        """Ids that were read from text stay text, unless the graph's are integers."""
        pieces = dataset.typed_pieces()
        roles = pieces[0].roles if pieces else roles_of(source="source", target="target")
        id_names = list(chain(*roles.values()))
        as_text = {
            name
            for names in roles.values()
            for name, is_integer in zip(names, integer_parts, strict=False)
            if not is_integer
        }
        seen: dict[str, list[pa.DataType]] = {} if pieces else {name: [] for name in id_names}
        with_nulls: set[str] = set()
        for piece in pieces:
            for name, own in _names(piece, roles).items():
                kind = piece.schema.field(own).type
                seen.setdefault(name, []).append(
                    pa.string() if piece.from_text and name in as_text else plain_type(kind)
                )
                with_nulls |= {name} if own in piece.with_nulls or not pa.types.is_integer(kind) else set()
        with_nulls |= {name for name, kinds in seen.items() if len(kinds) < len(pieces)}
        return PairSchema(
            {name: common_column_type(name, kinds, name in id_names) for name, kinds in seen.items()}, roles, with_nulls
        )

    def places_of(self, role: str) -> list[int]:
        """Of the columns of its id, in the result. Their names there may have become `<name>_input`."""
        return [list(self.types).index(name) for name in self.roles[role]]

    def stored_names(self, piece: Piece) -> list[str]:
        return list(_names(piece, self.roles).values())

    def conform(self, batch: Batch | None, id_type: pa.DataType) -> dict[str, pa.Array]:
        """The batch's columns in these types; with no batch, empty columns."""
        own = _names(batch.piece, self.roles) if batch and batch.piece else {}
        graph_types = {
            name: kind
            for names in self.roles.values()
            for name, kind in zip(names, part_types(id_type) if len(names) > 1 else [id_type], strict=False)
        }
        columns = {}
        for name, kind in self.types.items():
            kind = graph_types.get(name, kind) if pa.types.is_null(kind) else kind
            if batch is None or name not in own:
                columns[name] = pa.nulls(batch.rows if batch else 0, kind)
            elif (column := batch.columns[own[name]]).type == kind:
                columns[name] = column
            elif name in graph_types and not (pa.types.is_floating(kind) or pa.types.is_decimal(kind)):
                ids = id_types.canonical(column, batch.where(own[name]))
                columns[name] = id_types.restore(id_types.convert(ids, id_types.canonical_type(kind)), kind)
            else:
                columns[name] = cast_column(column, kind, name, batch.origins[0].shown)
        return columns


def _names(piece: Piece, roles: Roles) -> dict[str, str]:
    """The piece's own name for each column of the result."""
    renamed = {own: name for role in roles for own, name in zip(piece.roles[role], roles[role], strict=True)}
    names = {renamed.get(own, own): own for own in piece.schema.names}
    if len(names) < len(piece.schema.names):
        raise BadInput(
            f"{piece.shown}: two of its columns would have one name, among {listing(piece.schema.names)}: rename one"
        )
    return names
