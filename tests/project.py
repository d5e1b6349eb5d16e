"""A folder with input files and a config, used as a user would use it."""

import io
import json
import os
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import yaml

import reachline
from reachline.pipeline.cli import run_command

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "reachline"
COMMAND = str(Path(sys.executable).with_name("reachline"))

# a -> b <-> c -> d, e -> d, and a self loop on e.
SMALL = {"source": ["a", "b", "c", "c", "e", "e"], "target": ["b", "c", "b", "d", "d", "e"]}
SMALL_PAIRS = {"source": ["a", "d", "c", "e"], "target": ["d", "a", "b", "b"]}
SMALL_ANSWERS = [True, False, True, False]


def command(*arguments):
    """The `reachline` command in this process, which spares a second of imports."""
    out, err, status = io.StringIO(), io.StringIO(), 0
    with redirect_stdout(out), redirect_stderr(err):
        try:
            run_command(list(map(str, arguments)))
        except SystemExit as end:
            status = end.code
    return subprocess.CompletedProcess(arguments, status, out.getvalue(), err.getvalue())


def process(*arguments, cwd=None, env=None, **options):
    """The command as a process of its own."""
    environment = {**os.environ, **(env or {})}
    return subprocess.run(
        [COMMAND, *map(str, arguments)], capture_output=True, text=True, cwd=cwd, env=environment, **options
    )


class Project:
    def __init__(self, folder):
        self.folder, self.output = folder, folder / "out"
        self.config = {"edges": {"path": "edges.parquet"}, "output": "out", "backend": "cpu"}

    def write(self, name, content, **options):
        """Text or bytes as they are; anything else as Parquet."""
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, str | bytes):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        else:
            pq.write_table(pa.table(content), path, **options)
        return name

    def edges(self, content, name="edges.parquet", **settings):
        self.config["edges"] = {"path": self.write(name, content), **settings}
        return self

    def query(self, name, content=None, file=None, **settings):
        if content is not None:
            settings["path"] = self.write(file or f"{name}.parquet", content)
        self.config.setdefault("queries", {})[name] = settings
        return self

    def small(self):
        return self.edges(SMALL).query("q", SMALL_PAIRS)

    def save(self, **changes):
        self.config |= changes
        return self.folder / self.write("job.yaml", yaml.safe_dump(self.config, sort_keys=False))

    def run(self, until=None, force=False, **changes):
        return reachline.run(self.save(**changes), until=until, force=force)

    def refusal(self, **changes):
        """The message of a run that must end as bad config or input."""
        with pytest.raises(reachline.BadInput) as caught:
            self.run(**changes)
        return str(caught.value)

    def cli(self, *arguments, verb="run"):
        return command(verb, self.save(), *arguments)

    def process(self, *arguments, **options):
        return process("run", self.save(), *arguments, **options)

    def table(self, name):
        """Read as any other program would."""
        return pq.read_table(self.output / name)

    def columns(self, name):
        return self.table(name).to_pydict()

    def answers(self, name="q"):
        return self.columns(f"results/{name}")["reachable"]

    def edge_list(self):
        """The edges that ingest stored, by id."""
        ids, edges = self.columns("vertices")["id"], self.columns("edges")
        return [(ids[row[0]], ids[row[1]], *row[2:]) for row in zip(*edges.values(), strict=True)]

    @property
    def record(self):
        return json.loads((self.output / "run.json").read_text())

    def stage(self, name):
        return next(stage for stage in self.record["stages"] if stage["name"] == name)

    def ran(self):
        return [stage["name"] for stage in self.record["stages"] if stage["status"] == "ran"]
