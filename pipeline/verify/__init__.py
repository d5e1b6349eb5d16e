"""`reachline verify`: holds the published tables against the input, with plain NumPy and Python.

Nothing here calls a kernel of the stages. Only the decoding of the input files is shared with them.
"""

from collections.abc import Iterator

from reachline.pipeline.config import Config
from reachline.pipeline.config.secrets import storage_errors
from reachline.pipeline.output.manifest import Build
from reachline.pipeline.output.store import Store
from reachline.pipeline.plan import Step, assess, list_steps, open_inputs
from reachline.pipeline.verify import index, results, structure
from reachline.pipeline.verify.inputs import InputReader
from reachline.pipeline.verify.published import Published
from reachline.stages.shared.rules.errors import BadInput, ReachlineError

_CHECKS = {
    "ingest": structure.check_ingest,
    "scc": structure.check_components,
    "condense": structure.check_condensation,
    "layers": structure.check_layers,
    "labels": index.check_index,
    "cycles": structure.check_cycles,
}


def verify_output(config: Config, sample: int | None, seed: int) -> Iterator[str]:
    """A line for each stage that is right. Raises a `ReachlineError` that names the first wrong row."""
    with storage_errors(config):
        store, steps = Store(config.output_location()), list_steps(config, None)
        if store.manifest.is_damaged:
            raise ReachlineError(f"the manifest of {store.output} is damaged: run the config again")
        if not (current := store.manifest.current):
            raise BadInput(f"{store.output} holds no finished run: run the config first")
        assess(steps, config, store, force=False, as_published=True)
        _require_up_to_date(steps[0], current)
        open_inputs(steps, every=True)
    tables = Published(store.output)
    with InputReader() as reader:
        graph = reader.graph(steps[0].opened, config.edges)
        for step in steps:
            _require_up_to_date(step, current)
            if step.name in _CHECKS:
                finding = _CHECKS[step.name](graph, tables)
            else:
                query = config.queries[step.name.removeprefix("query:")]
                asked = reader.query(step.opened, query, graph)
                finding = results.check_result(
                    graph, tables.read(step.stage.writes[0].name), query, asked, sample, seed
                )
            # This comes second since it cannot name a row, but it also covers the rows outside the sample.
            if damage := store.damage(current[step.name]):
                raise ReachlineError(f"{damage}: it is not as it was written, so run the config again")
            yield f"{step.name}: ok, {finding}"


def _require_up_to_date(step: Step, current: dict[str, Build]) -> None:
    if step.name not in current:
        raise ReachlineError(f"{step.name} has not been published: run the config to its end")
    if current[step.name].fingerprint != step.fingerprint:
        raise ReachlineError(
            f"{step.name} is out of date, since {step.reason or 'its latest run failed'}: run the config again"
        )
