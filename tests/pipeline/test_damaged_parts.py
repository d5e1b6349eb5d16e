"""A part that is sound Parquet, and not the one that was written, never reaches a kernel."""

import shutil

import pytest

import reachline


@pytest.mark.parametrize("table", ["edges", "vertices"])
def test_a_part_of_another_output_is_refused(tmp_path, table):
    reachline.index([(1, 2), (2, 3), (3, 4)], output=tmp_path / "own")
    reachline.index([(5, 7), (6, 5), (7, 8)], output=tmp_path / "other")
    (own,), (other,) = ((tmp_path / name / table).iterdir() for name in ("own", "other"))
    assert own.stat().st_size == other.stat().st_size
    shutil.copyfile(other, own)
    with pytest.raises(reachline.ReachlineError, match=f"{own.name} is damaged.*not the file that was written"):
        reachline.open(tmp_path / "own").path(1, 4)
