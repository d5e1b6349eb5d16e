"""The package on the lowest versions that pyproject.toml admits, which pip fetches into a new environment."""

import json
import os
import shutil
import subprocess
import sys
import tomllib

import networkx as nx
import pandas as pd
import pyarrow.parquet as pq
import pytest
from packaging.requirements import Requirement
from packaging.version import Version

from tests.project import ROOT
from tests.test_install import build

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
LOWEST_PYTHON = PROJECT["requires-python"].removeprefix(">=")

# `gpu` takes gigabytes, and has `make test-gpu-stack`. The other two are not for users.
EXTRAS = sorted(PROJECT["optional-dependencies"].keys() - {"gpu", "dev", "peers"})
FOR_THE_TEST = ["pandas", "polars", "pytest", "hypothesis", "networkx", "scipy"]

SHOW_VERSIONS = """
import importlib.metadata, json, sys
print(json.dumps({name: importlib.metadata.version(name) for name in sys.argv[1:]}))
"""

ASK_WITH_FRAMES = """
import json, pkgutil, sys
import reachline
frame = pkgutil.resolve_name(sys.argv[1])
edges, pairs = map(json.loads, sys.argv[2:])
print(json.dumps(reachline.index(frame(edges)).query(frame(pairs)).to_pydict()))
"""


def lowest_versions():
    """By the name of the package."""
    lines = PROJECT["dependencies"] + [line for extra in EXTRAS for line in PROJECT["optional-dependencies"][extra]]
    versions = {}
    for requirement in map(Requirement, lines):
        bounds = [each.version for each in requirement.specifier if each.operator == ">="]
        assert len(bounds) == 1, f"{requirement} needs one lower bound"
        versions[requirement.name] = Version(bounds[0])
    return versions


@pytest.fixture(scope="module")
def lowest(tmp_path_factory):
    """Runs the new environment's Python with some arguments, away from the checkout."""
    if not sys.version.startswith(f"{LOWEST_PYTHON}."):
        pytest.skip(f"some of the lowest versions have no wheel for a later Python than {LOWEST_PYTHON}")
    folder = tmp_path_factory.mktemp("lowest")
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}

    def python(*arguments):
        command = [folder / "venv/bin/python", *arguments]
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done

    subprocess.run([sys.executable, "-m", "venv", folder / "venv"], check=True)
    wheel = f"{build('wheel', folder / 'dist')}[{','.join(EXTRAS)}]"
    pins = [f"{name}=={version}" for name, version in lowest_versions().items()]
    python("-m", "pip", "install", "--no-compile", "--only-binary=:all:", wheel, *pins, *FOR_THE_TEST)
    return python


def check_versions(python):
    installed = json.loads(python("-c", SHOW_VERSIONS, *lowest_versions()).stdout)
    assert {name: Version(version) for name, version in installed.items()} == lowest_versions()


def check_frames(python, frame, id_of):
    graph = nx.relabel_nodes(nx.gnm_random_graph(30, 45, seed=0, directed=True), id_of)
    edges = nx.to_pandas_edgelist(graph)
    ids = sorted({*edges["source"], *edges["target"]})
    pairs = {"source": [source for source in ids for _ in ids], "target": ids * len(ids)}
    reachable = [nx.has_path(graph, *pair) for pair in zip(*pairs.values(), strict=True)]

    done = python("-c", ASK_WITH_FRAMES, frame, json.dumps(edges.to_dict("list")), json.dumps(pairs))
    assert json.loads(done.stdout) == pairs | {"reachable": reachable, "status": ["ok"] * len(reachable)}, frame


def check_example(python, configs, longest_build, *arguments):
    """The `arguments` leave out the edges that take longer to build than `longest_build` minutes."""
    edges = pd.read_csv(configs / "data/dependencies.csv")
    graph = nx.from_pandas_edgelist(
        edges[edges["build_minutes"] <= longest_build], "package", "depends_on", create_using=nx.DiGraph
    )
    questions = pd.read_csv(configs / "data/questions.csv")
    reachable = [
        source in graph and target in graph and nx.has_path(graph, source, target)
        for source, target in zip(questions["source"], questions["target"], strict=True)
    ]

    done = python("-m", "reachline", "run", configs / "example.yaml", *arguments)
    assert pq.read_table(configs / "../out/example/results/questions")["reachable"].to_pylist() == reachable
    return done


@pytest.mark.slow
def test_frames_the_example_and_web_inputs_on_the_lowest_versions(lowest, tmp_path):
    """One test, since each of pytest's workers would make an environment of its own."""
    check_versions(lowest)

    for frame in "pandas:DataFrame", "polars:DataFrame", "pyarrow:table":
        check_frames(lowest, frame, lambda vertex: vertex * 10**10)
        # A string view holds up to 12 bytes itself, and points to longer text.
        check_frames(lowest, frame, lambda vertex: "v" * vertex + "!")

    configs = shutil.copytree(ROOT / "configs", tmp_path / "configs")
    check_example(lowest, configs, float("inf"))
    # `where` brings in DuckDB. The kernels are compiled by now, so only warnings about the data are left to print.
    done = check_example(lowest, configs, 8, "--set=edges.where=build_minutes <= 8")
    assert [line for line in done.stderr.splitlines() if not line.startswith("warning: ")] == []

    # What fsspec tells of a file on a web server differs between its versions.
    lowest("-m", "pytest", "-p", "no:cacheprovider", "--basetemp=web", ROOT / "tests/pipeline/test_web_input.py")
