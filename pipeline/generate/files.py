"""Writes generated graphs and pairs as Parquet."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pydantic import ValidationError

from reachline.pipeline.generate import graphs
from reachline.pipeline.generate.kinds import GRAPH_KINDS
from reachline.pipeline.generate.pairs import Outline, make_pairs
from reachline.pipeline.generate.settings import GenerateSettings
from reachline.stages.shared.cpu.threads import spread
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Float64s, Integers
from reachline.stages.shared.inputs.columns import choose_columns
from reachline.stages.shared.inputs.settings import FileSettings
from reachline.stages.shared.inputs.wanted import Wanted, roles_of
from reachline.stages.shared.rules.errors import BadInput, counted
from reachline.stages.shared.rules.limits import require_memory
from reachline.stages.shared.tables.stored import PART_ROWS

_BYTES_PER_ROW, _OUTLINE_BYTES = 48, 120
# A graph with more edges is made and written in chunks, so many at a time, unless its shape fixes them.
WHOLE_EDGES, _WAVE = 2**25, 8


def settings_from_options(options: dict[str, Any]) -> GenerateSettings:
    try:
        return GenerateSettings.model_validate(options)
    except ValidationError as error:
        problem = error.errors()[0]
        message = problem["msg"].removeprefix("Value error, ").replace("Input should", "must")
        subject = f"--{problem['loc'][0]}" if problem["loc"] else "generate"
        raise BadInput(f"{subject} {message}") from None


def write_generated(settings: GenerateSettings) -> list[str]:
    """Write the files, and return a line about each."""
    for name in settings.file_names():
        if Path(settings.folder, name).exists() and not settings.receipt(name)[0].exists():
            raise BadInput(
                f"{Path(settings.folder, name)} exists, and was not generated: move it, or choose another folder"
            )
    require_memory(f"generating {settings.pairs:,} pairs", settings.pairs * _BYTES_PER_ROW, None)
    random, lines, present = np.random.default_rng(settings.seed), [], None
    if settings.graph:
        ids, source, target = _read_graph(settings.graph)
    elif (size := _size(settings))[1] > WHOLE_EDGES and GRAPH_KINDS[settings.kind].degree:
        require_memory(f"generating {size[0]:,} vertices", size[0] * _OUTLINE_BYTES, None)
        ids, outline = _shuffled_ids(settings, random, size[0]), Outline(size[0])
        lines.append(_write(settings, "edges.parquet", _in_chunks(settings, ids, outline)))
        (source, target), present = outline.edges(), outline.present
    else:
        ids, source, target = _make_graph(settings, random)
        lines.append(
            _write(settings, "edges.parquet", _tables(ids, source, target, _weights(settings, random, source)))
        )
    if settings.pairs:
        random = np.random.default_rng([settings.seed, 1])
        pairs = make_pairs(random, source, target, settings.pairs, settings.positive, settings.walk, present)
        lines.append(_write(settings, "pairs.parquet", _tables(ids, *pairs)))
    return lines


def _size(settings: GenerateSettings) -> tuple[int, int]:
    kind = GRAPH_KINDS[settings.kind]
    n, is_rmat = settings.vertices or kind.vertices, settings.kind.endswith("rmat")
    return 2 ** min(round(math.log2(n)), 30) if is_rmat else n, settings.edges or round(n * (kind.degree or 12))


def _in_chunks(settings: GenerateSettings, ids: pa.Array, outline: Outline) -> Iterator[pa.Table]:
    """Each chunk is a thin graph of the same kind on all the vertices, with a seed of its own."""
    (n, m), function = _size(settings), getattr(graphs, GRAPH_KINDS[settings.kind].function)

    def chunk(start: int) -> tuple[Integers, Integers, list[pa.Table]]:
        random = np.random.default_rng([settings.seed, 2, start])
        source, target = function(random, n, min(PART_ROWS, m - start))
        if (source[1:] >= source[:-1]).all():
            source, target = source[order := random.permutation(len(source))], target[order]
        return source, target, list(_tables(ids, source, target, _weights(settings, random, source)))

    starts = range(0, m, PART_ROWS)
    for wave in range(0, len(starts), _WAVE):
        for source, target, tables in spread(chunk, starts[wave : wave + _WAVE]):
            if settings.pairs:
                outline.add(source, target)
            yield from tables


def _make_graph(settings: GenerateSettings, random: np.random.Generator) -> tuple[pa.Array, Integers, Integers]:
    n, m = _size(settings)
    require_memory(f"generating {n:,} vertices and {m:,} edges", (n + m) * _BYTES_PER_ROW, None)
    source, target = getattr(graphs, GRAPH_KINDS[settings.kind].function)(random, n, m)
    order = random.permutation(len(source))
    return _shuffled_ids(settings, random, int(max(source.max(), target.max())) + 1), source[order], target[order]


def _shuffled_ids(settings: GenerateSettings, random: np.random.Generator, count: int) -> pa.Array:
    ids = arrow.from_numpy(random.permutation(count))
    return pc.binary_join_element_wise("node-", ids.cast(pa.string()), "") if settings.string_ids else ids


def _weights(settings: GenerateSettings, random: np.random.Generator, source: Integers) -> Float64s | None:
    return random.integers(1, 256, size=len(source)).astype(np.float64) if settings.weights else None


def _read_graph(path: str) -> tuple[pa.Array, Integers, Integers]:
    try:
        table = pq.read_table(path)
        wanted = Wanted("edges", FileSettings(), roles_of(source=None, target=None))
        table = table.select(
            [name for (name,) in choose_columns(wanted, table.column_names, path).roles.values()]
        ).drop_null()
        ends = pa.concat_arrays(
            [arrow.whole(column.cast(table.field(0).type)) for column in table.columns]
        ).dictionary_encode()
    except (OSError, pa.ArrowException) as error:
        raise BadInput(f"--graph {path} cannot be read as a Parquet edge list: {error}") from error
    if not table.num_rows:
        raise BadInput(f"--graph {path} has no edges to draw pairs from")
    source, target = arrow.to_numpy(ends.indices).reshape(2, -1)
    return ends.dictionary, source, target


def _tables(ids: pa.Array, source: Integers, target: Integers, weights: Float64s | None = None) -> Iterator[pa.Table]:
    for start in range(0, len(source), PART_ROWS):
        rows = slice(start, start + PART_ROWS)
        ends = {"source": ids.take(arrow.from_numpy(source[rows])), "target": ids.take(arrow.from_numpy(target[rows]))}
        yield pa.table(ends | ({} if weights is None else {"weight": arrow.from_numpy(weights[rows])}))


def _write(settings: GenerateSettings, name: str, tables: Iterator[pa.Table]) -> str:
    file, (receipt, text) = Path(settings.folder, name), settings.receipt(name)
    draft, first, rows = file.with_name(f"_{name}"), next(tables), 0
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        with open(draft, "wb") as stream, pq.ParquetWriter(stream, first.schema) as writer:
            for table in chain([first], tables):
                writer.write_table(table)
                rows += table.num_rows
        receipt.write_text("")  # the file is ours from here on, but not yet what the settings say
        os.replace(draft, file)
        receipt.write_text(text)
    except OSError as error:
        with suppress(OSError):
            draft.unlink()
        raise BadInput(f"cannot write {file}: {error.strerror or error}") from error
    return f"{file}: {counted(rows, 'row')}"
