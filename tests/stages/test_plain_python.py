"""`NUMBA_DISABLE_JIT=1`: kernels as plain Python, with the answers of the compiled ones."""

import bdb
import inspect
import os
import subprocess
import sys
import traceback

import numpy as np
import pytest

from reachline.pipeline.commands.compiling import all_kernels
from reachline.stages.shared.cpu import instructions, intrinsics, kernel_cache
from reachline.stages.shared.cpu.intrinsics import ONE, ZERO, has_bit, unsigned
from reachline.stages.shared.cpu.jit import Kernel
from reachline.stages.shared.graph.arrays import Bools, Int32s, Int64s, UInt8s, UInt64Rows, UInt64s
from tests import whole_job
from tests.project import SMALL_ANSWERS, Project, command


@pytest.fixture
def disabled(monkeypatch):
    """As in a new process: no kernel has been called yet."""
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    for kernel in all_kernels().values():
        monkeypatch.setattr(kernel, "entry", None)
        monkeypatch.setattr(kernel, "stand_in", None)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("job", whole_job.JOBS)
def test_whole_jobs_are_right(disabled, project, job):
    job(project)
    assert not any(kernel.entry for kernel in all_kernels().values())
    assert any(kernel.stand_in for kernel in all_kernels().values())


@pytest.mark.slow
def test_those_jobs_call_every_kernel(disabled, tmp_path):
    for job in whole_job.JOBS:
        job(Project(tmp_path / job.__name__))
    assert [name for name, kernel in all_kernels().items() if not kernel.stand_in] == []


def arithmetic(small: Int32s, tiny: UInt8s, words: UInt64s, flags: Bools, into: Int64s) -> tuple[int, bool]:
    """Each line would go wrong with NumPy's scalars, or with Python's integers alone."""
    into[0] = small[0] << 32 | small[1]
    into[1] = small[0] * small[1] + tiny[0] * tiny[1]
    into[2] = unsigned(small[0]) + -(2**40)
    into[3] = flags[0] + flags[1] - (small[0] < small[1])
    into[4] = (words[0] + words[1]) >> 1
    into[5] = (words[0] * words[1]) % np.uint64(1000)
    into[6] = ~words[0] >> np.uint64(60)
    into[7] = (words[0] << ONE) >> ONE
    into[8] = np.uint64(small[0]) - np.uint64(small[1]) < np.uint64(5)
    into[9] = (words[0] + small[0]) >> 3
    into[10] = (small[0] - words[1]) // 7
    into[11] = np.int64(words[0]) >> 1
    into[12] = (tiny[0] - tiny[1]) >> 1
    into[13] = intrinsics.bit(small[0]) | ZERO
    small[2:][0] = small[0] << 20
    tiny[0] &= ~(1 << 3)
    tiny[1] += 200
    return unsigned(small[1]), words[0] & ONE != ZERO


def every_instruction(rows: UInt64Rows, data: UInt8s, values: Int32s, into: Int64s) -> None:
    instructions.prefetch(rows, 10**9)
    into[0] = instructions.load_word(data, 3)
    into[1] = instructions.shared_words(rows, 0, rows, 1)
    into[2] = instructions.extra_words(rows, 0, rows, 1)
    into[3] = instructions.copy_up_to(values, 1, values[0], values, 10, data[0] % 12)
    into[4] = instructions.folded_product(into[0], rows[2, 0])
    into[5] = instructions.trailing_zeros((rows[2, 1] | ONE) << np.uint64(data[1] % 64))
    into[6] = instructions.raise_row(rows, 2, rows, 1, unsigned(values[0]), unsigned(values[1]))
    instructions.merge_row(rows, 0, 1)


def random_arguments(function, seed):
    random = np.random.default_rng(seed)

    def anything(dtype, *shape):
        return random.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, shape, dtype, endpoint=True)

    if function is arithmetic:
        arrays = anything(np.int32, 3), anything(np.uint8, 2), anything(np.uint64, 2), random.random(2) < 0.7
    else:
        rows = anything(np.uint64, 3, 8)
        rows[:2][random.random((2, 8)) < 0.4] = 0
        arrays = rows, anything(np.uint8, 11), anything(np.int32, 18)
    return *arrays, np.zeros(14, np.int64)


def outcomes(kernel):
    """What it returns and leaves in its arrays, for many arguments."""
    calls = [random_arguments(kernel.function, seed) for seed in range(200)]
    return [(repr(kernel(*arrays)), [array.tolist() for array in arrays]) for arrays in calls]


@pytest.mark.parametrize("function", [arithmetic, every_instruction])
def test_integers_and_instructions_behave_as_in_machine_code(function, request):
    compiled, plain = Kernel(function), Kernel(function)
    expected = outcomes(compiled)
    request.getfixturevalue("disabled")
    assert outcomes(plain) == expected
    assert (bool(compiled.entry), bool(plain.entry)) == (True, False)


def is_set(words: UInt64s, place: int) -> bool:
    return has_bit(words, place)


def test_a_traceback_leads_through_the_kernel_to_the_line_of_its_helper(disabled):
    with pytest.raises(IndexError) as caught:
        Kernel(is_set)(np.zeros(1, np.uint64), 64)
    lines = {frame.name: frame.line for frame in traceback.extract_tb(caught.tb)}
    assert lines["is_set"] == "return has_bit(words, place)"
    assert lines["has_bit"] in inspect.getsource(has_bit)


def test_a_breakpoint_in_a_helper_is_hit(disabled):
    places = []

    class Debugger(bdb.Bdb):
        def user_line(self, frame):
            if self.break_here(frame):
                places.append(frame.f_locals["place"])
            self.set_continue()

    debugger, (lines, first) = Debugger(), inspect.getsourcelines(has_bit)
    debugger.set_break(inspect.getfile(has_bit), first + len(lines) - 1)
    try:
        assert debugger.runcall(Kernel(is_set), np.array([32], np.uint64), 5) is True
    finally:
        debugger.clear_all_breaks()
    assert places == [5]


def test_wrong_types_are_still_refused(disabled):
    with pytest.raises(TypeError, match="is_set is not called as it is declared"):
        Kernel(is_set)(np.zeros(1, np.int64), 0)


def test_compile_and_doctor_say_that_kernels_run_as_python(disabled):
    for verb in ("compile", "doctor"):
        done = command(verb)
        assert (done.returncode, "run as plain Python" in done.stdout) == (0, True)


@pytest.mark.slow
@pytest.mark.parametrize("cache", ["cold", "warm"])
@pytest.mark.parametrize("by", ["variable", "file"])
def test_a_new_process_needs_neither_numba_nor_the_cache(project, cache, by):
    project.small().run()
    environment = {"REACHLINE_CACHE": str(kernel_cache.cache_folder() if cache == "warm" else project.folder / "cold")}
    if by == "variable":
        environment["NUMBA_DISABLE_JIT"] = "1"
    else:
        project.write(".numba_config.yaml", "disable_jit: true")
    script = "import sys, reachline; reachline.run('job.yaml', force=True); print(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=project.folder, env=os.environ | environment, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr, project.answers()) == (0, "", SMALL_ANSWERS)
    modules = done.stdout.split()
    assert ("numba" in modules, "reachline.stages.shared.cpu.plain_python" in modules) == (False, True)
