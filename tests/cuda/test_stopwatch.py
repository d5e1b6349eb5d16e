from collections import Counter

from reachline.stages.shared.cuda import stopwatch
from reachline.stages.shared.cuda.stopwatch import CHECKING, COPYING, HOLDING
from tests.cuda import cases
from tests.project import PACKAGE


def test_each_launch_copy_and_check_is_a_lap_and_only_the_checks_leave_the_device_free(gpu, emulator):
    with stopwatch.running() as laps:
        cases.check_layers(gpu, cases.with_shared_children())
    counted, held = Counter(lap.activity for lap in laps), [lap for lap in laps if lap.activity == HOLDING]
    assert (counted.pop(HOLDING), counted.pop(CHECKING), counted.pop(COPYING) > 4) == (2, 2, True)
    assert counted == emulator.launches
    for lap in laps:
        assert any(each.start <= lap.start and lap.stop <= each.stop for each in held) == (lap.activity != CHECKING)
    before = len(laps)
    cases.check_layers(gpu, cases.with_shared_children())
    assert len(laps) == before


def test_no_copy_goes_past_the_stopwatch():
    files = (file for file in (PACKAGE / "stages").rglob("*.py") if "cp.as" in file.read_text())
    assert [file.name for file in files] == ["device.py"]
