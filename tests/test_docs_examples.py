"""The examples of docs/queries.md are run from the page itself, and give the rows that it shows.

The page has these parts, which are told apart by their form:

- an input: a table after a line that ends in the file's name, as in "The edges are in `needs.csv`:";
- a job: a YAML block with `edges`, to which the queries after it belong;
- an example: a YAML block with one query, and the next table, which is its result;
- an edit: a `diff` block after a file's name, and the next table, which is the changes of the last example.
"""

import re
from dataclasses import dataclass, field

import pytest
import yaml

from reachline.stages.query.kinds import KINDS
from tests.pages import as_cell, tables_in
from tests.project import ROOT, Project

PAGE = (ROOT / "docs/queries.md").read_text()


@dataclass
class Job:
    config: dict
    shown: dict = field(default_factory=dict)  # the page's rows, by the name of the published table
    edits: list = field(default_factory=list)  # a file's name, and the lines of a diff


def read_inputs():
    named = re.findall(r"`(\w+\.csv)`:\n\n((?:\|.*\n)+)", PAGE)
    return {name: [",".join(row) for row in tables_in(table)[0]] for name, table in named}


def read_jobs():
    jobs = []
    for block in re.finditer(r"^```(yaml|diff)\n(.*?)^```$", PAGE, re.MULTILINE | re.DOTALL):
        language, content = block.groups()
        if language == "diff":
            file = re.findall(r"`(\w+\.csv)`", PAGE[: block.start()])[-1]
            jobs[-1].edits.append((file, content.splitlines()))
            *_, name = jobs[-1].config["queries"]
            jobs[-1].shown[f"changes/{name}"] = table_after(block)
        elif "edges" in (keys := yaml.safe_load(content)):
            jobs.append(Job(keys | {"queries": {}}))
        else:
            (name,) = keys
            assert name not in jobs[-1].config["queries"], f"two examples are named {name}"
            jobs[-1].config["queries"] |= keys
            jobs[-1].shown[f"results/{name}"] = table_after(block)
    return jobs


def table_after(block):
    text = re.split(r"^(?:#|```)", PAGE[block.end() :], flags=re.MULTILINE)[0]
    assert tables_in(text), f"no rows are shown for:\n{block[0]}"
    return tables_in(text)[0]


def edited(lines, diff):
    removed, added = ([line[1:] for line in diff if line.startswith(sign)] for sign in "-+")
    assert set(removed) <= set(lines)
    return [line for line in lines if line not in removed] + added


def run_on(project, job, inputs):
    for name, lines in inputs.items():
        project.write(name, "\n".join(lines) + "\n")
    return project.run(**job.config)


def as_rows(table):
    return [table.column_names, *([as_cell(value) for value in row.values()] for row in table.to_pylist())]


JOBS = read_jobs()
SHOWN = {name: rows for job in JOBS for name, rows in job.shown.items()}


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    """One run for each job gives its results. One more, after the edits, gives its changes."""
    tables = {}
    for job in JOBS:
        project, inputs = Project(tmp_path_factory.mktemp("examples")), read_inputs()
        run = run_on(project, job, inputs)
        tables |= {name: as_rows(run[name]) for name in job.shown if name.startswith("results/")}
        if job.edits:
            for file, diff in job.edits:
                inputs[file] = edited(inputs[file], diff)
            run = run_on(project, job, inputs)
            tables |= {name: as_rows(run[name]) for name in job.shown if name.startswith("changes/")}
    return tables


@pytest.mark.parametrize("name", SHOWN)
def test_an_example_shows_the_rows_that_come_out(published, name):
    assert SHOWN[name] == published[name]


def test_every_kind_has_an_example():
    assert {query["kind"] for job in JOBS for query in job.config["queries"].values()} == set(KINDS)


def test_the_main_options_have_an_example():
    keys = {key for job in JOBS for query in job.config["queries"].values() for key in query}
    assert keys >= {"witness", "nearest", "follow", "avoid", "sum", "max", "via", "longest", "min_hops", "changes"}
    assert any("time" in job.config["edges"] for job in JOBS)
    assert any(name.startswith("changes/") for name in SHOWN)
