"""Reads edges into cuDF piece by piece, numbers the ids there, and hands the vertices to CuPy."""

from typing import NamedTuple

import cudf
import cupy as cp
import pyarrow as pa

from reachline.stages.ingest.cpu import Numbered, declared_batches, id_type_of, number_edges
from reachline.stages.ingest.rows import Decoded, Rows
from reachline.stages.shared.cuda import csr, frames
from reachline.stages.shared.cuda.device import DeviceArray, on_host, require
from reachline.stages.shared.cuda.frames import Series
from reachline.stages.shared.ids import id_types
from reachline.stages.shared.ids.sorted_ids import Ids
from reachline.stages.shared.inputs.parts import DeclaredIds
from reachline.stages.shared.rules.limits import MAX_WEIGHT, require_vertices

_COLUMN_ROWS = 2**31 - 1


def build_graph(pieces: list[Rows], declared: list[DeclaredIds], kinds: list[pa.DataType], directed: bool) -> Numbered:
    require(sum(rows.piece.rows for rows in pieces) * (16 + csr.BYTES_PER_EDGE * (1 if directed else 2)))
    on_device = all(frames.has_type(id_types.canonical_type(kind)) for kind in kinds)
    ids, source, target, weights = (_number_on_device if on_device else _number_on_host)(pieces, declared, kinds)
    if not directed:
        source, target, weights = (cp.concatenate([source, target]), cp.concatenate([target, source]), weights * 2)
    graph = csr.group_edges(len(ids), source, target, cp.concatenate(weights) if weights else None)
    return Numbered(ids, csr.to_host(*graph))


class _Edges(NamedTuple):
    ids: Ids
    source: DeviceArray
    target: DeviceArray
    weights: list[DeviceArray]


def _number_on_host(pieces: list[Rows], declared: list[DeclaredIds], kinds: list[pa.DataType]) -> _Edges:
    with on_host():
        ids, chunks = number_edges(pieces, declared, kinds)
    source, target, weights = csr.joined(chunks)
    return _Edges(ids, source, target, [] if weights is None else [weights])


def _number_on_device(pieces: list[Rows], declared: list[DeclaredIds], kinds: list[pa.DataType]) -> _Edges:
    if pa.uint64() in kinds and len(set(kinds)) > 1:  # only the values can tell which type holds them all
        with on_host():
            for rows in pieces:
                rows.decode()
    kind = id_type_of([batch for rows in pieces for batch in rows.batches or ()] + declared_batches(declared), kinds)
    canonical = id_types.canonical_type(kind)
    batches = [batch for rows in pieces for batch in _on_device(rows, canonical)]
    batches += [_upload(batch, canonical) for batch in declared_batches(declared)]

    known = _distinct([c for batch in batches for role, c in batch.items() if role != "weight" and len(c)])
    if known is None:
        values = pa.nulls(0, canonical)
    else:
        require_vertices("the graph", len(known))
        known = known.sort_values(ignore_index=True)
        values = frames.to_arrow(known).cast(canonical)

    edges = [batch for batch in batches if "source" in batch and len(batch["source"])]
    source, target = (
        cp.concatenate(
            [cp.empty(0, cp.int32), *(known.searchsorted(b[role]).astype(cp.int32) for b in edges if known is not None)]
        )
        for role in ("source", "target")
    )
    weights = [batch["weight"].to_cupy() + 0.0 for batch in edges if "weight" in batch]
    return _Edges(Ids(values, kind), source, target, weights)


def _distinct(columns: list[Series]) -> Series | None:
    """Each column is hashed, and then their distinct ids together; more often only if those outgrow a column.

    `unique` would not do: under `cudf.pandas` it gives an array, and no series.
    """
    parts: list[Series] = []
    for column in columns:
        if sum(map(len, parts)) + len(column) > _COLUMN_ROWS:
            parts = [cudf.concat(parts, ignore_index=True).drop_duplicates()]
        parts.append(column.drop_duplicates())
    return cudf.concat(parts, ignore_index=True).drop_duplicates() if parts else None


def _on_device(rows: Rows, kind: pa.DataType) -> list[dict[str, Series]]:
    columns = frames.read_columns(rows.piece, list(rows.piece.roles), kind) if rows.batches is None else None
    if columns and "weight" in columns:
        columns["weight"] = columns["weight"].astype("float64")
        if not bool((cp.abs(columns["weight"].to_cupy()) <= MAX_WEIGHT).all()):
            columns = None
    if columns:
        return [columns]
    with on_host():
        batches = rows.decode()
    return [_upload(batch, kind) for batch in batches]


def _upload(batch: Decoded, kind: pa.DataType) -> dict[str, Series]:
    return {role: frames.from_arrow(c if role == "weight" else id_types.convert(c, kind)) for role, c in batch.items()}
