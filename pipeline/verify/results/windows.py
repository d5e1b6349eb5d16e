"""Lines a result up with what was asked: as a whole or, if memory cannot hold it, some files at a time."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from reachline.pipeline.verify.inputs import AskedRows, InputGraph, InputReader, pairs_in
from reachline.pipeline.verify.published import File, Published
from reachline.pipeline.verify.results.oracle import Oracle, draw
from reachline.pipeline.verify.results.per_edge import check_reduction, check_subgraph
from reachline.pipeline.verify.results.per_pair import check_pairs
from reachline.pipeline.verify.results.per_source import check_nearest, check_sources
from reachline.stages.query.kinds import KINDS
from reachline.stages.query.shapes.settings import QuerySettings
from reachline.stages.shared.inputs.dataset import OpenInput
from reachline.stages.shared.rules.errors import counted
from reachline.stages.shared.tables.parts import task_of
from reachline.stages.shared.tables.stored import PART_ROWS

_ROW_BYTES = 250


class Query(NamedTuple):
    table: str
    settings: QuerySettings
    inputs: list[OpenInput]
    by_shortcuts: bool


def check_query(
    query: Query, graph: InputGraph, tables: Published, reader: InputReader, room: int, sample: int | None, seed: int
) -> str:
    settings, files = query.settings, tables.files(query.table)
    is_pairs = KINDS[settings.kind].asks == "pairs"
    if not is_pairs:
        is_source = reader.named(settings.sources, query.inputs, "source", graph)
        sources, is_target = np.flatnonzero(is_source), reader.named(settings.targets, query.inputs, "id", graph)
        if settings.kind == "subgraph":
            return check_subgraph(graph, tables, query.table, settings, AskedRows(sources, is_target=is_target))
        if settings.kind == "reduction":
            return check_reduction(graph, tables, query.table, sample, seed)
        if settings.nearest:
            return check_nearest(
                graph, tables.read(query.table), settings, AskedRows(sources, is_target=is_target), sample, seed
            )
    windows = [files] if files[-1].stop_row <= max(room // _ROW_BYTES, PART_ROWS) else list(_windows(files, is_pairs))
    chosen = range(len(windows)) if sample is None else [int(np.random.default_rng(seed).integers(len(windows)))]
    if is_pairs:
        data = query.inputs[0].dataset(reader)
        tables.require_rows(query.table, files, total := sum(piece.rows for piece in data.pieces()))
    else:
        total = len(sources)

    def first_source(window: int) -> int:
        return int(graph.vertices(tables.read(query.table, windows[window][:1]).column("source")[:1])[0])

    def asked_in(window: int) -> AskedRows:
        if is_pairs:
            return pairs_in(data, graph, range(windows[window][0].first_row, windows[window][-1].stop_row))
        stop = first_source(window + 1) if window + 1 < len(windows) else len(graph.ids)
        return AskedRows(
            sources[(sources >= (window and first_source(window))) & (sources < stop)], is_target=is_target
        )

    searched, oracle = 0, Oracle(graph, settings, query.by_shortcuts)
    for window in chosen:
        searched += len(drawn := draw(len((asked := asked_in(window)).sources), sample, seed))
        (check_pairs if is_pairs else check_sources)(oracle, tables.read(query.table, windows[window]), asked, drawn)
    where = f", all in {len(windows[chosen[0]]):,} of its {len(files):,} files" if len(chosen) < len(windows) else ""
    return f"{searched:,} of {counted(total, 'row' if is_pairs else 'source')} checked by search{where}"


def _windows(files: list[File], is_pairs: bool) -> Iterator[list[File]]:
    """The rows of one source are all written by one task."""
    with_rows = (file for file in files if file.rows)
    return (list(run) for _, run in groupby(with_rows, lambda file: file.name if is_pairs else task_of(file.name)))
