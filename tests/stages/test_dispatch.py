"""Where the loader does not get on with Numba, kernels go through its ordinary dispatch.

Each case damages the real Numba or llvmlite, or what the loader expects of them, in a process of its own.
"""

import json
import os
import re
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

from reachline.stages.shared.cpu import jit, kernel_cache, machine
from reachline.stages.shared.cpu.intrinsics import has_bit
from reachline.stages.shared.cpu.jit import Kernel
from reachline.stages.shared.graph.arrays import Int64s, UInt64s
from tests.project import ROOT, process
from tests.stages.test_kernel_policy import Shifted, weigh

# By name: the code that does the damage, and what the note must then say.
DAMAGE = {
    "a private name is gone": (
        "import sys, types, numba.core.callconv as c; m = sys.modules[c.__name__] = types.ModuleType(c.__name__); "
        "vars(m).update(vars(c)); del m.RETCODE_NONE",  # from a copy, since Numba's own code still needs it
        "ImportError",
    ),
    "a private attribute is gone": (
        "import numba.core.dispatcher as d; del d._DispatcherBase.inspect_llvm",
        "AttributeError",
    ),
    "a private option is gone": ("import numba.core.cpu as c; del c._options_mixin._nrt", "Unrecognized options"),
    "arrays have other fields": (
        "import reachline.stages.shared.cpu.compiler as c; c._ARRAY_FIELDS = c._ARRAY_FIELDS[::-1]",
        "lays out arrays",
    ),
    "arguments take other words": (
        "import reachline.stages.shared.cpu.signature as s; s.Signature.words = 1",
        "passes arguments",
    ),
    "the code needs Numba's runtime": (
        "import reachline.stages.shared.cpu.compiler as c; c._OPTIONS['no_cpython_wrapper'] = False",
        "only Numba's runtime has",
    ),
    "the lowering cannot be imported": ("import numba.extending as e; del e.typeof_impl", "ImportError"),
    "the lowering cannot be registered": (
        "import numba.extending as e; e.typeof_impl = object()",
        "no attribute 'register'",
    ),
    "the lowering cannot generate code": (
        "import reachline.stages.shared.cpu.lowering as l; l.cgutils = None",
        "AttributeError",
    ),
    "llvmlite cannot name the processor": ("import llvmlite.binding as b; del b.get_host_cpu_name", "not describe"),
    "llvmlite cannot load an object file": ("import llvmlite.binding as b; del b.ObjectFileRef", "ObjectFileRef"),
}

# Numba imports much of itself on its first use, and needs those names too.
WARM_UP = "import numba; numba.njit(lambda: 0)()\n"

TWO_KERNELS = """
import json, logging, sys
from reachline.stages.shared.cpu.jit import Kernel
from tests.stages.test_plain_python import arithmetic, every_instruction, outcomes
logging.basicConfig(format="%(name)s: %(message)s")
print(json.dumps([outcomes(Kernel(function)) for function in (every_instruction, arithmetic)]))
"""


def python(script, cache, *arguments):
    environment = os.environ | {"REACHLINE_CACHE": str(cache)}
    command = [sys.executable, "-c", script, *arguments]
    done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


def notes(text):
    return [line for line in text.splitlines() if "ordinary dispatch" in line]


@pytest.fixture(scope="module")
def undamaged(tmp_path_factory):
    done = python(TWO_KERNELS, tmp_path_factory.mktemp("cache"))
    assert notes(done.stderr) == []
    return json.loads(done.stdout)


@pytest.mark.slow
@pytest.mark.parametrize("case", DAMAGE)
def test_each_failure_gives_one_note_and_the_same_answers(undamaged, tmp_path, case):
    damage, reason = DAMAGE[case]
    done = python(WARM_UP + damage + TWO_KERNELS, tmp_path)
    (note,) = notes(done.stderr)
    assert (note.startswith("reachline: "), reason in note) == (True, True), note
    assert json.loads(done.stdout) == undamaged
    assert not list(tmp_path.glob("every_instruction-*"))


