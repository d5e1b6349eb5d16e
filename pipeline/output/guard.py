"""Refuses an output that overlaps an input, or that would replace somebody else's files."""

import functools
import os
import re
from dataclasses import replace

from reachline.pipeline.config import Config
from reachline.pipeline.output.manifest import Manifest
from reachline.stages.shared.inputs.files import Input, locations, split_pattern
from reachline.stages.shared.rules.errors import BadInput
from reachline.stages.shared.storage.location import Location
from reachline.stages.shared.tables.parts import part_name
from reachline.stages.shared.tables.schema import OF_QUERIES

# The files beside the tables, and how each begins.
OWN_FILES = {
    "run.json": b'{\n  "reachline":',
    "report.html": b"<!doctype html>\n<!-- Reachline",
    "STALE.txt": b"Reachline:",
}


def check_output(config: Config, output: Location) -> None:
    if output.is_server:
        raise BadInput(f"output {output} is a database, and tables are written as Parquet: choose a folder")
    for key, settings in config.file_settings().items():
        for location in locations(settings, config.storage_options):
            if _overlaps(location, output):
                raise BadInput(
                    f"output {output} overlaps {key}.path {location}: choose an output folder apart from the inputs"
                )
    if (info := output.info()) and info["type"] != "directory":
        raise BadInput(f"output {output} is a file: choose a folder")
    if Manifest.location(output).info() is None:
        for name, start in OWN_FILES.items():
            if (info := (output / name).info()) and (
                info["type"] != "file" or not (output / name).read_bytes().startswith(start)
            ):
                raise BadInput(
                    f"{output / name} exists, and Reachline did not write it: move it, or choose another output"
                )


def check_input_files(source: Input, output: Location) -> None:
    """A link inside an input folder can still lead into the output."""
    real_output, real_folder = _real(output).path, functools.cache(_real)
    for file in (file.location for file in source.files if _same_store(file.location, output)):
        real = _real(file) if file.is_local and os.path.islink(file.path) else real_folder(file.parent)
        if _within(real.path, real_output):
            raise BadInput(
                f"output {output} holds {file}, a file of {source.wanted.key}.path: choose an output folder "
                "apart from the inputs"
            )


def _overlaps(location: Location, output: Location) -> bool:
    if not _same_store(location, output):
        return False
    root, pattern = split_pattern(location)
    root, output = _real(root), _real(output)
    if _within(root.path, output.path):
        return True
    if not _within(output.path, root.path):
        return False
    from fsspec.utils import glob_translate

    # The pattern must not match, now or after the run, the output or a folder that holds it.
    below = output.path[len(root.path) :].strip("/")
    part = part_name(0, 0, "0" * 12)
    files = (f"components/{part}", *(f"{folder}name/{part}" for folder in OF_QUERIES), *OWN_FILES)
    written = [f"{below}/{name}".split("/") for name in files]
    paths = ("/".join(parts[:end]) for parts in written for end in range(1, len(parts) + 1))
    return not pattern or any(re.match(glob_translate(pattern), path) for path in paths)


def _same_store(one: Location, other: Location) -> bool:
    if one.is_server or other.is_server:
        return False
    return one.is_local == other.is_local and (one.is_local or type(one.fs) is type(other.fs))


def _real(location: Location) -> Location:
    return replace(location, path=os.path.realpath(location.path)) if location.is_local else location


def _within(path: str, folder: str) -> bool:
    return (path + "/").startswith(folder.rstrip("/") + "/")
