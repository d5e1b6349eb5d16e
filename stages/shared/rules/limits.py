"""The stated limits, and the refusal of work that memory cannot hold."""

import os
import resource

from reachline.stages.shared.rules.cgroups import cpu_quotas, memory_limits
from reachline.stages.shared.rules.errors import BadInput, in_bytes

# Vertices are int32, and the largest value is kept free to mean "beyond every vertex".
MAX_VERTICES = 2**31 - 2
# A path of MAX_VERTICES such weights still has a finite float64 length.
MAX_WEIGHT = 1e290
# Also the block size of the text readers. A `.gra` line of this length lists two million children.
MAX_LINE_BYTES = 16 * 2**20
# Rows are read and written in batches of this size at most, under any budget. Arrow's strings end at 2 GiB a column.
BATCH_BYTES = 2**27
# A row cannot be cut, and Parquet must hold each in one page.
MAX_PATH_BYTES = 2**30
# A small compressed file can hold text without end. It may have so many lines that are not rows, and four for each row;
# and so many bytes of blank lines together.
MAX_OTHER_LINES, MAX_BLANK_BYTES = 2**22, 2**26
# Its rows, if they outgrow memory, may take so many times its size there.
MAX_EXPANSION = 200


def cores() -> int:
    """The cores that this process may use, under its affinity mask and the quota of every group that it is in."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min([count, *cpu_quotas()])


def usable_memory(limit: int | None = None) -> int:
    """The bytes that this process may hold in all: what it has and what is free, within every limit."""
    import psutil

    bounds = [psutil.virtual_memory().available + psutil.Process().memory_info().rss]
    bounds += memory_limits()
    if (address_space := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        bounds.append(address_space)
    return min([*bounds, limit] if limit else bounds)


def require_memory(what: str, needed: int, limit: int | None) -> None:
    """Refuse with the estimate, which is kinder than being killed halfway."""
    if needed > (usable := usable_memory(limit)):
        remedy = "raise memory_limit" if usable == limit else "run it on a machine with more memory"
        raise BadInput(f"{what} needs about {in_bytes(needed)} of memory, and {in_bytes(usable)} can be had: {remedy}")


def require_vertices(what: str, count: int) -> None:
    if count > MAX_VERTICES:
        raise BadInput(f"{what} has {count:,} vertices, and the limit is {MAX_VERTICES:,}: split the graph")
