"""`reachline inspect`: how a file, or every input of a config, is read. Nothing is written but scratch files."""

import posixpath
import re
from collections.abc import Iterator, Sequence
from itertools import islice

import pyarrow as pa
import pyarrow.compute as pc

from reachline.pipeline.config import load_config
from reachline.pipeline.config.model import Config
from reachline.pipeline.config.secrets import scrub, storage_errors
from reachline.pipeline.display.inputs import basis_of, named_input
from reachline.pipeline.planning.steps import find_inputs, list_steps, open_inputs
from reachline.pipeline.scheduling.local_job import LocalJob
from reachline.stages.ingest.rows import Rows
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.times import as_text
from reachline.stages.shared.ids import id_types
from reachline.stages.shared.ids.composite import flat
from reachline.stages.shared.ids.python_ids import to_python
from reachline.stages.shared.inputs.dataset import Dataset, OpenInput
from reachline.stages.shared.inputs.id_doubts import doubts_about_ids
from reachline.stages.shared.inputs.reading import Reading
from reachline.stages.shared.inputs.twins import find_twins, warnings_about_twins
from reachline.stages.shared.inputs.wanted import as_yaml
from reachline.stages.shared.rules.budget import Budget
from reachline.stages.shared.rules.errors import BadInput, quote
from reachline.stages.shared.rules.limits import usable_memory
from reachline.stages.shared.storage.location import without_credentials

_SHOWN_ROWS = 5


def inspect_path(path: str, overrides: Sequence[str]) -> Iterator[str]:
    is_config = path.lower().endswith((".yaml", ".yml"))
    config = load_config(
        path if is_config else {"edges": {"path": path.replace("${", "$${")}, "output": "out"}, overrides
    )
    steps, budget = list_steps(config, None), Budget(usable_memory(config.memory_limit), config.memory_limit)
    with storage_errors(config), LocalJob(config.scratch, budget) as job:
        for step in steps:
            step.inputs = find_inputs(step, config)
        open_inputs(steps, every=True)
        for step in (step for step in steps if step.opened and not step.stage.rereads):
            datasets = [source.dataset(job) for source in step.opened]
            firsts = _graph_rows(step.opened, datasets, config) if step is steps[0] else map(_query_rows, datasets)
            for source, rows in zip(step.opened, firsts, strict=True):
                for each in source.with_its_tables():
                    yield from (scrub(line, config) for line in _describe(each, rows if each is source else []))
    if not is_config:
        yield from _starting_config(path, config, steps[0].opened[0].reading)
    if config.strict and any(source.reading.doubts for step in steps for source in step.opened_and_tables()):
        raise BadInput("strict allows no doubt about the input: settle those above")


def _graph_rows(inputs: list[OpenInput], datasets: list[Dataset], config: Config) -> list[list[str]]:
    """The first rows of each input. All are decoded, for the doubts that only the ids can raise."""
    firsts: list[list[str]] = [[] for _ in inputs]
    distinct = []
    for rows, dataset in zip(firsts, datasets, strict=True):
        for batch in (
            batch
            for piece in dataset.pieces()
            for batch in Rows(piece, config.edges.nulls, time_format=config.edges.time_format).decode()
        ):
            rows += _shown(batch, _SHOWN_ROWS - len(rows))
            distinct += [_distinct(column) for role, column in batch.items() if role not in ("weight", "time")]
    kind = id_types.canonical_type(id_types.common_type([column.type for column in distinct], distinct))
    ids = _distinct(arrow.whole(pa.chunked_array([id_types.convert(column, kind) for column in distinct], kind)))
    ids = ids.sort() if kind == pa.large_string() else ids
    inputs[0].reading.doubts += doubts_about_ids(ids, [source.wanted for source in inputs])
    inputs[0].reading.warnings += warnings_about_twins(find_twins(ids, inputs[0].wanted), inputs)
    return firsts


def _distinct(ids: pa.Array) -> pa.Array:
    return ids.take(pc.index_in(flat(ids).unique(), value_set=flat(ids)))


def _query_rows(dataset: Dataset) -> list[str]:
    batches = (batch for piece in dataset.pieces() for batch in piece.batches(piece.names_of(), _SHOWN_ROWS))
    return [
        row
        for batch in islice(batches, 1)
        for row in _shown({role: batch.ids(role) for role in batch.roles}, _SHOWN_ROWS)
    ]


def _shown(columns: dict[str, pa.Array], count: int) -> list[str]:
    ends = (map(quote, to_python(columns[role][:count])) for role in columns if role not in ("weight", "time"))
    cells = [list(map(" -> ".join, zip(*ends, strict=True)))]
    if "weight" in columns:
        cells.append([f"weight {weight!r}" for weight in columns["weight"][:count].to_pylist()])
    if "time" in columns:
        cells.append([f"time {time}" for time in as_text(columns["time"][:count])])
    return list(map(", ".join, zip(*cells, strict=True)))


def _describe(source: OpenInput, rows: list[str]) -> Iterator[str]:
    record = named_input(source.wanted.settings, source.reading.record())
    yield f"{source.wanted.key}: {record['summary']}"
    values = {name: as_yaml(finding["value"]) for name, finding in record["read_as"].items()}
    width = min(max(map(len, values.values()), default=0), 30)
    for name, finding in record["read_as"].items():
        yield f"  {name:12} {values[name]:{width}}  {basis_of(finding)}"
    if record["lines"]:
        yield f"  {'lines':12} " + ", ".join(f"{count:,} {what}" for what, count in record["lines"].items())
    yield from (f"  {'' if number else 'first rows':12} {row}" for number, row in enumerate(rows))
    yield from (f"  {'doubt':12} {doubt}" for doubt in record["doubts"])
    yield from (f"  {'warning':12} {warning}" for warning in record.get("warnings", ()))
    yield ""


def _starting_config(path: str, config: Config, reading: Reading) -> Iterator[str]:
    """A guess is written down only if nothing is in doubt, since writing it down would silence the doubt."""
    edges = config.edges
    keys = {key: getattr(edges, key) for key in sorted(edges.model_fields_set - {"path", "storage_options"})}
    if not reading.doubts:
        keys = {role: reading.findings[role].value for role in ("source", "target") if role in reading.findings} | keys
    yield "A config to start from" + (", once the doubts are settled:" if reading.doubts else ":")
    yield ""
    yield "edges:"
    for key, value in ({"path": without_credentials(path)} | keys).items():
        yield f"  {key}: {as_yaml(value)}"
    yield "output: out/" + (
        re.sub(r"\W+", "-", posixpath.basename(without_credentials(path).rstrip("/")).partition(".")[0]).strip("-")
        or "graph"
    )
