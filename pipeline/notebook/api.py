"""`reachline.run` and `reachline.open`."""

import os
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from typing import TYPE_CHECKING, Any

from pydantic import TypeAdapter, ValidationError

from reachline.pipeline.config import Config, load_config
from reachline.pipeline.config.model import Size, validate
from reachline.pipeline.config.secrets import storage_errors
from reachline.pipeline.display.progress import Progress
from reachline.pipeline.notebook.arguments import Call
from reachline.pipeline.notebook.finished_run import Run, UnknownId, temporary_run
from reachline.pipeline.running.runner import run_config
from reachline.stages.shared.inputs.dataset import OpenInput
from reachline.stages.shared.inputs.finding import find_with_tables
from reachline.stages.shared.inputs.frames import ID_NAMES, PAIR_NAMES
from reachline.stages.shared.inputs.named_columns import GraphInputs
from reachline.stages.shared.inputs.names import fold
from reachline.stages.shared.inputs.opening import open_input
from reachline.stages.shared.inputs.reading import roles_in
from reachline.stages.shared.rules.errors import BadInput, quote
from reachline.stages.shared.storage.location import Location

if TYPE_CHECKING:
    from distributed import Client

__all__ = ["Run", "UnknownId", "index", "open", "run"]


def run(
    config: str | os.PathLike[str] | Mapping[str, Any],
    *,
    overrides: Sequence[str] = (),
    until: str | None = None,
    force: bool = False,
    client: "Client | None" = None,
) -> Run:
    """Run the stages that are out of date, and open the output.

    `config` is the path of a YAML file, or a dict of the same keys whose relative paths start at the
    working directory. `overrides`, `until` and `force` are the command's `--set`, `--until` and `--force`.
    With a Dask `client`, the stages run on its cluster, and it is left open.
    Progress and warnings go to the logger `reachline`.
    """
    if not isinstance(config, str | os.PathLike | Mapping):
        raise BadInput(
            f"run takes a config, as a path or a dict, and not a {type(config).__name__}: "
            "for edges, call reachline.index"
        )
    loaded = load_config(config, overrides)
    run_config(loaded if client is None else _on_cluster_of(client, loaded), Progress(), until, force, client)
    return Run(loaded.output_location())


def _on_cluster_of(client: "Client", config: Config) -> Config:
    """The client takes the place of `dask.scheduler`."""
    from distributed import Client

    if not isinstance(client, Client):
        raise BadInput(f"client must be a distributed.Client, and not a {type(client).__name__}")
    if client.asynchronous or client.status != "running" or client.scheduler is None:
        raise BadInput("client must be open, and not asynchronous: make another")
    dask = config.dask.model_copy(update={"scheduler": client.scheduler.address})
    return config.model_copy(update={"dask": dask})


def index(
    edges: Any = None,
    *,
    vertices: Any = None,
    tables: Mapping[str, Any] | None = None,
    output: str | os.PathLike[str] | None = None,
    **keys: Any,
) -> Run:
    """Index the edges in a path or a frame: pandas, Polars, DuckDB, Arrow, a dict of columns or a list of rows.

    `keys` are those of the config's `edges`. With `sql` among them, the edges are its table `input`, and `tables` names
    further paths or frames. `keep` may name columns of the vertices too, and `label` names one. Without `output`, what
    is built goes with the `Run`.
    """
    unless_kept = ExitStack()
    folder = tempfile.mkdtemp(prefix="reachline-")
    unless_kept.callback(shutil.rmtree, folder, ignore_errors=True)
    with unless_kept, (call := Call("edges", folder)).errors():
        if "path" in keys:
            raise BadInput("path is the first argument of index: leave the key out")
        storage_options = keys.pop("storage_options", None)  # which serve the vertices and the output too
        label = keys.pop("label", None)
        is_sql_alone = edges is None and "sql" in keys
        document = {
            "edges": {"path": None if is_sql_alone else call.paths_of(edges, "the frame", PAIR_NAMES), **keys},
            "vertices": None if vertices is None else call.input_of(vertices, "vertices", ID_NAMES),
            "tables": call.tables_of(tables),
            "output": os.path.join(folder, "out") if output is None else os.fspath(output),
            "storage_options": storage_options,
        }
        config = _with_columns_of_vertices(validate(document, "edges", os.getcwd()), label)
        run_config(config, call, None, False)
        if output is not None:
            return Run(config.output_location())
        finished = temporary_run(config.output_location(), partial(shutil.rmtree, folder, ignore_errors=True))
        unless_kept.pop_all()
    return finished


def _with_columns_of_vertices(config: Config, label: object) -> Config:
    """Each name in the `keep` of the edges goes to whichever inputs have such a column."""
    edges, vertices = config.edges, config.vertices
    if not isinstance(label, str | None) or label == "":
        raise BadInput("label must be the name of one column of the vertices")
    if vertices is None and label:
        raise BadInput("label names a column of the vertices, and there are none: give them as vertices")
    if vertices is None or not (edges.keep or label):
        return config
    further, opened = frozenset(map(fold, edges.keep)), dict[str, OpenInput]()
    with storage_errors(config):
        for wanted in config.stages()[0].inputs:
            source = find_with_tables(wanted._replace(further=further), config.storage_options, config.tables)
            opened[wanted.key] = open_input(source, roles_in(opened["edges"].reading.record()) if opened else None)
    graph = GraphInputs(opened.get)
    for name in edges.keep:
        graph.require(("edges", "vertices"), name, "keep")
    of_edges, of_vertices = (tuple(name for name in edges.keep if graph.has(table, name)) for table in opened)
    vertices = vertices.model_copy(update={"keep": (*vertices.keep, *of_vertices), "label": label or vertices.label})
    return config.model_copy(update={"edges": edges.model_copy(update={"keep": of_edges}), "vertices": vertices})


def open(
    output: str | os.PathLike[str],
    *,
    storage_options: Mapping[str, Any] | None = None,
    memory_limit: int | str | None = None,
    scratch: str | os.PathLike[str] | None = None,
) -> Run:
    """Open the output of a run, a folder or an fsspec URL, as it is now.

    `memory_limit` and `scratch` are as in a config. Without them, those of the run hold.
    """
    try:
        limit = None if memory_limit is None else TypeAdapter(Size).validate_python(memory_limit)
    except ValidationError:
        raise BadInput(f"memory_limit must be a size such as '8GB', not {quote(memory_limit)}") from None
    folder = None if scratch is None else os.path.abspath(os.path.expanduser(scratch))
    return Run(Location.parse(os.fspath(output), storage_options), limit, folder)
