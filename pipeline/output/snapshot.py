"""One consistent set of tables, held so that a later run can replace the files meanwhile."""

import time
from typing import Any, NamedTuple

from reachline.pipeline.output.manifest import Build, read_json
from reachline.pipeline.output.store import MARKER, Store
from reachline.stages.shared.rules.errors import BadInput, ReachlineError
from reachline.stages.shared.storage.location import Location, without_credentials
from reachline.stages.shared.tables.schema import RESULTS
from reachline.stages.shared.tables.stored import StoredTable

# Files move for some milliseconds while a run publishes.
_ATTEMPTS, _PAUSE_SECONDS = 5, 0.05


class Snapshot(NamedTuple):
    builds: dict[str, Build]
    tables: dict[str, StoredTable]
    record: dict[str, Any]  # run.json
    is_stale: bool


def take_snapshot(output: Location) -> Snapshot:
    for attempt in range(_ATTEMPTS):
        time.sleep(attempt * _PAUSE_SECONDS)
        try:
            store, record = Store(output), read_json(output / "run.json")
        except BadInput:
            raise
        except Exception as error:  # each fsspec back end has its own
            raise BadInput(without_credentials(f"cannot read {output}: {error}")) from error
        if store.manifest.is_damaged:
            raise ReachlineError(f"the manifest of {output} is damaged: run the job again")
        if not (builds := store.manifest.current):
            failure = f" (its run failed: {record['error']})" if record.get("error") else ""
            raise BadInput(f"{output} holds no finished run{failure}: name the `output` of a config that has been run")
        try:
            tables = {name: _hold(store, build, name) for build in builds.values() for name in build.tables}
        except FileNotFoundError as error:
            missing = error
            continue
        store.refresh()
        if store.manifest.current == builds:
            return Snapshot(builds, tables, record, (output / MARKER).info() is not None)
        missing = FileNotFoundError("runs keep replacing it")
    raise ReachlineError(f"{output} is incomplete ({missing}): run the job again")


def _hold(store: Store, build: Build, name: str) -> StoredTable:
    """Holding costs nothing locally. From an object store it is a download, so results wait until they are read."""
    table = StoredTable(store.folder_of(build, name), tuple(build.tables[name]))
    return table if name.startswith(RESULTS) and not store.output.is_local else table.hold()
