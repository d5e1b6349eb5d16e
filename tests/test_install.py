"""The package as pip installs it: one top-level name, whatever the user's own folder holds."""

import os
import shutil
import subprocess
import sys
import sysconfig
import zipfile

import pytest

import reachline
from tests.project import PACKAGE, ROOT, SMALL_ANSWERS, Project

PIP = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-build-isolation", "--no-index"]
EXAMPLE = "import reachline; print(reachline.__file__, reachline.run('configs/example.yaml').path('shop', 'tls'))"


def build(target, folder):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", target, "-d", folder], cwd=ROOT, check=True)
    return next(folder.iterdir())


def repository(folder):
    """The working tree, committed afresh: the checkout's own HEAD may be behind it, or absent."""
    for name in ("reachline", "pipeline", "stages"):
        if (ROOT / name).exists():
            shutil.copytree(ROOT / name, folder / name, symlinks=True, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "hatch_build.py", "README.md"):
        shutil.copy(ROOT / name, folder)
    for words in (["init"], ["add", "."], ["-c", "user.name=test", "-c", "user.email=", "commit", "-m", "All"]):
        subprocess.run(["git", *words], cwd=folder, check=True, capture_output=True)
    return f"git+file://{folder}"


def install(how, tmp_path):
    source = repository(tmp_path / "source") if how == "git" else build(how, tmp_path / "source")
    subprocess.run([*PIP, "--no-compile", "--target", tmp_path / "install", source], check=True)
    return tmp_path / "install"


def python(installed, *arguments, cwd, **environment):
    """-S leaves out the editable install."""
    environment = os.environ | environment | {"PYTHONPATH": f"{installed}:{sysconfig.get_path('purelib')}"}
    command = [sys.executable, "-S", "-B", *arguments]
    return subprocess.run(command, cwd=cwd, env=environment, stdout=subprocess.PIPE, text=True, check=True).stdout


def sources(package):
    files = (file for name in ("pipeline", "stages") for file in (package / name).rglob("*") if file.is_file())
    return {file.relative_to(package) for file in files if "__pycache__" not in file.parts}


@pytest.mark.slow
@pytest.mark.parametrize("how", ["wheel", "sdist", "git"])
def test_only_reachline_is_installed_and_the_users_own_modules_do_not_hide_it(tmp_path, how):
    installed = install(how, tmp_path)
    assert {path.name for path in installed.iterdir() if path.suffix != ".dist-info"} == {"bin", "reachline"}
    assert sources(installed / "reachline") == sources(PACKAGE)
    assert (installed / "reachline/py.typed").exists()

    home = Project(tmp_path / "home")
    shutil.copytree(ROOT / "configs", home.folder / "configs")
    for name in ("pipeline.py", "stages/__init__.py"):
        home.write(name, "raise SystemExit('the module of the user was imported')")
    assert "Done in" in python(installed, "-m", "reachline", "run", "configs/example.yaml", cwd=home.folder)
    shown = python(installed, "-c", EXAMPLE, cwd=home.folder)
    assert shown == f"{installed}/reachline/__init__.py ['shop', 'web-kit', 'http', 'tls']\n"


@pytest.mark.slow
def test_a_wheel_runs_from_any_folder_and_never_writes_to_its_install(project, tmp_path):
    installed = install("wheel", tmp_path)
    files = sorted(installed.rglob("*"))
    # The first two choices of a cache folder cannot be made.
    places = {"REACHLINE_CACHE": "/dev/null/a", "XDG_CACHE_HOME": "/dev/null/b", "TMPDIR": str(tmp_path)}

    def compiles():
        run = ["-m", "reachline", "run", project.small().save(), "--force"]
        return "Compiling kernels" in python(installed, *run, cwd="/", **places)

    assert [compiles(), compiles()] == [True, False]
    for file in list(tmp_path.glob("reachline-*/**/heights-*")):
        file.write_bytes(b"damaged")
    assert [compiles(), compiles()] == [True, False]
    assert project.answers() == SMALL_ANSWERS
    assert sorted(installed.rglob("*")) == files


@pytest.fixture
def clone_without_links(tmp_path):
    if not (PACKAGE / "stages").is_symlink():
        pytest.skip("this tree is an sdist, which has no links to lose")
    repository(tmp_path / "source")
    subprocess.run(
        ["git", "clone", "--quiet", "-c", "core.symlinks=false", "source", "clone"], cwd=tmp_path, check=True
    )
    return tmp_path / "clone"


@pytest.mark.slow
@pytest.mark.parametrize("target", ["wheel", "sdist", "wheel:editable"])
def test_a_clone_without_symbolic_links_is_not_built_until_the_advice_is_followed(clone_without_links, target):
    command = [sys.executable, "-m", "hatchling", "build", "-t", target]
    refused = subprocess.run(command, cwd=clone_without_links, capture_output=True, text=True)
    assert (refused.returncode, list(clone_without_links.glob("dist/*"))) == (1, [])
    assert "there is no code at reachline/pipeline or reachline/stages" in refused.stderr

    subprocess.run(refused.stderr.splitlines()[-1], shell=True, cwd=clone_without_links, check=True)
    subprocess.run([*command[:-1], "wheel"], cwd=clone_without_links, check=True)
    with zipfile.ZipFile(next(clone_without_links.glob("dist/*.whl"))) as wheel:
        assert {"reachline/pipeline/__init__.py", "reachline/stages/__init__.py"} <= set(wheel.namelist())


def test_the_public_names_are_all_there():
    assert {name: hasattr(reachline, name) for name in dir(reachline)} == dict.fromkeys(reachline.__all__, True)
    assert not hasattr(reachline, "load_config")
