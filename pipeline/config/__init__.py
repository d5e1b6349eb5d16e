"""From a YAML file or a dict, and `--set` arguments, to a checked `Config` with absolute paths."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from reachline.pipeline.config.document import apply_override, expand_environment, read_document
from reachline.pipeline.config.model import Config, validate

__all__ = ["Config", "load_config"]


def load_config(source: str | os.PathLike[str] | Mapping[str, Any], overrides: Sequence[str] = ()) -> Config:
    """Relative paths start at the file's folder; for a dict, at the working directory."""
    if isinstance(source, Mapping):
        document, name, folder = dict(source), "config", os.getcwd()
    else:
        name = os.fspath(source)
        document, folder = read_document(name), os.path.dirname(os.path.abspath(name))
    for override in overrides:
        document = apply_override(document, override)
    return validate(expand_environment(document, name), name, folder)
