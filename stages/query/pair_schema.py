"""One schema for the input columns of a result, whatever types the query's files differ in."""

from typing import NamedTuple

import pyarrow as pa

from reachline.stages.shared.ids import id_types
from reachline.stages.shared.inputs.dataset import Dataset
from reachline.stages.shared.inputs.parquet import Batch, ParquetFile
from reachline.stages.shared.rules.errors import BadInput, listing, quote


class PairSchema(NamedTuple):
    types: dict[str, pa.DataType]  # by the name in the first file; null for ids of no known type
    id_names: dict[str, str]  # by role
    with_nulls: set[str]

    @staticmethod
    def of(dataset: Dataset, integer_graph: bool) -> "PairSchema":
        files = dataset.typed_files()
        id_names = files[0].columns if files else {"source": "source", "target": "target"}
        seen: dict[str, list[pa.DataType]] = {} if files else {name: [] for name in id_names}
        with_nulls: set[str] = set()
        for file in files:
            for name, own in _names(file, id_names).items():
                kind = file.schema.field(own).type
                is_id_text = file.from_text and name in id_names.values() and not integer_graph
                seen.setdefault(name, []).append(pa.string() if is_id_text else _plain(kind))
                with_nulls |= {name} if own in file.with_nulls or not pa.types.is_integer(kind) else set()
        with_nulls |= {name for name, kinds in seen.items() if len(kinds) < len(files)}
        types = {name: _unify(name, kinds, name in id_names.values()) for name, kinds in seen.items()}
        return PairSchema(types, id_names, with_nulls)

    def stored_names(self, file: ParquetFile) -> list[str]:
        return list(_names(file, self.id_names).values())

    def conform(self, batch: Batch | None, id_type: pa.DataType) -> dict[str, pa.Array]:
        """The batch's columns in these types; with no batch, empty columns."""
        own = _names(batch.piece.file, self.id_names) if batch else {}
        rows = len(batch.column("source")) if batch else 0
        roles = {name: role for role, name in self.id_names.items()}
        columns = {}
        for name, kind in self.types.items():
            kind = id_type if name in roles and pa.types.is_null(kind) else kind
            if batch is None or name not in own:
                columns[name] = pa.nulls(rows, kind)
            elif (column := batch.columns[own[name]]).type == kind:
                columns[name] = column
            elif name in roles and not pa.types.is_floating(kind):
                ids = id_types.convert(batch.ids(roles[name]), id_types.canonical_type(kind))
                columns[name] = id_types.restore(ids, kind)
            else:
                columns[name] = _cast(column, kind, name, batch.piece.file.shown)
        return columns


def _names(file: ParquetFile, id_names: dict[str, str]) -> dict[str, str]:
    """The file's own name for each column of the result."""
    renamed = {file.columns[role]: name for role, name in id_names.items()}
    names = {renamed.get(own, own): own for own in file.schema.names}
    if len(names) < len(file.schema.names):
        raise BadInput(
            f"{file.shown}: two of its columns would have one name, among {listing(file.schema.names)}: rename one"
        )
    return names


def _plain(kind: pa.DataType) -> pa.DataType:
    return kind.value_type if pa.types.is_dictionary(kind) else kind


def _unify(name: str, kinds: list[pa.DataType], is_id: bool) -> pa.DataType:
    distinct = list(dict.fromkeys(kind for kind in kinds if not pa.types.is_null(kind)))
    if len(distinct) <= 1:
        return distinct[0] if distinct else pa.null() if is_id else pa.string()
    if is_id:
        return id_types.common_type(map(id_types.id_type, distinct))
    try:
        schemas = [pa.schema([(name, kind)]) for kind in distinct]
        return pa.unify_schemas(schemas, promote_options="permissive").field(0).type
    except pa.ArrowException:
        return pa.string()


def _cast(column: pa.Array, kind: pa.DataType, name: str, shown: str) -> pa.Array:
    try:
        return column.cast(kind)
    except pa.ArrowException as error:
        raise BadInput(
            f"{shown}: column {quote(name)} holds {column.type}, which cannot join the other files' {kind} "
            f"without loss: give it one type in all files ({error})"
        ) from error
