import gzip
import os

import pytest

from reachline.stages.shared.rules import cgroups
from reachline.stages.shared.rules.limits import cores, usable_memory

GROUPS = {
    "version 2, under a slice": {
        "proc/self/cgroup": "0::/jobs.slice/job.scope\n",
        "sys/fs/cgroup/jobs.slice/cpu.max": "50000 100000",
        "sys/fs/cgroup/jobs.slice/memory.max": "3000000",
        "sys/fs/cgroup/jobs.slice/job.scope/cpu.max": "max 100000",
        "sys/fs/cgroup/jobs.slice/job.scope/memory.max": "max",
    },
    "version 1, as Slurm nests it": {
        "proc/self/cgroup": "4:memory:/slurm/job_1/step_0\n3:cpu,cpuacct:/slurm/job_1/step_0\n0::/\n",
        "sys/fs/cgroup/cpu,cpuacct/slurm/job_1/cpu.cfs_quota_us": "100000",
        "sys/fs/cgroup/cpu,cpuacct/slurm/job_1/cpu.cfs_period_us": "100000",
        "sys/fs/cgroup/cpu,cpuacct/slurm/job_1/step_0/cpu.cfs_quota_us": "-1",
        "sys/fs/cgroup/cpu,cpuacct/slurm/job_1/step_0/cpu.cfs_period_us": "100000",
        "sys/fs/cgroup/memory/slurm/job_1/memory.limit_in_bytes": "3000000",
        "sys/fs/cgroup/memory/slurm/job_1/step_0/memory.limit_in_bytes": "9223372036854771712",
    },
    "version 1, in a container that sees its own group as the root": {
        "proc/self/cgroup": "4:memory:/docker/abc\n3:cpuacct,cpu:/docker/abc\n",
        "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us": "20000",
        "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us": "100000",
        "sys/fs/cgroup/memory/memory.limit_in_bytes": "3000000",
    },
}


@pytest.mark.parametrize("name", GROUPS)
def test_the_limits_of_every_group_above_the_process_count(project, monkeypatch, name):
    for file, text in GROUPS[name].items():
        project.write(file, text)
    monkeypatch.setattr(cgroups, "ROOT", project.folder)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64))
    assert (cores(), usable_memory()) == (1, 3_000_000)


def endless(start, line):
    """A gigabyte or so, in some megabytes. Its end is cut off, so a run that reads it all says that it is damaged."""
    return gzip.compress(start) + (gzip.compress(line * (2**22 // len(line))) * 256)[:-9]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("start", "line", "message"),
    [
        (b"", b"\n", "64 MiB of blank lines"),
        (b"src,dst\n1,2\n", b"\n", "blank"),
        (b"src,dst\n1,2\n", b" " * 2**20 + b"\n", "64 MiB of blank lines"),
        (b"1 2\n", b"# \n", "blank or comments"),
        (b'{"src": 1, "dst": 2}\n', b"\n", "blank"),
        (b"%%MatrixMarket matrix coordinate real general\n", b"%\n", "blank or comments"),
        (b"src,dst\n", b"1,2\n", "over 200 times its size"),
        pytest.param(b"src,dst\n", b"a" * 1000 + b",b\n", "over 200 times its size", marks=pytest.mark.slow),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_small_file_with_text_without_end_is_refused_early(project, start, line, message):
    assert message in project.edges(endless(start, line), "e.gz").refusal(memory_limit="50MB")
