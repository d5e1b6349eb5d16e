"""JSON documents that describe a graph: dbt's manifest.json, and a CycloneDX bill of materials.

Each has two tables, `edges` and `vertices`. The edges declare all the vertices, so those without an edge are kept.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

import pyarrow as pa

from reachline.stages.shared.inputs.formats.json_values import JsonObject
from reachline.stages.shared.inputs.parts import InputPart, Ledger
from reachline.stages.shared.inputs.reading import proved, said
from reachline.stages.shared.inputs.text.stream import TextFile
from reachline.stages.shared.inputs.typed_part import TypedPart
from reachline.stages.shared.rules.errors import first_line, quote

_TABLES = ("edges", "vertices")
_EDGES = pa.schema({"source": pa.string(), "target": pa.string()})
_BLOCK_ROWS = 2**16


class _Described(NamedTuple):
    edges: list[tuple[str, str]]
    vertices: dict[str, JsonObject]  # by id, each with its columns among its keys


class _Manifest(NamedTuple):
    title: str
    is_one: Callable[[JsonObject], bool]
    read: Callable[[JsonObject], _Described]
    columns: dict[str, pa.DataType]  # of the vertices, after `id`


@dataclass(kw_only=True)
class _ManifestTable(TypedPart):
    rows: pa.Table
    declared: pa.Array | None

    def blocks(self, names: list[str], ledger: Ledger) -> Iterator[dict[str, pa.Array]]:
        if self.declared is not None:
            ledger.declared.append(self.declared)
        return ({name: batch[name] for name in names} for batch in self.rows.to_batches(_BLOCK_ROWS))


def open_manifest(file: TextFile, document: JsonObject) -> InputPart | None:
    """None if it is another kind of document."""
    wanted = file.wanted
    name = next((name for name, manifest in MANIFESTS.items() if manifest.is_one(document)), None)
    if name is None or wanted.settings.format not in (None, name):
        return None
    manifest, is_for_vertices = MANIFESTS[name], wanted.key == "vertices" or len(wanted.id_roles) == 1
    if (table := wanted.settings.table or ("vertices" if is_for_vertices else "edges")) not in _TABLES:
        choices = ", or ".join(wanted.advice(table=each) for each in _TABLES)
        raise file.error(f"{manifest.title} has no table {quote(table)}: {choices}")
    try:
        edges, vertices = _tables(manifest, document)
    except (AttributeError, KeyError, TypeError, ValueError, RecursionError) as error:
        raise file.error(
            f"this is {manifest.title}, but not of the usual form ({first_line(error)}): write it again, or to read it "
            f"as plain JSON, {wanted.advice(format='json')}"
        ) from None
    rows = edges if table == "edges" else vertices
    chosen = said(table) if wanted.settings.table else proved(table, f"it is read for {wanted.key}")
    return _ManifestTable(
        shown=str(file.location),
        names=rows.column_names,
        findings={"format": proved(name, f"it says that it is {manifest.title}"), "table": chosen, **file.findings},
        schema=rows.schema,
        rows=rows,
        declared=vertices["id"].combine_chunks().cast(pa.large_string()) if table == "edges" else None,
    )


def _tables(manifest: _Manifest, document: JsonObject) -> tuple[pa.Table, pa.Table]:
    edges, vertices = manifest.read(document)
    ids = list(dict.fromkeys(chain(vertices, *edges)))
    if not all(isinstance(each, str) for each in ids):
        raise TypeError("an id is not text")
    ends = [pa.array([edge[end] for edge in edges], pa.string()) for end in range(2)]
    columns = {
        name: pa.array([vertices.get(each, {}).get(name) for each in ids], kind)
        for name, kind in manifest.columns.items()
    }
    return pa.table(ends, schema=_EDGES), pa.table({"id": pa.array(ids, pa.string()), **columns})


def _as_list(value: object) -> list[Any]:
    if not isinstance(value, list | None):
        raise TypeError(f"{quote(value)} is not a list")
    return value or []


def _is_dbt(document: JsonObject) -> bool:
    metadata = document.get("metadata")
    return isinstance(metadata, dict) and "/dbt/manifest/" in str(metadata.get("dbt_schema_version"))


def _read_dbt(document: JsonObject) -> _Described:
    """Models, sources, exposures and so on each have a section of the manifest, and new versions add more."""
    parents = document["parent_map"]
    edges = [(parent, child) for child, own in parents.items() for parent in _as_list(own)]
    vertices: dict[str, JsonObject] = {each: {} for each in chain(parents, *edges)}
    for section in (section for section in document.values() if isinstance(section, dict)):
        for unique_id, node in section.items():
            if unique_id in vertices and isinstance(node, dict):
                vertices[unique_id] = {"materialized": (node.get("config") or {}).get("materialized"), **node}
    return _Described(edges, vertices)


def _read_cyclonedx(document: JsonObject) -> _Described:
    root = (document.get("metadata") or {}).get("component")
    vertices: dict[str, JsonObject] = {}
    for component in chain(_with_nested([root] if root else []), _with_nested(_inside(document))):
        # Only a component that a dependency names needs a `bom-ref`.
        by_name = "@".join(filter(None, [component.get("name"), component.get("version")]))
        vertices.setdefault(component.get("bom-ref") or component.get("purl") or by_name, component)
    edges = []
    for entry in _as_list(document.get("dependencies")):
        vertices.setdefault(entry["ref"], {})
        edges += [(entry["ref"], target) for target in _as_list(entry.get("dependsOn"))]
    return _Described(edges, vertices)


def _inside(holder: JsonObject) -> list[JsonObject]:
    return [*_as_list(holder.get("components")), *_as_list(holder.get("services"))]


def _with_nested(components: list[JsonObject]) -> Iterator[JsonObject]:
    for component in components:
        yield component
        yield from _with_nested(_inside(component))


def _texts(*names: str) -> dict[str, pa.DataType]:
    return dict.fromkeys(names, pa.string())


MANIFESTS = {
    "dbt": _Manifest(
        "a dbt manifest",
        _is_dbt,
        _read_dbt,
        _texts("name", "resource_type", "package_name")
        | {"tags": pa.list_(pa.string())}
        | _texts("materialized", "database", "schema", "original_file_path"),
    ),
    "cyclonedx": _Manifest(
        "a CycloneDX BOM",
        lambda document: document.get("bomFormat") == "CycloneDX",
        _read_cyclonedx,
        _texts("name", "version", "purl", "scope", "type", "group"),
    ),
}
