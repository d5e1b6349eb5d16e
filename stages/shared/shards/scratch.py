"""Whether the scratch folders will do, asked before the work that fills them."""

import os
import tempfile
from collections import Counter
from pathlib import Path

import psutil

from reachline.stages.shared.storage.mapped import no_room
from reachline.stages.shared.task.work import Work


def require_scratch(work: Work, for_runs: int, for_mapping: int) -> None:
    """So many bytes in the folder that all tasks share, and so many in this machine's own."""
    own = Path(work.budget.folder or tempfile.gettempdir())
    places = [(own, for_mapping), *([(Path(work.scratch.path), for_runs)] if work.scratch.is_local else [])]
    needed: Counter[int] = Counter()
    for folder, size in places:
        existing = next(at for at in (folder, *folder.parents) if at.exists())
        needed[disk := existing.stat().st_dev] += size
        if needed[disk] > (free := psutil.disk_usage(str(existing)).free):
            raise no_room(needed[disk], own if own in folder.parents else folder, free)
    if work.budget.limit and _file_system(own) in ("tmpfs", "ramfs"):
        work.warn(
            f"{own} is kept in memory, so scratch files there escape the budget: set scratch to a folder on a disk"
        )


def _file_system(folder: Path) -> str:
    real = Path(os.path.realpath(folder))
    mounts = {Path(mount.mountpoint): mount.fstype for mount in psutil.disk_partitions(all=True)}
    return next((mounts[at] for at in (real, *real.parents) if at in mounts), "")
