"""The command and `make run`, as a newcomer meets them."""

import os
import pty
import shutil
import subprocess
import sys
from contextlib import suppress

import pytest

from tests.project import COMMAND, ROOT, SMALL, SMALL_ANSWERS, Project, command


def test_a_run_logs_plain_lines_and_ends_with_a_summary(project):
    done = project.small().process()
    assert (done.returncode, done.stderr) == (0, "")
    assert "\x1b" not in done.stdout
    assert "scc: done in" in done.stdout
    assert "5 vertices, 6 edges, 4 components, 2 cyclic components, 3 layers" in done.stdout
    assert f"4 pairs, 2 reachable: {project.output}/results/q" in done.stdout


def test_a_terminal_gets_bars_and_text_that_cannot_steer_it(project):
    project.small().query("[bold]q", {"source": ["\x1b]0;owned\x07"], "target": ["a"]})
    controller, terminal = pty.openpty()
    with subprocess.Popen(
        [COMMAND, "run", project.save()],
        stdout=terminal,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm", "COLUMNS": "200"},
    ):
        os.close(terminal)
        shown = b""
        with suppress(OSError):
            while block := os.read(controller, 4096):
                shown += block
    os.close(controller)
    assert "━" in shown.decode()
    assert b"query:[bold]q" in shown
    assert rb"\x1b]0;owned" in shown
    assert b"\x1b]0;owned" not in shown


@pytest.mark.parametrize(
    "arguments",
    [
        ["--set", "edges.path=no\nwhere"],
        ["--set", "lables.seed=1"],
        ["--set", "nothing"],
        ["--set", "output.a=1"],
        ["--set", "output=job.yaml/out"],
    ],
)
def test_bad_input_is_exit_2_and_one_line(project, arguments):
    done = project.small().cli(*arguments)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert done.stderr.startswith("error: ")


def test_an_ascii_locale_does_not_end_a_run(project):
    project.small().query("é", path="q.parquet")
    done = project.process(env={"PYTHONIOENCODING": "ascii"})
    assert (done.returncode, done.stderr) == (0, "")


def test_a_rerun_imports_no_heavy_library(project):
    project.small().run()
    imported = {
        line.rpartition("|")[2].strip()
        for line in project.process(env={"PYTHONPROFILEIMPORTTIME": "1"}).stderr.splitlines()
    }
    assert "pydantic" in imported
    assert not imported & {"numpy", "pyarrow", "numba", "dask", "rich"}


def test_make_run_with_spaces_brackets_and_shell_signs_in_paths(tmp_path):
    project = Project(tmp_path / "my [1] 'data' $HOME & `co`; (é)*")
    project.small().edges(SMALL, "edges [new]/part 1.parquet").config["edges"]["path"] = "edges [new]/*.parquet"
    environment = {name: value for name, value in os.environ.items() if not name.startswith("MAKE")}
    venv = [
        "VENV=" + sys.prefix,
        "GPU_VENV=unused",
        *(f"--old-file={sys.prefix}/installed-{extra}" for extra in ("base", "gpu")),
    ]
    done = subprocess.run(
        ["make", "run", *venv, f"CONFIG={project.save()}"], cwd=ROOT, capture_output=True, text=True, env=environment
    )
    assert done.returncode == 0, done.stderr
    assert project.answers() == SMALL_ANSWERS


# In place of Debian's list, which test_debian.py reads.
SOME_PACKAGES = """Package: viewer
Section: graphics
Maintainer: The viewer team
Depends: libwebp7 (>= 1.2), liblzma5 | xz
Recommends: libcurl4

Package: libcurl4
Depends: libc6
"""


@pytest.mark.parametrize("name", sorted(path.name for path in (ROOT / "configs").glob("*.yaml")))
def test_the_example_configs_run_and_verify(tmp_path, name):
    config = shutil.copytree(ROOT / "configs", tmp_path / "configs") / name
    (config.parent / "data/Packages").write_text(SOME_PACKAGES)
    smaller = [f"--set=generate.{key}=3000" for key in ("vertices", "edges", "pairs")] if name == "million.yaml" else []
    assert command("run", config, "--dry-run", *smaller).returncode == 0
    assert command("run", config, *smaller).returncode == 0
    assert "0 stages ran" in command("run", config, *smaller).stdout
    assert command("verify", config, *smaller).returncode == 0


def test_doctor_reports_versions_and_the_gpu():
    done = command("doctor")
    findings = {line[:14].strip(): line[14:] for line in done.stdout.splitlines()}
    assert done.returncode == 0
    assert findings["numba"][0].isdigit()
    assert findings["GPU"].startswith("usable" if findings["backend: auto"] == "cuda" else "not usable: ")
