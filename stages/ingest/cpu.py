"""Numbers ids densely in sorted order, and builds the graph.

Integers that nearly fill their range are numbered through a direct table, with no sorting or hashing.
All other ids are hashed to find the distinct ones, and only those are sorted.
"""

from itertools import count
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from reachline.stages.ingest.rows import Decoded, Rows
from reachline.stages.ingest.sorting import sorted_ids
from reachline.stages.shared.cpu.csr import group_edges
from reachline.stages.shared.cpu.hashing import drop_mismatches, keys_of
from reachline.stages.shared.cpu.instructions import prefetch
from reachline.stages.shared.cpu.intrinsics import AHEAD, unsigned
from reachline.stages.shared.cpu.jit import kernel
from reachline.stages.shared.cpu.key_table import KeyTable
from reachline.stages.shared.cpu.threads import over_ranges, spread
from reachline.stages.shared.cpu.twins import cuda_twin
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Bools, Int32s
from reachline.stages.shared.graph.structures import NO_WEIGHTS, Csr, Edges
from reachline.stages.shared.ids import id_types
from reachline.stages.shared.ids.composite import flat
from reachline.stages.shared.ids.sorted_ids import Ids
from reachline.stages.shared.inputs.parts import DeclaredIds
from reachline.stages.shared.rules.limits import require_vertices

# The direct table, at 5 bytes a value, may be this many times as long as the id columns.
_DIRECT_RANGE = 2


class Numbered(NamedTuple):
    ids: Ids
    graph: Csr


@cuda_twin("reachline.stages.ingest.cuda:build_graph")
def build_graph(pieces: list[Rows], declared: list[DeclaredIds], kinds: list[pa.DataType], directed: bool) -> Numbered:
    ids, chunks = number_edges(pieces, declared, kinds)
    if not directed:
        chunks += [Edges(target, source, weight) for source, target, weight in chunks]
    return Numbered(ids, group_edges(len(ids), chunks))


def number_edges(pieces: list[Rows], declared: list[DeclaredIds], kinds: list[pa.DataType]) -> tuple[Ids, list[Edges]]:
    batches = [batch for rows in pieces for batch in rows.decode()] + declared_batches(declared)
    kind = id_type_of(batches, kinds)
    places = [(batch, role) for batch in batches for role in batch if role != "weight"]
    # The batches give up their ids, so that memory holds ids or vertices, and not both for long.
    for rows in pieces:
        rows.batches = None
    values, vertices = number_ids([batch.pop(role) for batch, role in places], id_types.canonical_type(kind))
    numbered = {(id(batch), role): column for (batch, role), column in zip(places, vertices, strict=True)}
    chunks = [
        Edges(numbered[id(b), "source"], numbered[id(b), "target"], arrow.to_numpy(b["weight"]) if b else NO_WEIGHTS)
        for b in batches
        if (id(b), "source") in numbered
    ]
    return Ids(values, kind), chunks


def declared_batches(declared: list[DeclaredIds]) -> list[Decoded]:
    return [
        {"id": arrow.from_numpy(np.arange(ids.start, ids.stop)) if isinstance(ids, range) else ids} for ids in declared
    ]


def id_type_of(batches: list[Decoded], kinds: list[pa.DataType]) -> pa.DataType:
    """The type that holds every id: that of the files' footers, unless the values need more."""
    columns = [column for batch in batches for role, column in batch.items() if role != "weight" and len(column)]
    known = {id_types.canonical_type(kind) for kind in kinds if not pa.types.is_null(kind)}
    found = (id_types.canonical_type(column.type) for column in columns)
    return id_types.common_type([*kinds, *(kind for kind in found if kind not in known)], columns)


def number_ids(columns: list[pa.Array], kind: pa.DataType) -> tuple[pa.Array, list[Int32s]]:
    """The distinct ids in order, as the canonical `kind`, and each column as places in that order.

    It empties `columns`, and overwrites those that are narrowed.
    """
    if not (total := sum(map(len, columns))):
        return pa.nulls(0, kind), [np.empty(0, np.int32) for _ in columns]
    stays_narrow = kind == pa.int64()
    columns[:] = [c if stays_narrow and c.type == pa.int32() else id_types.convert(c, kind) for c in columns]
    if pa.types.is_integer(kind):
        bounds = spread(lambda v: (int(v.min()), int(v.max())), [arrow.to_numpy(c) for c in columns if len(c)])
        lowest, highest = min(low for low, _ in bounds), max(high for _, high in bounds)
        if highest - lowest < min(_DIRECT_RANGE * total, 2**32) and highest < 2**63:
            return _number_directly(columns, kind, lowest, highest - lowest + 1)
    numbered = next(filter(None, (_number_by_hash(columns, kind, seed) for seed in count())))
    columns.clear()
    return numbered


def renumber_in_place(vertices: Int32s, number: Int32s) -> None:
    over_ranges(_look_up_in_place, len(vertices), vertices, number)


def _number_directly(
    columns: list[pa.Array], kind: pa.DataType, lowest: int, span: int
) -> tuple[pa.Array, list[Int32s]]:
    present = np.zeros(span, np.bool_)

    def mark(place: int) -> Int32s:
        """Returns each id less the lowest, which is to be read as unsigned."""
        ids, columns[place] = arrow.to_numpy(columns[place]), None
        _mark(offsets := ids.astype(np.int32, copy=False), lowest % 2**32, present)
        return offsets

    numbers = spread(mark, range(len(columns)))
    values = np.flatnonzero(present)
    require_vertices("the graph", len(values))
    if len(values) < span:
        table = np.cumsum(present, dtype=np.int32)
        table -= 1
        spread(lambda offsets: renumber_in_place(offsets, table), numbers)
    return arrow.from_numpy((values + lowest).view(str(kind))), numbers


def _number_by_hash(columns: list[pa.Array], kind: pa.DataType, seed: int) -> tuple[pa.Array, list[Int32s]] | None:
    """None if two different ids have one key under this seed."""
    table, numbers, firsts = KeyTable(sum(map(len, columns))), [], []
    for column in (id_types.convert(each, kind) for each in columns):
        column_numbers, first = table.add(keys_of(flat(column), seed))
        require_vertices("the graph", table.count)
        numbers.append(column_numbers)
        firsts.append(column.take(arrow.from_numpy(first)))
    known = flat(distinct := sorted_ids(pa.concat_arrays(firsts)))
    vertex = np.empty(table.bound, np.int32)
    vertex[table.find(keys_of(known, seed)).view(np.uint32)] = np.arange(len(distinct), dtype=np.int32)

    def has_mismatch(place: int) -> bool:
        renumber_in_place(numbers[place], vertex)
        return drop_mismatches(flat(columns[place]), known, numbers[place]) > 0

    return None if any(spread(has_mismatch, range(len(columns)))) else (distinct, numbers)


@kernel
def _mark(ids: Int32s, lowest: int, present: Bools) -> None:
    """Subtracts `lowest` in place. The ids are less than 2^32 apart, so their lowest 32 bits are enough for that."""
    for row in range(len(ids)):
        ids[row] = place = unsigned(ids[row] - lowest)
        if not present[place]:  # a needless store would take the cache line from the other cores
            present[place] = True


@kernel
def _look_up_in_place(start: int, stop: int, values: Int32s, number: Int32s) -> None:
    for at in range(start, stop):
        prefetch(number, unsigned(values[np.uint64(min(at + 2 * AHEAD, stop - 1))]))
        values[np.uint64(at)] = number[unsigned(values[np.uint64(at)])]
