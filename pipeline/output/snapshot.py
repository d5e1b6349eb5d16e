"""One consistent set of tables, held so that a later run can replace the files meanwhile."""

import os
import time
from typing import Any, NamedTuple

from reachline.pipeline.output.manifest import Build, mapping_folder, read_json
from reachline.pipeline.output.store import MARKER, Store
from reachline.stages.shared.inputs.reading import roles_in
from reachline.stages.shared.inputs.wanted import Roles
from reachline.stages.shared.rules.budget import Budget
from reachline.stages.shared.rules.errors import BadInput, ReachlineError
from reachline.stages.shared.rules.limits import usable_memory
from reachline.stages.shared.storage.location import Location, without_credentials
from reachline.stages.shared.tables.schema import OF_QUERIES
from reachline.stages.shared.tables.stored import StoredTable

# Files move for some milliseconds while a run publishes.
_ATTEMPTS, _PAUSE_SECONDS = 5, 0.05


class Snapshot(NamedTuple):
    builds: dict[str, Build]
    tables: dict[str, StoredTable]
    record: dict[str, Any]  # run.json
    is_stale: bool
    budget: Budget

    def edge_names(self) -> Roles | None:
        """The columns of the edge file, which a question's may follow."""
        inputs = self.builds["ingest"].facts.get("inputs", {})
        return roles_in(inputs["edges"]) or None if inputs else None


def take_snapshot(output: Location, memory_limit: int | None, scratch: str | None) -> Snapshot:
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
        budget = reader_budget(output, memory_limit, scratch, record.get("config"))
        size = sum(part.size for build in builds.values() for parts in build.tables.values() for part in parts)
        mapped = budget if size > budget.room // 4 else None
        try:
            tables = {name: _hold(store, build, name, mapped) for build in builds.values() for name in build.tables}
        except FileNotFoundError as error:
            missing = error
            continue
        store.refresh()
        if store.manifest.current == builds:
            return Snapshot(builds, tables, record, (output / MARKER).info() is not None, budget)
        missing = FileNotFoundError("runs keep replacing it")
    raise ReachlineError(f"{output} is incomplete ({missing}): run the job again")


def reader_budget(output: Location, limit: int | None, scratch: str | None, config: object = None) -> Budget:
    """What is not given is as in the config of the run. A reader may not be allowed to write where that did."""
    config = config if isinstance(config, dict) else {}
    limit = limit or (config["memory_limit"] if isinstance(config.get("memory_limit"), int) else None)
    folders = config.get("scratch"), mapping_folder(None, output)
    usable = (at for at in folders if isinstance(at, str) and os.path.isdir(at) and os.access(at, os.W_OK))
    return Budget(usable_memory(limit), limit, scratch or next(usable, None))


def _hold(store: Store, build: Build, name: str, mapped: Budget | None) -> StoredTable:
    """Holding costs nothing locally. From an object store it is a download, so results wait until they are read."""
    table = StoredTable(store.folder_of(build, name), tuple(build.tables[name]))
    return table if name.startswith(OF_QUERIES) and not store.output.is_local else table.hold(mapped)
