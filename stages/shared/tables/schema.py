"""Every table that a stage writes, with its columns. Writing is checked against this registry."""

from typing import NamedTuple

FORMAT_VERSION = 1


class TableSchema(NamedTuple):
    public: bool  # fixed by the contract and written for other tools; the rest are written for speed
    columns: dict[str, str]  # name to Arrow type; `id` is the type of the user's ids
    optional: tuple[str, ...] = ()


TABLES = {
    "vertices": TableSchema(False, {"vertex": "int32", "id": "id", "degree": "int32", "self_loop": "bool"}),
    "edges": TableSchema(False, {"source": "int32", "target": "int32", "weight": "double"}, ("weight",)),
    "components": TableSchema(True, {"id": "id", "component": "int32", "size": "int32"}),
    "condensation": TableSchema(True, {"source": "int32", "target": "int32"}),
    "layers": TableSchema(True, {"component": "int32", "layer": "int32", "cyclic": "bool"}),
    "ranks": TableSchema(False, {"rank": "int32", "component": "int32", "layer": "int32", "height": "int32"}),
    "layered_edges": TableSchema(False, {"layer": "int32", "source": "int32", "target": "int32"}),
    "labels": TableSchema(
        False, {"dimension": "int32", "rank": "int32", "low": "int32", "first": "int32", "post": "int32"}
    ),
    "landmarks": TableSchema(False, {"forward": "bool", "rank": "int32", "bits": "fixed_size_binary[64]"}),
    "cycles": TableSchema(True, {"component": "int32", "size": "int32", "path": "list of id"}),
}

RESULTS = "results/"


def is_public(table: str) -> bool:
    return table.startswith(RESULTS) or TABLES[table].public
