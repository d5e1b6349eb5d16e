"""Which metadata file of an Iceberg table is current, as far as its folder can tell.

A commit writes a new file, and then has the catalog point to it. If that fails the file may stay, so the newest need
not be current. Only a table without a catalog says which is, in `version-hint.text`.
"""

import posixpath
import re
from collections.abc import Callable
from typing import NamedTuple

from pyiceberg.table.metadata import TableMetadata

from reachline.stages.shared.inputs.lakes.logs import ICEBERG_METADATA
from reachline.stages.shared.inputs.reading import Finding, guessed, proved
from reachline.stages.shared.rules.errors import BadInput, listing, quote
from reachline.stages.shared.storage.location import Location

_HINT = "version-hint.text"
# `v3.metadata.json` without a catalog, and `00003-<uuid>.metadata.json` with one. Each scheme counts for itself.
_NUMBERED = re.compile(r"(v?)([0-9]+)[-.]")

Load = Callable[[Location], TableMetadata]


class CurrentMetadata(NamedTuple):
    file: Finding[Location]
    doubt: str | None = None
    warning: str | None = None


def current_metadata(table: Location, load: Load) -> CurrentMetadata:
    folder = table / "metadata"
    children = folder.children()
    names = [name for name in children if name.endswith(ICEBERG_METADATA)]
    hint = (folder / _HINT).read_bytes().decode("utf-8-sig", "replace").strip() if _HINT in children else None
    if hint and len(hinted := _named_by(hint, names)) == 1:
        return _by_hint(folder, hinted[0], names, load)
    newest = _newest(folder, names, load)
    found = guessed(folder / newest, f"{newest} is the newest metadata file")
    if len(names) == 1 and hint is None:
        return CurrentMetadata(found)
    cause = f"has no {_HINT}" if hint is None else f"has a {_HINT} of {quote(hint)}, which names no one metadata file"
    return CurrentMetadata(
        found,
        doubt=f"the Iceberg table {table} {cause}, so its newest metadata file is read, which may be a commit that "
        f"failed: set path to the file that its catalog calls metadata_location, such as {found.value}",
    )


def _named_by(hint: str, names: list[str]) -> list[str]:
    """Writers put there a number, a file's name, or that name without its ending."""
    if not re.fullmatch("[0-9]{1,18}", hint):
        return [name for name in names if f"{name}.".startswith(f"{posixpath.basename(hint)}.")]
    numbered = [name for name in names if (found := _NUMBERED.match(name)) and int(found[2]) == int(hint)]
    return [name for name in numbered if name.startswith("v")] or numbered


def _by_hint(folder: Location, hinted: str, names: list[str], load: Load) -> CurrentMetadata:
    """The hint is followed. One later file may be a commit that failed, but a hint can also be left behind."""
    found, own, warning = proved(folder / hinted, f"{_HINT} names {hinted}"), load(folder / hinted), None
    for name in (name for files in _schemes(names) for name in files[max(files)] if name != hinted):
        try:
            other = load(folder / name)
        except BadInput:  # half written, so never committed
            continue
        if _lists(own, name) or other.last_updated_ms <= own.last_updated_ms:
            continue
        seen = f"{folder / _HINT} names {hinted}, which is read, and {name} is newer"
        remedy = "correct the hint, or set path to the current metadata file"
        # No commit builds on one that failed, and without a catalog a file gets its name by being committed.
        builds_on_later = any(entry.timestamp_ms > own.last_updated_ms for entry in other.metadata_log)
        if builds_on_later or name.startswith("v") or other.table_uuid != own.table_uuid:
            return CurrentMetadata(found, doubt=f"{seen}, so the hint seems to be out of date: {remedy}")
        warning = f"{seen}: unless that commit failed, {remedy}"
    return CurrentMetadata(found, warning=warning)


def _newest(folder: Location, names: list[str], load: Load) -> str:
    schemes = _schemes(names)
    last = [name for files in schemes for name in files[max(files)]]
    if len(last) != len(schemes) or not last:  # after a commit that lost a race
        raise BadInput(
            f"only its catalog can tell which metadata file of the Iceberg table {folder.parent} is current, "
            f"among {listing(last or names)}: give the path of that file"
        )
    loaded = {name: load(folder / name) for name in last}
    if any(len(files[min(files)]) > 1 for files in schemes) or len({each.table_uuid for each in loaded.values()}) > 1:
        raise BadInput(
            f"{folder.parent} holds the metadata of more than one Iceberg table: give the path of the current file"
        )
    # The writers' clocks may differ, so they count only where neither file lists the other as an earlier one.
    return max(
        last, key=lambda name: (any(_lists(loaded[name], other) for other in last), loaded[name].last_updated_ms)
    )


def _schemes(names: list[str]) -> list[dict[int, list[str]]]:
    """For each scheme of names that is in use, its files by their number."""
    schemes: dict[str, dict[int, list[str]]] = {}
    for name in names:
        if found := _NUMBERED.match(name):
            schemes.setdefault(found[1], {}).setdefault(int(found[2]), []).append(name)
    return list(schemes.values())


def _lists(metadata: TableMetadata, name: str) -> bool:
    return any(posixpath.basename(entry.metadata_file) == name for entry in metadata.metadata_log)
