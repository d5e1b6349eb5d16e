"""Results and ids past the 2 GiB that one of Arrow's string arrays holds. They need about 12 GB of memory."""

import hashlib
import shutil

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

import reachline
from reachline.stages.shared.rules.limits import usable_memory

pytestmark = [pytest.mark.slow, pytest.mark.skipif(usable_memory() < 14e9, reason="it needs 14 GB of memory")]


def bytes_in(folder, column):
    """Of the ids in a column, part by part."""
    total = 0
    for part in sorted(folder.iterdir()):
        values = pq.read_table(part, columns=[column])[column]
        total += (
            pc.sum(pc.binary_length(pc.list_flatten(values) if pa.types.is_list(values.type) else values)).as_py() or 0
        )
    return total


def test_every_table_with_ids(project):
    count, size = 2200, 10**6
    for start in range(0, count, 100):
        names = [f"{number:04}".ljust(size, "x") for number in range(start, start + 100)]
        project.write(f"v/{start:04}.parquet", {"id": names}, use_dictionary=False)
        project.write(f"e/{start:04}.parquet", {"src": names[::2], "dst": names[::2]}, use_dictionary=False)
    for kind in ("traverse", "closure", "count"):
        project.query(kind, kind=kind)
    project.query("q", path="e", witness=True).config |= {"edges": {"path": "e"}, "vertices": {"path": "v"}}
    done = project.process()
    assert (done.returncode, done.stderr) == (0, "")
    tables = {
        "vertices": "id",
        "components": "id",
        "cycles": "path",
        "results/traverse": "parent",
        "results/closure": "id",
        "results/count": "source",
    }
    assert {bytes_in(project.output / table, column) for table, column in tables.items()} == {count * size}
    assert bytes_in(project.output / "results/q", "path") == count * size // 2
    assert reachline.open(project.output).path(names[-2], names[-2]) == [names[-2]]
    shutil.rmtree(project.folder)


def test_the_witnesses_of_a_line_of_commits(project):
    names = [hashlib.sha1(bytes(number)).hexdigest() for number in range(1000)]
    project.edges({"src": names[:-1], "dst": names[1:]})
    project.query("q", {"src": names[:1] * 60_000, "dst": names[-1:] * 60_000}, witness=True)
    assert project.process().returncode == 0
    assert bytes_in(project.output / "results/q", "path") == 60_000 * 1000 * 40
    assert project.stage("query:q")["peak_memory_bytes"] < 1.5e9
