"""`reachline.run` and `reachline.open`."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from reachline.pipeline.config import load_config
from reachline.pipeline.display.progress import Progress
from reachline.pipeline.finished_run import Run, UnknownId
from reachline.pipeline.runner import run_config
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


def open(output: str | os.PathLike[str], *, storage_options: Mapping[str, Any] | None = None) -> Run:
    """Open the output of a run, a folder or an fsspec URL, as it is now."""
    return Run(Location.parse(os.fspath(output), storage_options))