@pytest.mark.slow
def test_whole_jobs_are_right_even_without_the_lowering(tmp_path):
    damage, _ = DAMAGE["the lowering cannot be imported"]
    script = WARM_UP + damage + "; import runpy; runpy.run_module('tests.whole_job', run_name='__main__')"
    assert len(notes(python(script, tmp_path / "cache", tmp_path).stderr)) == 1
    assert not list((tmp_path / "cache").iterdir())


@pytest.mark.slow
def test_compile_says_what_cannot_be_stored_and_why(project):
    module = "reachline.stages.query.kernels.timed.versions"  # its few kernels stand for all, which would take minutes
    only_a_few = f"import pkgutil; pkgutil.walk_packages = lambda *_: [pkgutil.ModuleInfo(None, {module!r}, False)]\n"
    project.write("site/sitecustomize.py", only_a_few + WARM_UP + DAMAGE["a private name is gone"][0])
    path = os.pathsep.join([str(project.folder / "site"), str(ROOT)])
    done = process("compile", env={"PYTHONPATH": path, "REACHLINE_CACHE": str(project.folder / "cache")})
    assert (done.returncode, done.stderr) == (0, "")
    assert re.match(r"(\d+) of \1 kernels cannot be stored, since Reachline's loader fails", done.stdout)
    assert "RETCODE_NONE" in done.stdout


@pytest.fixture
def cannot_load(monkeypatch):
    monkeypatch.setattr(kernel_cache, "cache_folder", lambda: None)
    monkeypatch.setattr(jit, "_HAS_NOTED_DISPATCH", threading.Event())
    monkeypatch.delattr(machine, "load")


def test_arguments_are_taken_and_refused_as_by_the_loader(cannot_load, caplog):
    rows, into = np.arange(12, dtype=np.int32).reshape(4, 3)[1:], np.zeros(3)
    rows.flags.writeable = False
    kernel = Kernel(weigh)
    assert kernel(np.True_, Shifted(rows, 0.5), np.int32(-1), into) == (3, -4.5, False)
    assert kernel.bind(0, (rows, 1))(0, into) == (3, 4.0, True)
    assert (into.tolist(), kernel.entry, len(notes(caplog.text))) == ([4, 7, 10], None, 1)
    for rest in (0.5, into), (0, into.astype(np.float32)), (0, np.zeros(6)[::2]):
        with pytest.raises(TypeError, match="weigh is not called as it is declared"):
            kernel(True, Shifted(rows, 0), *rest)


def count_up(counter: Int64s, modulus: int, steps: int) -> None:
    for _ in range(steps):
        counter[0] = (counter[1] + 1) % modulus
        counter[counter[2]] = counter[0]  # that is `counter[1]`, but the compiler cannot know, and must store each time


def test_the_gil_is_released(cannot_load):
    kernel, counter, steps, seen = Kernel(count_up), np.array([0, 0, 1]), 50_000_000, set()
    kernel(counter, 1, 0)
    thread = threading.Thread(target=kernel, args=(counter, 2**62, steps))
    thread.start()
    while thread.is_alive():
        seen.add(int(counter[0]))
        time.sleep(0.001)
    assert (bool(kernel.why_dispatched), bool(seen - {0, steps})) == (True, True)


def mistyped(words: UInt64s) -> bool:
    return has_bit(words, 0.5)


def allocating(size: int) -> int:
    return len(np.zeros(size))


@pytest.mark.parametrize(("function", "argument"), [(mistyped, np.zeros(1, np.uint64)), (allocating, 1)])
def test_a_kernels_own_error_is_still_an_error_and_gives_no_note(monkeypatch, caplog, function, argument):
    from numba.core.errors import NumbaError

    monkeypatch.setattr(jit, "_HAS_NOTED_DISPATCH", threading.Event())
    with pytest.raises(NumbaError):
        Kernel(function)(argument)
    assert notes(caplog.text) == []
