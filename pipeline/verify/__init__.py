"""`reachline verify`: holds the published tables against the input, with plain NumPy and Python.

Nothing here calls a kernel of the stages. They share only the decoding of the input files, and the evaluation
of a condition on those rows.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Literal, cast

from reachline.pipeline.config import Config
from reachline.pipeline.config.secrets import storage_errors
from reachline.pipeline.output.manifest import Build, known_from
from reachline.pipeline.output.snapshot import reader_budget
from reachline.pipeline.output.store import Store
from reachline.pipeline.planning.steps import Step, assess, list_steps, open_inputs
from reachline.pipeline.verify import index, structure
from reachline.pipeline.verify.changes import check_changes
from reachline.pipeline.verify.columns import InputColumns, check_stored
from reachline.pipeline.verify.inputs import InputGraph, InputReader
from reachline.pipeline.verify.published import Published
from reachline.pipeline.verify.results import check_result
from reachline.pipeline.verify.results.case import Case
from reachline.pipeline.verify.sampled import Sampler
from reachline.pipeline.verify.shortcuts import check_shortcuts
from reachline.pipeline.verify.terms import Terms
from reachline.stages.ingest.stage import GraphFacts
from reachline.stages.query.shapes.vertex_choice import inputs_of
from reachline.stages.shared.inputs.dataset import OpenInput
from reachline.stages.shared.inputs.finding import find_with_tables
from reachline.stages.shared.inputs.opening import open_input
from reachline.stages.shared.inputs.reading import roles_in
from reachline.stages.shared.rules.errors import BadInput, ReachlineError
from reachline.stages.shared.tables.graphs import WHOLE_GRAPH

USUAL_SAMPLE, _LEAST_SAMPLE = 200, 4
# A search with NumPy takes about 25 s for 10^9 edges.
_SEARCHED_EDGES = 2**32
# What checking in full takes.
_EDGE_BYTES, _VERTEX_BYTES = 100, 600

Check = Callable[[InputGraph, Published], str]

_CHECKS: dict[str, Check] = {
    "ingest": structure.check_ingest,
    "scc": structure.check_components,
    "condense": structure.check_condensation,
    "layers": structure.check_layers,
    "labels": index.check_index,
    "cycles": structure.check_cycles,
    "shortcuts": partial(check_shortcuts, weighted=True),
    "hop_shortcuts": partial(check_shortcuts, weighted=False),
}


def verify_output(config: Config, sample: int | Literal["usual"] | None, seed: int) -> Iterator[str]:
    """A line for each stage that is right. Raises a `ReachlineError` that names the first wrong row.

    `sample` is the number of rows or sources to search for in each result; None for all.
    """
    with storage_errors(config):
        store, steps = Store(config.output_location()), list_steps(config, None)
        if store.manifest.is_damaged:
            raise ReachlineError(f"the manifest of {store.output} is damaged: run the config again")
        if not (current := store.manifest.current):
            raise BadInput(f"{store.output} holds no finished run: run the config first")
        assess(steps, config, store, force=False, as_published=True)
        _require_up_to_date(steps[0], current)
        open_inputs(steps, every=True)
    budget, known = reader_budget(store.output, config.memory_limit, config.scratch), known_from(current.values())
    rows = cast(GraphFacts, current["ingest"].facts)["input_rows"] * (1 if config.edges.directed else 2)
    id_bytes = known.id_bytes // max(known.vertices, 1)
    is_full = max(rows, known.edges) * (_EDGE_BYTES + 4 * id_bytes) + known.vertices * _VERTEX_BYTES <= budget.room
    tables = Published(store.output, keep=is_full)
    if sample == "usual":
        sample = min(max(_SEARCHED_EDGES // max(known.edges, 1), _LEAST_SAMPLE), USUAL_SAMPLE)
    with InputReader(budget.folder if config.scratch or not is_full else None, budget) as reader:
        if is_full:
            checks, graph = _CHECKS, reader.graph(steps[0].opened, config.edges)
        else:
            sampler = Sampler(budget, seed, reader, steps[0].opened, config.edges)
            checks, graph = _CHECKS | _sampled_checks(sampler), sampler.graph(tables)
        columns = {
            source.wanted.key: InputColumns(source, reader, config.edges, graph)
            for step in steps
            if step.stage.rereads
            for source in step.opened
        }
        for step in (step for step in steps if step.name in current or not step.stage.on_demand):
            _require_up_to_date(step, current)
            if step.name in _CHECKS:
                finding = checks[step.name](graph, tables)
            elif step.query:
                own = step.query.stage.writes[0].columns
                finding = check_changes(current[step.name], current[step.query.name], own, tables, sample, seed)
            elif step.stage.rereads:
                finding = check_stored(columns[step.opened[0].wanted.key], tables, budget.room, seed)
            elif step.stage.graph != WHOLE_GRAPH and not step.name.startswith("query:"):
                finding = "up to date and undamaged; the results that use it are held against the input"
            else:
                settings, facts = config.queries[step.name.removeprefix("query:")], current[step.name].facts
                table = step.stage.writes[0].name
                terms = Terms.of(table, settings, edges_have_weights=config.edges.weight is not None)
                finding = check_result(
                    Case(
                        table,
                        terms,
                        step.opened,
                        _open_avoided(terms, step, steps[0], config),
                        columns,
                        "by_shortcuts" in facts and terms.weighted,
                        graph,
                        tables,
                        reader,
                        budget.room,
                        None if is_full else budget,
                        sample,
                        seed,
                    )
                )
            # This comes second since it cannot name a row, but it also covers the rows outside the sample.
            if damage := store.damage(current[step.name]):
                raise ReachlineError(f"{damage}: it is not as it was written, so run the config again")
            yield f"{step.name}: ok, {finding}"


def _open_avoided(terms: Terms, query: Step, ingest: Step, config: Config) -> list[OpenInput]:
    """By the query's own keys, so that it shows if it was given the view of another."""
    return [
        open_input(
            find_with_tables(wanted, config.storage_options, config.tables, config.memory_limit),
            roles_in(ingest.opened[0].reading.record()) or None,
        )
        for wanted in inputs_of(terms.avoid, f"queries.{query.name.removeprefix('query:')}.avoid")
    ]


def _sampled_checks(sampler: Sampler) -> dict[str, Check]:
    return {
        "ingest": sampler.check_ingest,
        "condense": sampler.check_condensation,
        "layers": sampler.check_layers,
        "labels": sampler.check_index,
    }


def _require_up_to_date(step: Step, current: dict[str, Build]) -> None:
    if step.name not in current:
        raise ReachlineError(f"{step.name} has not been published: run the config to its end")
    if current[step.name].fingerprint != step.fingerprint:
        raise ReachlineError(
            f"{step.name} is out of date, since {step.reason or 'its latest run failed'}: run the config again"
        )
