"""Writes generated graphs and pairs as Parquet."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pydantic import ValidationError

from reachline.pipeline.generate import graphs
from reachline.pipeline.generate.kinds import GRAPH_KINDS
from reachline.pipeline.generate.pairs import make_pairs
from reachline.pipeline.generate.settings import GenerateSettings
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Float64s, Integers
from reachline.stages.shared.inputs.columns import choose_columns
from reachline.stages.shared.inputs.settings import FileSettings
from reachline.stages.shared.inputs.wanted import Wanted, roles_of
from reachline.stages.shared.rules.errors import BadInput, counted
from reachline.stages.shared.rules.limits import require_memory
from reachline.stages.shared.tables.stored import PART_ROWS

_BYTES_PER_ROW = 48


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
    random = np.random.default_rng(settings.seed)
    ids, source, target = _read_graph(settings.graph) if settings.graph else _make_graph(settings, random)
    lines = []
    if settings.graph is None:
        weights = random.integers(1, 256, size=len(source)).astype(np.float64) if settings.weights else None
        lines.append(_write(settings, "edges.parquet", ids, source, target, weights))
    if settings.pairs:
        require_memory(f"generating {settings.pairs:,} pairs", settings.pairs * _BYTES_PER_ROW, None)
        pairs = make_pairs(np.random.default_rng([settings.seed, 1]), source, target, settings.pairs, settings.positive)
        lines.append(_write(settings, "pairs.parquet", ids, *pairs))
    return lines


def _make_graph(settings: GenerateSettings, random: np.random.Generator) -> tuple[pa.Array, Integers, Integers]:
    kind = GRAPH_KINDS[settings.kind]
    n = settings.vertices or kind.vertices
    m = settings.edges or round(n * (kind.degree or 12))
    require_memory(f"generating {n:,} vertices and {m:,} edges", (n + m) * _BYTES_PER_ROW, None)
    source, target = getattr(graphs, kind.function)(random, n, m)
    order = random.permutation(len(source))
    ids = arrow.from_numpy(random.permutation(int(max(source.max(), target.max())) + 1))
    if settings.string_ids:
        ids = pc.binary_join_element_wise("node-", ids.cast(pa.string()), "")
    return ids, source[order], target[order]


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


def _write(
    settings: GenerateSettings,
    name: str,
    ids: pa.Array,
    source: Integers,
    target: Integers,
    weights: Float64s | None = None,
) -> str:
    file, (receipt, text) = Path(settings.folder, name), settings.receipt(name)
    schema = pa.schema(
        [("source", ids.type), ("target", ids.type)] + [("weight", pa.float64())] * (weights is not None)
    )
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        with open(draft := file.with_name(f"_{name}"), "wb") as stream, pq.ParquetWriter(stream, schema) as writer:
            for start in range(0, len(source), PART_ROWS):
                rows = slice(start, start + PART_ROWS)
                columns = [ids.take(arrow.from_numpy(ends[rows])) for ends in (source, target)]
                columns += [] if weights is None else [arrow.from_numpy(weights[rows])]
                writer.write_table(pa.Table.from_arrays(columns, schema=schema))
        receipt.write_text("")  # the file is ours from here on, but not yet what the settings say
        os.replace(draft, file)
        receipt.write_text(text)
    except OSError as error:
        raise BadInput(f"cannot write {file}: {error.strerror or error}") from error
    return f"{file}: {counted(len(source), 'row')}"
