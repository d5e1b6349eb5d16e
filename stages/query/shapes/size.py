"""Refuses a result that is too large, before any of it is written."""

import shutil

from reachline.stages.shared.rules.errors import BadInput, in_bytes
from reachline.stages.shared.task.work import Work

_LEAST_BYTES_PER_ROW = 2


def over_max_rows(size: str, max_rows: int, other_remedy: str) -> BadInput:
    return BadInput(f"the result would have {size}, and max_rows is {max_rows:,}: raise max_rows, {other_remedy}")


def require_disk(work: Work, rows: int, other_remedy: str, noun: str = "rows") -> None:
    if work.build.is_local and (free := shutil.disk_usage(work.build.parent.path).free) < rows * _LEAST_BYTES_PER_ROW:
        raise BadInput(
            f"the result would have {rows:,} {noun}, and the disk has {in_bytes(free)} free: make room, {other_remedy}"
        )
