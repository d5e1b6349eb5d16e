"""`reachline.run` and `reachline.open`."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import TypeAdapter, ValidationError

from reachline.pipeline.config import load_config
from reachline.pipeline.config.model import Size
from reachline.pipeline.display.progress import Progress
from reachline.pipeline.finished_run import Run, UnknownId
from reachline.pipeline.runner import run_config
from reachline.stages.shared.rules.errors import BadInput, quote
from reachline.stages.shared.storage.location import Location

__all__ = ["Run", "UnknownId", "open", "run"]


def run(
    config: str | os.PathLike[str] | Mapping[str, Any],
    *,
    overrides: Sequence[str] = (),
    until: str | None = None,
    force: bool = False,
) -> Run:
    """Run the stages that are out of date, and open the output.

    `config` is the path of a YAML file, or a dict of the same keys whose relative paths start at the
    working directory. `overrides`, `until` and `force` are the command's `--set`, `--until` and `--force`.
    Progress and warnings go to the logger `reachline`.
    """
    loaded = load_config(config, overrides)
    run_config(loaded, Progress(), until, force)
    return Run(loaded.output_location())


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
