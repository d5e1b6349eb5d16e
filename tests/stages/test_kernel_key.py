"""Whatever changes a kernel's machine code changes the name of its file in the cache."""

import ast
import compileall
import os
import shutil
import subprocess
import sys
import sysconfig
from importlib.util import resolve_name

import numpy as np
import pytest

from reachline import BadInput
from reachline.stages.shared.cpu import kernel_cache, machine, numba_settings, sources
from tests.project import PACKAGE, ROOT

PEEL = "reachline.stages.shared.cpu.peeling:_peel"


@pytest.fixture
def key(monkeypatch, tmp_path):
    """Gives the kernel's file as a new process would name it, in an empty working folder."""
    monkeypatch.chdir(tmp_path)
    for name in numba_settings.current():
        monkeypatch.delenv(name)
    for module, name in (kernel_cache, "_first_settings"), (kernel_cache, "_tool_versions"), (machine, "description"):
        monkeypatch.setattr(module, name, getattr(module, name).__wrapped__)
    return lambda: kernel_cache._file(PEEL).name


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("OPT", 0),
        ("BOUNDSCHECK", 1),
        ("LOOP_VECTORIZE", 0),
        ("SLP_VECTORIZE", 1),
        ("ENABLE_AVX", 0),
        ("CPU_NAME", "generic"),
        ("DEBUGINFO", 1),
        ("DEBUG_JIT", 1),
        ("EXTEND_VARIABLE_LIFETIMES", 1),
        ("OF_A_LATER_VERSION", 1),
    ],
)
def test_a_setting_of_numba_changes_the_key_alike_from_its_file_and_its_variable(
    key, monkeypatch, project, name, value
):
    plain = key()
    project.write(".numba_config.yaml", f"{name.lower()}: {value}")
    from_file = key()
    project.write(".numba_config.yaml", f"{name.lower()}: 2")
    monkeypatch.setenv(f"NUMBA_{name}", str(value))
    assert plain != from_file == key()


def test_settings_that_leave_the_code_alone_leave_the_key_alone(key, monkeypatch, project):
    plain = key()
    project.write(".numba_config.yaml", "color_scheme: dark_bg\ndisable_jit: false")
    for name in ("NUMBA_NUM_THREADS", "NUMBA_CUDA_LOW_OCCUPANCY_WARNINGS"):
        monkeypatch.setenv(name, "1")
    assert key() == plain


def test_without_avx_none_is_asked_of_llvm(key, monkeypatch):
    monkeypatch.setenv("NUMBA_ENABLE_AVX", "0")
    assert "+avx" not in machine.description()[2]


@pytest.mark.parametrize("text", ["opt: [", "- opt"])
def test_a_broken_file_of_settings_is_named(key, project, text):
    project.write(".numba_config.yaml", text)
    with pytest.raises(BadInput, match=r"\.numba_config\.yaml"):
        key()


def test_the_versions_of_numpy_and_numba_change_the_key(key, monkeypatch, project):
    keys = [key()]
    monkeypatch.setattr(np, "__version__", "99.0")
    keys.append(key())
    project.write("numba/__init__.py", "")
    monkeypatch.syspath_prepend(project.folder)
    monkeypatch.delitem(sys.modules, "numba", raising=False)
    keys.append(key())  # with no `_version.py`, from the metadata
    for version in ("98.0", "99.0"):
        project.write("numba/_version.py", f"version = '{version}'")
        keys.append(key())
    assert len(set(keys)) == 5


def test_the_cache_is_not_used_once_a_setting_has_changed_in_the_process(monkeypatch):
    assert kernel_cache._file(PEEL)
    monkeypatch.setenv("NUMBA_OPT", "1")
    assert kernel_cache._file(PEEL) is None


