"""What the processes of a run have to work with: memory, and folders for scratch files."""

import hashlib
import socket
import uuid
from collections import Counter
from contextlib import suppress
from functools import partial
from pathlib import Path

from reachline.pipeline.config import Config
from reachline.pipeline.output.manifest import mapping_folder
from reachline.pipeline.scheduling.base import Scheduler
from reachline.stages.shared.rules.budget import Budget
from reachline.stages.shared.rules.errors import BadInput
from reachline.stages.shared.rules.limits import usable_memory
from reachline.stages.shared.storage.location import Location
from reachline.stages.shared.task.backend import Backend, device_room

# Dask pauses a worker at 80% of its limit.
_SHARE_OF_WORKER = 0.75


def find_budget(config: Config, scheduler: Scheduler) -> Budget:
    """The least that any process has. Those on one host share what is free there."""
    free = scheduler.everywhere(_free_memory) or [_free_memory()]
    neighbours = Counter(host for host, _ in free)
    totals = [size // neighbours[host] for host, size in free]
    totals += filter(None, [config.memory_limit, int(_SHARE_OF_WORKER * (scheduler.memory_limit or 0))])
    limit = min(filter(None, [config.memory_limit, scheduler.memory_limit]), default=None)
    folder = mapping_folder(config.scratch, config.output_location())
    return Budget(min(totals), limit, folder, len(free), workers=max(scheduler.workers // len(free), 1))


def find_device_room(scheduler: Scheduler, backend: Backend) -> int | None:
    """The least that any GPU has, of those that are ready."""
    rooms = scheduler.everywhere(partial(device_room, backend)) if backend.name == "cuda" else []
    return min((room for room in rooms if room is not None), default=None)


def _free_memory() -> tuple[str, int]:
    return socket.gethostname(), usable_memory()


class ScratchFolders:
    """Where tasks leave files for each other: in the folder `scratch` if all see it, and else in the output."""

    def __init__(self, config: Config, scheduler: Scheduler) -> None:
        self._folder, self._used = None, list[Location]()
        if config.scratch:
            # The name is the output's, so the run that holds its lock may clear what a killed one has left.
            name = hashlib.sha256(str(config.output_location()).encode()).hexdigest()[:16]
            folder = Location(config.scratch) / f"_reachline-{name}"
            try:
                folder.remove()
                (probe := folder / uuid.uuid4().hex).make_folder()
            except OSError as error:
                if scheduler.one_process:
                    raise BadInput(
                        f"scratch {config.scratch} cannot be written to ({error.strerror}): name another"
                    ) from error
                return
            self._folder = folder if all(scheduler.everywhere(probe.info)) else None
            (probe if self._folder else folder).remove()

    def for_build(self, build: Location) -> Location:
        if self._folder is None:
            return build / "scratch"  # which the store removes
        self._used.append(self._folder / build.name)
        return self._used[-1]

    def close(self) -> None:
        with suppress(OSError):
            self.clear()
            if self._folder:
                Path(self._folder.path).rmdir()

    def clear(self) -> None:
        while self._used:
            self._used.pop().remove()
