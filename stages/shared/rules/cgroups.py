"""The limits of Linux's control groups, versions 1 and 2.

A limit may stand on any group above the process's own, as systemd and Slurm set them. Dask's readers look at one level.
"""

import functools
import os
from collections.abc import Iterator
from pathlib import Path

from reachline.stages.shared.rules.rounding import divide_up

ROOT = Path("/")


def cpu_quotas() -> Iterator[int]:
    """In whole cores, rounded up."""
    for group in _groups("cpu"):
        match (
            _read(group / "cpu.max") or f"{_read(group / 'cpu.cfs_quota_us')} {_read(group / 'cpu.cfs_period_us')}"
        ).split():
            case [quota, period] if quota.isdigit() and period.isdigit() and int(period):
                yield max(1, divide_up(int(quota), int(period)))


def memory_limits() -> Iterator[int]:
    """Above `memory.high`, a process is not killed, but it all but stops."""
    return (int(text) for text in map(_read, _memory_files(ROOT, _read(ROOT / "proc/self/cgroup"))) if text.isdigit())


@functools.cache
def _memory_files(root: Path, groups: str) -> list[Path]:
    """Each stage asks, and few of the candidates exist. The arguments are what the answer depends on."""
    names = "memory.max", "memory.high", "memory.limit_in_bytes"
    return [file for file in {group / name for group in _groups("memory") for name in names} if os.path.exists(file)]


def _groups(controller: str) -> Iterator[Path]:
    """Each group from the process's own up to the root. In a container, the root may be all that is there."""
    top = ROOT / "sys/fs/cgroup"
    yield from (top, top / controller)
    for line in _read(ROOT / "proc/self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if controller in controllers.split(",") or not controllers:
            mounts = (
                {controllers, controller, ",".join(reversed(controllers.split(",")))}
                if controllers
                else {"", "unified"}
            )
            own = Path(path.lstrip("/"))
            yield from (
                top / mount / group for mount in mounts for group in (own, *own.parents) if ".." not in group.parts
            )


def _read(file: Path) -> str:
    try:
        return file.read_text().strip()
    except OSError:
        return ""
