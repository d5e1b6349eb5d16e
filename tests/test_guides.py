"""Each guide shows its config and its files as they are, and the rows that really come out."""

import re
import shutil

import pytest

import reachline
from tests.pages import as_cell, tables_in
from tests.project import ROOT, command

GUIDES = sorted(page.stem for page in (ROOT / "docs/guides").glob("*.md"))
NEXT_NIGHT = "## The next night"


def check_tables(text, run):
    """Each is of the table that was last named before it, with some of its columns and all its rows."""
    _, *named = re.split(r"`((?:results|changes)/[\w-]+)`", text)
    shown = [(name, table) for name, rest in zip(named[::2], named[1::2], strict=True) for table in tables_in(rest)]
    assert len(shown) == len(tables_in(text))
    for name, (columns, *rows) in shown:
        assert rows == [[as_cell(row[column]) for column in columns] for row in run[name].to_pylist()], name
    return {name for name, _ in shown}


@pytest.mark.parametrize("name", GUIDES)
def test_a_guide_runs_and_shows_the_real_rows(name, tmp_path):
    folder = shutil.copytree(ROOT / "configs/guides", tmp_path / "configs/guides")
    page, config = (ROOT / f"docs/guides/{name}.md").read_text(), folder / f"{name}.yaml"
    settings = config.read_text().partition("\n")[2]  # after its comment
    assert f"```yaml\n{settings}```" in page and f"make run CONFIG=configs/guides/{name}.yaml" in page
    for file, content in re.findall(r"\[(\w+\.csv)\]\([^)]*\)[^`]*?\n\n```text\n(.*?)```", page, re.DOTALL):
        assert (folder / name / file).read_text() == content

    run, (first, _, later) = reachline.run(config), page.partition(NEXT_NIGHT)
    assert (run.record["warnings"], command("verify", config).returncode) == ([], 0)
    assert check_tables(first, run) == {table for table in run.tables if table.startswith("results/")}
    if later:
        file, line = re.search(r"Add a line to (\S+),.*?```text\n(.*?)```", later, re.DOTALL).groups()
        (folder / name / file).write_text((folder / name / file).read_text() + line)
        assert check_tables(later, reachline.run(config))


def test_every_config_of_a_guide_has_its_page_and_the_readme_leads_to_it():
    assert sorted(config.stem for config in (ROOT / "configs/guides").glob("*.yaml")) == GUIDES and len(GUIDES) == 5
    assert all(f"(docs/guides/{name}.md)" in (ROOT / "README.md").read_text() for name in GUIDES)


def test_the_lead_time_that_the_guide_to_parts_names(tmp_path):
    keys, days = re.search(r"`(\{kind: .*?\})`.*: (\d+) days", (ROOT / "docs/guides/parts.md").read_text()).groups()
    config = ROOT / "configs/guides/parts.yaml"
    settings = [f"queries.lead.{pair.replace(': ', '=')}" for pair in keys.strip("{}").split(", ")]
    rows = reachline.run(config, overrides=[f"output={tmp_path}", *settings])["lead"].to_pylist()
    assert [row["distance"] for row in rows if row["id"] == "bike"] == [int(days)]