@pytest.mark.parametrize(
    "text",
    [
        "from reachline.a.b import c, d",
        "from reachline.a.b import (\n    c,  # a comment (with brackets), and a comma\n    d as e,\n)",
        "from reachline.a.b import(c,\r\n d)",
        "from reachline.a.b \\\n    import c, \\\n    d",
        "from reachline.a.b import c; from reachline.a.b import d  # e",
        "try:\n    from reachline.a.b import c\nexcept ImportError: from reachline.a.b import d",
        "import reachline.a.b.c\nimport os, reachline.a.b.d as e, sys",
        "from . import c\nfrom ..b import d",
        "from.import c, d\nfrom reachlines import e\nfrom ..... import f",
    ],
)
def test_an_import_is_found_in_every_form(text):
    assert sources.imported_names(text, "reachline.a.b") == {"reachline.a.b.c", "reachline.a.b.d"}


def test_a_name_is_traced_to_its_module_or_package():
    stages = "reachline.stages"
    names = [f"{stages}.{name}" for name in ("scc.cpu", "scc.cpu._pearce", "scc.cpu.*", "scc.STAGE", "scc")]
    assert list(map(sources._module_of, names)) == [f"{stages}.scc.cpu"] * 3 + [f"{stages}.scc"] * 2


def test_no_import_that_python_sees_in_the_stages_is_missed():
    files = list((PACKAGE / "stages").rglob("*.py"))
    assert len(files) > 100
    for file in files:
        package, text, parsed = ".".join(file.parent.relative_to(ROOT).parts), file.read_text(), set()
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.ImportFrom):
                origin = resolve_name("." * node.level + (node.module or ""), package)
                parsed.update(f"{origin}.{alias.name}" for alias in node.names)
            elif isinstance(node, ast.Import):
                parsed.update(alias.name for alias in node.names)
        assert {name for name in parsed if name.startswith("reachline.")} <= sources.imported_names(text, package), file


@pytest.fixture
def copy(tmp_path):
    """A folder with a copy of the package."""
    shutil.copytree(PACKAGE, tmp_path / "copy/reachline", ignore=shutil.ignore_patterns("__pycache__"))
    return tmp_path / "copy"


def output_of(script, location):
    """-S leaves out the editable install."""
    places = {"PYTHONPATH": f"{location}:{sysconfig.get_path('purelib')}", "REACHLINE_CACHE": f"{location}-cache"}
    command = [sys.executable, "-S", "-B", "-c", script]
    return subprocess.check_output(command, env=os.environ | places, cwd=location.parent, text=True).strip()


IMPORT = "from reachline.stages.shared.cpu import kernel_cache, peeling\n"
NAME = f"file = kernel_cache._file({PEEL!r}); print(file.name if file else kernel_cache.obstacle({PEEL!r}))"


def test_source_in_a_zip_file_counts_as_it_does_in_a_folder(copy):
    def key_in_zip():
        shutil.make_archive(copy, "zip", copy)
        return output_of(IMPORT + NAME, copy.with_suffix(".zip"))

    before = key_in_zip()
    assert before == output_of(IMPORT + NAME, copy)
    with (copy / "reachline/stages/shared/cpu/intrinsics.py").open("a") as file:
        file.write("AHEAD = 8\n")
    after = key_in_zip()
    assert (after != before, after.endswith(".nbc")) == (True, True)


def test_source_that_changes_under_a_running_process_keeps_it_from_the_cache(copy):
    edit = "import time; time.sleep(0.05); open(peeling.__file__, 'a').write('# new')\n"
    assert output_of(IMPORT + edit + NAME, copy).endswith("peeling.py has changed since this process started")


@pytest.mark.slow
@pytest.mark.parametrize("module", ["peeling", "intrinsics", "lowering"])
def test_without_its_source_a_kernel_runs_but_is_not_stored(copy, module):
    file = copy / f"reachline/stages/shared/cpu/{module}.py"
    compileall.compile_file(file, legacy=True, quiet=1)
    file.unlink()
    run = "import numpy as np; print(peeling.peel(peeling.Csr(np.array([0, 0, 1]), np.zeros(1, np.int32)))[0])\n"
    shown = output_of(IMPORT + run + NAME, copy)
    assert shown == f"[1 0]\nthe source of reachline.stages.shared.cpu.{module} cannot be read"
    assert not list(copy.with_name("copy-cache").glob("peel-*"))
