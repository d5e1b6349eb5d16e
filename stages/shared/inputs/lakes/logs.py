"""Recognises such a table by its log, and finds the files that a Spark stream has committed."""

from __future__ import annotations

import json
import posixpath
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from urllib.parse import unquote

from reachline.stages.shared.rules.errors import BadInput, ReachlineError
from reachline.stages.shared.storage.location import Location

DELTA, ICEBERG, HUDI, STREAM = "Delta Lake", "Iceberg", "Hudi", "Spark stream"
_LOGS = {"_delta_log": DELTA, ".hoodie": HUDI, "_spark_metadata": STREAM}
ICEBERG_METADATA = (".metadata.json", ".metadata.json.gz")


def table_kind(folder: Location, names: Collection[str] | None = None) -> str | None:
    """`names` are those in the folder, if it has been listed already."""

    def has(name: str) -> bool:
        return name in names if names is not None else (folder / name).info() is not None

    for name, kind in _LOGS.items():
        if has(name):
            return kind
    in_metadata = (folder / "metadata").children() if has("metadata") else ()
    return ICEBERG if any(name.endswith(ICEBERG_METADATA) for name in in_metadata) else None


@contextmanager
def unreadable(kind: str, location: Location, remedy: str = "export it as plain Parquet") -> Iterator[None]:
    """Around a library's calls: it says what it cannot read by exceptions of many kinds."""
    try:
        yield
    except (ReachlineError, MemoryError, InterruptedError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:400]
        raise BadInput(f"the {kind} table {location} cannot be read ({cause}): {remedy}") from error


def committed_files(stream: Location) -> set[str]:
    """Their names, which Spark makes unique. Its log has a file for each batch, and now and then one for all so far."""
    log = stream / "_spark_metadata"
    batches = {int(m[1]): name for name in log.children() if (m := re.fullmatch(r"([0-9]+)(\.compact)?", name))}
    start = max((number for number, name in batches.items() if name.endswith(".compact")), default=0)
    names: set[str] = set()
    for number in range(start, max(batches, default=-1) + 1):
        try:
            version, *entries = (log / batches[number]).read_bytes().decode().splitlines()
            if version != "v1":
                raise ValueError(f"its version is {version}")
            for entry in map(json.loads, filter(None, entries)):
                change = names.discard if entry.get("action") == "delete" else names.add
                change(unquote(posixpath.basename(entry["path"])))
        except (KeyError, ValueError, TypeError, AttributeError) as error:
            raise BadInput(f"{log}, the log of a Spark stream, has no readable batch {number} ({error!r})") from None
    return names
